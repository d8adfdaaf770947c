"""Pooling trials' sums in many different ways at once."""

from collections.abc import Callable

import numpy as np

from ..utils.parallel import bare_kernel
from .simd import STRIP, aligned, fill_strip, load_strip, store
from .subsets import pool_subsets

_FEW_COLUMNS = 16
_MANY = 128  # Pools and trials, from which summing subsets first pays.
_CHUNK_SUMS = 2**22
_CACHED_SUMS = 2**18
_TILE = 2 * STRIP  # Columns.


def pool_rows(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return ``table[rows].sum(axis=1)``, for distinct ``rows`` (pools, members)."""
    if _suits_subsets(table, rows):
        return pool_subsets(table, rows)
    if table.dtype != np.float32 and table[0].size > _FEW_COLUMNS:
        members = np.zeros((len(rows), len(table)))
        np.put_along_axis(members, rows, 1, axis=1)
        return np.tensordot(members, table, 1)
    dtype = np.float32 if table.dtype == np.float32 else np.float64
    pooled = np.zeros((len(rows), *table.shape[1:]), dtype)
    add_pooled(table, rows, pooled)
    return pooled


def add_pooled(table: np.ndarray, rows: np.ndarray, total: np.ndarray) -> None:
    """Add ``table[rows].sum(axis=1)`` to a C-contiguous ``total``."""
    if total.shape != (len(rows), *table.shape[1:]) or not total.flags.c_contiguous:
        raise ValueError(f"Pools of {table.shape} cannot be added to {total.shape}.")
    flat = np.ascontiguousarray(table).reshape(len(table), -1)
    rows, into = np.ascontiguousarray(rows, np.uint32), total.reshape(len(rows), -1)
    # A matrix product would also multiply by the zeros of all the rows left out.
    if table.dtype == np.float32 and rows.shape[1] > 1 and flat.shape[1] >= _TILE:
        _add_in_strips(flat, rows, aligned(len(flat) + 1, _TILE), into)
    else:
        _add_rows(flat, rows, into)


def pooled_values(
    pools: np.ndarray, sums: np.ndarray, value: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return ``value(pool_rows(sums, pools))``, a few pools at a time."""
    # Subsets are summed anew for each chunk. Other chunks are best kept in the cache.
    at_once = _CHUNK_SUMS if _suits_subsets(sums, pools) else _CACHED_SUMS
    size = max(64, at_once // sums[0].size)
    chunks = (pools[start : start + size] for start in range(0, len(pools), size))
    return np.concatenate([value(pool_rows(sums, chunk)) for chunk in chunks])


def is_empty(sums: np.ndarray) -> np.ndarray:
    """Mark the trials whose sums (trials, ...) hold nothing, as a flat one's do."""
    return np.asarray(~sums.any(axis=tuple(range(1, sums.ndim))))


def _suits_subsets(table: np.ndarray, rows: np.ndarray) -> bool:
    is_many = min(len(rows), len(table)) >= _MANY
    return table.dtype == np.float32 and is_many and 5 * rows.shape[1] > len(table)


@bare_kernel
def _add_in_strips(
    table: np.ndarray, rows: np.ndarray, tile: np.ndarray, pooled: np.ndarray
) -> None:
    """Total two strips of columns at a time in registers. A row has at least that.

    They are first copied to ``tile``, which stays in the cache, and whose vectors do
    not straddle its lines. Its last row takes each total.
    """
    n_rows, n_columns = table.shape
    for done in range(0, n_columns, _TILE):
        start = min(done, n_columns - _TILE)  # The last two overlap.
        for row in range(n_rows):
            for half in (0, STRIP):
                strip = load_strip(table, row * n_columns + start + half)
                store(tile, row * _TILE + half, strip)
        found = tile[n_rows, done - start :]
        for pool in range(len(rows)):
            low = high = fill_strip(0)
            for member in range(rows.shape[1]):
                low += load_strip(tile, rows[pool, member] * _TILE)
                high += load_strip(tile, rows[pool, member] * _TILE + STRIP)
            store(tile, n_rows * _TILE, low)
            store(tile, n_rows * _TILE + STRIP, high)
            target = pooled[pool, done:]
            for column in range(len(found)):
                target[column] += found[column]


@bare_kernel
def _add_rows(table: np.ndarray, rows: np.ndarray, pooled: np.ndarray) -> None:
    for pool in range(len(rows)):
        for member in range(rows.shape[1]):
            source, target = table[rows[pool, member]], pooled[pool]
            for column in range(len(source)):
                target[column] += source[column]
