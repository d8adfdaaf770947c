"""Running every analysis that a BIDS dataset allows."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..bids.derivative import check_outside, open_derivative
from ..utils.checks import check_count, check_option
from ..utils.docs import fill_doc
from ..utils.files import FileName
from ..utils.log import Verbose, log_level, logger
from ..utils.parallel import count_threads
from .config import Config, read_task_configs
from .groups import Groups, find_groups
from .layout import Layout
from .naming import Units
from .outdated import withdraw_groups
from .provenance import read_provenance
from .publishing import ChangedInputsError, publish_group, read_subject
from .redaction import make_redactor
from .summary import StudySummary
from .tasks import Plan, finish_subject, plan_subject, run_block
from .workers import (
    Failure,
    Runner,
    explain,
    open_helpers,
    open_runner,
    preload,
    run_calls,
    run_here,
    stop_workers,
)


@fill_doc
def run_study(
    bids_root: FileName,
    output_dir: FileName,
    analysis_level: str = "both",
    *,
    participant_label: str | Sequence[str] | None = None,
    task: str | None = None,
    config: FileName | Mapping[str, Any] | None = None,
    block_size: int = 8,
    scheduler: Any = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> StudySummary:
    """Analyse a BIDS dataset, and write a derivative with a report for each subject.

    This is the command ``mne-tablpac run``. A second call resumes, and redoes only what
    a changed input or setting affects. See :doc:`/guides/dataset`.

    Parameters
    ----------
    bids_root : path-like
        The dataset, which is never written to.
    output_dir : path-like
        The derivative: a folder outside the dataset, or under its ``derivatives``.
    analysis_level : "participant" | "group" | "both"
        The group level reads what the participant level has written.
    participant_label : str | list of str | None
        The subjects, with or without ``sub-``. None takes all.
    task : str | None
        The task. None takes the config's, or else each in turn.
    config : path-like | dict | None
        A TOML file as ``mne-tablpac init`` writes it, or a dict of its sections. None
        takes the defaults; at the group level, what the subjects were run with, for
        each task and choice of recordings in turn.
    block_size : int
        The most sites in a task. Results do not depend on it.
    scheduler : str | distributed.Client | None
        A Dask scheduler's address, or a client. Its workers must see both folders under
        the same paths. None runs on this machine.
    n_jobs : int | None
        The number of processes on this machine; -1 uses every core. Results do not
        depend on it.
    %(verbose)s

    Returns
    -------
    summary : StudySummary
        The reports, and what was skipped or failed. A subject who fails raises nothing
        and stops no other, so check ``summary.failures``.
    """
    check_option("analysis_level", analysis_level, ("participant", "group", "both"))
    block_size = check_count("block_size", block_size)
    n_processes, configs = count_threads(n_jobs), read_task_configs(config)
    root, output = (
        Path(path).expanduser().absolute() for path in (bids_root, output_dir)
    )
    check_outside(output, root)
    summary = StudySummary()
    with log_level(verbose):
        task = task or configs[None]["data"]["task"]
        task = task and task.removeprefix("task-")
        for settings in configs.values():
            settings["data"]["task"] = None  # It says what to run, and changes nothing.
        as_run = analysis_level == "group" and config is None
        groups = find_groups(
            root, output, task, configs, participant_label, as_run=as_run
        )
        n_cores = n_processes if scheduler is None else 1
        with open_runner(n_processes, scheduler) as runner:
            open_derivative(output, root)
            if analysis_level != "group":
                _run_subjects(groups, block_size, runner, n_cores, summary)
        if analysis_level != "participant":
            for group, (members, its_settings) in groups.items():
                _run_group(group, members, its_settings, n_cores, summary)
    with suppress(OSError):  # Only if it is there, and empty.
        (output / "outdated").rmdir()
    return summary


def _run_subjects(
    groups: Groups, block_size: int, runner: Runner, n_cores: int, summary: StudySummary
) -> None:
    def note(layouts: Any, outcomes: list[Any]) -> None:
        for layout, outcome in zip(layouts, outcomes, strict=True):
            if isinstance(outcome, Failure):
                summary.failures.setdefault(layout.name, outcome.message)

    units = [layout for members, _ in groups.values() for layout in members]
    share = max(n_cores // max(len(units), 1), 1)
    calls: list[Any] = [
        (plan_subject, runs, layout, config, block_size, share)
        for members, config in groups.values()
        for layout, runs in members.items()
    ]
    logger.info(f"Preparing {len(units)} subject(s).")
    note(units, outcomes := run_calls(runner, calls, "Preparing"))
    plans = [p for p in outcomes if isinstance(p, Plan)]
    # The tasks on all sites go first, so that small ones fill the gaps at the end.
    tasks = [task for plan in plans for task in plan.tasks()]
    tasks.sort(key=lambda task: task.sites[0] - task.sites[1])
    logger.info(f"Analysing {len(plans)} subject(s).")
    steps = [file for task in tasks for file in task.files.values()]
    calls = [(run_block, task) for task in tasks]
    outcomes = run_calls(runner, calls, "Analysing", steps)
    note([task.subject.layout for task in tasks], outcomes)
    plans = [p for p in plans if p.subject.layout.name not in summary.failures]
    with open_helpers(n_cores if len(plans) == 1 else 1) as helpers:
        if helpers:  # New workers hold a third of the memory that the analyses' do.
            stop_workers()
            for _ in range(n_cores):
                helpers((preload, "matplotlib.pyplot"))
        calls = [(finish_subject, plan, helpers) for plan in plans]
        outcomes = run_calls(run_here if helpers else runner, calls, "Reporting")
    note([p.subject.layout for p in plans], outcomes)
    computed = {plan.subject.layout: list(plan.blocks) for plan in plans}
    for layout in units:
        if layout.name not in summary.failures:
            summary.computed[layout.name] = computed.get(layout, [])
            _note_outputs(layout, summary)


def _run_group(
    layout: Layout, units: Units, config: Config, n_cores: int, summary: StudySummary
) -> None:
    logger.info("Reporting on the group.")
    members, left_out = {}, {}
    for member, runs in units.items():
        try:
            members[member] = read_subject(runs, member, config)
        except (OSError, ValueError) as error:
            cause = summary.failures.setdefault(member.name, explain(error))
            left_out[str(member.subject)] = make_redactor(runs, layout.root)(cause)
            if isinstance(error, ChangedInputsError):
                withdraw_groups(member)
    if not members:
        summary.failures[layout.name] = "No subject has current results."
        return
    with open_helpers(n_cores) as helpers:
        call = publish_group, layout, members, left_out, config, helpers
        [outcome] = run_calls(run_here, [call], "Group")
    if isinstance(outcome, Failure):
        summary.failures[layout.name] = outcome.message
    else:
        _note_outputs(layout, summary)


def _note_outputs(layout: Layout, summary: StudySummary) -> None:
    if (record := read_provenance(layout)) is None:
        summary.failures[layout.name] = (
            f"The outputs are not in {layout.root}. Check that all workers share it."
        )
        return
    summary.reports[layout.name] = layout.report
    summary.skipped[layout.name] = record["Skipped"]
    summary.warnings[layout.name] = record["Warnings"]
