from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import sawtooth

from mne_tablpac import compute_comodulogram, diagnose_coupling, read_result
from mne_tablpac.simulation import (
    simulate_coupling,
    simulate_noise,
    simulate_sharp_waves,
)
from mne_tablpac.simulation.components import aperiodic_noise, drifting_phase
from mne_tablpac.stats import join_sites

BAND = (7, 8), (20, 100)
SIZE = {"n_epochs": 15, "sfreq": 600}
TIMES = np.arange(36000) / 600


@pytest.fixture(scope="module")
def three():
    parts = [
        simulate_sharp_waves(random_state=0, **SIZE)[0],
        simulate_coupling(amp_freq=70, random_state=1, **SIZE),
        simulate_noise(random_state=2, **SIZE),
    ]
    data = np.concatenate([part.get_data() for part in parts], axis=1)
    info = mne.create_info([r"$\sharp{$", "nested", "noise"], 600, "ecog")
    return mne.EpochsArray(data, info, verbose=False)


@pytest.fixture(scope="module")
def diagnosis(three):
    return diagnose_coupling(three, BAND)


def diagnose_signal(x, band=BAND):
    noise = np.random.default_rng(0).normal(0, 0.2, len(x))
    return diagnose_coupling((x + noise)[None, None], band, sfreq=600).table.iloc[0]


def test_each_origin_is_named_with_its_evidence(three, diagnosis):
    assert diagnosis.verdicts == ["waveform", "nested", "undecided"]
    assert list(diagnosis.table.cause) == ["waveform", "nested", "none"]
    assert set(diagnosis.regions.channel) == set(three.ch_names[:2])
    sharp, nested, noise = diagnosis.to_data_frame().itertuples()
    assert sharp.phase_consistency > 0.7 > 0.15 > nested.phase_consistency
    assert sharp.without_waves < 0.2 * sharp.without_other
    assert sharp.without_other == pytest.approx(sharp.coupling, rel=0.2)
    assert nested.without_waves == pytest.approx(nested.coupling, rel=0.1)
    assert "no significant coupling" in noise.reason
    assert abs(diagnosis.times[0][diagnosis.averages[0].argmin()]) < 0.004
    cell = {"phase_freqs": [nested.phase_freq], "amp_freqs": [nested.amp_freq]}
    plain = compute_comodulogram(three, picks="nested", **cell).get_data().item()
    assert nested.coupling == pytest.approx(plain, rel=0.02)


@pytest.mark.parametrize("method", ["mi", "mvl", "ndpac"])
def test_flat_epochs_do_not_dilute_what_is_left_without_the_waves(three, method):
    data = three.get_data("nested")
    data[::2] = 0
    with pytest.warns(RuntimeWarning, match="[Ff]lat"):
        [row] = diagnose_coupling(
            data, BAND, sfreq=600, method=method
        ).table.itertuples()
    assert row.without_waves == pytest.approx(row.coupling, rel=0.1)
    assert row.without_other == pytest.approx(row.coupling, rel=0.1)


def test_flat_epochs_leave_the_share_of_the_mean_cycle_as_it_is(three):
    data, cell = three.get_data(0), ((7, 7), (30, 30))
    alone = diagnose_coupling(data, cell, sfreq=600)
    with pytest.warns(RuntimeWarning, match="[Ff]lat"):
        mixed = diagnose_coupling(np.r_[data, 0 * data], cell, sfreq=600)
    shares = [one.table["cycle_share"].item() for one in (alone, mixed)]
    assert shares[1] == pytest.approx(shares[0], rel=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "plv"},
        {"method": "gcpac"},
        {"filters": "fir", "phase_fwhm": 2},
        {"tmin": 0.5, "tmax": 3.5, "lookahead": False},
    ],
)
def test_coupling_options_are_taken(three, options):
    result = diagnose_coupling(three, BAND, picks=[0, 1], **options)
    assert result.verdicts == ["waveform", "nested"]
    assert options.items() <= result.settings.items()


def test_cells_that_the_adaptive_preset_leaves_out_are_in_no_region(three):
    result = diagnose_coupling(three, ((5, 13), (10, 100)), preset="adaptive")
    assert list(result.table.cause) == ["waveform", "nested", "none"]
    assert np.isfinite(result.regions.coupling).all()
    assert (result.regions.amp_min >= 3 * result.regions.phase_min).all()


def test_a_pair_is_judged_by_its_amplitude_channel(three):
    sharp = three.get_data([0])
    slow = mne.filter.filter_data(sharp, 600, None, 12) + 0.1 * three.get_data([2])
    data = np.concatenate([slow, sharp], axis=1)
    assert diagnose_coupling(data, BAND, sfreq=600, pairs=[(0, 1)]).verdicts == [
        "waveform"
    ]


@pytest.mark.parametrize(
    "shape", [lambda x: sawtooth(x, 0.1), lambda x: np.sign(np.sin(x))]
)
def test_a_periodic_non_sinusoid_is_a_waveform(shape):
    assert diagnose_signal(shape(2 * np.pi * 7.3 * TIMES)).verdict == "waveform"


