"""The one binning kernel, its phase bins, and the measures taken from its sums.

Binned sums have shape ``(..., phases, bins, amplitudes + 1)``: each amplitude's total
in each phase bin, then the number of samples there. They add over trials and time.
"""

import numpy as np

from ..utils.parallel import kernel
from .simd import LANES, add, aligned, load, store

# Samples that are totalled in single precision before moving to the output.
_FLUSH_EVERY = 4096


@kernel
def bin_phases(
    angles: np.ndarray,
    advances: np.ndarray,
    usable: np.ndarray,
    stride: int,
    n_times: int,
    n_bins: int,
) -> np.ndarray:
    """Return phase bins, counted from −π, as (rows, n_times, phases).

    ``angles`` (rows, phases, knots) are radians at every ``stride``-th sample, and are
    joined by straight lines. ``advances`` are the turns that each band's centre makes
    between knots. Bands that are not ``usable`` get ``n_bins``, which is never summed.
    """
    n_rows, n_phases, n_knots = angles.shape
    bins = np.empty((n_rows, n_times, n_phases), np.uint8)
    # Phase is a 32-bit fraction of a turn, so that it wraps by itself and +π is −π.
    turns = np.empty(n_phases, np.uint32)
    speeds = np.empty(n_phases, np.uint32)
    for row in range(n_rows):
        for knot in range(-(-n_times // stride)):
            following = min(knot + 1, n_knots - 1)
            for p in range(n_phases):
                here = angles[row, p, knot] / (2 * np.pi)
                extra = angles[row, p, following] / (2 * np.pi) - here - advances[p]
                change = advances[p] + extra - np.rint(extra)
                turns[p] = np.int64((here + 0.5) * 2.0**32)
                speeds[p] = np.int64(change * (2.0**32 / stride))
            for t in range(knot * stride, min((knot + 1) * stride, n_times)):
                out = bins[row, t]
                for p in range(n_phases):
                    out[p] = (np.uint64(turns[p]) * np.uint64(n_bins)) >> np.uint64(32)
                    turns[p] += speeds[p]
        for p in range(n_phases):
            if not usable[row, p]:
                bins[row, :, p] = n_bins
    return bins


def sum_by_bin(
    bins: np.ndarray, lanes: np.ndarray, n_amps: int, n_bins: int, pool: bool
) -> np.ndarray:
    """Return binned sums for each row in float32, or one pooled row in float64."""
    if bins.shape[:2] != lanes.shape[:2] or lanes.shape[2] % LANES:
        raise ValueError(f"Phases {bins.shape} do not match amplitudes {lanes.shape}.")
    if bins.max() > n_bins:  # The kernel checks no index.
        raise ValueError(f"A phase bin is beyond the {n_bins} that there are.")
    shape = (1 if pool else len(bins), bins.shape[2], n_bins, n_amps + 1)
    sums = np.zeros(shape, np.float64 if pool else np.float32)
    _add_by_bin(np.ascontiguousarray(bins), np.ascontiguousarray(lanes), sums)
    return sums


@kernel
def _add_by_bin(bins: np.ndarray, lanes: np.ndarray, sums: np.ndarray) -> None:
    n_rows, n_times, n_phases = bins.shape
    n_bins, width = sums.shape[2], lanes.shape[2]
    totals = aligned(n_phases * (n_bins + 1) * width)
    # Pooled rows are as one long row.
    bins = bins.reshape(len(sums), n_rows * n_times // len(sums), n_phases)
    amplitudes = lanes.reshape(len(sums), -1)
    for row in range(len(sums)):
        for first in range(0, bins.shape[1], _FLUSH_EVERY):
            some = bins[row, first : first + _FLUSH_EVERY]
            _scatter(some, amplitudes[row, first * width :], width, n_bins, totals)
            _move_totals(totals, width, sums[row])


@kernel
def _scatter(
    bins: np.ndarray,
    amplitudes: np.ndarray,
    width: int,
    n_bins: int,
    totals: np.ndarray,
) -> None:
    """Add each sample's amplitudes to its bin, in each phase band."""
    n_times, n_phases = bins.shape
    per_phase = (n_bins + 1) * width
    # Two vectors at a time share the work of finding the bin.
    for lane in range(0, width - LANES, 2 * LANES):
        for t in range(n_times):
            low = load(amplitudes, t * width + lane)
            high = load(amplitudes, t * width + lane + LANES)
            for p in range(n_phases):
                at = p * per_phase + bins[t, p] * width + lane
                store(totals, at, add(load(totals, at), low))
                store(totals, at + LANES, add(load(totals, at + LANES), high))
    if width // LANES % 2:
        for t in range(n_times):
            last = load(amplitudes, t * width + width - LANES)
            for p in range(n_phases):
                at = p * per_phase + bins[t, p] * width + width - LANES
                store(totals, at, add(load(totals, at), last))


@kernel
def _move_totals(totals: np.ndarray, width: int, sums: np.ndarray) -> None:
    n_phases, n_bins, n_columns = sums.shape
    for p in range(n_phases):
        for b in range(n_bins):
            first = (p * (n_bins + 1) + b) * width
            for a in range(n_columns):
                sums[p, b, a] += totals[np.uintp(first + a)]
    for i in range(len(totals)):
        totals[i] = 0


@kernel
def _relative_means(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return mean amplitudes over their average, and the number of bins visited.

    A bin that was never visited gets 1, the average, which adds nothing to a
    divergence or a resultant.
    """
    n_maps, n_bins, n_amps = sums.shape[0], sums.shape[1], sums.shape[2] - 1
    ratios = np.empty((n_maps, n_bins, n_amps), sums.dtype)
    n_visited = np.zeros(n_maps, sums.dtype)
    total = np.empty(n_amps, sums.dtype)
    for m in range(n_maps):
        total[:] = 0
        for b in range(n_bins):
            source, ratio, count = sums[m, b], ratios[m, b], sums[m, b, n_amps]
            if count > 0.5:
                n_visited[m] += 1
                for a in range(n_amps):
                    ratio[a] = source[a] / count
                    total[a] += ratio[a]
        for a in range(n_amps):
            total[a] = n_visited[m] / total[a]
        for b in range(n_bins):
            ratio = ratios[m, b]
            if sums[m, b, n_amps] > 0.5:
                for a in range(n_amps):
                    ratio[a] *= total[a]
            else:
                ratio[:] = 1
    return ratios, n_visited


def _ratios(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    maps = np.ascontiguousarray(sums).reshape(-1, *sums.shape[-2:])
    ratios, n_visited = _relative_means(maps)
    n_visited[n_visited < 2] = np.nan  # One bin is no distribution.
    lead = sums.shape[:-2]
    return ratios.reshape(*lead, *ratios.shape[1:]), n_visited.reshape(*lead, 1)


def modulation_index(sums: np.ndarray) -> np.ndarray:
    """Return Tort's MI over the visited bins, as (..., phases, amplitudes)."""
    ratios, n_visited = _ratios(sums)
    terms = np.maximum(ratios, np.finfo(ratios.dtype).tiny)
    np.log(terms, out=terms)
    terms *= ratios
    # The ratios' departures from 1 total 0. Taking them off leaves terms that are all
    # small and positive, so that single precision holds even for weak coupling.
    ratios -= 1
    terms -= ratios
    return np.einsum("...ba->...a", terms) / (n_visited * np.log(n_visited))


def height_ratio(sums: np.ndarray) -> np.ndarray:
    """Return (highest − lowest) / highest of the visited bins' mean amplitudes."""
    ratios, n_visited = _ratios(sums)
    heights = 1 - ratios.min(axis=-2) / ratios.max(axis=-2)
    return np.where(np.isnan(n_visited), np.nan, heights)


def distribution(sums: np.ndarray) -> np.ndarray:
    """Return P(bin) as (..., phases, amplitudes, bins), NaN in unvisited bins."""
    ratios, n_visited = _ratios(sums)
    shares = np.where(sums[..., -1:] > 0.5, ratios / n_visited[..., None], np.nan)
    return shares.swapaxes(-1, -2)


def bin_centres(n_bins: int) -> np.ndarray:
    """Return the middle of each phase bin, in radians."""
    return (np.arange(n_bins) + 0.5) * 2 * np.pi / n_bins - np.pi


def mean_phase(sums: np.ndarray) -> np.ndarray:
    """Return the distribution's circular mean, as (..., phases, amplitudes)."""
    ratios, n_visited = _ratios(sums)
    ratios -= 1
    centres = bin_centres(sums.shape[-2]).astype(ratios.dtype)
    x = np.einsum("...ba,b->...a", ratios, np.cos(centres))
    y = np.einsum("...ba,b->...a", ratios, np.sin(centres))
    return np.where(np.isnan(n_visited), np.nan, np.arctan2(y, x))
