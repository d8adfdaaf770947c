"""The low end of a real signal's spectrum, which is all that the filters pass.

A row is dealt out into interleaved parts, one for each float of a complex vector. That
needs no transposing, as they already lie so in memory. One short FFT then transforms
all parts, and each wanted bin is their sum, with every part turned by its delay.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..utils.parallel import bare_kernel
from .fourier import FINE, delay_turns, plan_passes, transform
from .simd import (
    LANES,
    PAIR,
    aligned,
    conjugate,
    fill,
    load,
    load_complex,
    store,
    total,
)


class _Plan(NamedTuple):
    n_parts: int
    is_part: np.ndarray  # (PAIR,): 1 or 0
    coarse: np.ndarray
    fine: np.ndarray
    passes: np.ndarray
    places: np.ndarray
    roots: np.ndarray


def lowest_bins(segments: np.ndarray, n_bins: int) -> np.ndarray:
    """Return the first ``n_bins`` of each float32 row's real FFT, if it has them."""
    n_rows, length = segments.shape
    n_bins = min(n_bins, length // 2 + 1)
    if (plan := _plan(length)) is None:
        return np.ascontiguousarray(scipy.fft.rfft(segments)[:, :n_bins])
    spectra = np.empty((n_rows, n_bins), np.complex64)
    delay = np.exp(-2j * np.pi * LANES / length)
    work = aligned(len(plan.places) * PAIR)
    _lowest_bins(np.ascontiguousarray(segments), *plan, delay, work, spectra)
    return spectra


# The stretches between a Raw's bad spans come in about a hundred lengths.
@functools.lru_cache(maxsize=256)
def _plan(length: int) -> _Plan | None:
    """Return None if no useful number of parts leaves a length that is quick."""
    for n_parts in range(PAIR, PAIR // 4, -1):
        size, spare = divmod(length, n_parts)
        if not spare and scipy.fft.next_fast_len(size, real=True) == size:
            break
    else:
        return None
    coarse, fine = delay_turns(length, length // 2 + 1)
    is_part = (np.arange(PAIR) < n_parts).astype(np.float32)
    return _Plan(n_parts, is_part, coarse, fine, *plan_passes(size))


@bare_kernel
def _lowest_bins(
    segments: np.ndarray,
    n_parts: int,
    is_part: np.ndarray,
    coarse: np.ndarray,
    fine: np.ndarray,
    passes: np.ndarray,
    places: np.ndarray,
    roots: np.ndarray,
    delay: complex,
    z: np.ndarray,
    spectra: np.ndarray,
) -> None:
    """``delay`` is the turn, for each bin, of the parts in the imaginary lanes."""
    size, length = len(places), segments.shape[1]
    for row in range(len(segments)):
        for m in range(size):
            at, to = row * length + m * n_parts, places[m]
            if m * n_parts + PAIR <= length:
                store(z, to, load(segments, at) * load(is_part, 0))
                store(z, to + LANES, load(segments, at + LANES) * load(is_part, LANES))
            else:
                store(z, to, fill(0j))
                for i in range(n_parts):
                    z[to + i] = segments[row, m * n_parts + i]
        transform(z, passes, roots)
        # The transform is an inverse one, of two real parts in each lane. So a bin of
        # each is half the sum, or the difference, of bin -k and the conjugate of k.
        k, late = 0, 0.5j
        for wanted in range(spectra.shape[1]):
            plus = conjugate(load_complex(z, k * PAIR))
            minus = load_complex(z, (size - k if k else 0) * PAIR)
            both = (minus + plus) * 0.5 + (plus - minus) * late
            turn = load_complex(coarse, wanted // FINE * PAIR)
            both = both * (turn * load_complex(fine, wanted % FINE * PAIR))
            spectra[row, wanted] = total(both)
            k, late = k + 1 if k + 1 < size else 0, late * delay
