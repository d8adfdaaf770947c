"""Writing the outputs of a subject or the group, and reading a subject's back."""

import dataclasses
import shutil
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from .. import __version__
from ..bids.derivative import software_versions, write_json, write_table
from ..bids.recordings import Recording
from ..bids.values import STANDARD_COLUMNS
from ..results.base import read_result
from ..utils.checks import quote
from .analyses.block import SiteBlock
from .cache import CachedStep, make_key
from .config import Config, differences, read_config
from .layout import Layout
from .messages import merge_alike
from .naming import list_sessions
from .outdated import clear_outdated, find_free_folder, withdraw, would_lose
from .provenance import (
    Record,
    find_changed,
    find_dropped,
    find_removed,
    holds_samples,
    read_provenance,
)
from .quality import describe_behavior, describe_signals
from .report import build_report
from .report.findings import Findings, SubjectResults
from .report.glossary import describe_columns
from .report.page import Page
from .subject import CHOOSING_KEYS, Subject
from .workers import Helpers

_RUN_AGAIN = "Run the participant level for this subject."


class ChangedInputsError(ValueError):
    """The dataset is not the one that some results came from."""


def is_published(subject: Subject, files: Mapping[str, Path]) -> bool:
    """Tell whether a subject's outputs are those of these inputs and settings."""
    record = read_provenance(subject.layout)
    return record is not None and record["Key"] == _key(subject, files)


def outlives_inputs(
    recordings: Sequence[Recording], layout: Layout, config: Config
) -> bool:
    """Tell whether outputs are current, though some of their inputs were dropped."""
    record = read_provenance(layout)
    if record is None or record["Versions"]["mne-tablpac"] != __version__:
        return False
    is_same = not (find_removed(record, recordings) or _differences(config, record))
    return is_same and bool(find_dropped(record, recordings))


def publish_subject(
    subject: Subject,
    files: Mapping[str, Path],
    steps: Mapping[str, CachedStep],
    helpers: Helpers | None,
) -> None:
    """Write a subject's tables, results and report."""
    results = {k: v for step in steps.values() for k, v in step.outputs.items()}
    for result in results.values():  # Positions can change under a finished analysis.
        _place(result, subject)
    skipped = dict.fromkeys(
        subject.config["statistics"]["skip"], "It is listed in skip."
    )
    skipped |= {name: step.skipped for name, step in steps.items() if step.skipped}
    # Each block of sites, and each analysis, meets the same limits.
    notes = merge_alike(note for step in steps.values() for note in step.notes)
    trials = subject.trials
    found = SubjectResults(
        settings=subject.config,
        label=subject.label,
        sites=subject.sites,
        trials=_trial_table(subject),
        window=None if trials is None else (*trials.window, trials.anchor),
        seconds=subject.prepared.file.n_times / subject.info["sfreq"],
        notched=subject.prepared.notched,
        excluded=subject.excluded,
        results=results,
        skipped=skipped,
        notes=list(dict.fromkeys([*subject.notes, *notes])),
        transients=subject.transient_rates,
        trial_counts=_count_trials(subject),
        n_separate=0
        if trials is None or trials.separate is None
        else len(trials.separate),
        space=subject.space,
        info=subject.info,
        signals=describe_signals(subject),
        behavior=describe_behavior(subject),
    )

    def samples_of(channel: str) -> Any:
        site = subject.info.ch_names.index(channel)
        return SiteBlock(subject, slice(site, site + 1)).data()

    findings = Findings([found], subject.config, is_group=False, samples_of=samples_of)
    page = build_report(findings, subject.layout.link_figure, helpers)
    page.results |= {k: v for k, v in results.items() if not k.endswith("_sums")}
    page.results["subject"] = found
    if subject.transients is not None:
        page.keep("transient_spans", subject.transients.drop(columns="peak"))
    record = {
        "Settings": subject.config,
        "Skipped": skipped | page.skipped,
        "Warnings": found.notes + page.notes,
        "Key": _key(subject, files),
        "Results": list(results),
        "Sessions": list_sessions(subject.recordings),
        "Inputs": subject.inputs,
    }
    _write(subject.layout, page, record)


def read_subject(
    recordings: Sequence[Recording], layout: Layout, config: Config
) -> SubjectResults:
    """Return a subject's results, if they are current and follow ``config``."""
    if (record := read_provenance(layout)) is None:
        raise FileNotFoundError(f"There are no finished results. {_RUN_AGAIN}")
    removed = find_removed(record, recordings)
    changed = [name for name in removed if not holds_samples(name, recordings)]
    if changed := changed + find_changed(record, recordings):
        raise ChangedInputsError(
            f"The dataset has changed since the results, in {quote(changed, 3)}. "
            + _RUN_AGAIN
        )
    if changed := _differences(config, record):
        raise ValueError(f"The results differ in {quote(changed)}. {_RUN_AGAIN}")
    try:
        results = read_result(fname := layout.result("subject"))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{fname} is damaged. Delete it. {_RUN_AGAIN}") from error
    if (release := record["Versions"]["mne-tablpac"]) != __version__:
        results.notes.insert(0, _describe_release(release))
    return results


