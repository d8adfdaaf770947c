"""Left and right, for sites and for trials."""

import numpy as np
import pandas as pd
from mne.io.constants import FIFF

from ..inputs.sites import describe_sites, side_of, site_values
from ..utils.checks import check_option, quote
from ..utils.log import logger, warn
from .subjects import SubjectPlan

LATERALITIES = ("contralateral", "ipsilateral")
_IS_LEFT = {"left": 1.0, "l": 1.0, "lh": 1.0, "right": 0.0, "r": 0.0, "rh": 0.0}


def trials_on_left(sides: pd.Series, *, argument: str) -> np.ndarray:
    """Return 1 for left, 0 for right and NaN for a missing side."""
    left = sides.astype(str).str.lower().map(_IS_LEFT)
    if (unknown := left.isna() & sides.notna()).any():
        raise ValueError(
            f"With hemisphere, {argument} must hold 'left' and 'right', but it has "
            f"{quote(sides[unknown].unique(), 3)}. Translate or drop those epochs."
        )
    return left.to_numpy(float)


def sites_on_left(subject: SubjectPlan) -> np.ndarray:
    """Tell which sites lie on the left. A pair lies where its amplitude is taken."""
    plan, hemisphere = subject.plan, subject.given["hemisphere"]
    places, amplitudes = pd.factorize(np.array(plan.links)[:, 1])
    info = plan.signals.select(amplitudes).make_info()
    sites = describe_sites(info, subject.name)
    if not isinstance(hemisphere, str):
        sides = site_values(hemisphere, sites, argument="hemisphere")
        cure = "hemisphere must be 'left' or 'right' for {}. Give their side, or leave "
        cure += "them out with picks."
    elif hemisphere == "positions":
        framed = [ch["coord_frame"] != FIFF.FIFFV_COORD_UNKNOWN for ch in info["chs"]]
        sides = list(side_of(sites["x"].where(framed).to_numpy()))
        logger.info(
            f"By position, {sides.count('left')} of {len(sides)} sites are left."
        )
        if (pd.notna(sides) & sites["hemisphere"].isna()).any():
            warn(
                "The positions are in scanner coordinates, where x = 0 need not lie "
                "between the hemispheres, so sites near the midline may get the wrong "
                "side. Give hemisphere as a mapping from channels to 'left' or 'right'."
            )
        cure = (
            "The side of {} cannot be told from its position, which is missing, on the "
            "midline or in an unknown frame. Give hemisphere as a mapping from "
            "channels to 'left' or 'right'."
        )
    else:
        check_option("hemisphere", hemisphere, ("left", "right", "positions"))
        return np.full(len(plan.links), hemisphere == "left")
    left = np.array([_IS_LEFT.get(str(side).lower(), np.nan) for side in sides])
    if np.isnan(left).any():
        raise ValueError(cure.format(quote(sites["channel"][np.isnan(left)])))
    return left[places] == 1
