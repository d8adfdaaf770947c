import tracemalloc

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import signal, stats

from mne_tablpac.simulation import simulate_posner

SFREQ = 400
ONE_SITE = {"n_spatial": 0, "n_behavioral": 0, "n_neither": 1, "n_bad": 0}
# The channels of the two studies below.
LOCATION, VALIDITY, BEHAVIORAL, BOTH, NEITHER, BAD = range(6)


def simulate(**options):
    sites = {"n_spatial": 2, "n_behavioral": 1, "n_both": 1, "n_neither": 1}
    return simulate_posner(
        n_trials=300, sfreq=SFREQ, random_state=0, **sites, **options
    )


@pytest.fixture(scope="module")
def study():
    return simulate()


@pytest.fixture(scope="module")
def null_study():
    return simulate(effect_size=0)


def cut(data, onsets, duration):
    """Return windows shaped (channels, trials, times)."""
    first = np.rint(np.asarray(onsets) * SFREQ).astype(int)
    return data[..., first[:, None] + np.arange(round(duration * SFREQ))]


def target_effects(study, analytic):
    """Return signed z-scores of high gamma for side, validity and RT, by channel."""
    trials = study.trials
    gamma = cut(analytic(study.raw, 75, 150), trials.onset + trials.target_onset, 0.4)
    power = np.mean(np.abs(gamma) ** 2, axis=-1)
    answered = trials.valid & trials.response_time.notna()
    contralateral = trials.target_side != study.sites.hemisphere[0]
    return np.array(
        [
            [
                stats.ranksums(site[contralateral], site[~contralateral])[0],
                stats.ranksums(site[~trials.valid], site[trials.valid])[0],
                -stats.spearmanr(site[answered], trials.response_time[answered])[0]
                * np.sqrt(answered.sum()),
            ]
            for site in power
        ]
    )


def test_behavior_matches_the_paper():
    trials = simulate_posner(
        n_trials=3000, sfreq=300, effect_size=0, random_state=0, **ONE_SITE
    ).trials
    assert trials.valid.mean() == 0.8
    assert_array_equal(trials.valid, trials.cue_side == trials.target_side)
    assert (trials.cue_side == "left").mean() == 0.5
    assert (trials.target_side == "left").mean() == 0.5
    medians = trials.groupby("valid").response_time.median()
    assert_allclose([medians[True], medians[False]], [0.831, 0.927], rtol=0.04)
    missed = trials.response_time.isna()
    assert missed.mean() == pytest.approx(0.046, abs=0.01)
    assert not trials.correct[missed].any()
    assert trials.correct[~missed].mean() == pytest.approx(0.922, abs=0.015)
    onsets = trials.groupby(["block", "delay"]).target_onset.agg(set).to_dict()
    assert onsets == {(1, "fixed"): {1.0}, (2, "variable"): {1.0, 1.5, 2.0}}


def test_annotations_and_epochs_agree_with_the_trials(study):
    trials, notes = study.trials, study.raw.annotations
    targets = trials.onset + trials.target_onset
    expected = {
        "rest": [0],
        "cue": trials.onset,
        "target": targets,
        "response": (targets + trials.response_time).dropna(),
    }
    for name, onsets in expected.items():
        assert_allclose(notes.onset[notes.description == name], onsets, atol=1e-5)
    assert notes.duration[0] == 60 < trials.onset[0]
    epochs = study.to_epochs(tmin=0, tmax=1)
    assert_frame_equal(epochs.metadata, trials)
    windows = cut(study.raw.get_data(), trials.onset, 1).swapaxes(0, 1)
    assert_array_equal(epochs.get_data()[..., :-1], windows)


def test_widest_epochs_lose_no_trial():
    study = simulate_posner(n_trials=3, rest_duration=0, sfreq=999.412, **ONE_SITE)
    assert len(study.to_epochs(tmin=-4, tmax=4)) == 3
    assert "rest" not in study.raw.annotations.description
    with pytest.raises(ValueError, match="tmax must be at most 4"):
        study.to_epochs(tmax=5)


def test_high_gamma_depends_on_what_the_truth_says(study, analytic):
    labels = ["spatial", "spatial", "behavioral", "both", "neither", "neither"]
    assert list(study.sites.label) == labels
    planted = study.sites[["location", "validity", "response_time"]].to_numpy()
    z_scores = target_effects(study, analytic)
    assert z_scores[planted].min() > 3.5
    assert np.abs(z_scores[~planted]).max() < 3
    assert "300 trials; sites: 2 spatial, 1 behavioral" in repr(study)


def test_contralateral_follows_the_hemisphere(analytic):
    study = simulate(hemisphere="right")
    assert (study.sites.x > 0).all()
    assert target_effects(study, analytic)[LOCATION, 0] > 3.5


def test_delta_coupling_is_deeper_after_contralateral_cues(study, analytic, coupling):
    delta, gamma = analytic(study.raw, 1, 3.5), analytic(study.raw, 70, 150)

    def measure(site, onsets):
        return coupling(cut(delta[site], onsets, 1), cut(gamma[site], onsets, 1))

    cues = study.trials.groupby("cue_side").onset
    for site in (LOCATION, VALIDITY):
        contralateral = measure(site, cues.get_group("right"))
        assert abs(contralateral) > 2 * abs(measure(site, cues.get_group("left"))) > 0.1
        assert np.angle(contralateral, deg=True) % 360 == pytest.approx(237, abs=10)
        assert abs(measure(site, np.arange(60))) < 0.05
    for site in (BEHAVIORAL, NEITHER):
        assert abs(measure(site, study.trials.onset)) < 0.03


