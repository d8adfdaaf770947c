import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_tablpac import compute_comodulogram, get_preset
from mne_tablpac.coupling.metrics import METRICS
from mne_tablpac.simulation import simulate_coupling, simulate_noise
from tests import reference

SMALL = {"phase_freqs": [4, 8], "amp_freqs": [30, 60]}


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def angle_between(a, b):
    return np.abs(np.angle(np.exp(1j * (a - b))))


@pytest.mark.parametrize(
    ("sfreq", "n_epochs", "duration"),
    [(1000.0, 15, 4.0), (999.412, 1, 70.0), (3051.76, 1, 60.0), (500.0, 60, 1.0)],
)
def test_pooled_map_agrees_with_the_plain_reference(sfreq, n_epochs, duration):
    epochs = simulate_coupling(
        n_epochs=n_epochs, n_channels=1, duration=duration, sfreq=sfreq, random_state=0
    )
    expected = reference.comodulogram(epochs.get_data()[:, 0], sfreq)
    found = compute_comodulogram(epochs).get_data()[0]
    assert np.abs(found - expected).max() < 0.02 * expected.max()


def test_window_is_cropped_after_filtering():
    x = simulate_coupling(n_epochs=60, n_channels=1, random_state=1).get_data()
    expected = reference.comodulogram(x[:, 0], 1000, **SMALL, window=slice(1500, 2500))
    found = compute_comodulogram(x, sfreq=1000, tmin=1.5, tmax=2.5, **SMALL)
    assert_allclose(found.get_data()[0], expected, atol=0.01 * expected.max())


@pytest.mark.parametrize("phase", [0.0, np.pi, -2.0])
def test_planted_coupling_comes_back(phase):
    epochs = simulate_coupling(n_epochs=30, n_channels=1, phase=phase, random_state=2)
    peak = compute_comodulogram(epochs).peak().iloc[0]
    assert peak.phase_freq == 8
    assert 20 < peak.amp_freq < 36  # Between the two sidebands of 28 Hz.
    assert angle_between(peak.preferred_phase, phase) < 0.1


def test_narrow_amplitude_wavelets_lose_the_coupling():
    epochs = simulate_coupling(n_epochs=30, n_channels=1, random_state=2)
    cell = {"phase_freqs": [8], "amp_freqs": [28]}
    with pytest.warns(RuntimeWarning, match="sidebands.*16 Hz"):
        narrow = compute_comodulogram(epochs, amp_fwhm=3, **cell)
    assert narrow.get_data() < compute_comodulogram(epochs, **cell).get_data() / 100


@pytest.mark.parametrize("filters", ["wavelet", "fir", "hann"])
@pytest.mark.parametrize("exponent", [0, 1, 2, 3])
def test_noise_stays_at_chance_in_every_cell(exponent, filters):
    """Chance takes phase and amplitude from different channels, far from any edge."""
    x = simulate_noise(
        n_channels=16, duration=8, sfreq=400.0, exponent=exponent, random_state=3
    ).get_data()
    options = {"sfreq": 400, "filters": filters}
    crossed = [(i, (i + shift) % 16) for i in range(16) for shift in (1, 2, 3, 4)]
    chance = compute_comodulogram(x, pairs=crossed, tmin=3, tmax=5, **options)
    x[:, ::2] += 1000 * x.std()
    found = compute_comodulogram(x[..., 1200:2000], **options)
    ratios = found.get_data().mean(axis=0) / chance.get_data().mean(axis=0)
    assert ratios.max() < 3  # A textbook Morlet gives 37 to 400.
    assert 0.85 < np.median(ratios) < 1.15


@pytest.mark.parametrize("method", METRICS)
def test_results_depend_on_neither_threads_nor_batch_nor_unit(method):
    x = noise(11, 2, 1500)
    options = {"sfreq": 500, "method": method, "pool": False, **SMALL}
    whole = compute_comodulogram(x, **options).get_data()
    assert_array_equal(compute_comodulogram(x, n_jobs=2, **options).get_data(), whole)
    alone = compute_comodulogram(x[9:10, 1:], **options).get_data()
    assert_allclose(alone[0, 0], whole[9, 1], rtol=1e-5)
    scaled = compute_comodulogram(x * 1e-15, **options).get_data()
    assert_allclose(scaled / (1e-15 if method == "mvl" else 1), whole, rtol=1e-3)
    assert_array_equal(x, noise(11, 2, 1500))


