"""One site's difference between two groups of trials, under every shuffle."""

import numpy as np

from ..coupling.plan import CouplingPlan
from .contrast_groups import FIRST, SECOND, Groups, flat_in_one_group, is_flat
from .pooling import pool_rows

_CHUNK = 768  # Shuffles whose sums for one phase band stay near the cache.


def difference_maps(plan: CouplingPlan, groups: Groups) -> np.ndarray:
    """Return first minus second group, as (1 + shuffles, phases, amplitudes).

    The mean of all these maps is taken off. It holds the bias of unequal groups, and
    since the observed map counts in it like any shuffle, they stay exchangeable.
    """
    sums = plan.trial_sums()
    if len(groups.trials) < len(sums):
        sums = sums[groups.trials]
    maps = np.full((len(groups.labels), *plan.grid.shape), np.nan)
    if flat_in_one_group(plan.ch_names[0], is_flat(sums), groups.labels):
        return maps
    for start in range(0, len(maps), _CHUNK):
        rows = slice(start, start + _CHUNK)
        members = [_members(groups.labels[rows], group) for group in (FIRST, SECOND)]
        for phase in range(maps.shape[1]):
            first, second = _pool_both(sums[:, phase], *members)
            maps[rows, phase] = plan.value(first) - plan.value(second)
    maps -= maps.mean(axis=0)
    return maps


def _members(labels: np.ndarray, group: int) -> np.ndarray:
    """Return a group's trials in each shuffle, as (shuffles, members)."""
    trials = np.flatnonzero(labels == group) % labels.shape[1]
    return trials.astype(np.uint32).reshape(len(labels), -1)


def _pool_both(
    sums: np.ndarray, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    if first.shape[1] + second.shape[1] < len(sums):
        return pool_rows(sums, first), pool_rows(sums, second)
    # Taking the smaller group from the whole saves the most work and precision.
    whole = sums.sum(axis=0, dtype=float).astype(sums.dtype)
    if first.shape[1] <= second.shape[1]:
        return (pooled := pool_rows(sums, first)), whole - pooled
    return whole - (pooled := pool_rows(sums, second)), pooled
