"""Left and right, for sites and for trials."""

from typing import Any

import numpy as np
import pandas as pd
from mne.io.constants import FIFF

from ..coupling.plan import CouplingPlan
from ..utils.checks import check_option, quote
from ..utils.log import logger
from .site_labels import site_values

LATERALITIES = ("contralateral", "ipsilateral")
_IS_LEFT = {"left": 1.0, "l": 1.0, "lh": 1.0, "right": 0.0, "r": 0.0, "rh": 0.0}


def trials_on_left(sides: pd.Series, *, argument: str) -> np.ndarray:
    """Return 1 for left, 0 for right and NaN for a missing side."""
    missing = sides.isna() | sides.astype(object).isin(["n/a", ""])
    left = sides.astype(str).str.lower().map(_IS_LEFT)
    if (unknown := left.isna() & ~missing).any():
        raise ValueError(
            f"With hemisphere, {argument} must hold 'left' and 'right', but it has "
            f"{quote(sides[unknown].unique(), 3)}. Translate or drop those epochs."
        )
    return left.to_numpy(float)


def sites_on_left(plan: CouplingPlan, hemisphere: Any, subject: Any) -> np.ndarray:
    """Tell which sites lie on the left. A pair lies where its amplitude is taken."""
    if isinstance(hemisphere, str):
        check_option("hemisphere", hemisphere, ("left", "right", "positions"))
        if hemisphere == "positions":
            return _left_of_midline(plan)
        return np.full(len(plan.links), hemisphere == "left")
    names = [plan.signals.ch_names[amp] for _, amp in plan.links]
    unique = list(dict.fromkeys(names))
    sides = site_values(
        hemisphere, [subject] * len(unique), unique, argument="hemisphere"
    )
    left = {
        name: _IS_LEFT.get(str(side).lower())
        for name, side in zip(unique, sides, strict=True)
    }
    if unknown := [name for name in unique if left[name] is None]:
        raise ValueError(
            f"hemisphere must be 'left' or 'right' for {quote(unknown)}. Give their "
            "side, or leave them out with picks."
        )
    return np.array([left[name] == 1 for name in names])


def _left_of_midline(plan: CouplingPlan) -> np.ndarray:
    every_channel = plan.signals.make_info()["chs"]
    channels = [every_channel[amp] for _, amp in plan.links]
    unplaced = [
        channel["ch_name"]
        for channel in channels
        if channel["coord_frame"] == FIFF.FIFFV_COORD_UNKNOWN
        or not abs(channel["loc"][0]) > 0
    ]
    if unplaced:
        raise ValueError(
            f"The side of {quote(unplaced)} cannot be told from its position, which is "
            "missing, on the midline or in an unknown frame. Give hemisphere as a "
            "mapping from channels to 'left' or 'right'."
        )
    left = np.array([channel["loc"][0] < 0 for channel in channels])
    logger.info(f"By position, {left.sum()} sites are left and {(~left).sum()} right.")
    return left
