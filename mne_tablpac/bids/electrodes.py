"""Electrode positions, from electrodes.tsv and coordsystem.json."""

from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from mne.io.constants import FIFF

from ..utils.checks import quote, suggest
from ..utils.log import logger, warn
from .channels import read_by_channel
from .recordings import Recording
from .tables import read_sidecar
from .values import SIDES, require_numbers, translate

_AXES = ["x", "y", "z"]
_UNITS_PER_METER = {"m": 1.0, "cm": 100.0, "mm": 1000.0}
# Spaces that subjects share come first.
_PREFERRED_SPACES = ("mni", "fsaverage", "talairach", "acpc", "scanras", "captrak", "")
_FRAMES = {
    "captrak": FIFF.FIFFV_COORD_HEAD,
    "fsaverage": FIFF.FIFFV_MNE_COORD_MNI_TAL,
    "mni305": FIFF.FIFFV_MNE_COORD_MNI_TAL,
    "scanras": FIFF.FIFFV_MNE_COORD_RAS,
}


def choose_space(recording: Recording, space: str | None) -> str | None:
    """Return the space asked for, or else the most standard one that there is."""
    by_lower = {label.lower(): label for label in recording.electrodes}
    if space is None:
        ranked = (
            s for start in _PREFERRED_SPACES for s in by_lower if s.startswith(start)
        )
        return by_lower.get(next(ranked, ""))
    if str(space).lower() not in by_lower:
        raise ValueError(
            f"{recording.name} has no electrodes file in the space {space!r}. "
            + suggest(space, recording.electrodes)
        )
    return by_lower[str(space).lower()]


def read_electrodes(
    recording: Recording, ch_names: Sequence[str], *, space: str | None = None
) -> pd.DataFrame:
    """Return what the electrodes file says of each channel.

    Parameters
    ----------
    recording : Recording
        The run.
    ch_names : sequence of str
        The channels, as the data name them.
    space : str | None
        The ``space`` label of the file. None takes the most standard one.

    Returns
    -------
    electrodes : DataFrame
        One row per channel, in order: ``channel``; ``x``, ``y`` and ``z`` in
        meters, NaN where unknown; ``space``; and the file's other columns, with any
        ``hemisphere`` as ``"left"`` or ``"right"``.
    """
    index = pd.Index(ch_names, name="channel")
    space = choose_space(recording, space)
    if space is None:
        return pd.DataFrame(np.nan, index, _AXES).assign(space="n/a").reset_index()
    path, systems = recording.electrodes[space]
    table, left_over = read_by_channel(path, ch_names)
    if left_over and table.empty:
        warn(f"{path} names none of the channels: it has {quote(left_over, 5)}.")
    if missing := [axis for axis in "xy" if axis not in table]:
        raise ValueError(f"{path} has no column {quote(missing)}.")
    system = read_sidecar(systems)
    positions = table.reindex(columns=_AXES).apply(require_numbers, source=path)
    positions = _in_meters(positions, _field(system, "CoordinateUnits"), path)
    if "hemisphere" in table:
        table["hemisphere"] = translate(table["hemisphere"], SIDES)
    name = space if space != "n/a" else _field(system, "CoordinateSystem")
    others = table.drop(columns=[*_AXES, "space", "channel"], errors="ignore")
    return positions.reindex(index).assign(space=name).join(others).reset_index()


def _field(system: dict, ending: str) -> str:
    keys = [prefix + ending for prefix in ("iEEG", "EEG")]
    return next((str(system[key]).strip() for key in keys if key in system), "n/a")


def _in_meters(positions: pd.DataFrame, unit: str, path: Path) -> pd.DataFrame:
    positions = positions.astype(float)
    if positions.isna().to_numpy().all():
        return positions
    if unit.lower() not in _UNITS_PER_METER:
        logger.info(
            f"Leaving out the positions in {path.name}, whose unit is {unit!r}."
        )
        return positions * np.nan
    positions = positions / _UNITS_PER_METER[unit.lower()]
    reach = np.nanmax(np.abs(positions.to_numpy()))
    if reach > 1.5 or 0 < reach < 5e-4:
        warn(
            f"The positions in {path} reach {reach:.3g} m, so the unit {unit!r} in its "
            "coordsystem.json cannot be right. They are left out."
        )
        return positions * np.nan
    return positions


def set_positions(raw: mne.io.BaseRaw, electrodes: pd.DataFrame) -> None:
    """Put positions into ``raw.info`` as they are, labelled with their own frame."""
    is_electrode = np.isin(raw.get_channel_types(), ["eeg", "ecog", "seeg", "dbs"])
    known = electrodes[is_electrode].dropna(subset=_AXES)
    if known.empty:
        return
    positions = dict(zip(known["channel"], known[_AXES].to_numpy(), strict=True))
    # In any other frame MNE would move the points, or ask for fiducials.
    montage = mne.channels.make_dig_montage(positions, coord_frame="head")
    raw.set_montage(montage, on_missing="ignore", verbose="error")
    frame = _FRAMES.get(known["space"].iloc[0].lower(), FIFF.FIFFV_COORD_UNKNOWN)
    if frame != FIFF.FIFFV_COORD_HEAD:
        points = raw.info["dig"]
        points[:] = [p for p in points if p["kind"] != FIFF.FIFFV_POINT_CARDINAL]
        channels = [raw.info["chs"][index] for index in np.flatnonzero(is_electrode)]
        for item in [*points, *channels]:
            item["coord_frame"] = frame
