import tracemalloc
from functools import partial
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.stats import gamma

from mne_tablpac import compute_comodulogram, read_result, simulation
from mne_tablpac.coupling.metrics import METRICS
from mne_tablpac.coupling.plan import plan_coupling
from mne_tablpac.coupling.surrogates import KINDS, Surrogates, _sum_shifted, swap_sets
from mne_tablpac.inference.permutations import Permutations, subject_rng
from mne_tablpac.stats import surrogate_test
from mne_tablpac.stats.surrogates import CORRECTIONS, score_maps

GRID = {"phase_freqs": [4, 6, 8, 10], "amp_freqs": [40, 60, 80]}
QUICK = GRID | {"n_surrogates": 59, "random_state": 0}
PLANTED = 2, 1  # 8 × 60 Hz


def judge(maps, correction):
    return SimpleNamespace(**score_maps(maps, correction))


def coupled(**options):
    defaults = {"n_epochs": 24, "duration": 2, "amp_freq": 60, "random_state": 0}
    return simulation.simulate_coupling(sfreq=300, **defaults | options)


@pytest.fixture(scope="module")
def epochs():
    return coupled(n_channels=2)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "options",
    [{"method": method} for method in METRICS]
    + [{"filters": "fir"}, {"filters": "hann"}],
    ids=str,
)
def test_every_kind_metric_and_filter_finds_planted_coupling(epochs, kind, options):
    options = options | {"picks": [0]}
    result = surrogate_test(epochs, surrogate=kind, **QUICK, **options)
    assert result.significant[0, *PLANTED]
    expected = compute_comodulogram(epochs, **GRID, **options).get_data()
    np.testing.assert_allclose(result.values, expected, rtol=1e-3)


def test_trial_swap_matches_swapping_the_raw_trials(epochs):
    data = epochs.get_data()[:12, :1]
    result = surrogate_test(data, sfreq=300, **QUICK | {"n_surrogates": 20})
    maps = [
        compute_comodulogram(
            np.hstack([data[order], data]), sfreq=300, pairs=[(0, 1)], **GRID
        ).get_data()
        for order in Permutations.of_orders(subject_rng(0, 0), 20, 12).rows[1:]
    ]
    z_values = (result.values - np.mean(maps, axis=0)) / np.std(maps, axis=0, ddof=1)
    np.testing.assert_allclose(result.z_values, z_values, rtol=1e-3, atol=1e-3)


def test_pairs(epochs):
    result = surrogate_test(epochs, pairs=[(0, 0), (0, 1)], **QUICK)
    assert result.ch_names == ["CH01", "CH01 -> CH02"]
    assert result.significant[:, *PLANTED].tolist() == [True, False]


@pytest.mark.parametrize(
    ("n_epochs", "duration", "kind"),
    [
        (8, 2, "trial_swap"),
        (1, 30, "block_swap"),
        (None, 70, "block_swap"),
        (8, 65, "trial_swap"),
    ],
)
def test_default_suits_the_input(n_epochs, duration, kind):
    inst = coupled(n_epochs=n_epochs, duration=duration)
    result = surrogate_test(inst, **QUICK)
    assert result.settings["surrogate"] == kind
    assert result.significant[0, *PLANTED]
    expected = compute_comodulogram(inst, **GRID).get_data()
    np.testing.assert_allclose(result.values, expected, rtol=1e-3)


