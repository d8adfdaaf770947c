"""Pooling trials' sums in many different ways at once."""

import numpy as np

from ..utils.parallel import kernel

_STRIP = 128  # Columns taken at once, so that a thousand rows of them stay in cache.


def pool_rows(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return ``table[rows].sum(axis=1)`` for ``rows`` of shape (pools, members).

    A matrix product would also multiply by the zeros of all the rows left out.
    """
    flat = np.ascontiguousarray(table).reshape(len(table), -1)
    pooled = _pool_rows(flat, np.ascontiguousarray(rows, dtype=np.uint32))
    return pooled.reshape(len(rows), *table.shape[1:])


@kernel
def _pool_rows(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    (n_rows, n_columns), (n_pools, n_members) = table.shape, rows.shape
    pooled = np.empty((n_pools, n_columns), table.dtype)
    strip, total = _aligned(n_rows, table), _aligned(1, table)[0]
    in_fours = n_members - n_members % 4
    for start in range(0, n_columns, _STRIP):
        width = min(_STRIP, n_columns - start)
        for row in range(n_rows):
            source, target = table[row, start:], strip[row]
            for i in range(width):
                target[i] = source[i]
        for pool in range(n_pools):
            members = rows[pool]
            total[:] = 0
            for m in range(0, in_fours, 4):
                a, b, c, d = members[m], members[m + 1], members[m + 2], members[m + 3]
                for i in range(_STRIP):
                    total[i] += (strip[a, i] + strip[b, i]) + (
                        strip[c, i] + strip[d, i]
                    )
            for m in range(in_fours, n_members):
                a = members[m]
                for i in range(_STRIP):
                    total[i] += strip[a, i]
            target = pooled[pool, start:]
            for i in range(width):
                target[i] = total[i]
    return pooled


@kernel
def _aligned(n_rows: int, like: np.ndarray) -> np.ndarray:
    """Return zeros, as (n_rows, strip), that start on a cache line."""
    spare = np.zeros(n_rows * _STRIP + 16, like.dtype)
    skip = -np.intp(spare.ctypes.data) % 64 // like.itemsize
    return spare[skip : skip + n_rows * _STRIP].reshape(n_rows, _STRIP)
