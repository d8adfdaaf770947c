"""Public recordings, against values from a separate float64 implementation."""

import numpy as np
import pytest

from mne_tablpac import compute_comodulogram

pytestmark = pytest.mark.filterwarnings("ignore:Reading `.npy`:UserWarning")


def test_premotor_coupling_belongs_to_planning(recordings):
    trials = np.load(recordings / "seeg-motor-planning/seeg_data_pac.npz")["data"]
    rest, planning, movement = (
        compute_comodulogram(trials[:, None], sfreq=1024, tmin=a / 1024, tmax=b / 1024)
        .band_mean(((10, 10), (90, 90)))
        .item()
        for a, b in [(0, 1000), (1000, 2500), (2500, 4000)]
    )
    assert planning == pytest.approx(0.00186, rel=0.05)
    assert round(rest, 4) == 0.0007
    assert movement < 0.0001


def test_motor_cortex_peaks_at_the_beta_trough(recordings):
    x = np.load(recordings / "m1-sharp-beta/exampledata.npy")
    result = compute_comodulogram(x[None, None], sfreq=1000)
    peak = result.peak().iloc[0]
    assert (peak.phase_freq, peak.amp_freq) == (13, 30)
    assert peak.value == pytest.approx(0.00147, rel=0.05)
    assert np.degrees(peak.preferred_phase) == pytest.approx(170, rel=0.05)
    largest_bin = result.phase_bins[result.distribution()[0, 12, 2].argmax()]
    assert np.degrees(largest_bin) == pytest.approx(170)


def test_entorhinal_gamma_follows_its_own_theta_and_ca1s(recordings):
    x = np.array(
        [[np.load(recordings / f"rat-ca1-ec3/{n}.npy") for n in ("ca1", "ec3")]]
    )
    result = compute_comodulogram(x, sfreq=1250, pairs=[(1, 1), (0, 1)])
    own, crossed = result.peak(((1, 20), (50, 150))).itertuples()
    assert (own.phase_freq, own.amp_freq) == (8, 95)
    assert own.value == pytest.approx(0.00230, rel=0.05)
    assert crossed.phase_freq == 8
    assert crossed.value > own.value / 2
