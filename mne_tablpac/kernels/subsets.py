"""Pooling a large share of the trials, by the method of the Four Russians.

Six trials have 64 subsets. Once those are summed, each pool takes one of them for every
six trials, not up to six rows. The subsets of 48 trials at a time stay in the cache.
"""

import numpy as np

from ..utils.parallel import bare_kernel
from .simd import STRIP, aligned, fill_strip, load_strip, store

_GROUP = 6  # Trials whose subsets are summed.
_SUBSETS, _GROUPS = 2**_GROUP, 8


def pool_subsets(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return ``table[rows].sum(axis=1)`` of a float32 table, for distinct ``rows``."""
    flat = np.ascontiguousarray(table).reshape(len(table), -1)
    if (n_columns := flat.shape[1]) < STRIP:
        flat = np.pad(flat, ((0, 0), (0, STRIP - n_columns)))
    n_blocks = -(-len(table) // (_GROUP * _GROUPS))
    trials = np.arange(len(table), dtype=np.uint32)
    codes = np.zeros((len(rows), n_blocks * _GROUPS), np.uint8)
    bits = (1 << trials % _GROUP).astype(np.uint8)
    _encode(np.ascontiguousarray(rows, np.uint32), trials // _GROUP, bits, codes)
    by_block = codes.reshape(len(rows), n_blocks, _GROUPS).swapaxes(0, 1).copy()
    subsets, totals = aligned(_GROUPS * _SUBSETS, STRIP), aligned(len(rows), STRIP)
    pooled = np.empty((len(rows), flat.shape[1]), np.float32)
    _add_subsets(flat, by_block, subsets, totals, pooled)
    return pooled[:, :n_columns].reshape(len(rows), *table.shape[1:])


@bare_kernel
def _encode(
    rows: np.ndarray, groups: np.ndarray, bits: np.ndarray, codes: np.ndarray
) -> None:
    for pool in range(len(rows)):
        for member in range(rows.shape[1]):
            trial = rows[pool, member]
            codes[pool, groups[trial]] |= bits[trial]


@bare_kernel
def _add_subsets(
    table: np.ndarray,
    codes: np.ndarray,
    subsets: np.ndarray,
    totals: np.ndarray,
    pooled: np.ndarray,
) -> None:
    """Total a strip of columns at a time. ``codes`` is (blocks, pools, groups)."""
    (n_rows, n_columns), n_pools = table.shape, len(pooled)
    for group in range(_GROUPS):
        store(subsets, group * _SUBSETS * STRIP, fill_strip(0))
    for next_column in range(0, n_columns, STRIP):
        start = min(next_column, n_columns - STRIP)  # The last two overlap.
        for pool in range(n_pools):
            store(totals, pool * STRIP, fill_strip(0))
        for block in range(len(codes)):
            first = block * _GROUPS * _GROUP
            for trial in range(min(_GROUPS * _GROUP, n_rows - first)):
                empty, size = trial // _GROUP * _SUBSETS, 1 << trial % _GROUP
                row = load_strip(table, (first + trial) * n_columns + start)
                for other in range(empty, empty + size):
                    both = load_strip(subsets, other * STRIP) + row
                    store(subsets, (other + size) * STRIP, both)
            for pool in range(n_pools):
                total = load_strip(totals, pool * STRIP)
                for group in range(_GROUPS):
                    subset = group * _SUBSETS + codes[block, pool, group]
                    total += load_strip(subsets, subset * STRIP)
                store(totals, pool * STRIP, total)
        for pool in range(n_pools):
            store(pooled, pool * n_columns + start, load_strip(totals, pool * STRIP))
