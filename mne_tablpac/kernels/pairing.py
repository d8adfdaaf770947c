"""Binned sums of one phase series with each of many amplitude series.

The samples are sorted by bin once. Each bin is then totalled in registers, which is
quicker than adding every sample to a total in memory, most of all for few bands.
"""

import numpy as np

from ..utils.parallel import bare_kernel, subroutine
from .binning import check_binning
from .simd import LANES, aligned, fill, load, store

LONGEST_ROW = 4096  # Samples. Longer ones would leave the cache, and lose precision.
_AT_ONCE = 8  # Vectors of amplitudes: as many as _total has variables.


def sum_pairs_by_bin(
    bins: np.ndarray, lanes: np.ndarray, starts: np.ndarray, n_amps: int, n_bins: int
) -> np.ndarray:
    """Return binned sums as (rows, pairs, phases, bins, amplitudes + 1).

    Row ``i`` of ``bins`` is paired with ``lanes`` (samples, width) from each of
    ``starts[i]`` on.
    """
    (n_rows, n_times, n_phases), (n_samples, width) = bins.shape, lanes.shape
    fits = starts.min() >= 0 and starts.max() + n_times <= n_samples
    check_binning(bins, lanes, n_amps, n_bins, fits=fits and len(starts) == n_rows)
    vectors = starts[..., np.newaxis] * width + np.arange(0, width, LANES)
    vectors = vectors.reshape(n_rows, -1)
    n_groups = -(-vectors.shape[1] // _AT_ONCE)
    vectors = vectors.take(np.arange(n_groups * _AT_ONCE), axis=1, mode="clip")
    sums = aligned(n_rows, starts.shape[1], n_phases, n_bins, n_amps + 1)
    _add_pairs(
        np.ascontiguousarray(bins),
        np.ascontiguousarray(lanes),
        vectors,
        np.empty((n_phases, n_times), np.uint32),
        np.empty((n_phases, n_bins + 3), np.uint32),
        aligned(n_phases * n_bins, vectors.shape[1] * LANES),
        sums,
    )
    return sums


@bare_kernel
def _add_pairs(
    bins: np.ndarray,
    lanes: np.ndarray,
    vectors: np.ndarray,
    members: np.ndarray,
    edges: np.ndarray,
    totals: np.ndarray,
    sums: np.ndarray,
) -> None:
    n_rows, n_pairs, n_phases, n_bins, n_columns = sums.shape
    width, done = lanes.shape[1], 0
    for row in range(n_rows):
        _sort(bins[row], width, members, edges)
        for first in range(0, vectors.shape[1], _AT_ONCE):
            at = first * LANES
            for p in range(n_phases):
                for b in range(n_bins):
                    own = members[p, edges[p, b] : edges[p, b + 1]]
                    _total(lanes, vectors[row, first:], own, totals, at)
                    at += totals.shape[1]
        # Each bin's spare lanes are overwritten by the next.
        for pair in range(n_pairs):
            for at in range(pair * width, totals.size, totals.shape[1]):
                for lane in range(0, n_columns, LANES):
                    store(sums, done + lane, load(totals, at + lane))
                done += n_columns


@subroutine
def _sort(bins: np.ndarray, width: int, members: np.ndarray, edges: np.ndarray) -> None:
    """List each phase band's samples, as places in the lanes, by a counting sort.

    Bin ``b`` is counted in ``edges[b + 2]``, so ``edges[b + 1]`` becomes its start,
    and moves to its end as it is filled. The last bin holds samples without a phase.
    """
    n_times, n_phases = bins.shape
    for p in range(n_phases):
        for b in range(edges.shape[1]):
            edges[p, b] = 0
    for t in range(n_times):
        for p in range(n_phases):
            edges[p, np.uintp(bins[t, p] + 2)] += 1
    for p in range(n_phases):
        for b in range(1, edges.shape[1]):
            edges[p, b] += edges[p, b - 1]
    for t in range(n_times):
        for p in range(n_phases):
            after = np.uintp(bins[t, p] + 1)
            members[p, edges[p, after]] = t * width
            edges[p, after] += 1


@subroutine
def _total(
    lanes: np.ndarray, v: np.ndarray, members: np.ndarray, totals: np.ndarray, at: int
) -> None:
    """Store the totals of the vectors that lie ``members`` past the first of ``v``."""
    a = b = c = d = e = f = g = h = fill(0)
    for i in range(len(members)):
        t = members[i]
        a, b = a + load(lanes, v[0] + t), b + load(lanes, v[1] + t)
        c, d = c + load(lanes, v[2] + t), d + load(lanes, v[3] + t)
        e, f = e + load(lanes, v[4] + t), f + load(lanes, v[5] + t)
        g, h = g + load(lanes, v[6] + t), h + load(lanes, v[7] + t)
    for total in (a, b, c, d, e, f, g, h):
        store(totals, at, total)
        at += LANES
