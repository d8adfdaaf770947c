"""Each planted confound raises its own flag, and planted coupling raises none."""

import warnings
from functools import partial

import mne
import numpy as np
import pytest
from scipy.stats import ttest_ind

import mne_tablpac
from benchmarks import confounded as make
from benchmarks.confounded import BAND, GRID
from mne_tablpac import ConfoundWarning, SiteClassifier, decoding, read_result, stats
from mne_tablpac.states import compute_state_coupling
from tests.transients import BONN_SFREQ, as_raw

SHAPE = 120, 1, 400
CHOSEN = np.random.default_rng(0).permutation(SHAPE[0]) % 2 == 0
EACH = CHOSEN[:, None, None]
TIMES = np.arange(SHAPE[2]) / make.SFREQ
FEW = {"n_permutations": 99, "random_state": 0}
CONTROLS = ["power", "evoked", "drift", "transients", "mains", "common_signal"]
CONTROLS += ["overlap", "subjects"]


def signal(depth=0.7, slow=1.0, shape=SHAPE, seed=2):
    rng = np.random.default_rng(seed)
    return make.background(rng, *shape) + make.coupled(rng, shape, depth, 2 * slow)


def response():
    """A slow wave, and a fast ripple that is as tightly locked."""
    window = np.exp(-(((TIMES - 0.6) / 0.15) ** 2))
    slow = np.cos(2 * np.pi * 7 * TIMES)
    return window * (3 * slow + (1 + slow) * np.cos(2 * np.pi * 70 * TIMES))


def flags(result):
    assert np.any(result.significant)
    return set(result.controls.query("flagged")["control"])


def row(result, control):
    return result.controls.set_index("control").loc[control]


def conditions(data, by=CHOSEN, **options):
    options = GRID | FEW | {"bands": BAND} | options
    return stats.compare_conditions(make.as_epochs(data), by, **options)


def surrogates(inst, **options):
    return stats.surrogate_test(inst, n_surrogates=99, random_state=0, **GRID | options)


def decode(epochs, by, **options):
    options = {"features": "pac", "pac_bands": BAND, "cv": 5, **GRID, **FEW} | options
    options |= {"tmin": 0.0, "tmax": 1.5, "target_onset": None}
    return decoding.decode_location(epochs, location=by, **options)


def behavior(epochs, by, **options):
    times = 1 + by + np.random.default_rng(0).uniform(0, 0.5, len(by))
    options |= GRID | FEW | {"bands": BAND}
    return stats.correlate_with_behavior(epochs, times, **options)


CONTRASTS = {
    "maps": partial(stats.compare_comodulograms, **GRID, **FEW),
    "site maps": partial(stats.compare_comodulograms, per_site=True, **GRID, **FEW),
    "bands": partial(stats.compare_conditions, bands=BAND, **GRID, **FEW),
    "courses": partial(stats.compare_time_courses, band=BAND, step=0.2, **GRID, **FEW),
    "behavior": behavior,
    "decoder": decode,
}
each_contrast = pytest.mark.parametrize("test", CONTRASTS.values(), ids=CONTRASTS)


@each_contrast
def test_a_true_change_is_not_flagged_and_every_control_answers(test, tmp_path):
    epochs = make.as_epochs(signal(depth=0.1 + 0.8 * EACH))
    with warnings.catch_warnings(action="error"):
        result = test(epochs, CHOSEN)
    assert flags(result) == set()
    assert result.controls["control"].unique().tolist() == CONTROLS
    assert "no finding flagged" in repr(result)
    result.save(tmp_path / "result.h5")
    assert read_result(tmp_path / "result.h5").controls.equals(result.controls)


@each_contrast
def test_a_change_of_power_is_flagged_once_and_changes_no_number(test):
    epochs = make.as_epochs(signal(depth=0.9, slow=np.where(EACH, 1, 0)))
    with pytest.warns(ConfoundWarning, match="dB higher") as caught:
        result = test(epochs, CHOSEN)
    assert len(caught) == 1
    assert "power" in flags(result)
    assert "power" in repr(result).split("controls")[1]
    plain = test(epochs, CHOSEN, controls=False)
    assert plain.controls.empty
    np.testing.assert_array_equal(plain.get_data(), result.get_data())