def test_bad_spans_are_skipped():
    raw = coupled(n_epochs=None, duration=40)
    data = raw.get_data()
    data[:, 3100:3200] = np.nan
    raw = mne.io.RawArray(data, raw.info).set_annotations(mne.Annotations(10, 1, "BAD"))
    assert surrogate_test(raw, **QUICK).significant[0, *PLANTED]


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_corrections_find_an_effect_and_hold_their_level(correction):
    rng = np.random.default_rng(0)
    maps = rng.chisquare(rng.integers(2, 17, (6, 5)), (100, 6, 5))
    # An exact test rejects 5 of 100 maps when each in turn is the observed one.
    turns = [judge(np.roll(maps, k, axis=0), correction).p_values for k in range(100)]
    errors = np.array(turns) <= 0.05
    rate = errors.mean() if correction is None else errors.any(axis=(1, 2)).mean()
    assert 0.039 < rate < 0.051
    maps[0, :2, :3] += 100
    assert (judge(maps, correction).p_values[:2, :3] <= 0.0101).all()


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_a_nan_cell_is_never_significant_and_affects_no_other(correction):
    maps = np.random.default_rng(0).chisquare(4, (100, 1, 9))
    maps[0, 0, :4] += 30
    expected = judge(maps[..., 1:], correction)
    maps[..., 0] = np.nan
    verdict = judge(maps, correction)
    assert verdict.p_values[0, 0] == 1
    np.testing.assert_array_equal(verdict.p_values[:, 1:], expected.p_values)
    np.testing.assert_array_equal(verdict.z_values[:, 1:], expected.z_values)


def test_a_flat_channel_is_never_significant(epochs):
    data = epochs.get_data()
    data[:, 1] = 0
    with pytest.warns(RuntimeWarning, match="Flat channels"):
        result = surrogate_test(data, sfreq=300, **QUICK)
    assert result.significant.any(axis=(1, 2)).tolist() == [True, False]
    assert np.isnan(result.z_values[1]).all()
    assert np.isnan(result.gamma_thresholds()[1]).all()
    result.plot(kind="gamma")


@pytest.mark.parametrize("kind", KINDS)
def test_steep_noise_is_significant_at_the_nominal_rate(kind):
    n_epochs, duration = (None, 10) if kind == "block_swap" else (10, 1)
    inst = simulation.simulate_noise(
        n_epochs=n_epochs,
        n_channels=60,
        duration=duration,
        sfreq=300,
        exponent=2,
        offset=5e-3,
        random_state=0,
    )
    result = surrogate_test(inst, surrogate=kind, **QUICK)
    assert result.significant.any(axis=(1, 2)).sum() <= 7  # 99% of a binomial
    assert abs(result.z_values.mean()) < 0.2


@pytest.mark.parametrize("method", ["mi", "mvl"])
def test_shifts_give_the_sums_of_rolled_phases(method):
    plan = plan_coupling(coupled(n_epochs=3), method=method, **GRID)
    [(_, slow, fast)] = plan.pieces()
    scheme = Surrogates("time_shift", 100, np.zeros(3))
    [(pooled, _)] = KINDS["time_shift"](plan, scheme, np.random.default_rng(0))
    drawn = np.random.default_rng(0).integers(slow.shape[1], size=(100, 3))
    lags = np.vstack([[0, 0, 0], drawn])
    rolled = [np.array([*map(partial(np.roll, axis=0), slow, -own)]) for own in lags]
    by_row = np.stack([plan.add_up(x, fast, pool=False) for x in rolled], axis=1)
    scale = np.abs(by_row).max(axis=(0, 1))
    for found, expected in [
        (pooled, by_row.sum(axis=0)),
        (_sum_shifted(plan, slow, fast, lags), by_row),
    ]:
        assert (np.abs(found - expected) <= 1e-4 * scale).all()


def long_plan(gains, **options):
    """Return noise with a gain for each channel and piece of 64 s."""
    gains = np.repeat(gains, 64 * 200, axis=1)
    data = np.random.default_rng(0).standard_normal(gains.shape) * gains
    return plan_coupling(data[None], sfreq=200, **GRID, **options)


def count_arrangements(plan, **options):
    scheme = Surrogates("time_shift", 200, np.zeros(1), **options)
    batches = list(KINDS["time_shift"](plan, scheme, np.random.default_rng(0)))
    assert all(rows[0] == 0 and rows[1:].all() for _, rows in batches)
    return [len(np.unique(rows[1:])) for _, rows in batches]


def test_a_long_recording_s_pieces_are_rearranged_by_their_share():
    even = long_plan(np.ones((1, 10)))
    assert set(count_arrangements(even)) <= set(range(30, 37))
    assert count_arrangements(even, adapts_to_site=False) == [200] * 10
    assert count_arrangements(long_plan([[1, 1, 20, 1]])) == [25, 25, 200, 25]
    assert count_arrangements(long_plan([[1, 1]])) == [200, 200]
    with_flat_phase = long_plan([[1, 0, 0, 0], [1, 1, 1, 1]], pairs=[(0, 1)])
    assert count_arrangements(with_flat_phase) == [200, 25, 25, 25]


