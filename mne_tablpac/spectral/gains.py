"""The kinds of band-pass filter, each defined by its gain over positive frequencies.

Every gain is real, so no filter shifts phase, and is 0 at and below 0 Hz, so the
filtered signal is analytic. A width is always the gain's full width at half maximum.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft

_FWHM_IN_SIGMAS = 2.3548
# A gain that is cut off at 0 Hz has a faint, slow tail in time, whatever its width.
_LEAST_REACH = 0.4


class FilterKind(NamedTuple):
    """A row of :data:`FILTER_KINDS`."""

    # (centre, width, sfreq, n_fft) -> gain at the frequencies of a real FFT
    gain: Callable[[float, float, float, int], np.ndarray]
    # (centre, width) -> the seconds on either side that affect a filtered sample
    reach: Callable[[float, float], float]
    # (centres, requested widths, cycles) -> the widths that result
    widths: Callable[[np.ndarray, np.ndarray, int], np.ndarray]


def _wavelet_gain(centre: float, width: float, sfreq: float, n_fft: int) -> np.ndarray:
    def gaussian(offset: np.ndarray | float) -> np.ndarray:
        return np.exp(-0.5 * (offset * _FWHM_IN_SIGMAS / width) ** 2)

    freqs = scipy.fft.rfftfreq(n_fft, 1 / sfreq)
    # Without the second term a wide wavelet passes the slow wave itself, and steep
    # noise then looks coupled.
    return gaussian(freqs - centre) - gaussian(centre) * gaussian(freqs)


def _wavelet_reach(centre: float, width: float) -> float:
    return max(4 * _FWHM_IN_SIGMAS / (2 * np.pi * width), _LEAST_REACH)


def _fir_seconds(centre: float, width: float) -> float:
    """Return the length of a Hamming-window filter whose band has a flat top."""
    return 3.3 / min(width / 2, centre - width / 2)


def _fir_gain(centre: float, width: float, sfreq: float, n_fft: int) -> np.ndarray:
    from scipy.signal import firwin  # Slow to import, and only this kind needs it.

    seconds = _fir_seconds(centre, width)
    # Filtering both ways squares the gain; this keeps it a half at the band's edges.
    half_width = width / 2 + 0.395 / seconds
    cutoffs = [f for f in (centre - half_width, centre + half_width) if f < sfreq / 2]
    taps = firwin(int(seconds * sfreq) | 1, cutoffs, pass_zero=False, fs=sfreq)
    return np.abs(scipy.fft.rfft(taps, n_fft)) ** 2


def _fir_reach(centre: float, width: float) -> float:
    return max(0.75 * _fir_seconds(centre, width), _LEAST_REACH)


def _hann_gain(centre: float, width: float, sfreq: float, n_fft: int) -> np.ndarray:
    # A Hann taper of T seconds is 2 / T wide, and its transform is three sincs.
    bins = (scipy.fft.rfftfreq(n_fft, 1 / sfreq) - centre) * 2 / width
    return np.sinc(bins) + (np.sinc(bins - 1) + np.sinc(bins + 1)) / 2


def _hann_reach(centre: float, width: float) -> float:
    return max(2 / width, _LEAST_REACH)


FILTER_KINDS = {
    "wavelet": FilterKind(
        _wavelet_gain, _wavelet_reach, lambda centres, widths, cycles: widths
    ),
    # A pass band cannot reach 0 Hz, so none is wider than its centre frequency.
    "fir": FilterKind(
        _fir_gain, _fir_reach, lambda centres, widths, _: np.minimum(widths, centres)
    ),
    "hann": FilterKind(
        _hann_gain, _hann_reach, lambda centres, widths, cycles: 2 * centres / cycles
    ),
}
