"""Channel types and bad channels, from channels.tsv."""

from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from ..utils.checks import quote
from ..utils.log import logger, warn
from .recordings import Recording
from .tables import read_table
from .values import as_labels, match_names

BRAIN_TYPES = ("ecog", "seeg", "dbs", "eeg")
_DEFAULT_TOP = 150.0  # Hz, of the default amplitude and power bands.
_HIGHEST_HIGHPASS = 20.0  # Hz. A lower cutoff that stands alone is no low-pass.
_TYPES = {
    **{
        name: name
        for name in ["ecog", "seeg", "dbs", "eeg", "eog", "ecg", "emg", "resp", "gsr"]
    },
    "veog": "eog",
    "heog": "eog",
    "ekg": "ecg",
    "trig": "stim",
    "temp": "temperature",
}
_OTHER_TYPES = [
    "misc",
    "ref",
    "audio",
    "eyegaze",
    "pupil",
    "ppg",
    "pd",
    "adc",
    "dac",
    "sysclock",
    "other",
]


def read_by_channel(path: Path, ch_names: Sequence[str]) -> tuple[pd.DataFrame, list]:
    """Return a table's rows indexed by the data's names, and the names left over."""
    table = read_table(path, required=["name"]).dropna(subset="name")
    table = table.drop_duplicates()
    if len(repeated := table["name"][table["name"].duplicated()]):
        raise ValueError(
            f"{path}, line {repeated.index[0]}: {repeated.iloc[0]!r} is listed twice. "
            "Keep one row for each name."
        )
    matches = match_names(ch_names, list(table["name"]))
    found = [name for name in ch_names if name in matches]
    rows = table.set_index("name").loc[[matches[name] for name in found]]
    left_over = list(table["name"][~table["name"].isin(matches.values())])
    return rows.set_axis(pd.Index(found, name="channel")), left_over


def describe_channels(raw: mne.io.BaseRaw, recording: Recording) -> None:
    """Set the types and bad channels of ``raw`` in place."""
    path = recording.channels
    if path is None:
        warn(
            f"{recording.name} has no channels.tsv, so channel types and bad channels "
            "are those of the data file."
        )
        return
    table, left_over = read_by_channel(path, raw.ch_names)
    if table.empty:
        raise ValueError(
            f"{path} names none of the channels in {recording.path.name}, which are "
            f"{quote(raw.ch_names, 5)}. Correct its 'name' column."
        )
    if left_over:
        logger.info(f"{path.name} lists {quote(left_over)}, which the data lack.")
    if "type" not in table:
        raise ValueError(f"{path} has no 'type' column. Add one, with ECOG, SEEG, ...")
    types = _read_types(table, path) | _unlisted_types(raw, table, path)
    raw.set_channel_types(types, on_unit_change="ignore", verbose="error")
    if "status" in table:
        raw.info["bads"] = _read_bads(table, path)
    _warn_of_lowpass(raw, table, path)


def _warn_of_lowpass(raw: mne.io.BaseRaw, table: pd.DataFrame, path: Path) -> None:
    """Tell of a filter that the analyses, which read only the Info, cannot know of."""
    is_brain = np.isin(raw.get_channel_types(), BRAIN_TYPES)
    good = table.index.intersection(np.array(raw.ch_names)[is_brain])
    edges = table.reindex(
        good.drop(raw.info["bads"], errors="ignore"),
        columns=["low_cutoff", "high_cutoff"],
    )
    # Datasets disagree on which of the two columns holds the low-pass.
    cutoffs = edges.apply(pd.to_numeric, errors="coerce").max(axis=1)
    known = 0.99 * raw.info["lowpass"]  # At most Nyquist, which tables round.
    limit = min(_DEFAULT_TOP, known)
    if len(low := cutoffs[(cutoffs > _HIGHEST_HIGHPASS) & (cutoffs < limit)]):
        warn(
            f"{path.name} lists a low-pass filter at {low.min():g} Hz for "
            f"{quote(low.index, 5)}. Bands above that hold only what the filter let "
            "through, so keep amp_freqs and power bands below it."
        )


def _read_types(table: pd.DataFrame, path: Path) -> dict[str, str]:
    kinds = as_labels(table["type"]).str.lower()
    # Only the data file knows the coil types of MEG sensors.
    kinds = kinds[~kinds.str.match("meg|hlu|fiterr")]
    if unknown := sorted(set(kinds) - {*_TYPES, *_OTHER_TYPES}):
        warn(
            f"{path} has the unknown channel type(s) {quote(unknown)}. Those channels "
            "become 'misc', and are not analysed by default."
        )
    return {name: _TYPES.get(kind, "misc") for name, kind in kinds.items()}


def _unlisted_types(
    raw: mne.io.BaseRaw, table: pd.DataFrame, path: Path
) -> dict[str, str]:
    # Readers call any channel EEG when the format holds no types.
    unlisted = [
        name
        for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
        if name not in table.index and kind in BRAIN_TYPES
    ]
    if unlisted:
        warn(
            f"{path} does not list {quote(unlisted)}. Those channels become 'misc', "
            "and are not analysed by default."
        )
    return dict.fromkeys(unlisted, "misc")


def _read_bads(table: pd.DataFrame, path: Path) -> list[str]:
    status = as_labels(table["status"]).str.lower()
    if len(unknown := status[~status.isin(["good", "bad", "n/a"])]):
        raise ValueError(
            f"{path}: the status of {unknown.index[0]!r} is {unknown.iloc[0]!r}, and "
            "must be good, bad or n/a."
        )
    return list(status.index[status == "bad"])