@pytest.mark.parametrize("kind", ["time_shift", "block_swap"])
@pytest.mark.parametrize("method", ["mi", "plv"])
def test_shared_arrangements_give_the_null_of_separate_ones(kind, method):
    plan = long_plan(np.ones((1, 6)), method=method)
    shared, separate = (
        Surrogates(kind, 200, np.zeros(1), adapts_to_site=adapts).maps(
            plan, np.random.default_rng(adapts)
        )
        for adapts in (True, False)
    )
    np.testing.assert_allclose(shared[0], separate[0], rtol=1e-6)
    assert len(np.unique(shared[:, 0, 0])) == 201
    for summary in np.mean, np.std:
        ratios = summary(shared[1:], axis=0) / summary(separate[1:], axis=0)
        assert ratios.mean() == pytest.approx(1, abs=0.07)


def test_only_trial_swap_discounts_an_evoked_response():
    response = coupled(n_epochs=1, noise=0).get_data()
    data = simulation.simulate_noise(
        n_epochs=32, duration=2, sfreq=300, random_state=1
    ).get_data()
    test = partial(surrogate_test, data + response, sfreq=300, **QUICK)
    with pytest.warns(RuntimeWarning, match="an evoked response"):
        assert not test(surrogate="trial_swap").significant[0, *PLANTED]
    for kind in KINDS.keys() - {"trial_swap"}:
        assert test(surrogate=kind).significant[0, *PLANTED]


def test_within_discounts_each_condition_s_own_response():
    condition = np.arange(32) % 4
    response = coupled(n_epochs=4, noise=0).get_data()[condition]
    data = simulation.simulate_noise(
        n_epochs=32, duration=2, sfreq=300, random_state=1
    ).get_data()
    free = surrogate_test(data + response, sfreq=300, **QUICK)
    with pytest.warns(RuntimeWarning, match="an evoked response"):
        held = surrogate_test(data + response, sfreq=300, within=condition, **QUICK)
    observed = free.values[0, *PLANTED]
    assert free.surrogate_mean[0, *PLANTED] < 0.5 * observed
    assert held.surrogate_mean[0, *PLANTED] == pytest.approx(observed, rel=0.1)
    assert not held.significant[0, *PLANTED]


@pytest.mark.parametrize("kind", ["auto", "time_shift"])
def test_a_strictly_periodic_signal_is_said_to_be_unbreakable(kind):
    raw = coupled(n_epochs=None, duration=24, drift=0)
    with pytest.warns(RuntimeWarning, match="strictly periodic"):
        result = surrogate_test(raw, surrogate=kind, **QUICK)
    assert not result.significant[0, *PLANTED]


def sinusoid(n_epochs, duration):
    times = np.arange(duration * 300) / 300
    slow = np.cos(2 * np.pi * 8 * times)
    signal = slow + 0.3 * (1 + slow) * np.cos(2 * np.pi * 60 * times)
    noise = np.random.default_rng(0).standard_normal((n_epochs, 1, len(times)))
    return signal + 0.3 * noise


@pytest.mark.parametrize("method", ["mi", "mvl"])
@pytest.mark.parametrize(
    ("shape", "advice", "cure"),
    [
        ((1, 60), "block_duration=0.5", {"block_duration": 0.5}),
        ((30, 2), 'surrogate="phase_noise"', {"surrogate": "phase_noise"}),
    ],
)
def test_a_plain_sinusoid_gets_a_cure_that_works(shape, advice, cure, method):
    test = partial(
        surrogate_test, sinusoid(*shape), sfreq=300, method=method, random_state=0
    )
    with pytest.warns(RuntimeWarning, match=f"far above chance.*{advice}"):
        assert not test(n_surrogates=59).significant[0, 7, 8]  # 8 × 60 Hz
    assert test(n_surrogates=59, **cure).significant[0, 7, 8]


