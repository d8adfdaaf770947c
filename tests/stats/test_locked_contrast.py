import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ttest_ind

from mne_tablpac import compute_locked_power, read_result, simulation
from mne_tablpac.stats import compare_locked_power

OPTIONS = {"phase_freq": 11, "amp_freqs": [40, 90, 100, 110], "random_state": 0}


def simulate(seed, **options):
    return simulation.simulate_alpha_gating(sfreq=400, random_state=seed, **options)


@pytest.fixture(scope="module")
def epochs():
    return simulate(0)


def assert_gamma_falls_at_the_trough_alone(contrast):
    trough, peak = 36, 24
    assert contrast.times[trough] == pytest.approx(0.5 / 11)
    assert contrast.significant[1:, trough].all()
    assert (contrast.difference[1:, trough] < -0.08).all()
    assert not contrast.significant[:, peak].any()


@pytest.mark.parametrize("by", ["condition", None])
def test_recovers_gating_in_one_subject(epochs, by):
    assert_gamma_falls_at_the_trough_alone(compare_locked_power(epochs, by, **OPTIONS))


@pytest.mark.parametrize("by", ["condition", None])
def test_recovers_gating_across_subjects_of_either_polarity(by):
    group = [simulate(i, n_epochs=60, flip=i % 2 == 1) for i in range(8)]
    contrast = compare_locked_power(group, by, polarity_band=(80, 120), **OPTIONS)
    assert contrast.flipped == [[], ["CH01"]] * 4
    assert_gamma_falls_at_the_trough_alone(contrast)


@pytest.mark.parametrize("by", ["condition", None])
def test_finds_nothing_in_null_data(by):
    options = OPTIONS | {"polarity_band": (80, 120), "n_permutations": 99}
    studies = (simulate(i, n_epochs=30, duration=1, effect_size=0) for i in range(40))
    found = [compare_locked_power(s, by, **options).significant.any() for s in studies]
    assert sum(found) <= 5


def test_t_is_welchs_over_single_trials(epochs):
    few = epochs[:20]
    maps = np.vstack(
        [
            compute_locked_power(few[i], 11, amp_freqs=OPTIONS["amp_freqs"]).get_data(
                relative=False
            )
            for i in range(20)
        ]
    )
    weak = (few.metadata["condition"] == "weak").to_numpy()
    expected = ttest_ind(maps[weak], maps[~weak], equal_var=False).statistic
    order = "weak", "strong"
    contrast = compare_locked_power(few, "condition", categories=order, **OPTIONS)
    assert_allclose(contrast.t_values, expected, atol=1e-3)


def test_relative_ignores_a_gain_that_differs_between_conditions():
    x = simulate(1, n_epochs=60, effect_size=0).get_data()
    loud = np.arange(60) % 2 == 0
    x[loud] *= 1.5
    raw, relative = (
        compare_locked_power(x, loud, sfreq=400, relative=flag, **OPTIONS)
        for flag in (False, True)
    )
    assert raw.significant.all()
    assert not relative.significant.any()


def test_warns_when_the_slow_wave_leaks_into_a_cluster():
    x = simulate(1, n_epochs=60, effect_size=0).get_data()
    x[::2] += 2e-12 * np.cos(2 * np.pi * 11 * np.arange(800) / 400)
    with pytest.warns(RuntimeWarning, match="may be the slow wave itself"):
        compare_locked_power(x, None, sfreq=400, phase_freq=11, amp_freqs=[20, 60])


def test_within_keeps_a_difference_between_runs_out():
    runs, by = np.repeat([0, 1], 20), np.repeat(["a", "b", "a", "b"], [17, 3, 3, 17])
    options, found = OPTIONS | {"sfreq": 400, "n_permutations": 99}, []
    for seed in range(20):
        x = simulate(seed, n_epochs=40, duration=1, effect_size=0).get_data()
        x[:20] *= 2
        found += [
            compare_locked_power(x, by, within=within, **options).significant.any()
            for within in (None, runs)
        ]
    assert all(found[::2])
    assert sum(found[1::2]) <= 3


def test_a_flat_channel_is_left_out(epochs):
    x = epochs.get_data()[:20]
    alone = compare_locked_power(x, None, sfreq=400, **OPTIONS)
    with pytest.warns(RuntimeWarning, match="No events in '1'"):
        both = compare_locked_power(np.hstack([x, 0 * x]), None, sfreq=400, **OPTIONS)
    assert_allclose(both.t_values, alone.t_values)


def test_five_subjects_give_no_p_value_below_one_in_sixteen(epochs):
    subjects = [epochs[:40]] * 5
    for seed in range(4):
        options = OPTIONS | {"random_state": seed, "controls": False}
        with pytest.warns(RuntimeWarning, match="too few to reach"):
            contrast = compare_locked_power(subjects, "condition", **options)
        assert contrast.p_values.min() == 1 / 16


def test_save_table_and_plot(epochs, tmp_path):
    contrast = compare_locked_power(epochs, "condition", **OPTIONS)
    contrast.save(tmp_path / "contrast.h5")
    read = read_result(tmp_path / "contrast.h5")
    top = read.to_data_frame().iloc[0]
    assert (top["amp_max"], top["significant"]) == (110, True)
    assert top["mass"] == pytest.approx(contrast.t_values[contrast.clusters[0]].sum())
    assert read.plot().axes[0].get_title() == "strong − weak"


def test_bad_input(epochs):
    few = epochs[:20]
    with pytest.raises(TypeError, match="Did you mean 'max_lag'"):
        compare_locked_power(few, None, maxlag=1, **OPTIONS)
    with pytest.raises(ValueError, match="Cut the Raw"):
        compare_locked_power(simulation.simulate_noise(n_epochs=None), None, **OPTIONS)
    with pytest.raises(ValueError, match="at least 4 trials with an event"):
        compare_locked_power(few, None, max_lag=1.5, **OPTIONS)
    with pytest.raises(ValueError, match="do not vary inside the blocks"):
        compare_locked_power(few, "condition", within="condition", **OPTIONS)
    with pytest.warns(RuntimeWarning, match="too few to reach"):
        compare_locked_power([few, epochs[20:40]], None, **OPTIONS)
