"""One site's difference between two groups of trials, under every shuffle."""

import numpy as np

from ..coupling.plan import CouplingPlan
from ..utils.log import warn
from .contrast_groups import FIRST, SECOND, Groups

_CHUNK = 384  # Shuffles whose sums for one phase band stay in the cache.


def difference_maps(plan: CouplingPlan, groups: Groups) -> np.ndarray:
    """Return first minus second group, as (1 + shuffles, phases, amplitudes).

    The mean of all these maps is taken off. It holds the bias of unequal groups, and
    since the observed map counts in it like any shuffle, they stay exchangeable.
    """
    sums = plan.trial_sums()
    if len(groups.trials) < len(sums):
        sums = sums[groups.trials]
    maps = np.full((len(groups.labels), *plan.grid.shape), np.nan)
    if _flat_in_one_group(sums, groups.labels):
        warn(
            f"{plan.ch_names[0]!r} is left out of the contrast: it is flat in more "
            "trials of one group than chance allows, and less data means more bias. "
            "Drop those epochs to test it."
        )
        return maps
    for start in range(0, len(maps), _CHUNK):
        rows = slice(start, start + _CHUNK)
        _fill(maps[rows], plan, sums, groups.labels[rows], groups.continuous)
    maps -= maps.mean(axis=0)
    return maps


def _fill(
    maps: np.ndarray,
    plan: CouplingPlan,
    sums: np.ndarray,
    labels: np.ndarray,
    has_middle: bool,
) -> None:
    # Subtracting the smaller group from the whole loses the least precision.
    sizes = np.bincount(labels[0])
    smaller, larger = (
        (FIRST, SECOND) if sizes[FIRST] <= sizes[SECOND] else (SECOND, FIRST)
    )
    second = labels == larger if has_middle else np.ones((1, len(sums)))
    members = np.vstack([labels == smaller, second], dtype=sums.dtype)
    for phase in range(maps.shape[1]):
        pooled = members @ sums[:, phase].reshape(len(sums), -1)
        one, other = np.split(pooled.reshape(-1, *sums.shape[2:]), [len(labels)])
        difference = plan.value(one) - plan.value(other if has_middle else other - one)
        maps[:, phase] = difference if smaller == FIRST else -difference


def _flat_in_one_group(sums: np.ndarray, labels: np.ndarray) -> bool:
    """Tell whether flat trials split more unevenly than in 95% of the shuffles."""
    flat = labels[:, ~sums.any(axis=(1, 2, 3))]
    excess = (flat == FIRST).sum(axis=1) - (flat == SECOND).sum(axis=1)
    distance = np.abs(excess - excess.mean())
    # A few flat trials change the bias by too little to matter.
    matters = distance[0] > 0.02 * np.bincount(labels[0])[:2].min()
    return bool(matters and np.mean(distance >= distance[0]) < 0.05)
