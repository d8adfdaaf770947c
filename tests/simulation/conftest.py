"""Plain SciPy measures, so that planted effects are checked without the package."""

import numpy as np
import pytest
from scipy import fft, signal


@pytest.fixture(scope="session")
def analytic():
    """The analytic signal of Raw or Epochs in a Butterworth band."""

    def measure(inst, low, high):
        sos = signal.butter(4, (low, high), "band", fs=inst.info["sfreq"], output="sos")
        data = signal.sosfiltfilt(sos, inst.get_data())
        n_times = data.shape[-1]
        return signal.hilbert(data, fft.next_fast_len(n_times))[..., :n_times]

    return measure


@pytest.fixture(scope="session")
def coupling():
    """The m·exp(iφ) of an envelope proportional to 1 + m·cos(phase - φ)."""

    def measure(slow, fast):
        envelope = np.abs(fast) / np.abs(fast).mean() - 1
        return 2 * np.mean(envelope * np.exp(1j * np.angle(slow)))

    return measure