@pytest.mark.parametrize("gain", [1, 2])
def test_locked_power_is_flagged_only_if_power_differs_too(gain):
    data = signal(depth=0.95 * EACH, slow=2, shape=(SHAPE[0], 1, 1000))
    result = stats.compare_locked_power(
        make.as_epochs(data * np.where(EACH, gain, 1)),
        CHOSEN,
        phase_freq=7,
        amp_freqs=GRID["amp_freqs"],
        amp_fwhm=30,
        relative=True,
        **FEW,
    )
    assert flags(result) == ({"power"} if gain > 1 else set())


def test_power_is_the_planted_change_in_decibels():
    result = conditions(signal() * np.where(EACH, 2, 1))
    assert row(result, "power")["value"] == pytest.approx(6.02, abs=0.6)


def test_a_flag_without_a_finding_gives_no_warning():
    with warnings.catch_warnings(action="error"):
        result = conditions(signal(depth=0) * np.where(EACH, 2, 1))
    assert not result.significant.any()
    assert row(result, "power")["flagged"]


def test_an_evoked_response_is_flagged_and_subtraction_cures_it():
    data = signal(depth=0, slow=0) + response() * np.where(EACH, 1, 0.3)
    assert "evoked" in flags(result := conditions(data))
    assert row(result, "evoked")["value"] < 0.5
    assert not conditions(data, evoked="subtract").significant.any()


@pytest.mark.parametrize(("depth", "gain"), [(0, 1), (0.9, 0)])
def test_event_related_coupling_is_flagged_only_if_the_response_makes_it(depth, gain):
    sizes = np.random.default_rng(2).uniform(-1, 2, (SHAPE[0], 1, 1)).clip(0)
    epochs = make.as_epochs(signal(depth) + gain * sizes * response())
    result = mne_tablpac.compute_event_related_pac(epochs, **GRID)
    assert ("evoked" in flags(result)) == bool(gain)


def trending():
    trend = np.linspace(-1, 1, SHAPE[0])
    times = 3 + trend + np.random.default_rng(3).uniform(-1, 1, SHAPE[0])
    data = signal(0.5 + 0.5 * trend[:, None, None]) * np.exp(0.3 * trend[:, None, None])
    return make.as_epochs(data, response_time=times)


def classify(epochs, **options):
    options = {"location": None, "validity": None, "anchor": None} | options
    return SiteClassifier(tmin=0.3, tmax=0.9, band=(50, 100), **options).fit(epochs)


@pytest.mark.parametrize(
    "test",
    [
        partial(stats.correlate_with_behavior, bands=BAND, **GRID, **FEW),
        lambda epochs, **options: classify(epochs, **options).result_,
        lambda epochs, **options: decode(
            epochs,
            epochs.metadata["response_time"].to_numpy() > 3,
            features="power",
            **options,
        ),
    ],
    ids=["behavior", "sites", "decoder"],
)
def test_a_common_trend_is_flagged_and_short_runs_cure_it(test):
    assert "drift" in flags(test(trending()))
    assert not np.any(test(trending(), within="auto").significant)


def test_auto_changes_nothing_without_drift_and_warns_of_blocked_conditions():
    data = signal()
    plain, auto = conditions(data), conditions(data, within="auto")
    assert plain.p_values == auto.p_values
    with pytest.warns(RuntimeWarning, match="long stretches"):
        conditions(data, np.arange(SHAPE[0]) < 60, within="auto")


def test_auto_stays_within_recordings():
    first = np.arange(SHAPE[0]) % 2 == 0  # Interleaved, so that nothing drifts.
    by = np.random.default_rng(4).random(SHAPE[0]) < np.where(first, 0.8, 0.2)
    epochs = make.as_epochs(signal(0.9 * first[:, None, None]), recording=first)
    test = CONTRASTS["bands"]
    assert test(epochs, by).significant.all()
    assert not test(epochs, by, within="auto").significant.any()