@pytest.mark.parametrize("filters", ["wavelet", "fir", "hann"])
@pytest.mark.parametrize("method", ["mi", "plv", "gcpac"])
def test_without_lookahead_later_samples_change_nothing(method, filters):
    x, onsets = noise(3, 1, 4000), np.array([1.5, 2.0006, 2.4994])
    changed = np.where(np.arange(4000) / 1000 >= onsets[:, None, None], 99.0, x)
    options = {"sfreq": 1000, "anchor": onsets, "tmin": -1, "tmax": 0, **SMALL}
    options |= {"method": method, "filters": filters, "pool": False}
    sealed = [compute_comodulogram(d, lookahead=False, **options) for d in (x, changed)]
    assert_array_equal(sealed[0].get_data(), sealed[1].get_data())
    leaky = [compute_comodulogram(d, **options).get_data() for d in (x, changed)]
    assert not np.allclose(*leaky)


def test_anchor_moves_each_epochs_window():
    x = noise(3, 1, 2000)
    metadata = pd.DataFrame({"onset": [0.0, 0.5, 1.0]})
    info = mne.create_info(1, 500.0, "ecog")
    epochs = mne.EpochsArray(x, info, tmin=-1, metadata=metadata)
    options = {"pool": False, **SMALL}
    found = compute_comodulogram(epochs, anchor="onset", tmin=-0.5, tmax=1, **options)
    for i, onset in enumerate(metadata.onset):
        one = compute_comodulogram(
            epochs[i], tmin=onset - 0.5, tmax=onset + 1, **options
        )
        assert_allclose(found.get_data()[i], one.get_data()[0], rtol=1e-5)


def test_long_epochs_are_whole_although_read_in_pieces():
    x = noise(2, 2, 45_000)
    separate = compute_comodulogram(x, sfreq=300, pool=False, **SMALL).get_data()
    expected = reference.comodulogram(x[1, 0], 300, **SMALL)
    assert_allclose(separate[1, 0], expected, rtol=0.02)


def test_raw_skips_bad_spans_and_reads_lazily(tmp_path):
    x = noise(1, 60_000)
    x[0, 25_000:30_000] = np.nan
    raw = mne.io.RawArray(x, mne.create_info(["G1"], 500.0, "ecog"), first_samp=700)
    with pytest.raises(ValueError, match=r"'G1'.* 50\.000 s.*BAD"):
        compute_comodulogram(raw, **SMALL)
    raw.set_annotations(mne.Annotations([50, 52], [10, 1], ["bad_gap", "BAD inside"]))
    raw.save(tmp_path / "a_raw.fif", fmt="double")
    halves = x[0, :25_000], x[0, 30_000:]
    phase, amp = (
        np.concatenate([reference.analytic(half, 500, [f], w)[0] for half in halves])
        for f, w in ((8, 0.8), (60, 20))
    )
    expected = reference.modulation_index(np.angle(phase), np.abs(amp))
    for inst in (raw, mne.io.read_raw_fif(tmp_path / "a_raw.fif")):
        result = compute_comodulogram(inst, **SMALL)
        assert result.duration == 110
        assert result.get_data()[0, 1, 1] == pytest.approx(expected, rel=0.02)


def test_pooling_is_not_averaging():
    x = noise(30, 1, 1000)
    pooled, separate = (
        compute_comodulogram(x, sfreq=500, pool=pool, **SMALL) for pool in (True, False)
    )
    assert (separate.get_data().mean(axis=0) > 5 * pooled.get_data()).all()
    assert_allclose(separate.distribution(), pooled.distribution(), rtol=1e-5)