@pytest.mark.parametrize(("fast", "verdict"), [(77.3, "nested"), (80, "undecided")])
def test_a_burst_locked_to_the_slow_wave_is_not_called_a_waveform(fast, verdict):
    slow = np.sin(2 * np.pi * 8 * TIMES)
    burst = 0.3 * (1 + slow) * np.sin(2 * np.pi * fast * TIMES)
    assert diagnose_signal(slow + burst).verdict == verdict


@pytest.mark.parametrize(("theta", "gamma"), [(1, 0.1), (1, 0.3), (3, 0.3), (0.5, 0.3)])
def test_harmonics_and_gamma_in_one_channel_each_get_a_verdict(theta, gamma):
    rng, shape = np.random.default_rng(0), (15, 1, 2000)
    slow, fast = (drifting_phase(rng, shape, 500, freq) for freq in (7, 45))
    x = theta * sum(np.sin(k * slow) / 2 ** (k - 1) for k in (1, 2, 3))
    x += gamma * (1 + 0.8 * np.cos(slow)) * np.cos(fast)
    x += 0.3 * aperiodic_noise(rng, shape, 500, exponent=1.5)
    result = diagnose_coupling(x, "tabl", sfreq=500)
    regions = result.regions.query("phase_min <= 7 <= phase_max")
    assert list(regions.query("amp_min == 20").verdict) == ["waveform"]
    assert list(regions.query("amp_min <= 45 <= amp_max").verdict) == ["nested"]
    strongest = regions.loc[regions.coupling.idxmax(), result.table.columns]
    assert strongest.equals(result.table.iloc[0])
    assert diagnose_coupling(x, ((6, 8), (45, 50)), sfreq=500).verdicts == ["nested"]


@pytest.mark.parametrize("size", [0.5, 1, 2])
def test_strong_spindles_on_slow_oscillations_are_nested(size):
    rng, shape = np.random.default_rng(0), (1, 1, 30000)
    slow = drifting_phase(rng, shape, 100, 0.8, 0.1)
    cycles = (np.unwrap(slow) / (2 * np.pi) + 0.5).astype(int)
    bursts = (rng.random(cycles.max() + 1) < 0.4)[cycles] * np.cos(slow / 2) ** 4
    x = np.cos(slow) + size * bursts * np.cos(drifting_phase(rng, shape, 100, 13))
    x += 0.3 * aperiodic_noise(rng, shape, 100, exponent=2)
    grid = {"phase_freqs": [0.8], "amp_freqs": [11, 13, 15], "amp_fwhm": 5}
    result = diagnose_coupling(x, ((0.8, 0.8), (11, 15)), sfreq=100, **grid)
    [row] = result.regions.itertuples()
    assert row.without_waves < 0.5 * row.without_other  # They pass for sharp waves.
    assert row.verdict == "nested"


def test_the_harmonics_of_one_shape_are_nested_at_no_phase_frequency():
    slow = drifting_phase(np.random.default_rng(0), TIMES.shape, 600, 7)
    x = sawtooth(slow, 0.1) + np.random.default_rng(1).normal(0, 0.2, len(slow))
    result = diagnose_coupling(x[None, None], ((5, 20), (20, 60)), sfreq=600)
    assert result.verdicts == ["waveform"]
    assert len(result.regions) > 1
    assert "nested" not in set(result.regions.verdict)


def test_real_spikes_are_waveforms(recordings):
    names = "F002", "F008", "F009"
    data = np.array([[np.loadtxt(recordings / f"bonn-spikes/{x}.txt") for x in names]])
    for band in "tabl", "theta":
        result = diagnose_coupling(data, band, sfreq=173.61)
        assert result.verdicts == ["waveform"] * 3
        assert "nested" not in set(result.regions.verdict)


def test_regions_join_and_a_released_file_has_its_one_cell(diagnosis):
    joined = join_sites([diagnosis, diagnosis], subject=["a", "b"]).regions
    assert list(joined.subject) == list(np.repeat(["a", "b"], len(diagnosis.regions)))
    old = read_result(Path(__file__).parents[1] / "formats/v1/CouplingDiagnosis.h5")
    assert list(old.table.cause != "none") == list(old.significant)
    assert list(old.regions.amp_freq) == list(old.table.amp_freq[old.significant])


def test_stray_spikes_do_not_make_nested_coupling_a_waveform():
    nested = simulate_coupling(amp_freq=40, sfreq=600, random_state=0).get_data()
    spikes, _ = simulate_sharp_waves(
        sfreq=600,
        rate=1.5,
        train_length=1,
        width=0.03,
        noise=1e-6,
        depth=200,
        random_state=1,
    )
    row = diagnose_coupling(nested + spikes.get_data(), BAND, sfreq=600).table.iloc[0]
    assert row.phase_consistency > 0.25
    assert row.verdict != "waveform"


