"""The inverse FFT of one band at a time, with consecutive samples in a vector's lanes.

Every so-many-th sample is the short inverse FFT of the spectrum, folded and turned by
that part's delay. So one short FFT gives all parts, already in the order of time.
"""

import functools
from typing import Any

import numpy as np

from ..utils.parallel import bare_kernel
from .filtering import Passbands
from .fourier import FINE, delay_turns, plan_passes, transform
from .simd import LANES, PAIR, aligned, conjugate, fill, load_complex, store


def band_signals(spectra: np.ndarray, bands: Passbands, n_out: int) -> np.ndarray:
    """Return (rows, bands, n_out), for a length with no prime factor above 5."""
    if max(bands.sources + bands.counts) > spectra.shape[1]:  # No kernel checks.
        raise ValueError(f"The bands reach past the {spectra.shape[1]} bins given.")
    n_parts, *tables = _plan(n_out)
    signals = aligned(len(spectra), len(bands.sources), n_out, dtype=np.complex64)
    work = aligned(n_out // n_parts * PAIR)
    _band_signals(spectra, *bands, *tables, work, signals)
    return signals


@functools.lru_cache(maxsize=256)
def _plan(n_out: int) -> tuple[Any, ...]:
    n_parts = max(count for count in range(1, LANES + 1) if n_out % count == 0)
    return n_parts, *delay_turns(n_out, n_out), *plan_passes(n_out // n_parts)


@bare_kernel
def _band_signals(
    spectra: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    firsts: np.ndarray,
    counts: np.ndarray,
    gains: np.ndarray,
    coarse: np.ndarray,
    fine: np.ndarray,
    passes: np.ndarray,
    places: np.ndarray,
    roots: np.ndarray,
    z: np.ndarray,
    signals: np.ndarray,
) -> None:
    size, n_out, done = len(places), signals.shape[2], 0
    n_parts = n_out // size
    for row in range(len(spectra)):
        for band in range(len(sources)):
            passed, gain = spectra[row, sources[band] :], gains[firsts[band] :]
            for at in range(0, len(z), PAIR):
                store(z, at, fill(0j))
            k, to = targets[band] % n_out, targets[band] % size
            for i in range(counts[band]):
                turn = load_complex(coarse, k // FINE * PAIR)
                turn = conjugate(turn * load_complex(fine, k % FINE * PAIR))
                at = places[np.uintp(to)]
                store(z, at, load_complex(z, at) + turn * passed[i] * gain[i])
                k, to = k + 1 if k + 1 < n_out else 0, to + 1 if to + 1 < size else 0
            transform(z, passes, roots)
            # Spare lanes are overwritten next, or end in the room that aligned leaves.
            for at in range(0, len(z), PAIR):
                store(signals, done, load_complex(z, at))
                done += n_parts
