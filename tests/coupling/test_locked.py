import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import fftconvolve

from mne_tablpac import compute_locked_power, read_result, simulation

AMPS = {"amp_freqs": [40, 100]}


@pytest.fixture(scope="module")
def gated():
    return simulation.simulate_alpha_gating(n_epochs=40, random_state=0)


def sliding_hann(x, sfreq, freq, n_cycles):
    half = n_cycles / freq / 2
    t = np.arange(-int(half * sfreq), int(half * sfreq) + 1) / sfreq
    taper = np.cos(np.pi * t / half / 2) ** 2
    kernel = 2 * taper * np.exp(2j * np.pi * freq * t) / taper.sum()
    return fftconvolve(x, kernel, "same")


def test_matches_a_plain_reference():
    sfreq = 2640.0  # Ten samples for each lag.
    epochs = simulation.simulate_alpha_gating(n_epochs=15, sfreq=sfreq, random_state=1)
    spans, waves, lags = [], [], np.arange(-240, 241, 10)
    for x in epochs.get_data()[:, 0]:
        slow = sliding_hann(x, sfreq, 11, 3)
        power = np.abs(sliding_hann(x, sfreq, 100, 4)) ** 2 / 2
        size = np.abs(np.angle(slow))
        for i in range(1320, 3960):
            if size[i] < min(size[i - 1], size[i + 1], 0.1):
                spans.append(power[i + lags])
                waves.append(slow.real[i + lags])
    locked = compute_locked_power(
        epochs, 11, amp_freqs=[100], flank_tolerance=None, tmin=0.5, tmax=1.5
    )
    assert abs(locked.n_events[0] - len(spans)) <= 1
    assert_allclose(locked.times, lags / sfreq)
    assert_allclose(locked.get_data(relative=False)[0, 0], np.mean(spans, 0), rtol=0.02)
    assert_allclose(locked.wave[0], np.mean(waves, 0), atol=0.02 * locked.wave.max())


@pytest.mark.parametrize(("lock", "sign"), [("peak", 1), ("trough", -1)])
def test_gamma_is_high_at_the_peak_and_low_at_the_trough(gated, lock, sign):
    locked = compute_locked_power(gated, 11, lock=lock, **AMPS)
    middle = len(locked.times) // 2
    assert np.argmax(sign * locked.wave[0]) == middle
    assert sign * locked.get_data()[0, 1, middle] > 0.08
    assert sign * locked.get_data()[0, 1, middle + 12] < -0.08
    assert_allclose(locked.get_data().mean(axis=-1), 0, atol=1e-12)


def test_short_epochs_of_noise_give_a_flat_map():
    noise = simulation.simulate_noise(
        n_epochs=3000, duration=0.6, sfreq=300, exponent=0, random_state=0
    )
    locked = compute_locked_power(noise, 11, amp_freqs=[30], flank_tolerance=None)
    assert np.abs(locked.get_data()).max() < 2.5 / np.sqrt(locked.n_events[0])


@pytest.mark.parametrize(("freq", "kept"), [(11, True), (10.2, True), (9.6, False)])
def test_flanking_troughs_must_lie_within_5_ms(freq, kept):
    x = np.cos(2 * np.pi * freq * np.arange(6000) / 600)
    x = np.array([[x, np.cos(2 * np.pi * 11 * np.arange(6000) / 600)]])
    x += 0.01 * np.random.default_rng(0).standard_normal(x.shape)
    options = {"sfreq": 600, "tmin": 1, "tmax": 9, **AMPS}
    every = compute_locked_power(x, 11, flank_tolerance=None, **options).n_events[0]
    assert abs(every - 8 * freq) <= 1
    if kept:
        assert compute_locked_power(x, 11, **options).n_events[0] == every
    else:
        with pytest.warns(RuntimeWarning, match="No events in '0'"):
            locked = compute_locked_power(x, 11, **options)
        assert np.isnan(locked.get_data(0)).all()
        assert np.isfinite(locked.get_data(1)).all()


