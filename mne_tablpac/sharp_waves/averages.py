"""Averaging a signal around events."""

import numpy as np

from ..utils.parallel import kernel


@kernel
def sum_around(
    data: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    known: np.ndarray,
    reach: int,
) -> np.ndarray:
    """Return the sum of the cuts around events, and their number at each lag.

    Each cut is taken about its own mean, and stays within its row's ``known`` columns.
    """
    totals = np.zeros((2, 2 * reach + 1))
    for event, row in enumerate(rows):
        first = columns[event] - reach
        low, high = max(first, known[row, 0]), min(first + 2 * reach + 1, known[row, 1])
        cut = data[row, low:high]
        totals[0, low - first : high - first] += cut - cut.mean()
        totals[1, low - first : high - first] += 1
    return totals


def to_average(totals: np.ndarray) -> np.ndarray:
    """Turn added outputs of :func:`sum_around` into means, NaN where there is none."""
    return totals[0] / np.where(totals[1], totals[1], np.nan)
