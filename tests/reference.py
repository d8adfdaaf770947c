"""Coupling from its definitions: float64, no decimation, none of the package's code."""

import numpy as np
import pandas as pd

PHASE_FREQS = np.arange(1.0, 21.0)
AMP_FREQS = np.arange(20.0, 151.0, 5.0)


def level(x):
    """Exponential smoothing back to x[0], by the MA(1) model of the differences."""
    d = np.diff(x[:1024])
    rho = np.clip(d[1:] @ d[:-1] / (d[1:] @ d[1:] or 1), -0.499, 0)
    theta = np.abs(np.roots([rho, 1, rho])).min()
    return pd.Series(x[:128][::-1]).ewm(alpha=1 - theta, adjust=False).mean().iloc[-1]


def with_levels(x):
    """Replace the first and last samples by the levels that reflection turns about."""
    out = np.array(x, dtype=float)
    out[..., 0] = np.apply_along_axis(level, -1, x)
    out[..., -1] = np.apply_along_axis(level, -1, x[..., ::-1])
    return out


def analytic(x, sfreq, centres, fwhm):
    """Filter (..., times) into (bands, ..., times), with 4 s of odd reflection."""
    x, pad = with_levels(x), int(4 * sfreq)
    widths = [(0, 0)] * (x.ndim - 1) + [(pad, pad)]
    spectrum = np.fft.fft(np.pad(x, widths, mode="reflect", reflect_type="odd"))
    f = np.fft.fftfreq(spectrum.shape[-1], 1 / sfreq)

    def g(u):
        return np.exp(-(u**2) / (2 * (fwhm / 2.3548) ** 2))

    gains = [2 * (g(f - f0) - g(f0) * g(f)) * (f > 0) for f0 in centres]
    return np.array([np.fft.ifft(spectrum * gain)[..., pad:-pad] for gain in gains])


def mean_by_bin(phase, amplitude, n_bins=18):
    bins = np.floor((phase.ravel() + np.pi) / (2 * np.pi) * n_bins).astype(int) % n_bins
    counts = np.bincount(bins, minlength=n_bins)
    return np.bincount(bins, amplitude.ravel(), n_bins)[counts > 0] / counts[counts > 0]


def modulation_index(phase, amplitude, n_bins=18):
    p = mean_by_bin(phase, amplitude, n_bins)
    p = p / p.sum()
    return np.sum(p * np.log(p * len(p))) / np.log(len(p))


def comodulogram(
    x,
    sfreq,
    phase_freqs=PHASE_FREQS,
    amp_freqs=AMP_FREQS,
    window=slice(None),
    metric=modulation_index,
):
    """Pool (..., times) into one map."""
    phases = np.angle(analytic(x, sfreq, phase_freqs, 0.8))[..., window]
    amplitudes = np.abs(analytic(x, sfreq, amp_freqs, 20.0))[..., window]
    return np.array([[metric(p, a) for a in amplitudes] for p in phases])