def test_sharp_waves_ride_theta_troughs_before_fast_responses(
    study, null_study, analytic
):
    assert_frame_equal(study.trials, null_study.trials)
    planted = null_study.raw.get_data() - study.raw.get_data()
    peaks = [signal.find_peaks(site, height=100e-6, distance=20)[0] for site in planted]
    assert [site for site in range(6) if peaks[site].size] == [BEHAVIORAL, BOTH]
    waves = peaks[BEHAVIORAL]
    trials = study.trials
    trial = np.searchsorted(trials.onset, waves / SFREQ) - 1
    latency = waves / SFREQ - trials.onset.to_numpy()[trial]
    assert ((latency > 0) & (latency < trials.target_onset.to_numpy()[trial])).all()
    rate = np.bincount(trial, minlength=len(trials)) / trials.target_onset
    assert stats.spearmanr(rate, trials.response_time, nan_policy="omit")[0] < -0.3
    steps = np.diff(waves) / SFREQ
    assert np.median(steps[steps < 0.2]) == pytest.approx(1 / 7.2, abs=0.003)
    theta = np.angle(analytic(null_study.raw, 6, 8.5)[BEHAVIORAL, waves])
    assert np.cos(theta).mean() < -0.85


def test_theta_beta_coupling_is_at_the_trough_in_the_task_only(
    study, analytic, coupling
):
    theta = analytic(study.raw, 6, 8.5)[BEHAVIORAL]
    beta = analytic(study.raw, 20, 50)[BEHAVIORAL]
    task, rest = (
        coupling(cut(theta, onsets, 1), cut(beta, onsets, 1))
        for onsets in (study.trials.onset, np.arange(60))
    )
    assert np.angle(task, deg=True) % 360 == pytest.approx(180, abs=10)
    assert abs(task) > 0.2
    assert abs(rest) < 0.06


def test_null_study_holds_nothing(null_study, analytic, coupling):
    assert set(null_study.sites.label) == {"neither"}
    assert list(null_study.sites.group[:3]) == ["spatial", "spatial", "behavioral"]
    assert np.abs(target_effects(null_study, analytic)).max() < 3
    for slow_band, fast_band in [((1, 3.5), (70, 150)), ((6, 8.5), (20, 50))]:
        slow, fast = (
            cut(analytic(null_study.raw, *band), null_study.trials.onset, 1)
            for band in (slow_band, fast_band)
        )
        assert max(abs(coupling(*pair)) for pair in zip(slow, fast, strict=True)) < 0.04


def test_mains_shared_noise_and_the_bad_channel(null_study):
    raw = null_study.raw
    data = raw.get_data()
    assert raw.info["bads"] == [raw.ch_names[BAD]]
    assert data[BAD].std() > 5 * data[:BAD].std(axis=1).max()
    assert_allclose(data[:BAD].std(axis=1), 55e-6, rtol=0.1)
    shared = np.corrcoef(data[:BAD])[np.triu_indices(BAD, 1)]
    assert_allclose(shared, 0.13, atol=0.06)
    freqs, power = signal.welch(data[NEITHER], SFREQ, nperseg=2 * SFREQ)
    assert power[freqs == raw.info["line_freq"]] > 10 * power[freqs == 55]


def test_positions_lie_on_a_grid_in_each_hemisphere():
    study = simulate_posner(n_trials=2, rest_duration=0, hemisphere="both")
    sites = study.sites
    positions = study.raw.get_montage().get_positions()["ch_pos"]
    assert_allclose(list(positions.values()), sites[["x", "y", "z"]], atol=1e-7)
    assert_array_equal(sites.x < 0, sites.hemisphere == "left")
    assert set(sites.hemisphere[sites.location]) == {"left", "right"}
    assert not sites.duplicated(["x", "y", "z"]).any()
    assert mne.channel_type(study.raw.info, 0) == "ecog"


def test_working_memory_does_not_grow_with_the_sites():
    def overhead(n_sites):
        tracemalloc.start()
        study = simulate_posner(n_trials=10, n_behavioral=n_sites)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        # Eight bytes a sample for the data, and one for MNE's check of them.
        return peak - 9 * study.raw.n_times * len(study.sites)

    assert overhead(40) < 1.5 * overhead(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sfreq": 200}, "high gamma.* at least 300"),
        ({"effect_size": -1}, "effect_size must be at least 0"),
        ({"hemisphere": "L"}, "'left', 'right', 'both'"),
        ({"delays": ["random"]}, "'fixed', 'variable'"),
        ({"delays": []}, "'fixed', 'variable'"),
        ({"n_trials": 3, "n_blocks": 4}, "blocks or runs must be at most 3"),
        ({"n_spatial": -1}, "n_spatial must be at least 0"),
        (ONE_SITE | {"n_neither": 0, "n_bad": 1}, "no good site"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        simulate_posner(**options)
