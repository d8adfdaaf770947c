"""The one binning kernel, and the measures taken from its sums.

Binned sums have shape ``(..., phases, bins, amplitudes + 1)``: each amplitude's total
in each phase bin, then the number of samples there. They add over trials and time.
"""

import functools

import numpy as np

from ..utils.parallel import bare_kernel
from .phases import turns_of
from .simd import LANES, STRIP, aligned, fill, load, load_strip, log, store

_IN_SINGLE_PRECISION = 4096  # Samples. Longer rows are added up in parts.
_CACHED_TOTALS = 6400  # Floats that stay in the fastest cache.
_FEWEST_TOGETHER = 5  # Phase bands. With fewer, each addition waits for the last.


def sum_by_bin(
    bins: np.ndarray, lanes: np.ndarray, n_amps: int, n_bins: int, pool: bool
) -> np.ndarray:
    """Return binned sums for each row in float32, or one pooled row in float64."""
    n_phases, width = bins.shape[2], lanes.shape[2]
    check_binning(bins, lanes, n_amps, n_bins, fits=bins.shape[:2] == lanes.shape[:2])
    n_rows = 1 if pool else len(bins)  # Pooled rows are as one long row.
    bins = np.ascontiguousarray(bins).reshape(n_rows, -1, n_phases)
    n_parts = -(-bins.shape[1] // _IN_SINGLE_PRECISION)
    fitting = _CACHED_TOTALS // ((n_bins + 1) * width)
    together = min(max(fitting, _FEWEST_TOGETHER), n_phases)
    sums = aligned(n_rows, n_parts, n_phases, n_bins, n_amps + 1)
    totals = aligned(together, n_bins + 1, width)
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
    """Add each sample's amplitudes to its bin, for a few phase bands at a time."""
    n_rows, n_parts, n_phases, n_bins, n_columns = sums.shape
    n_times, width = bins.shape[1], lanes.shape[2]
    per_phase, in_strips, done = (n_bins + 1) * width, width - width % STRIP, 0
    for part in range(n_rows * n_parts):
        row, start = part // n_parts, part % n_parts * _IN_SINGLE_PRECISION
        some = bins[row, start : start + _IN_SINGLE_PRECISION]
        origin = (row * n_times + start) * width
        for first in range(0, n_phases, len(totals)):
            count = n_phases - first if first + len(totals) > n_phases else len(totals)
            for at in range(0, totals.size, LANES):
                store(totals, at, fill(0))
            # The vectors of a strip share the work of finding the bin.
            for lane in range(0, in_strips, STRIP):
                for t in range(len(some)):
                    strip = load_strip(lanes, origin + t * width + lane)
                    for p in range(count):
                        at = p * per_phase + some[t, np.uintp(first + p)] * width + lane
                        store(totals, at, load_strip(totals, at) + strip)
            for lane in range(in_strips, width, LANES):
                for t in range(len(some)):
                    vector = load(lanes, origin + t * width + lane)
                    for p in range(count):
                        at = p * per_phase + some[t, np.uintp(first + p)] * width + lane
                        store(totals, at, load(totals, at) + vector)
            # Each bin's spare lanes are overwritten by the next.
            for p in range(count):
                for at in range(p * per_phase, (p + 1) * per_phase - width, width):
                    for lane in range(0, n_columns, LANES):
                        store(sums, done + lane, load(totals, at + lane))
                    done += n_columns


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