@pytest.mark.parametrize("method", METRICS)
def test_noise_is_not_said_to_be_unbroken(method):
    raw = simulation.simulate_noise(
        n_epochs=None, n_channels=10, duration=8, sfreq=300, random_state=0
    )
    result = surrogate_test(raw, method=method, **QUICK | {"phase_freqs": [1, 8]})
    assert result.significant.any(axis=(1, 2)).sum() <= 2


def test_a_raw_with_many_bad_spans_gets_advice_for_a_raw():
    raw = coupled(n_epochs=None, duration=120)
    onsets = np.r_[1:60:0.75, 60:120:10]
    raw.set_annotations(mne.Annotations(onsets, 0.1, "BAD"))
    with pytest.warns(RuntimeWarning, match="make_fixed_length_epochs.*BAD too"):
        surrogate_test(raw, **QUICK)
    cut = mne.make_fixed_length_epochs(raw, preload=True)
    assert surrogate_test(cut, **QUICK).significant[0, *PLANTED]
    raw.annotations.append(0, 60, "BAD")
    assert surrogate_test(raw, **QUICK).significant[0, *PLANTED]


def test_known_weak_nulls_warn():
    with pytest.warns(RuntimeWarning, match="mostly rotate"):
        surrogate_test(coupled(n_epochs=1, depth=0), **QUICK)
    many = coupled(n_epochs=40, duration=1)
    with pytest.warns(RuntimeWarning, match="0.1 s inside the epochs"):
        surrogate_test(many, surrogate="phase_noise", **QUICK)
    surrogate_test(many, surrogate="phase_noise", tmin=0.1, tmax=0.9, **QUICK)


def test_windows_of_different_lengths_swap_among_their_like(epochs):
    ends = np.tile([1.0, 1.5, 2.0], 8)
    sets = swap_sets(ends, pd.Series(np.zeros(24)))
    assert sets.tolist() == [0, 1, 2] * 8
    window = {"anchor": ends, "tmax": 0}
    result = surrogate_test(epochs, **window, **QUICK)
    expected = compute_comodulogram(epochs, **window, **GRID).get_data()
    np.testing.assert_allclose(result.values, expected, rtol=1e-3)
    jittered = surrogate_test(epochs, anchor=np.linspace(1, 2, 24), tmax=0, **QUICK)
    assert jittered.significant[:, *PLANTED].all()


@pytest.mark.parametrize("kind", KINDS)
def test_results_depend_on_the_seed_alone(epochs, kind):
    options = QUICK | {"surrogate": kind}
    both = surrogate_test(epochs, n_jobs=2, **options)
    alone = surrogate_test(epochs, picks=[1], **options)
    np.testing.assert_array_equal(alone.z_values[0], both.z_values[1])
    np.testing.assert_array_equal(alone.p_values[0], both.p_values[1])


def test_neighbouring_seeds_share_no_surrogates(epochs):
    # If seeds were counted up, 58 of the 59 surrogates would be the same.
    first, second = (
        surrogate_test(epochs, **QUICK | {"random_state": seed}) for seed in (0, 1)
    )
    errors = (first.surrogate_mean - second.surrogate_mean) / first.surrogate_sd
    assert 0.5 < errors.std() / np.sqrt(2 / 59) < 2


def test_the_mean_over_subjects(epochs):
    options = QUICK | {"surrogate": "phase_noise", "correction": "fdr"}
    subjects = [epochs, coupled(random_state=1)]
    each = surrogate_test(subjects, **options)
    mean = surrogate_test(subjects, per_site=False, **options)
    assert each.sites["subject"].tolist() == [0, 0, 1]
    np.testing.assert_allclose(mean.values, each.values.mean(axis=0))
    assert mean.significant[PLANTED]
    assert mean.z_values[PLANTED] > each.z_values[:, *PLANTED].max()
    assert len(mean.to_data_frame()) == 12
    assert mean.plot(kind="gamma").axes[0].get_title() == "3 sites"