@pytest.mark.parametrize("lock", ["peak", "trough"])
def test_polarity_undoes_an_inversion(gated, lock):
    x = gated.get_data()
    options = {"sfreq": 600, "lock": lock, **AMPS}
    both = compute_locked_power(
        np.hstack([x, -x]), 11, polarity_band=(80, 120), n_jobs=2, **options
    )
    plain = compute_locked_power(x, 11, **options)
    assert both.flipped.tolist() == [False, True]
    for channel in range(2):
        assert_allclose(both.get_data(channel), plain.get_data(), atol=1e-6)
        assert_allclose(both.wave[channel], plain.wave[0], rtol=1e-5)


def test_source_estimates_and_units(gated):
    estimates = [
        mne.VolSourceEstimate(1e15 * trial, [np.array([3])], 0, 1 / 600)
        for trial in gated.get_data()
    ]
    sources, sensors = (compute_locked_power(x, 11, **AMPS) for x in (estimates, gated))
    assert_allclose(sources.get_data(), sensors.get_data(), atol=1e-5)


def test_raw_counts_each_event_once_and_skips_bad_spans():
    x = np.cos(2 * np.pi * 5 * np.arange(150 * 300) / 300 + 1)
    x += 0.05 * np.random.default_rng(0).standard_normal(x.size)
    x[30_100:30_200] = np.nan
    raw = mne.io.RawArray(x[None], mne.create_info(1, 300, "ecog"))
    raw.set_annotations(mne.Annotations([100], [10], ["BAD"]))
    first = compute_locked_power(raw, 5, tmin=2, tmax=98, **AMPS)
    assert first.n_events[0] == 96 * 5
    whole = compute_locked_power(raw, 5, **AMPS)
    assert 140 * 5 - 10 <= whole.n_events[0] < 140 * 5


def test_no_lookahead(gated):
    x = gated.get_data()
    changed = x.copy()
    changed[..., 900:] = 0
    options = {"sfreq": 600, "tmax": 1.5, "lookahead": False, **AMPS}
    first, second = (compute_locked_power(d, 11, **options) for d in (x, changed))
    assert_array_equal(first.get_data(), second.get_data())


def test_hippocampal_gamma_follows_theta(recordings):
    [path] = (recordings / "rat-ca1-ec3").glob("ec3*.npy")
    x = np.load(path).astype(float)[None, None]
    locked = compute_locked_power(x, 8, sfreq=1250, amp_freqs=[95])
    course = locked.get_data()[0, 0]
    assert np.ptp(course) > 0.4
    assert np.corrcoef(course[:24], course[24:48])[0, 1] > 0.9


def test_save_table_and_plot(gated, tmp_path):
    locked = compute_locked_power(gated, 11, picks=slice(1), **AMPS)
    locked.save(tmp_path / "locked.h5")
    read = read_result(tmp_path / "locked.h5")
    assert read.settings == locked.settings
    row = read.to_data_frame().query("amp_freq == 100 and time == 0")
    assert row["relative_power"].item() == locked.get_data()[0, 1, 24]
    assert read.plot().axes[0].get_xlabel() == "Time from the 11 Hz peak (s)"


def test_default_bands_are_trimmed(gated):
    locked = compute_locked_power(gated.get_data()[:4, :, ::2], 11, sfreq=300)
    assert locked.amp_freqs[[0, -1]].tolist() == [30, 120]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lock": "valley"}, "lock must be one of"),
        ({"max_lag": 100}, r"max_lag \(s\) must be at most"),
        ({"flank_tolerance": 5}, "cycles"),
        ({"polarity_band": (1, 5)}, "holds none of amp_freqs"),
        ({"amp_freqs": [280]}, "Nyquist"),
    ],
)
def test_bad_options(gated, options, message):
    with pytest.raises(ValueError, match=message):
        compute_locked_power(gated, 11, **options)