@pytest.mark.parametrize("locked_to_trials", [True, False])
def test_site_power_is_flagged_only_if_it_is_the_evoked_response(locked_to_trials):
    start = np.random.default_rng(5).uniform(0, 7, (SHAPE[0], 1, 1))
    burst = np.cos(2 * np.pi * 70 * TIMES + start * (not locked_to_trials))
    wave = np.cos(2 * np.pi * 5 * TIMES)
    data = signal(0) + (wave + EACH * burst) * (np.abs(TIMES - 0.6) < 0.3)
    epochs = make.as_epochs(data, side=CHOSEN)
    sites = classify(epochs, location="side", response_time=None, **FEW)
    assert sites.controls_.equals(sites.result_.controls)
    responsive = mne_tablpac.find_responsive_sites(
        epochs[CHOSEN], band=(50, 100), baseline=(0.0, 0.25), tmin=0.35, tmax=0.85
    )
    for result in sites.result_, responsive:
        assert flags(result) == ({"evoked"} if locked_to_trials else set())


def continuous(depth=0.0, n_channels=1):
    return signal(depth, slow=float(bool(depth)), shape=(n_channels, 60 * make.SFREQ))


def test_lasting_coupling_is_not_flagged():
    assert flags(surrogates(make.as_raw(continuous(0.6, n_channels=3)))) == set()


@pytest.mark.parametrize(
    ("interval", "size", "words"),
    [(1500, 25, "largest events"), (200, 7, "75 a minute")],
)
def test_spikes_and_heartbeats_are_flagged(interval, size, words):
    data = continuous()
    onsets = np.arange(100, data.shape[1] - 100, interval)
    onsets += np.random.default_rng(6).integers(-8, 9, len(onsets))
    data[0, onsets[:, None] + [-1, 0, 1]] += size * np.array([0.5, 1, 0.5])
    result = surrogates(make.as_raw(data))
    assert "transients" in flags(result)
    assert words in row(result, "transients")["message"]


@pytest.mark.parametrize("seed", range(3))
def test_irregular_trains_are_no_heartbeat(seed):
    epochs, _ = mne_tablpac.simulation.simulate_sharp_waves(random_state=seed)
    result = mne_tablpac.diagnose_coupling(epochs)
    assert result.significant.all()
    assert "transients" not in flags(result)


@pytest.mark.parametrize("freq", [50, 60])
def test_mains_is_found_without_line_freq(freq):
    data = continuous(0.8)
    data += 0.3 * np.cos(2 * np.pi * freq * np.arange(data.shape[1]) / make.SFREQ)
    result = surrogates(make.as_raw(data))
    assert flags(result) == {"mains"}
    assert f"at {freq} Hz" in row(result, "mains")["message"]
    cell = GRID | {"phase_freqs": [7], "amp_freqs": [55]}
    diagnosis = mne_tablpac.diagnose_coupling(make.as_raw(data), BAND, **cell)
    assert "mains" in flags(diagnosis)


def test_a_reference_that_spreads_coupling_is_flagged_also_after_joining():
    data = continuous(n_channels=4)
    data[0] = 5 * continuous(0.9)
    raw = make.as_raw(data - data.mean(axis=0))
    apart = [surrogates(raw, picks=[name]) for name in raw.ch_names]
    assert not any("common_signal" in flags(one) for one in apart)
    for result in surrogates(raw), stats.join_sites(apart):
        assert row(result, "common_signal")["flagged"][1:].all()


def test_a_finding_in_overlap_cells_alone_is_flagged():
    result = surrogates(
        make.as_raw(continuous(0.9)), amp_freqs=[45], amp_fwhm=90, phase_freqs=[7, 9]
    )
    assert "overlap" in flags(result)


def test_a_strong_rhythm_that_passes_a_filters_flank_is_flagged():
    raw = make.arched_alpha(np.random.default_rng(1000))
    result = surrogates(raw, phase_freqs=[10], amp_freqs=[20, 30], amp_fwhm=20)
    assert (result.significant & ~result.overlap).any()
    assert "overlap" in flags(result)


def test_a_steady_rhythm_is_seldom_taken_for_an_evoked_response():
    rng, found = np.random.default_rng(9), 0
    for _ in range(60):
        rhythm = np.cos(2 * np.pi * 7.3 * TIMES + rng.uniform(0, 7, (40, 1, 1)))
        data = 30 * rhythm + rng.standard_normal(rhythm.shape)
        result = conditions(data, np.arange(40) % 2 == 0)
        found += row(result, "evoked")["message"].startswith("There is an evoked")
    assert found <= 4  # Two tests at 1% each.


def group(changes, **options):
    subjects = make.subjects(np.random.default_rng(7), np.array(changes))
    options |= GRID | FEW | {"bands": BAND}
    return stats.compare_conditions(subjects, "chosen", **options)