def publish_group(
    layout: Layout,
    members: Mapping[Layout, SubjectResults],
    left_out: dict[str, str],
    config: Config,
    helpers: Helpers | None,
) -> None:
    """Write the group's tables, results and report."""
    subjects = list(members.values())
    records = [read_provenance(member) or {} for member in members]
    releases = pd.Series([r["Versions"]["mne-tablpac"] for r in records if r])
    is_outdated = bool((releases != __version__).any())
    findings = Findings(
        subjects, config, is_group=True, left_out=left_out, is_outdated=is_outdated
    )
    page = build_report(findings, layout.link_figure, helpers)
    others = [
        f"{count} of {len(subjects)} subject(s): {_describe_release(str(release))}"
        for release, count in releases[releases != __version__].value_counts().items()
    ]
    record = {
        "Settings": config,
        "Skipped": page.skipped,
        "Warnings": others + page.notes,
        "Subjects": [subject.label for subject in subjects],
        "Members": [member.name for member in members],
        "Sessions": sorted({label for r in records for label in r.get("Sessions", ())}),
        "LeftOut": left_out,
    }
    _write(layout, page, record)


def _describe_release(release: str) -> str:
    text = f"The results are of release {release}, and this is {__version__}."
    if release == "0.1.0":
        text += (
            " Its notch weakened coupling near the line frequency, it misread some "
            "clinical files, and changes to the dataset since then cannot be detected."
        )
    return f"{text} Run the participant level again."


def _without_choice(config: Config) -> Config:
    """Leave out what chose the recordings: two choices can give the same ones."""
    data = {k: v for k, v in config["data"].items() if k not in CHOOSING_KEYS}
    return config | {"data": data}


def _differences(config: Config, record: Record) -> list[str]:
    # Reading gives the keys that an earlier release lacked their defaults.
    return differences(_without_choice(config), read_config(record["Settings"]))


def _key(subject: Subject, files: Mapping[str, Path]) -> str:
    checksums = {name: file["Checksum"] for name, file in subject.inputs.items()}
    names = [file.name for file in files.values()]  # Their order counts too.
    # The sites gain positions when an electrodes file is fetched.
    return make_key(checksums, _without_choice(subject.config), names, subject.sites)


def _place(result: Any, subject: Subject) -> None:
    """Give a result the subject's name, and the sides and positions of its sites."""
    known = subject.sites.set_index("channel").loc[result.ch_names]
    places = {name: column.to_numpy() for name, column in known.items()}
    result.sites = result.sites.assign(**places, space=subject.space)
    if hasattr(result, "info"):
        result.info = subject.info


def _trial_table(subject: Subject) -> pd.DataFrame | None:
    if subject.trials is None:
        return None
    names = ["recording", "onset", "event", *STANDARD_COLUMNS]
    table = subject.trials.kept.filter(list(dict.fromkeys(names)))
    return table.rename_axis("epoch").reset_index()


def _count_trials(subject: Subject) -> pd.DataFrame | None:
    if subject.trials is None:
        return None
    names = {"window": "n_trials", "target": "n_target_trials"}
    counts = {name: (~subject.trials.left_out[k]).sum() for k, name in names.items()}
    return pd.DataFrame(counts).rename_axis("channel").reset_index()


def _write(layout: Layout, page: Page, record: Record) -> None:
    """Write every output aside, and then move them all into place."""
    aside = dataclasses.replace(layout, root=layout.cache / "unfinished")
    shutil.rmtree(aside.root, ignore_errors=True)
    files = [aside.report]
    for name, table in page.tables.items():
        write_table(fname := aside.table(name), table, describe_columns(table))
        files += [fname, fname.with_suffix(".json")]
    for name, result in page.results.items():
        result.save(aside.result(name), overwrite=True)
        files.append(aside.result(name))
    for name, rendered in page.figures.items():
        (fname := aside.figure(name)).parent.mkdir(parents=True, exist_ok=True)
        fname.write_bytes(rendered.pdf)
        files.append(fname)
    page.save(aside.report, layout.name.replace("_", ", "))
    names = [file.relative_to(aside.root).as_posix() for file in files]
    record |= {"Versions": software_versions(), "Files": names}
    record["Finished"] = datetime.now(UTC).isoformat()
    if keep_in := find_free_folder(layout) if would_lose(layout, record) else None:
        record["Warnings"].append(
            "The earlier outputs had inputs, analyses or subjects that these lack. "
            f"They are kept in {keep_in.relative_to(layout.root).as_posix()}."
        )
    write_json(aside.provenance, record)
    withdraw(layout)
    for file in [*files, aside.provenance]:
        target = layout.root / file.relative_to(aside.root)
        target.parent.mkdir(parents=True, exist_ok=True)
        file.replace(target)
    shutil.rmtree(aside.root)
    clear_outdated(layout, keep_in)
