"""The compiled steps on either side of the filter path's FFTs."""

import math
from typing import NamedTuple

import numpy as np

from ..utils.parallel import bare_kernel, subroutine, summing_subroutine

_LEVEL_SAMPLES = 1024


class Passbands(NamedTuple):
    """The few bins of a spectrum that each band passes, and where they go.

    Band ``b`` takes ``counts[b]`` bins from ``sources[b]`` on, times the ``gains`` from
    ``firsts[b]`` on. It adds them to a short spectrum from ``targets[b]`` on, wrapping
    round. That is the same as keeping every so-many-th sample, so the short inverse FFT
    gives exact samples of the filtered signal, however wide the band.
    """

    sources: np.ndarray
    targets: np.ndarray
    firsts: np.ndarray
    counts: np.ndarray
    gains: np.ndarray


def pad_segments(
    data: np.ndarray, firsts: np.ndarray, ends: np.ndarray, length: int
) -> tuple[np.ndarray, np.ndarray]:
    """Cut ``length`` samples from each row, ready for a single-precision FFT.

    Row ``i`` is cut from ``firsts[i]``. What lies before 0 or from ``ends[i]`` on is
    made by odd reflection about the level at that end. The segment is centred, so that
    an offset costs no precision, and divided by the scale that is returned.
    """
    segments = np.empty((len(data), length), np.float32)
    scales = np.empty(len(data))
    _pad_segments(data, firsts, ends, np.empty(length), segments, scales)
    return segments, scales


@bare_kernel
def _pad_segments(
    data: np.ndarray,
    firsts: np.ndarray,
    ends: np.ndarray,
    x: np.ndarray,
    segments: np.ndarray,
    scales: np.ndarray,
) -> None:
    length = len(x)
    for row in range(len(data)):
        first, segment, whole = firsts[row], segments[row], data[row, : ends[row]]
        low = -first if first < 0 else 0
        known = whole[first + low : first + length]
        high, into = low + len(known), x[low:]
        origin = known[0]
        for i in range(len(known)):
            into[i] = known[i] - origin
        for inward in (1, -1):
            end = low if inward == 1 else high - 1
            if 0 <= end - inward < length:
                x[end] = _level(whole, inward) - origin
        _reflect_outward(x, low, high)
        centre, scales[row] = _centre_and_spread(x)
        inverse = 1 / scales[row] if scales[row] > 0 else 0.0
        for i in range(length):
            segment[i] = (x[i] - centre) * inverse


@summing_subroutine
def _level(x: np.ndarray, inward: int) -> float:
    """Return the first or last sample without its noise, which would reflect as a step.

    This is the Kalman estimate for a random walk under white noise. How strongly
    successive differences alternate says how much to smooth: not at all for a signal
    as steep as 1/f², and most for white noise.
    """
    count = len(x) if len(x) < _LEVEL_SAMPLES else _LEVEL_SAMPLES
    end = 0 if inward == 1 else len(x) - 1
    near, square, product = x[0 if inward == 1 else len(x) - count :], 0.0, 0.0
    for i in range(count - 2):  # Forwards at either end, so that it goes in vectors.
        early, late = near[i + 1] - near[i], near[i + 2] - near[i + 1]
        change = late if inward == 1 else early
        square += change * change
        product += early * late
    if not product < 0:
        return x[end]
    alternation = -product / square if -product < 0.499 * square else 0.499
    memory = (1 - math.sqrt(1 - 4 * alternation * alternation)) / (2 * alternation)
    farthest = count - 1 if count < 128 else 127
    level = x[end + inward * farthest]
    for i in range(farthest - 1, -1, -1):
        sample = x[end + inward * i]
        level = sample + memory * (level - sample)
    return level


@subroutine
def _reflect_outward(x: np.ndarray, low: int, high: int) -> None:
    """Fill ``x`` outside ``low:high``, reflecting again where once is not enough."""
    span = high - low - 1 if high - low > 1 else 1
    while low > 0 or high < len(x):
        if low > 0:
            count, pivot = low if low < span else span, 2 * x[low]
            source, target = x[low + 1 :], x[low - count : low]
            low -= count
        else:
            count, pivot = len(x[high : high + span]), 2 * x[high - 1]
            source, target = x[high - 1 - count :], x[high : high + count]
            high += count
        for i in range(count):
            target[i] = pivot - source[np.uintp(count - 1 - i)]


@subroutine
def _centre_and_spread(x: np.ndarray) -> tuple[float, float]:
    # Any value of the right size will do, so a few samples are enough unless they tie.
    low = high = x[0]
    for stride in (len(x) // 64 if len(x) > 64 else 1, 1):
        for value in x[::stride]:
            low, high = value if value < low else low, value if value > high else high
        if high > low:
            break
    return (low + high) / 2, high - low


def taper_windows(
    data: np.ndarray, starts: np.ndarray, taper: np.ndarray, length: int
) -> np.ndarray:
    """Return each row's window centred, scaled and tapered. A flat one is all 0."""
    segments = np.empty((len(data), length), np.float32)
    segments[:, len(taper) :] = 0
    _taper_windows(data, starts, taper, segments)
    return segments


@bare_kernel
def _taper_windows(
    data: np.ndarray, starts: np.ndarray, taper: np.ndarray, segments: np.ndarray
) -> None:
    for row in range(len(data)):
        x, segment = data[row, starts[row] : starts[row] + len(taper)], segments[row]
        centre, spread = _centre_and_spread(x)
        inverse = 1 / spread if spread > 0 else 0.0
        for i in range(len(taper)):
            segment[i] = (x[i] - centre) * inverse * taper[i]


def accumulate_power(lowest: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """Return the running total of each row's power, from 0, over its real FFT's bins.

    ``lowest`` are the first of those bins. The last bin gets the power of all others.
    """
    totals = np.empty((len(segments), segments.shape[1] // 2 + 2))
    _accumulate_power(lowest, segments, totals)
    return totals


@bare_kernel
def _accumulate_power(
    lowest: np.ndarray, segments: np.ndarray, totals: np.ndarray
) -> None:
    for row in range(len(lowest)):
        totals[row, 0] = total = 0.0
        for k in range(lowest.shape[1]):
            z = lowest[row, k]
            total += z.real * z.real + z.imag * z.imag
            totals[row, k + 1] = total
        rest = totals[row, lowest.shape[1] + 1 :]
        for k in range(len(rest)):
            rest[k] = total
        if len(rest):  # By Parseval's theorem.
            whole = (segments.shape[1] * _energy(segments[row]) + totals[row, 1]) / 2
            rest[-1] = whole if whole > total else total


@summing_subroutine
def _energy(x: np.ndarray) -> float:
    energy = 0.0
    for i in range(len(x)):
        energy += x[i] * x[i]
    return energy