def test_gamma_thresholds_are_those_of_the_most_conservative_fit(epochs):
    result = surrogate_test(epochs, picks=[0], **QUICK)
    maps = np.random.default_rng(0).gamma(
        3, np.arange(1, 13).reshape(4, 3), (201, 4, 3)
    )
    verdict = judge(maps, "max")
    result.gamma_shape, result.surrogate_mean = (
        verdict.gamma_shape,
        verdict.surrogate_mean,
    )
    fits = [gamma(*gamma.fit(cell, floc=0)) for cell in maps[1:].reshape(200, -1).T]
    widest = max(fits, key=lambda fit: fit.isf(0.005))
    expected = widest.isf([0.5, 0.1, 0.05, 0.01, 0.005])
    np.testing.assert_allclose(result.gamma_thresholds()[0], expected, rtol=1e-5)


def test_memory_does_not_grow_with_a_lazy_recording(tmp_path):
    peaks = []
    for index, duration in enumerate([192, 192, 960]):
        path = tmp_path / f"{index}_raw.fif"
        coupled(n_epochs=None, duration=duration).save(path)
        raw = mne.io.read_raw_fif(path)
        tracemalloc.start()
        surrogate_test(raw, **QUICK | {"n_surrogates": 5})
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_real_theta_gamma_coupling(recordings):
    path = next((recordings / "rat-ca1-ec3").glob("*ec3*.npy"))
    grid = {"phase_freqs": [4, 8, 16], "amp_freqs": [60, 95, 150]}
    result = surrogate_test(
        np.load(path)[None, None], sfreq=1250, random_state=0, **grid
    )
    assert result.p_values[0, 1, 1] == 1 / 201


def test_result_saves_and_plots(epochs, tmp_path):
    result = surrogate_test(epochs, **QUICK)
    result.save(tmp_path / "test.h5")
    read = read_result(tmp_path / "test.h5")
    table = read.to_data_frame()
    pd.testing.assert_frame_equal(table, result.to_data_frame())
    assert (read.settings, repr(read)) == (result.settings, repr(result))
    row = table.query("channel == 'CH02' and phase_freq == 8 and amp_freq == 60")
    assert row["z_value"].item() == result.z_values[1, *PLANTED]
    panel = read.plot(picks="CH02").axes[0]
    np.testing.assert_array_equal(panel.collections[0].get_array().T, read.z_values[1])
    contours = read.plot(kind="gamma").axes[1].collections[-1]
    np.testing.assert_array_equal(contours.levels, result.gamma_thresholds()[1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"surrogate": "swap"}, "surrogate must be one of"),
        ({"correction": "holm"}, "correction must be one of"),
        ({"n_surrogates": 1}, "at least 2"),
        ({"block_duration": 2}, "is for surrogate='block_swap'"),
        ({"within": np.arange(24)}, "Too few trials to swap"),
    ],
)
def test_bad_options_are_refused(epochs, options, message):
    with pytest.raises(ValueError, match=message):
        surrogate_test(epochs, **options)


@pytest.mark.parametrize("kind", ["trial_swap", "phase_noise"])
@pytest.mark.parametrize("n_epochs", [None, 3])
def test_kinds_that_need_trials_say_so(kind, n_epochs):
    with pytest.raises(ValueError, match="Too few trials.*block_swap"):
        surrogate_test(coupled(n_epochs=n_epochs), surrogate=kind)


def test_the_maximum_over_sites_finds_a_lone_site_and_holds_in_noise():
    options = {"phase_freqs": [6], "amp_freqs": [60], "sfreq": 300.0, "tmin": 0.5}
    options |= {"tmax": 1.5, "n_surrogates": 39, "controls": False}
    times, found = np.arange(600) / 300, []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        data = rng.standard_normal((12, 10, 600)) + rng.standard_normal((12, 1, 600))
        slow = np.cos(2 * np.pi * (6 * times + rng.random((12, 1))))
        data[:, 0] += 3 * slow + 2 * (1 + slow) * np.cos(2 * np.pi * 60 * times)
        test = surrogate_test(data, **options, random_state=seed)
        found.append(test._p_values_over_sites().ravel() <= 0.05)
    # A false discovery rate would need 200 surrogates for one site of ten.
    assert np.mean(found, axis=0)[0] > 0.9
    assert np.array(found)[:, 1:].any(axis=1).sum() <= 5
