"""The one binning kernel, and the measures taken from its sums.

Binned sums have shape ``(..., phases, bins, amplitudes + 1)``: each amplitude's total
in each phase bin, then the number of samples there. They add over trials and time.
"""

import functools

import numpy as np

from ..utils.parallel import bare_kernel, subroutine
from .phases import turns_of
from .simd import LANES, STRIP, aligned, fill, fill_strip, load, load_strip, log, store

_IN_SINGLE_PRECISION = 4096  # Samples. Longer rows are added up in parts.
_TOGETHER = 10  # Phase bands, whose totals stay in the fastest cache.
# Floats from one phase band's totals to the next's. A constant spares a multiplication.
# This one has room for any bin, and the usual 19 then fill the cache's sets evenly.
_PER_PHASE = (256 + 19) * STRIP


def sum_by_bin(
    bins: np.ndarray, lanes: np.ndarray, n_amps: int, n_bins: int, pool: bool
) -> np.ndarray:
    """Return binned sums for each row in float32, or one pooled row in float64."""
    n_phases = bins.shape[2]
    check_binning(bins, lanes, n_amps, n_bins, fits=bins.shape[:2] == lanes.shape[:2])
    n_rows = 1 if pool else len(bins)  # Pooled rows are as one long row.
    bins = np.ascontiguousarray(bins).reshape(n_rows, -1, n_phases)
    n_parts = -(-bins.shape[1] // _IN_SINGLE_PRECISION)
    sums = aligned(n_rows, n_parts, n_phases, n_bins, n_amps + 1)
    totals = aligned(min(_TOGETHER, n_phases), _PER_PHASE)
    _add_by_bin(bins, np.ascontiguousarray(lanes), totals, sums)
    if pool:
        return sums.sum(axis=1, dtype=np.float64)
    return sums[:, 0] if n_parts == 1 else sums.sum(axis=1)


def check_binning(
    bins: np.ndarray, lanes: np.ndarray, n_amps: int, n_bins: int, *, fits: bool
) -> None:
    """Check the lanes and bins. ``fits`` says if each phase has its amplitudes."""
    if not fits or lanes.shape[-1] % LANES or lanes.shape[-1] <= n_amps:
        raise ValueError(f"Phases {bins.shape} do not match amplitudes {lanes.shape}.")
    if bins.max() > n_bins:  # The kernels check no index.
        raise ValueError(f"A phase bin is beyond the {n_bins} that there are.")


@bare_kernel
def _add_by_bin(
    bins: np.ndarray, lanes: np.ndarray, totals: np.ndarray, sums: np.ndarray
) -> None:
    """Add each sample's amplitudes to its bin, a strip and a few phase bands at a time.

    A strip's spare lanes run into the next bin's first, so the last strip goes first.
    """
    n_rows, n_parts, n_phases, n_bins, n_columns = sums.shape
    n_times, width = bins.shape[1], lanes.shape[2]
    for part in range(n_rows * n_parts):
        row, start = part // n_parts, part % n_parts * _IN_SINGLE_PRECISION
        some = bins[row, start : start + _IN_SINGLE_PRECISION]
        for first in range(0, n_phases, _TOGETHER):
            count = n_phases - first if first + _TOGETHER > n_phases else _TOGETHER
            for lane in range((n_columns - 1) // STRIP * STRIP, -1, -STRIP):
                origin = (row * n_times + start) * width + lane
                size = width - lane if lane + STRIP > width else STRIP
                for p in range(count):
                    for b in range(n_bins + 1):
                        store(totals, p * _PER_PHASE + b * STRIP, fill_strip(0))
                _add_strip(some, first, count, lanes, origin, size, totals)
                done = (part * n_phases + first) * n_bins * n_columns + lane
                for p in range(count):
                    for b in range(n_bins):
                        strip = load_strip(totals, p * _PER_PHASE + b * STRIP)
                        store(sums, done, strip)
                        done += n_columns


@subroutine
def _add_strip(
    bins: np.ndarray,
    first: int,
    count: int,
    lanes: np.ndarray,
    origin: int,
    size: int,
    totals: np.ndarray,
) -> None:
    """Add ``size`` lanes from ``origin`` on, in ``count`` bands from ``first`` on."""
    width = lanes.shape[2]
    if size == STRIP:  # Its vectors share the work of finding the bin.
        for t in range(len(bins)):
            strip = load_strip(lanes, origin + t * width)
            for p in range(count):
                at = p * _PER_PHASE + bins[t, np.uintp(first + p)] * STRIP
                store(totals, at, load_strip(totals, at) + strip)
        return
    for lane in range(0, size, LANES):
        for t in range(len(bins)):
            vector = load(lanes, origin + t * width + lane)
            for p in range(count):
                at = p * _PER_PHASE + bins[t, np.uintp(first + p)] * STRIP + lane
                store(totals, at, load(totals, at) + vector)


@bare_kernel
def _summarise(
    maps: np.ndarray,
    directions: np.ndarray,
    as_phase: bool,
    sums: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the MI or the mean phase of ``maps`` (maps, bins × columns) to ``out``.

    ``directions`` is each bin's phase as a unit vector. ``sums`` takes a copy of each
    map, with room for the last vector to read past its end.
    """
    n_bins, n_columns = len(directions), out.shape[1] + 1
    for m in range(len(maps)):
        for i in range(maps.shape[1]):
            sums[i] = maps[m, i]
        weights, n_visited = sums[n_columns - 1 :: n_columns], 0
        for b in range(n_bins):
            weights[b] = 1 / weights[b] if weights[b] > 0.5 else 0.0
            n_visited += weights[b] > 0
        count = float(n_visited) if n_visited > 1 else np.nan
        per_divergence = fill(1 / count) / log(fill(count))
        for lane in range(0, n_columns - 1, LANES):
            total, divergence, resultant = fill(0), fill(0), fill(0j)
            for b in range(n_bins):
                total += load(sums, b * n_columns + lane) * weights[b]
            per_average = count / total
            for b in range(n_bins):
                if weights[b] > 0:
                    ratio = load(sums, b * n_columns + lane) * weights[b] * per_average
                    # The excesses total 0. Taking them off leaves terms that are all
                    # small and positive, so single precision holds for weak coupling.
                    excess = ratio - 1
                    if as_phase:
                        resultant += excess * directions[b]
                    else:
                        divergence += ratio * log(ratio) - excess
            found = divergence * per_divergence
            if as_phase:  # NaN where the index is.
                found += 2 * np.pi * turns_of(resultant.real, resultant.imag)
            store(out, m * (n_columns - 1) + lane, found)


def _summary(sums: np.ndarray, *, as_phase: bool) -> np.ndarray:
    *shape, n_bins, n_columns = sums.shape
    maps = np.ascontiguousarray(sums, np.float32).reshape(-1, n_bins * n_columns)
    out, copy = aligned(len(maps), n_columns - 1), aligned(n_bins * n_columns)
    _summarise(maps, _directions(n_bins), as_phase, copy, out)
    return out.reshape(*shape, n_columns - 1).astype(sums.dtype, copy=False)


@functools.cache
def _directions(n_bins: int) -> np.ndarray:
    return np.exp(1j * bin_centres(n_bins)).astype(np.complex64)


def modulation_index(sums: np.ndarray) -> np.ndarray:
    """Return Tort's MI over the visited bins, as (..., phases, amplitudes)."""
    return _summary(sums, as_phase=False)


def mean_phase(sums: np.ndarray) -> np.ndarray:
    """Return the distribution's circular mean, as (..., phases, amplitudes)."""
    return _summary(sums, as_phase=True)


def distribution(sums: np.ndarray) -> np.ndarray:
    """Return P(bin) as (..., phases, amplitudes, bins), NaN in unvisited bins."""
    visited = sums[..., -1:] > 0.5
    means = sums[..., :-1] / np.where(visited, sums[..., -1:], np.nan)
    total = np.nansum(means, axis=-2, keepdims=True)
    # One bin is no distribution.
    valid = (total > 0) & (visited.sum(axis=-2, keepdims=True) > 1)
    return (means / np.where(valid, total, np.nan)).swapaxes(-1, -2)


def height_ratio(sums: np.ndarray) -> np.ndarray:
    """Return (highest − lowest) / highest of the visited bins' mean amplitudes."""
    shares = distribution(sums).swapaxes(-1, -2)
    return 1 - np.fmin.reduce(shares, axis=-2) / np.fmax.reduce(shares, axis=-2)


def bin_centres(n_bins: int) -> np.ndarray:
    """Return the middle of each phase bin, in radians."""
    return (np.arange(n_bins) + 0.5) * 2 * np.pi / n_bins - np.pi


def phase_vectors(sums: np.ndarray) -> np.ndarray:
    """Return the sum of amplitude × e^(i phase), as (..., phases, amplitudes).

    The mean amplitude is taken off first. Phases that are merely visited more often,
    as under a lopsided wave, then add nothing.
    """
    amplitudes, counts = sums[..., :-1], sums[..., -1:]
    n_samples = np.maximum(counts.sum(axis=-2, keepdims=True), 1)
    excess = amplitudes - amplitudes.sum(axis=-2, keepdims=True) / n_samples * counts
    angles = bin_centres(sums.shape[-2])
    return np.cos(angles) @ excess + 1j * (np.sin(angles) @ excess)
