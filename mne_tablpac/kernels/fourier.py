"""The inverse FFT of many bands at once, with one band in each lane of a vector.

A library's FFT gives each band's samples in a row. The kernels that follow need each
sample's bands side by side, and the transposing would cost as much as this transform.
"""

import functools
import math
from typing import NamedTuple, Self

import numpy as np

from ..utils.parallel import bare_kernel, subroutine
from .filtering import Passbands
from .simd import LANES, PAIR, aligned, fill, gather, load, load_complex, store, times_i

FINE = 32  # The rows of the fine table of turns.
_CACHED_FLOATS = 7168  # They stay in the fastest cache.
_SIN_THIRD = math.sin(2 * math.pi / 3)
_COS_FIFTH, _COS_TWO_FIFTHS = (math.cos(2 * math.pi * k / 5) for k in (1, 2))
_SIN_FIFTH, _SIN_TWO_FIFTHS = (math.sin(2 * math.pi * k / 5) for k in (1, 2))


class VectorBands(NamedTuple):
    """:class:`Passbands` in groups of ``LANES``, which move their bins in step."""

    sources: np.ndarray  # (groups, LANES), in spectra that have been given margins
    targets: np.ndarray  # (groups,)
    edges: np.ndarray  # Of each group's rows of ``gains``.
    gains: np.ndarray  # (bins, LANES)
    margin: int  # The zeros before each spectrum.
    width: int  # The bins that are read of each, with its margins.
    n_spectra: int

    @classmethod
    def of(cls, bands: Passbands, n_spectra: int = 1) -> Self:
        """Lay out each band once for each of ``n_spectra`` consecutive spectra."""
        n_lanes = len(bands.sources) * n_spectra
        lanes = np.arange(-(-n_lanes // LANES) * LANES).reshape(-1, LANES)
        band, spectrum = np.divmod(np.minimum(lanes, n_lanes - 1), n_spectra)
        starts, counts = bands.targets[band], bands.counts[band]
        targets = starts.min(axis=1)
        lags = starts - targets[:, np.newaxis]
        sizes, sources = (lags + counts).max(axis=1), bands.sources[band] - lags
        edges = np.r_[0, sizes.cumsum()]
        gains = np.zeros((edges[-1], LANES), np.float32)
        for (group, lane), first in np.ndenumerate(bands.firsts[band]):
            at, count = edges[group] + lags[group, lane], counts[group, lane]
            gains[at : at + count, lane] = bands.gains[first : first + count]
        margin = max(-int(sources.min()), 0)
        width = margin + int((sources.max(axis=1) + sizes).max())
        sources += margin + spectrum * width
        return cls(sources, targets, edges, gains, margin, width, n_spectra)


class BandVectors(NamedTuple):
    """Analytic signals. Band ``b`` is lane ``b % LANES`` of group ``b // LANES``."""

    values: np.ndarray  # (rows, groups, samples, real and imaginary, LANES)
    first: int  # The sample at which the window starts.
    scales: np.ndarray  # Each row's unit.

    def require(self, usable: np.ndarray, n_samples: int) -> None:
        """Raise unless (rows, bands) and the samples exist. No kernel checks."""
        n_rows, n_groups, length = self.values.shape[:3]
        needed = len(usable), -(-usable.shape[1] // LANES)
        if needed != (n_rows, n_groups) or self.first + n_samples > length:
            raise ValueError(
                f"Signals {self.values.shape} lack {n_samples} samples of "
                f"{usable.shape} bands."
            )


def transform_bands(spectra: np.ndarray, bands: VectorBands, n_out: int) -> np.ndarray:
    """Return :attr:`BandVectors.values`, for a length with no prime factor above 5."""
    used = spectra[:, : bands.width - bands.margin]
    wider = np.zeros((len(spectra), bands.width), np.complex64)
    wider[:, bands.margin : bands.margin + used.shape[1]] = used
    wider = wider.reshape(-1, bands.n_spectra * bands.width)
    values = aligned(len(wider), len(bands.sources), n_out, 2, LANES)
    _transform_bands(wider, *bands[:4], *plan_passes(n_out), values.reshape(-1))
    return values


@functools.lru_cache(maxsize=256)
def plan_passes(length: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the passes, each bin's place before them, and the roots of unity."""
    radices, left = [], length
    for radix in (5, 3, 4, 2):  # Odd ones first, or the strides collide in the cache.
        while left % radix == 0:
            radices.append(radix)
            left //= radix
    if left != 1:
        raise ValueError(f"A length of {length} has a prime factor above 5.")
    places = PAIR * np.arange(length, dtype=np.uint32).reshape(radices[::-1]).T.ravel()
    roots = np.exp(2j * np.pi * np.arange(length) / length).astype(np.complex64)
    passes = np.array(_passes(radices, 0, length), np.intp).reshape(-1, 5)
    return passes, places, roots


def delay_turns(length: int, n_bins: int) -> tuple[np.ndarray, np.ndarray]:
    """Return how each lane's delay turns bin ``k`` of an FFT, as two small tables.

    It is row ``k // FINE`` of the first, times row ``k % FINE`` of the second.
    """

    def turns(bins: np.ndarray) -> np.ndarray:
        angles = np.outer(bins, np.arange(LANES)) * (-2 * np.pi / length)
        return np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32)

    return turns(np.arange(0, n_bins, FINE)), turns(np.arange(FINE))


def _passes(radices: list[int], first: int, length: int) -> list[tuple[int, ...]]:
    """Return (radix, floats apart, roots apart, first float, end) for a part's passes.

    A part that is too large for the cache has its own parts finished one by one.
    """
    spans = [math.prod(radices[:i]) for i in range(len(radices))]
    size = PAIR * math.prod(radices)
    own: list[tuple[int, ...]] = [
        (radix, PAIR * span, length // (radix * span), first, first + size)
        for radix, span in zip(radices, spans, strict=True)
    ]
    if size <= _CACHED_FLOATS:
        return own
    starts = range(first, first + size, PAIR * spans[-1])
    return [row for at in starts for row in _passes(radices[:-1], at, length)] + own[
        -1:
    ]


@bare_kernel
def _transform_bands(
    spectra: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    edges: np.ndarray,
    gains: np.ndarray,
    passes: np.ndarray,
    places: np.ndarray,
    roots: np.ndarray,
    values: np.ndarray,
) -> None:
    size = len(places) * PAIR
    for row in range(len(spectra)):
        for group in range(len(sources)):
            z, own = values[(row * len(sources) + group) * size :], sources[group]
            for at in range(0, size, PAIR):
                store(z, at, fill(0j))
            to, first = targets[group] % len(places), edges[group]
            for k in range(edges[group + 1] - first):
                passed = gather(spectra, own, row * spectra.shape[1] + k)
                at, gain = places[np.uintp(to)], load(gains, (first + k) * LANES)
                store(z, at, load_complex(z, at) + passed * gain)
                to = to + 1 if to + 1 < len(places) else 0
            transform(z, passes, roots)


@subroutine
def transform(z: np.ndarray, passes: np.ndarray, roots: np.ndarray) -> None:
    """Run Cooley and Tukey's passes in place, each joining ``radix`` transforms."""
    for i in range(len(passes)):
        radix, apart, n_joined = passes[i, 0], passes[i, 1], passes[i, 2]
        for first in range(passes[i, 3], passes[i, 4], radix * apart):
            k = 0
            for at in range(first, first + apart, PAIR):
                a = load_complex(z, at)
                b = load_complex(z, at + apart) * roots[np.uintp(k)]
                if radix == 2:
                    store(z, at, a + b)
                    store(z, at + apart, a - b)
                    k += n_joined
                    continue
                c = load_complex(z, at + 2 * apart) * roots[np.uintp(2 * k)]
                if radix == 3:
                    even, odd = a - 0.5 * (b + c), times_i(_SIN_THIRD * (b - c))
                    store(z, at, a + (b + c))
                    store(z, at + apart, even + odd)
                    store(z, at + 2 * apart, even - odd)
                    k += n_joined
                    continue
                d = load_complex(z, at + 3 * apart) * roots[np.uintp(3 * k)]
                if radix == 4:
                    store(z, at, (a + c) + (b + d))
                    store(z, at + 2 * apart, (a + c) - (b + d))
                    store(z, at + apart, (a - c) + times_i(b - d))
                    store(z, at + 3 * apart, (a - c) - times_i(b - d))
                    k += n_joined
                    continue
                e = load_complex(z, at + 4 * apart) * roots[np.uintp(4 * k)]
                store(z, at, a + (b + e) + (c + d))
                even = a + _COS_FIFTH * (b + e) + _COS_TWO_FIFTHS * (c + d)
                odd = times_i(_SIN_FIFTH * (b - e) + _SIN_TWO_FIFTHS * (c - d))
                store(z, at + apart, even + odd)
                store(z, at + 4 * apart, even - odd)
                even = a + _COS_TWO_FIFTHS * (b + e) + _COS_FIFTH * (c + d)
                odd = times_i(_SIN_TWO_FIFTHS * (b - e) - _SIN_FIFTH * (c - d))
                store(z, at + 2 * apart, even + odd)
                store(z, at + 3 * apart, even - odd)
                k += n_joined
