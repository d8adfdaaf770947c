"""The rows of events.tsv: reading them, choosing among them, and annotating."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np
import pandas as pd

from ..utils.checks import quote
from ..utils.log import logger, warn
from .tables import read_sidecar, read_table
from .values import (
    as_label,
    as_labels,
    declared_units,
    require_numbers,
    units_per_second,
)

EventNames: TypeAlias = str | int | Sequence[str | int]


def read_events(path: Path | None, sidecars: Sequence[Path] = ()) -> pd.DataFrame:
    """Return an events file in order of time; for no file, a table with no rows.

    ``onset`` and ``duration`` are floats in seconds, and ``trial_type`` is always
    there. A row with no onset stays after the row that it follows in the file.
    """
    if path is None:
        return pd.DataFrame(columns=["onset", "duration", "trial_type"], dtype=float)
    events = read_table(path, required=["onset"])
    for column in ("duration", "trial_type"):
        if column not in events:
            events[column] = np.nan
    units = declared_units(read_sidecar(sidecars), ["onset", "duration"])
    for column in ("onset", "duration"):
        per_second = units_per_second(units.get(column, "s"), f"{column!r} in {path}")
        events[column] = require_numbers(events[column], path) / per_second
    order = events["onset"].ffill().fillna(-np.inf)
    return events.iloc[np.argsort(order.to_numpy(), kind="stable")]


def name_events(events: pd.DataFrame) -> pd.Series:
    """Name each row by its ``trial_type``, or by its ``value`` where it has none."""
    types, values = _types_and_values(events)
    return types.where(types != "n/a", values)


def _types_and_values(events: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    table = events.reindex(columns=["trial_type", "value"])
    return as_labels(table["trial_type"]), as_labels(table["value"])


def as_list(names: EventNames) -> list[str]:
    """Return one or several event names as a list of text."""
    return [as_label(name) for name in np.atleast_1d(np.array(names, dtype=object))]


def select_events(runs: Sequence[pd.DataFrame], name: str) -> list[pd.Series]:
    """Return, for each run, the full names of the rows that ``name`` chooses.

    The name is tried as a ``trial_type`` (``cue`` also finds ``cue/left``), as a
    ``value``, and as ``trial_type/value``. The first to match holds for all runs.
    """
    labels = [_types_and_values(events) for events in runs]
    if any(len(_kinds_of(name, types, fold=True)) for types, _ in labels):
        spellings = [name_events(events) for events in runs]
    elif any(len(_kinds_of(name, values, fold=True)) for _, values in labels):
        spellings = [values for _, values in labels]
    else:
        spellings = [types + "/" + values for types, values in labels]
    exact = [_kinds_of(name, run, fold=False) for run in spellings]
    folded = [_kinds_of(name, run, fold=True) for run in spellings]
    # Case may carry meaning only where one file has both spellings.
    if any(0 < len(e) < len(f) for e, f in zip(exact, folded, strict=True)):
        return exact
    return [run.map(lambda label: name + label[len(name) :]) for run in folded]


def _kinds_of(name: str, labels: pd.Series, *, fold: bool) -> pd.Series:
    spell = str.lower if fold else str
    is_kind = [spell(f"{label}/").startswith(spell(f"{name}/")) for label in labels]
    return labels[np.array(is_kind, dtype=bool)]


def question_case(runs: Sequence[pd.DataFrame], chosen: Sequence[pd.Series]) -> None:
    """Warn of rows left out whose name differs from a chosen one only in case."""
    taken, left = set(), set()
    for events, rows in zip(runs, chosen, strict=True):
        taken |= set(rows.dropna())
        left |= set(name_events(events)[rows.isna()])
    for name in sorted(taken):
        if others := sorted(n for n in left - taken if n.lower() == name.lower()):
            warn(
                f"Events named {quote(others)} are not counted as {name!r}. If they "
                "are the same event, list each spelling."
            )


def log_unnamed(events: pd.DataFrame, chosen: pd.Series, source: str) -> None:
    """Count the rows left out for want of a ``trial_type`` that look like trials."""
    types, values = _types_and_values(events)
    codes = {*values[chosen.notna()], "n/a"}
    unnamed = values[chosen.isna() & (types == "n/a") & values.isin(codes)]
    if len(unnamed):
        logger.info(
            f"{source}: leaving out {len(unnamed)} row(s) with no trial_type and the "
            f"value {quote(unnamed.unique())}. To include a value, pass it as event."
        )


def annotate(raw: mne.io.BaseRaw, events: pd.DataFrame) -> None:
    """Replace the data file's markers by the events, keeping its own BAD spans."""
    own = raw.annotations
    rows = {
        (round(onset - raw.first_time, 6), round(duration, 6), str(name))
        for onset, duration, name in zip(
            own.onset, own.duration, own.description, strict=True
        )
        if name.lower().startswith(("bad", "edge"))
    }
    durations = events["duration"].fillna(0.0).clip(lower=0.0)
    listed = list(zip(events["onset"], durations, name_events(events), strict=True))
    rows -= {(round(start, 6), round(span, 6), name) for start, span, name in listed}
    end = raw.n_times / raw.info["sfreq"]
    inside = [
        row for row in [*listed, *sorted(rows)] if row[0] < end and row[0] + row[1] >= 0
    ]
    if n_outside := len(listed) + len(rows) - len(inside):
        logger.info(f"{n_outside} event(s) have no onset within the recording.")
    columns = [list(column) for column in zip(*inside, strict=True)] or [[], [], []]
    raw.set_annotations(mne.Annotations(*columns), emit_warning=False)
