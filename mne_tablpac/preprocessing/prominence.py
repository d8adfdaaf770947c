"""How far each moment of one channel stands out from the seconds around it."""

import functools

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from ..spectral.bank import decimation_step

BAND = 10.0, 60.0  # Hz
BACKGROUND_SECONDS = 5.0
_RATE = 200.0
_MAINS, _NOTCH_SD = (50.0, 60.0), 1.0  # Hz
_PAD_SECONDS, _LEVEL_SECONDS, _SHORTEST_SECONDS = 0.6, 0.03, 0.25
_JUMP_SECONDS, _AROUND_JUMP_SECONDS = 0.004, 0.03
_JUMP_SDS = 2.5  # Makes noise about as unlikely to reach a ratio as by its envelope.


def prominence_step(sfreq: float) -> int:
    """Return the samples for each value of :func:`measure_prominence`."""
    return decimation_step(sfreq, _RATE)


def measure_prominence(
    x: np.ndarray, stretches: np.ndarray, sfreq: float
) -> np.ndarray:
    """Return the envelope, or a jump, in multiples of its background.

    Only the (start, stop) rows of ``stretches`` are read. Elsewhere the result is 0.
    """
    step = prominence_step(sfreq)
    envelope, jumps = np.zeros((2, -(-len(x) // step)))
    for start, stop in stretches:
        if stop - start >= _SHORTEST_SECONDS * sfreq:
            first = -(-start // step)
            part = x[first * step : stop]
            values = _envelope(part, sfreq, step)
            envelope[first : first + len(values)] = values
            samples, sizes = _find_jumps(part, sfreq)
            np.maximum.at(jumps, first + samples // step, sizes / _JUMP_SDS)
    return np.maximum(envelope / _background(envelope, sfreq / step), jumps)


def _envelope(x: np.ndarray, sfreq: float, step: int) -> np.ndarray:
    lead = int(min(_PAD_SECONDS * sfreq, len(x) - 1)) // step
    before, after = (_continued(end, lead * step, sfreq) for end in (x[::-1], x))
    padded = np.concatenate([before[::-1], x, after])
    # A line from end to end leaves no step where the transform wraps round.
    padded -= np.linspace(padded[0], padded[-1], len(padded))
    n_out = scipy.fft.next_fast_len(-(-len(padded) // step), real=True)
    gain = _gain(n_out * step, sfreq)[:n_out]
    spectrum = scipy.fft.rfft(padded, n_out * step)[:n_out] * gain
    analytic = scipy.fft.ifft(spectrum, n_out)[lead : lead - (-len(x) // step)]
    return np.abs(analytic)


def _continued(x: np.ndarray, count: int, sfreq: float) -> np.ndarray:
    """Return samples to follow ``x``: its reflection, with the mains running on."""
    end = x[-count - 1 :]
    waves, fit = _mains_waves(count, sfreq)
    mains = waves @ (fit @ np.diff(end))
    rest = end - mains[: count + 1]
    # About the last sample itself, its noise would become a step.
    last = rest[-max(round(_LEVEL_SECONDS * sfreq), 2) :]
    level = np.polyfit(np.arange(1 - len(last), 1), last, 1)[1]
    return 2 * level - rest[-2::-1] + mains[count + 1 :]


@functools.lru_cache(maxsize=8)
def _mains_waves(count: int, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Return sinusoids around an end, and what fits them to the steps before it."""
    angles = np.outer(np.arange(-count, count + 1), _MAINS) * (2 * np.pi / sfreq)
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    # Fitted to differences, in which slow waves weigh little.
    return waves, np.linalg.pinv(np.diff(waves[: count + 1], axis=0), rcond=1e-3)


@functools.lru_cache(maxsize=8)
def _gain(n_fft: int, sfreq: float) -> np.ndarray:
    freqs, (low, high) = scipy.fft.rfftfreq(n_fft, 1 / sfreq), BAND
    gain = freqs**8 / (freqs**8 + low**8) / (1 + (freqs / high) ** 8)
    for mains in _MAINS:  # Flat at the bottom, as the mains wanders.
        gain *= (1 - np.exp(-0.5 * ((freqs - mains) / _NOTCH_SD) ** 2)) ** 2
    return gain


def _background(envelope: np.ndarray, rate: float) -> np.ndarray:
    """Return the mode plus the median of a log-normal fit to the envelope nearby."""
    is_known, size = envelope > 0, round(BACKGROUND_SECONDS * rate) | 1
    logs = np.log(envelope, out=np.zeros_like(envelope), where=is_known)
    sums = np.array([is_known, logs, logs**2])
    for _ in range(2):  # The fits are themselves smoothed.
        sums = uniform_filter1d(sums, size, mode="constant")
    mean, square = sums[1:] / np.where(is_known, sums[0], np.inf)
    return np.exp(mean) * (1 + np.exp(mean**2 - square))


def _find_jumps(x: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest steps between samples, in SDs of the steps beside them."""
    steps = np.abs(np.diff(x))
    usual = np.sqrt(np.pi / 2) * steps.mean()  # The SD, if the steps are Gaussian.
    samples = np.flatnonzero(steps > 4 * usual)
    near = max(round(_JUMP_SECONDS * sfreq), 1)
    lags = np.arange(near, near + max(round(_AROUND_JUMP_SECONDS * sfreq), 5)) + 1
    # A wave's flank or a fast rhythm has steps as large beside it, and a pop has not.
    beside = steps.take(samples[:, np.newaxis] + np.r_[-lags, lags], mode="clip")
    return samples, steps[samples] / np.sqrt(np.mean(beside**2, axis=1)).clip(usual)
