"""The compiled steps on either side of the filter path's FFTs."""

import numpy as np

from ..utils.parallel import kernel


@kernel
def pad_segments(
    data: np.ndarray, firsts: np.ndarray, ends: np.ndarray, length: int
) -> tuple[np.ndarray, np.ndarray]:
    """Cut ``length`` samples from each row, ready for a single-precision FFT.

    Row ``i`` is cut from ``firsts[i]``. What lies before 0 or from ``ends[i]`` on is
    made by odd reflection. The segment is centred, so that an offset costs no
    precision, and divided by the scale that is returned with it.
    """
    segments = np.empty((len(data), length), np.float32)
    scales = np.empty(len(data))
    x = np.empty(length)
    for row in range(len(data)):
        first = firsts[row]
        low, high = max(-first, 0), min(ends[row] - first, length)
        known, into = data[row, first + low : first + high], x[low:high]
        for i in range(high - low):
            into[i] = known[i] - known[0]
        _reflect_outward(x, low, high)
        centre, scales[row] = _centre_and_spread(x)
        inverse = 1 / scales[row] if scales[row] > 0 else 0.0
        segment = segments[row]
        for i in range(length):
            segment[i] = (x[i] - centre) * inverse
    return segments, scales


@kernel
def _reflect_outward(x: np.ndarray, low: int, high: int) -> None:
    """Fill ``x`` outside ``low:high``, reflecting again where once is not enough."""
    span = max(high - low - 1, 1)
    while low > 0:
        count = min(low, span)
        source, target = x[low + 1 : low + 1 + count], x[low - count : low]
        pivot = 2 * x[low]
        for i in range(count):
            target[i] = pivot - source[np.uintp(count - 1 - i)]
        low -= count
    while high < len(x):
        count = min(len(x) - high, span)
        source, target = x[high - 1 - count : high - 1], x[high : high + count]
        pivot = 2 * x[high - 1]
        for i in range(count):
            target[i] = pivot - source[np.uintp(count - 1 - i)]
        high += count


@kernel
def _centre_and_spread(x: np.ndarray) -> tuple[float, float]:
    # Any value of the right size will do, so a few samples are enough unless they tie.
    for stride in (max(len(x) // 64, 1), 1):
        low, high = x[::stride].min(), x[::stride].max()
        if high > low:
            break
    return (low + high) / 2, high - low


@kernel
def fold_bands(
    spectra: np.ndarray,
    first_bins: np.ndarray,
    edges: np.ndarray,
    gains: np.ndarray,
    n_out: int,
) -> np.ndarray:
    """Weight each band's few bins, and wrap them into a spectrum of ``n_out`` bins.

    Wrapping a spectrum is the same as keeping every so-many-th sample, so the short
    inverse FFT gives exact samples of the filtered signal, however wide the band.
    Band ``b`` starts at bin ``first_bins[b]``, with ``gains[edges[b]:edges[b + 1]]``.
    """
    folded = np.zeros((len(spectra), len(first_bins), n_out), np.complex64)
    for row in range(len(spectra)):
        for band in range(len(first_bins)):
            k, done = first_bins[band], edges[band]
            while done < edges[band + 1]:
                count = min(edges[band + 1] - done, n_out - k % n_out)
                source, gain = spectra[row, k:], gains[done:]
                target = folded[row, band, k % n_out :]
                for i in range(count):
                    z = source[i]
                    target[i] += complex(z.real * gain[i], z.imag * gain[i])
                k, done = k + count, done + count
    return folded
