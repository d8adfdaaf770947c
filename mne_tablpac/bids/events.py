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
    several = isinstance(names, list | tuple | set | np.ndarray)
    return [as_label(name) for name in (names if several else [names])]  # type: ignore[union-attr]


def select_events(events: pd.DataFrame, names: EventNames) -> pd.Series:
    """Return the name of each row that ``names`` choose, and NaN for the others.

    A name is tried as a ``trial_type`` (``cue`` also finds ``cue/left``), then as a
    ``value``, then as ``trial_type/value``, and then as all these in any case.
    """
    types, values = _types_and_values(events)
    spellings = (name_events(events), values, types + "/" + values)
    chosen = pd.Series(np.nan, index=events.index, dtype=object)
    for name in as_list(names):
        exact = [labels[_is_kind_of(labels, name)] for labels in spellings]
        folded = [
            labels[_is_kind_of(labels.str.casefold(), name.casefold())]
            for labels in spellings
        ]
        rows = next((rows for rows in (*exact, *folded) if len(rows)), exact[0])
        if len(exact[0]) and (others := set(folded[0]) - set(exact[0])):
            warn(
                f"Events named {quote(sorted(others))} are not counted as {name!r}. If "
                "they are the same event, list each spelling."
            )
        chosen.loc[rows.index] = [name + label[len(name) :] for label in rows]
    return chosen


def _is_kind_of(labels: pd.Series, name: str) -> np.ndarray:
    return np.array([f"{label}/".startswith(f"{name}/") for label in labels], bool)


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