def test_noise_has_nothing_to_explain():
    noise = simulate_noise(
        n_epochs=8, n_channels=60, sfreq=300, exponent=2, random_state=0
    )
    table = diagnose_coupling(noise, ((7, 8), (20, 40)), n_surrogates=100).table
    assert (table.verdict == "undecided").all()
    assert (table.p_value <= 0.05).mean() <= 0.12
    assert 0.35 < table.p_value.mean() < 0.65


def test_results_depend_on_no_unit_threads_or_other_channels(three, diagnosis):
    other = diagnose_coupling(1e6 * three.get_data([1, 0]), BAND, sfreq=600, n_jobs=2)
    columns = ["verdict", "p_value", "n_waves", "coupling", "phase_consistency"]
    expected = diagnosis.table.loc[[1, 0], columns].reset_index(drop=True)
    pd.testing.assert_frame_equal(other.table[columns], expected, rtol=1e-3)


def test_raw_is_read_in_pieces_around_bad_spans():
    raw, _ = simulate_sharp_waves(
        n_epochs=None, duration=100, sfreq=600, random_state=0
    )
    raw[:, 6000:9000] = np.nan
    raw.set_annotations(mne.Annotations([10, 15.005], [5, 1], "BAD_noise"))
    row = diagnose_coupling(raw, BAND).table.iloc[0]
    assert row.verdict == "waveform"
    assert row.without_waves < 0.2 * row.without_other


def test_a_flat_channel_is_undecided():
    with pytest.warns(RuntimeWarning, match="Flat channels"):
        result = diagnose_coupling(np.ones((3, 1, 1200)), sfreq=600)
    assert result.verdicts == ["undecided"]
    assert "flat" in repr(result)
    assert len(result.plot().axes) == 3


def test_real_recordings(m1, recordings):
    for band in "tabl", ((13, 20), (50, 150)):
        assert diagnose_coupling(m1, band, sfreq=1000).verdicts == ["waveform"]
    ec3 = np.load(recordings / "rat-ca1-ec3" / "ec3.npy")[None, None]
    row = diagnose_coupling(ec3, ((8, 8), (100, 100)), sfreq=1250).table.iloc[0]
    assert row.verdict == "nested"
    assert row.coupling == pytest.approx(0.0023, rel=0.05)
    assert row.phase_consistency < 0.1


def test_round_trip_and_figure(diagnosis, tmp_path):
    diagnosis.save(tmp_path / "diagnosis.h5")
    read = read_result(tmp_path / "diagnosis.h5")
    pd.testing.assert_frame_equal(read.table, diagnosis.table)
    pd.testing.assert_frame_equal(read.regions, diagnosis.regions)
    assert read.settings == diagnosis.settings
    figure = read.plot(picks=[1, 0])
    figure.canvas.draw()
    assert figure.axes[0].get_title().endswith("Hz: nested")
    assert_array_equal(figure.axes[3].lines[0].get_ydata(), 1e6 * diagnosis.averages[0])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"band": "table"}, ValueError, "Did you mean 'tabl'"),
        ({"band": ((20, 20), (20, 20))}, ValueError, "slow range first"),
        ({"n_surrogates": 50}, ValueError, "at least 100"),
        ({"t_min": 0}, TypeError, "Did you mean 'tmin'"),
    ],
)
def test_bad_options_are_named(three, options, error, message):
    with pytest.raises(error, match=message):
        diagnose_coupling(three, **options)


def test_a_stimulus_locked_response_is_undecided(diagnosis):
    rng, times = np.random.default_rng(0), np.arange(800) / 400 - 1
    data = simulate_noise(
        n_epochs=60, n_channels=3, duration=2, sfreq=400, exponent=2, random_state=0
    ).get_data()
    data /= data.std()
    data += 1.5 * np.exp(-((times / 0.1) ** 2)) * np.cos(2 * np.pi * 6 * times)
    burst = np.cos(2 * np.pi * (80 * times + rng.random((60, 3, 1))))
    data += 0.6 * np.exp(-((times / 0.04) ** 2)) * burst
    table = diagnose_coupling(data, ((5, 7), (70, 90)), sfreq=400).to_data_frame()
    assert (table["p_value"] <= 0.01).all()
    assert (table["verdict"] == "undecided").all()
    assert (table["cause"] == "unclear").all()
    assert table["reason"].str.contains("stimulus-locked").all()
    assert (diagnosis.table["p_trial_swap"][:2] <= 0.01).all()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_lags_that_few_peaks_reach_are_blank_and_show_no_spike():
    noise = np.random.default_rng(0).standard_normal((60, 1, 1800))
    options = {"sfreq": 600, "phase_freqs": [2], "amp_freqs": [80], "tmin": 1.5}
    band = (1, 3), (70, 90)
    result = diagnose_coupling(noise, band, tmax=2.5, lookahead=False, **options)
    [times], [average] = result.times, result.averages
    assert np.isnan(average[times > 0.9]).all()
    assert np.isfinite(average[times < 0.5]).all()
    error = 1 / np.sqrt(len(result.fast_phases[0]))
    assert np.nanmax(np.abs(average[times > 0.1])) < 8 * error
    assert_array_equal(
        result.plot(show=False).axes[0].lines[0].get_ydata() * 0, average * 0
    )
