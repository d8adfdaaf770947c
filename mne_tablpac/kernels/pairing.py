"""Binned sums of one phase series with each of many amplitude series.

The samples are sorted by bin once. Each bin is then totalled in registers, which is
quicker than adding every sample to a total in memory.
"""

import numpy as np

from ..utils.parallel import bare_kernel, subroutine
from .binning import check_binning
from .simd import OCTET, STRIP, aligned, fill_strip, load_octet, load_strip, store

_LONGEST_PART = 256  # Samples. A strip for each of them stays in the fastest cache.


def sum_pairs_by_bin(
    bins: np.ndarray, lanes: np.ndarray, partners: np.ndarray, n_amps: int, n_bins: int
) -> np.ndarray:
    """Return binned sums as (rows, pairs, phases, bins, amplitudes + 1).

    ``partners`` (rows, pairs, times) names the row of ``lanes`` (samples, width) that
    goes with each sample of ``bins``.
    """
    (n_rows, n_times, n_phases), n_pairs = bins.shape, partners.shape[1]
    partners = np.ascontiguousarray(partners, np.uint32)
    fits = partners.shape[::2] == bins.shape[:2] and partners.max() < len(lanes)
    check_binning(bins, lanes, n_amps, n_bins, fits=fits)
    length = -(-n_times // -(-n_times // _LONGEST_PART))
    width = -(-(n_amps + 1) // OCTET) * OCTET
    n_strips = -(-n_pairs * width // STRIP)
    sums = aligned(n_rows, n_pairs, n_phases, n_bins, n_amps + 1)
    _add_pairs(
        np.ascontiguousarray(bins),
        np.ascontiguousarray(lanes),
        partners,
        width,
        np.empty((n_phases, length), np.uint32),
        np.empty((n_phases, n_bins + 3), np.uint32),
        aligned(length, STRIP),
        aligned(n_strips, n_phases * n_bins * STRIP),
        sums,
    )
    return sums


@bare_kernel
def _add_pairs(
    bins: np.ndarray,
    lanes: np.ndarray,
    partners: np.ndarray,
    width: int,
    members: np.ndarray,
    edges: np.ndarray,
    tile: np.ndarray,
    totals: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Lay ``width`` lanes of each pair end to end, and total them a strip at a time."""
    n_rows, n_pairs, n_phases, n_bins, n_columns = sums.shape
    done = 0
    for row in range(n_rows):
        for start in range(0, bins.shape[1], len(tile)):
            _sort(bins[row, start : start + len(tile)], members, edges)
            for strip in range(len(totals)):
                _gather(lanes, partners[row], start, width, strip * STRIP, tile)
                _total(tile, members, edges, totals[strip], start == 0)
        # Each bin's spare lanes are overwritten by the next.
        for pair in range(n_pairs):
            for cell in range(n_phases * n_bins):
                for lane in range(0, n_columns, OCTET):
                    strip, slot = divmod(pair * width + lane, STRIP)
                    at = strip * totals.shape[1] + cell * STRIP + slot
                    store(sums, done + lane, load_octet(totals, at))
                done += n_columns


@subroutine
def _sort(bins: np.ndarray, members: np.ndarray, edges: np.ndarray) -> None:
    """List each phase band's samples, as places in the tile, by a counting sort.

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
            members[p, edges[p, after]] = t * STRIP
            edges[p, after] += 1


@subroutine
def _gather(
    lanes: np.ndarray,
    partners: np.ndarray,
    start: int,
    width: int,
    first: int,
    tile: np.ndarray,
) -> None:
    """Fill the tile with the strip at ``first``, for the samples from ``start`` on."""
    for slot in range(0, STRIP, OCTET):
        pair, lane = divmod(first + slot, width)
        own = partners[pair % len(partners), start : start + len(tile)]  # Or a spare.
        if slot == 0 and lane + STRIP <= width:
            for t in range(len(own)):
                strip = load_strip(lanes, own[t] * lanes.shape[1] + lane)
                store(tile, t * STRIP, strip)
            return
        for t in range(len(own)):
            octet = load_octet(lanes, own[t] * lanes.shape[1] + lane)
            store(tile, t * STRIP + slot, octet)


@subroutine
def _total(
    tile: np.ndarray,
    members: np.ndarray,
    edges: np.ndarray,
    totals: np.ndarray,
    is_first: bool,
) -> None:
    at = 0
    for p in range(len(members)):
        i = 0
        for b in range(1, edges.shape[1] - 2):
            total, end = fill_strip(0), edges[p, b]
            while i < end:
                total += load_strip(tile, members[p, np.uintp(i)])
                i += 1
            store(totals, at, total if is_first else total + load_strip(totals, at))
            at += STRIP