def test_pairs_take_phase_and_amplitude_from_different_channels(monkeypatch):
    from mne_tablpac.spectral.bank import FilterBank

    t = np.arange(20_000) / 1000
    slow = np.cos(2 * np.pi * 8 * t + np.cumsum(noise(20_000)) / 50)
    x = np.array([[slow, (1 - slow) * np.cos(2 * np.pi * 60 * t)]]) + noise(
        1, 2, 20_000
    )
    calls, analytic = [], FilterBank._spectra
    monkeypatch.setattr(
        FilterBank, "_spectra", lambda *a, **k: calls.append(1) or analytic(*a, **k)
    )
    pairs = [(0, 1), (1, 0), (0, 0), (1, 1)]
    result = compute_comodulogram(x, sfreq=1000, pairs=pairs, **SMALL)
    assert len(calls) == 4  # Two banks on two channels.
    assert result.ch_names == ["0 -> 1", "1 -> 0", "0", "1"]
    values = result.get_data()[:, 1, 1]
    assert values[0] > 10 * values[1:].max()
    assert angle_between(result.preferred_phase()[0, 1, 1], np.pi) < 0.15


def test_padding_that_makes_coupling_is_reported():
    x = simulate_noise(n_epochs=100, duration=1, exponent=2, random_state=5).get_data()
    starts = np.random.default_rng(5).uniform(0, 1, (100, 1, 1))
    x += 200e-6 * np.sin(2 * np.pi * 60 * (starts + np.arange(1000) / 1000))
    with pytest.warns(RuntimeWarning, match="edges of the data in '0'.*line noise"):
        whole = compute_comodulogram(x, sfreq=1000)
    inside = compute_comodulogram(x, sfreq=1000, tmin=0.1, tmax=0.9)
    assert whole.band_mean("dh") > 5 * inside.band_mean("dh")


def test_short_epochs_warn_and_leave_no_holes():
    with pytest.warns(RuntimeWarning, match="too few cycles"):
        result = compute_comodulogram(
            noise(5, 1, 500), sfreq=1000, phase_freqs=[1, 3], pool=False
        )
    assert np.isfinite(result.get_data()).all()


@pytest.mark.parametrize("method", METRICS)
def test_flat_windows_are_nan_and_stay_out_of_the_pool(method):
    x = noise(3, 2, 1500)
    x[:, 1], x[0, 0] = 0.1, -7.3
    options = {"sfreq": 500, "method": method, **SMALL}
    with pytest.warns(RuntimeWarning, match="Flat.*'0', '1'"):
        separate = compute_comodulogram(x, pool=False, **options)
    assert_array_equal(
        np.isnan(separate.get_data()).mean(axis=(2, 3)), np.ptp(x, 2) == 0
    )
    with pytest.warns(RuntimeWarning, match="Flat"):
        pooled = compute_comodulogram(x, **options)
    rest = compute_comodulogram(x[1:, :1], **options)
    assert_allclose(pooled.get_data()[0], rest.get_data()[0], rtol=1e-4)
    assert (
        pooled.peak().iloc[1][["phase_freq", "value", "preferred_phase"]].isna().all()
    )


@pytest.mark.parametrize("first", [0, 1, 1234, 4870])
def test_a_dropout_is_reported(first):
    x = noise(1, 2, 5000)
    x[0, 0, first : first + 120] = 0.5
    x[0, 1, first : first + 130] = 0.5
    with pytest.warns(RuntimeWarning, match="is constant.* in '1',"):
        compute_comodulogram(x, sfreq=500, **SMALL)


@pytest.mark.parametrize("start", [0, 1, 41, 42, 43, 700, 1373])
def test_a_dropout_is_found_wherever_it_lies_and_no_shorter_one(start):
    x = noise(2, 1, 1500)
    x[1, 0, start : start + 126] = 3  # One sample short.
    compute_comodulogram(x, sfreq=500, **SMALL)
    x[1, 0, start + 126] = 3
    with pytest.warns(RuntimeWarning, match="is constant for"):
        compute_comodulogram(x, sfreq=500, **SMALL)


def test_bands_without_power_are_marked():
    t = np.arange(30_000) / 1000
    slow = np.cos(2 * np.pi * 8 * t)
    x = slow + 0.2 * (1 + slow) * np.cos(2 * np.pi * 28 * t)
    with pytest.warns(RuntimeWarning, match="no power"):
        values = compute_comodulogram(x[None, None], sfreq=1000).get_data()[0]
    assert values[7, 2] > 0.01
    assert np.isnan(values[:, 7:]).all()
    assert np.isnan(values[:5]).all()


