"""Writing the outputs of a subject or the group, and reading a subject's back."""

import dataclasses
import json
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .. import __version__
from ..bids.derivative import software_versions, write_json, write_table
from ..bids.recordings import Recording
from ..bids.values import STANDARD_COLUMNS
from ..utils.checks import quote
from ..utils.results import read_result
from .cache import CachedStep, make_key
from .config import Config, differences
from .glossary import describe_columns
from .layout import Layout
from .page import Page
from .report import build_report
from .subject import Subject, identify_inputs
from .survey import SubjectResults, Survey

_RUN_AGAIN = "Run the participant level for this subject."


def read_provenance(layout: Layout) -> dict[str, Any] | None:
    """Return the record of some outputs, or None unless all of them are there."""
    try:
        record = json.loads(layout.provenance.read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        return None
    is_whole = all((layout.root / name).is_file() for name in record["Files"])
    return record if is_whole else None


def is_published(subject: Subject, files: Mapping[str, Path]) -> bool:
    """Tell whether a subject's outputs are those of these inputs and settings."""
    record = read_provenance(subject.layout)
    return record is not None and record["Key"] == _key(subject, files)


def publish_subject(
    subject: Subject, files: Mapping[str, Path], steps: Mapping[str, CachedStep]
) -> None:
    """Write a subject's tables, results and report."""
    results = {k: v for step in steps.values() for k, v in step.outputs.items()}
    for result in results.values():  # Positions can change under a finished analysis.
        if hasattr(result, "info"):
            result.info = subject.info
    skipped = dict.fromkeys(
        subject.config["statistics"]["skip"], "It is listed in skip."
    )
    skipped |= {name: step.skipped for name, step in steps.items() if step.skipped}
    notes = [*subject.notes, *(note for step in steps.values() for note in step.notes)]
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
        notes=list(dict.fromkeys(notes)),
    )
    page = build_report(Survey([found], subject.config, is_group=False))
    page.results |= {k: v for k, v in results.items() if not k.endswith("_sums")}
    page.results["subject"] = found
    record = {
        "Settings": subject.config,
        "Skipped": skipped | page.skipped,
        "Warnings": found.notes + page.notes,
        "Key": _key(subject, files),
        "InputsKey": subject.inputs_key,
    }
    _write(subject.layout, page, record)


def read_subject(
    recordings: Sequence[Recording], layout: Layout, config: Config
) -> SubjectResults:
    """Return a subject's results, if they are current and follow ``config``."""
    if (record := read_provenance(layout)) is None:
        raise FileNotFoundError(f"There are no finished results. {_RUN_AGAIN}")
    if record["Versions"]["mne-tablpac"] != __version__:
        raise ValueError(f"The results are of another release. {_RUN_AGAIN}")
    if record["InputsKey"] != identify_inputs(recordings):
        raise ValueError(f"The dataset has changed since the results. {_RUN_AGAIN}")
    if changed := differences(config, record["Settings"]):
        raise ValueError(f"The results differ in {quote(changed)}. {_RUN_AGAIN}")
    try:
        return read_result(fname := layout.result("subject"))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{fname} is damaged. Delete it. {_RUN_AGAIN}") from error


def publish_group(
    layout: Layout, subjects: list[SubjectResults], left_out: dict[str, str]
) -> None:
    """Write the group's tables, results and report."""
    config = subjects[0].settings
    page = build_report(Survey(subjects, config, is_group=True, left_out=left_out))
    record = {
        "Settings": config,
        "Skipped": page.skipped,
        "Warnings": page.notes,
        "Subjects": [subject.label for subject in subjects],
        "LeftOut": left_out,
    }
    _write(layout, page, record)


def _key(subject: Subject, files: Mapping[str, Path]) -> str:
    names = [file.name for file in files.values()]
    return make_key(subject.inputs_key, subject.config, names)


def _trial_table(subject: Subject) -> pd.DataFrame | None:
    if subject.trials is None:
        return None
    names = ["recording", "onset", "event", *STANDARD_COLUMNS]
    table = subject.trials.kept.filter(list(dict.fromkeys(names)))
    return table.rename_axis("epoch").reset_index()


def _write(layout: Layout, page: Page, record: dict[str, Any]) -> None:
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
    page.save(aside.report, layout.name.replace("_", ", "))
    names = [file.relative_to(aside.root).as_posix() for file in files]
    record |= {"Versions": software_versions(), "Files": names}
    write_json(aside.provenance, record)
    for file in [*files, aside.provenance]:
        target = layout.root / file.relative_to(aside.root)
        target.parent.mkdir(parents=True, exist_ok=True)
        file.replace(target)
    shutil.rmtree(aside.root)
