"""One site's difference between two groups of trials, under every shuffle."""

import numpy as np

from ..coupling.plan import CouplingPlan
from .contrast_groups import FIRST, SECOND, Groups

_CHUNK = 256  # Shuffles whose sums for one phase band stay in the cache.


def difference_maps(plan: CouplingPlan, groups: Groups) -> np.ndarray:
    """Return first minus second group, as (1 + shuffles, phases, amplitudes).

    The mean of all these maps is taken off. It holds the bias of unequal groups, and
    since the observed map counts in it like any shuffle, they stay exchangeable.
    """
    sums = plan.trial_sums()
    maps = np.empty((len(groups.labels), *plan.grid.shape))
    for phase in range(maps.shape[1]):
        table = sums[groups.trials, phase]
        for start in range(0, len(maps), _CHUNK):
            rows = slice(start, start + _CHUNK)
            first, second = _pool(table, groups.labels[rows])
            maps[rows, phase] = plan.value(first) - plan.value(second)
    return maps - maps.mean(axis=0)


def _pool(table: np.ndarray, labels: np.ndarray) -> list[np.ndarray]:
    flat = table.reshape(len(table), -1)
    return [
        ((labels == g).astype(flat.dtype) @ flat).reshape(-1, *table.shape[1:])
        for g in (FIRST, SECOND)
    ]