def test_default_grid_is_trimmed_and_a_given_one_is_not(caplog):
    x = noise(1, 1, 3000)
    result = compute_comodulogram(x, sfreq=100, verbose=True)
    assert result.amp_freqs.tolist() == [20, 25, 30, 35, 40]
    with pytest.raises(ValueError, match="45 Hz.*limit is 40 Hz"):
        compute_comodulogram(x, sfreq=100, amp_freqs=[30, 45])


def test_low_passed_data_warn():
    raw = mne.io.RawArray(noise(1, 5000), mne.create_info(1, 500.0, "eeg"))
    with pytest.warns(RuntimeWarning, match="low-passed at 40 Hz"):
        compute_comodulogram(raw.filter(None, 40), **SMALL)


def test_fast_phases_raise_the_rate():
    x = simulate_coupling(
        n_epochs=1,
        duration=20,
        sfreq=4000,
        phase_freq=100,
        amp_freq=600,
        random_state=0,
    ).get_data()
    grid = {"phase_freqs": [100.0], "amp_freqs": [600.0]}
    found = compute_comodulogram(x, sfreq=4000, amp_fwhm=300, **grid).get_data().item()
    phase = np.angle(reference.analytic(x, 4000, [100], 0.8))
    amplitude = np.abs(reference.analytic(x, 4000, [600], 300))
    assert found == pytest.approx(
        reference.modulation_index(phase, amplitude), rel=0.02
    )


@pytest.mark.filterwarnings("ignore:Amplitude bands 10 Hz wide")
@pytest.mark.parametrize("name", ["szczepanski", "bonnefond", "scalp", "adaptive"])
def test_presets_find_planted_coupling(name):
    amp_freq = 30 if name == "scalp" else 90
    epochs = simulate_coupling(
        n_epochs=8, n_channels=1, phase_freq=8, amp_freq=amp_freq, random_state=4
    )
    result = compute_comodulogram(epochs, **get_preset(name))
    peak = result.peak(~result.overlap).iloc[0]
    assert abs(peak.phase_freq - 8) <= 2
    assert abs(peak.amp_freq - amp_freq) <= 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tmin": 1, "tmax": 1}, "is empty"),
        ({"tmin": 2, "tmax": 1}, "is empty"),
        ({"tmax": 400}, "leaves the data.*seconds"),
        ({"amp_freqs": [600]}, "Nyquist"),
        ({"phase_freqs": [8, 4]}, "increasing"),
        ({"phase_freqs": [0, 4]}, "above 0"),
        ({"phase_freqs": []}, "1 to 1000"),
        ({"phase_fwhm": 1e-6}, "wider band"),
        ({"amp_fwhm": -1}, "above 0"),
        ({"n_bins": 1}, "at least 2"),
        ({"n_bins": 300}, "at most 250"),
        ({"method": "tort"}, "'mi'"),
        ({"filters": "morlet"}, "'wavelet'"),
        ({"n_cycles": 3}, "phase, amplitude"),
        ({"n_jobs": 0}, "cannot be 0"),
        ({"pairs": [(0, 1)], "picks": [0]}, "Leave out picks"),
        ({"pairs": (0, 1)}, "list of"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        compute_comodulogram(noise(2, 2, 4000), sfreq=1000, **options)


def test_output_too_large_is_refused_before_any_work():
    x = np.broadcast_to(np.zeros(4000), (1_000_000, 500, 4000))
    with pytest.raises(MemoryError, match="GB.*pool=True"):
        compute_comodulogram(x, sfreq=1000, pool=False)


def test_an_epochs_map_is_the_same_in_a_long_block_and_alone():
    data = np.random.default_rng(0).normal(size=(45, 1, 1600))  # Over 160 s.
    options = {"sfreq": 400, "phase_freqs": [6, 10], "amp_freqs": [60], "pool": False}
    together = compute_comodulogram(data, **options).get_data()
    for epoch in 0, 17, 39, 40, 44:
        alone = compute_comodulogram(data[epoch : epoch + 1], **options).get_data()
        np.testing.assert_array_equal(together[epoch], alone[0])