def test_one_subjects_effect_is_flagged_and_is_none_of_the_population():
    changes = [0, 0, 1, 0, 0, 0]
    across = stats.compare_sites(group(changes))
    assert flags(across) == {"subjects"}
    assert "Without subject 2" in row(across, "subjects")["message"]
    assert not group(changes, unit="subject").significant.any()


def test_an_effect_of_all_subjects_has_the_exact_p_value_of_their_signs():
    result = group([0.9] * 6, unit="subject")
    assert flags(result) == set()
    assert result.p_values == pytest.approx([2 / 2**6])


@pytest.mark.parametrize("name", ["maps", "bands", "courses"])
def test_too_few_subjects_are_told_of(name):
    subjects = make.subjects(np.random.default_rng(8), np.full(4, 0.9))
    with pytest.warns(RuntimeWarning, match="4 subjects"):
        result = CONTRASTS[name](subjects, "chosen", unit="subject")
    assert not np.any(result.significant)


def states(data, asleep):
    epochs = make.as_epochs(data, state=np.where(asleep, "sleep", "wake"))
    coupling = compute_state_coupling(epochs, bands=BAND, **GRID)
    return coupling.contrast("sleep", "wake", **FEW)


def test_states_are_flagged_for_power_and_for_drift_through_single_bouts():
    epoch = np.arange(SHAPE[0])[:, None, None]
    alternating, once = epoch // 10 % 2, epoch // 60
    assert flags(states(signal(0.1 + 0.8 * alternating), alternating)) == set()
    louder = signal(0.1 + 0.8 * alternating) * (1 + alternating)
    assert flags(states(louder, alternating)) == {"power"}
    assert "drift" in flags(states(signal(np.clip(epoch / 60 - 0.5, 0, 1)), once))


def test_a_control_that_cannot_run_says_why():
    result = surrogates(make.as_raw(continuous(0.6)))
    for name in "power", "evoked", "common_signal", "subjects":
        assert row(result, name)["message"].startswith("Not run: ")
        assert np.isnan(row(result, name)["value"])


def test_targets_against_non_targets_flag_the_evoked_response(recordings):
    from benchmarks.controls_recordings import p300

    epochs = p300(recordings).pick([7, 11])
    assert (
        ttest_ind(*(epochs[k].get_data() for k in epochs.event_id)).pvalue.min() < 1e-5
    )
    options = {"phase_freqs": [4, 6], "amp_freqs": [30, 40], "bands": "theta"}
    result = stats.compare_conditions(
        epochs, "target", tmin=0, tmax=0.8, **options, **FEW
    )
    assert row(result, "evoked")["flagged"].any()


@pytest.mark.parametrize("name", ["F002", "F009"])
def test_frequent_spikes_are_flagged_in_a_raw_and_counted_in_epochs(recordings, name):
    raw = as_raw(np.loadtxt(recordings / f"bonn-spikes/{name}.txt"), BONN_SFREQ)
    raw = mne_tablpac.remove_line_noise(raw, line_freq=50)
    options = {"preset": "adaptive", "random_state": 0}
    check = row(stats.surrogate_test(raw, **options), "transients")
    assert check.flagged
    assert "spike(s) or pop(s)" in check.message
    as_epoch = stats.surrogate_test(raw.get_data()[None], sfreq=BONN_SFREQ, **options)
    assert "If they are spikes" in row(as_epoch, "transients")["message"]


def test_spikes_outside_the_window_are_not_counted(recordings):
    raw = as_raw(np.loadtxt(recordings / "bonn-spikes/F002.txt"), BONN_SFREQ)
    raw = mne_tablpac.remove_line_noise(raw, line_freq=50)
    thrice = mne.io.RawArray(np.tile(raw.get_data(), 3), raw.info, first_samp=5000)
    options = {"preset": "adaptive", "random_state": 0}
    window = {"tmin": raw.duration, "tmax": 2 * raw.duration}
    found = stats.surrogate_test(thrice, **window, **options)
    expected = stats.surrogate_test(raw, **options)
    counts = [int(row(r, "transients").message.split()[1]) for r in (found, expected)]
    assert counts[0] == pytest.approx(counts[1], abs=2)  # Some lie across an edge.
