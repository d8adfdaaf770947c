"""Blocks, flat trials and unlike subjects must not pass for effects."""

import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

from mne_tablpac import simulation, stats
from tests.stats.site_data import GRID, QUICK, SFREQ, check_result, make_epochs

BLOCK = np.repeat([0, 1], 40)
MOSTLY_EARLY = np.r_[np.arange(40) < 32, np.arange(40) < 8]
LEFT = np.resize([True, False], 80)
LOCKED = {"phase_freq": 11, "amp_freqs": [90, 100, 110], "random_state": 0}


def coupled(depth, n_sites=1, **options):
    shape = len(depth), n_sites
    return make_epochs(depth[:, None, None], shape=shape, seconds=1, **options)


def with_flat(epochs, trials):
    data = epochs.get_data()
    data[trials, 0] = 0
    return data


@pytest.fixture(scope="module")
def drifting():
    """Both rise from block to block, and inside a block they are opposed."""
    own = np.random.default_rng(0).uniform(-1, 1, 80)
    times = 0.6 + 0.4 * BLOCK + 0.05 * own
    return coupled(0.25 + 0.5 * BLOCK - 0.2 * own, response_time=times)


@pytest.mark.parametrize("bin_size", [1, 8])
@pytest.mark.parametrize("correlation", ["pearson", "spearman"])
def test_r_is_the_one_inside_the_blocks(drifting, bin_size, correlation):
    options = QUICK | {"bin_size": bin_size, "correlation": correlation}
    free = stats.correlate_with_behavior(drifting, **options)
    held = stats.correlate_with_behavior(drifting, within=BLOCK, **options)
    assert free.r_values > 0.3 > -0.3 > held.r_values
    row = stats.compare_sites(held).to_data_frame().iloc[0]
    assert row["effect"] < 0 < row["p_value"] < 0.05


def test_r_inside_blocks_is_a_partial_correlation(drifting, tmp_path):
    times = drifting.metadata["response_time"].to_numpy()
    own = np.random.default_rng(1).standard_normal(80) + 5 * BLOCK
    result = stats.correlate_with_behavior(
        drifting, measures={"own": own[:, None]}, within=BLOCK, **QUICK
    )
    row = check_result(result, tmp_path).to_data_frame().iloc[0]
    residuals = [x - x.reshape(2, 40).mean(axis=1)[BLOCK] for x in (own, times)]
    r = np.corrcoef(residuals)[0, 1]
    assert row["r"] == pytest.approx(r, abs=1e-6)
    t = abs(r) * np.sqrt(77 / (1 - r**2))
    assert row["p_t_test"] == pytest.approx(2 * scipy.stats.t.sf(t, 77), rel=1e-4)
    with pytest.raises(ValueError, match="constant inside each block"):
        stats.correlate_with_behavior(drifting, 0.1 + BLOCK, within=BLOCK, **QUICK)


@pytest.mark.parametrize("count", [80, 79])
@pytest.mark.parametrize("pool", [True, False])
def test_a_difference_inside_blocks_has_the_sign_of_its_z(count, pool):
    epochs = coupled(0.9 - 0.6 * BLOCK - 0.25 * MOSTLY_EARLY)[:count]
    by, options = MOSTLY_EARLY[:count], QUICK | {"within": BLOCK[:count]}
    measures = ["pac", {"own": (9.0 - 6 * BLOCK - MOSTLY_EARLY)[:count, None]}]
    table = stats.compare_conditions(
        epochs, by, bands="tabl", measures=measures, pool=pool, **options
    ).to_data_frame()
    assert (table["z_value"] < 0).all()
    assert (table["difference"] < 0).all()
    course = stats.compare_time_courses(epochs, by, step=0.25, **options)
    assert (course.z_values < 0).all()
    assert (course.values[:, 0] < course.values[:, 1]).all()


def test_the_t_test_inside_pairs_is_the_paired_one():
    pairs = np.arange(80) // 2
    own = np.random.default_rng(0).standard_normal(80) + pairs + 0.3 * LEFT
    options = QUICK | {"measures": {"own": own[:, None]}, "pool": False}
    result = stats.compare_conditions(coupled(0 * own), LEFT, within=pairs, **options)
    t = scipy.stats.ttest_rel(own[LEFT], own[~LEFT]).statistic
    p_value = result.to_data_frame()["p_t_test"][0]
    assert scipy.stats.t.isf(p_value / 2, 78) == pytest.approx(abs(t))


def test_locked_power_inside_blocks():
    epochs = simulation.simulate_alpha_gating(n_epochs=80, sfreq=400, random_state=0)
    gains = np.where(BLOCK, 1, 3) * np.where(MOSTLY_EARLY, 0.8, 1)
    data = epochs.get_data() * gains[:, None, None]
    contrast = stats.compare_locked_power(
        data, MOSTLY_EARLY, within=BLOCK, sfreq=400, **LOCKED
    )
    assert contrast.difference.mean() < 0
    assert contrast.masses[0] < 0 < contrast.p_values[0] < 0.05


@pytest.mark.filterwarnings("ignore:Flat channels")
@pytest.mark.parametrize(
    ("compare", "options"),
    [
        (stats.compare_conditions, {"bands": "tabl"}),
        (stats.compare_conditions, {"bands": "tabl", "pool": False}),
        (stats.compare_time_courses, {"step": 0.5}),
    ],
)
def test_a_site_flat_in_one_condition_is_left_out(compare, options):
    epochs, options = coupled(np.zeros(80), 2), options | QUICK | {"sfreq": SFREQ}
    with pytest.warns(RuntimeWarning, match="'0' is left out of the contrast"):
        result = compare(with_flat(epochs, slice(0, 32, 2)), LEFT, **options)
    assert np.isnan(result.p_values).ravel().tolist() == [True, False]
    assert result.n_trials.tolist() == [[24, 40], [40, 40]]
    even = compare(with_flat(epochs, slice(16)), LEFT, **options)
    assert np.isfinite(even.p_values).all()
    assert even.n_trials[0].tolist() == [32, 32]


@pytest.mark.filterwarnings("ignore:Flat channels")
def test_a_channel_flat_in_one_condition_leaves_a_locked_contrast():
    epochs = simulation.simulate_alpha_gating(n_epochs=80, sfreq=400, random_state=0)
    data = epochs.get_data()
    data = np.hstack([data, np.random.default_rng(0).standard_normal(data.shape)])
    by, options = np.random.default_rng(1).permutation(LEFT), LOCKED | {"sfreq": 400}
    data[np.flatnonzero(by)[:32], 0] = 0
    with pytest.warns(RuntimeWarning, match="'0' is left out of the contrast"):
        both = stats.compare_locked_power(data, by, **options)
    alone = stats.compare_locked_power(data, by, picks=[1], **options)
    assert_allclose(both.t_values, alone.t_values)


@pytest.mark.filterwarnings("ignore:Flat channels")
@pytest.mark.parametrize("bin_size", [1, 6])
def test_flat_trials_take_no_part_in_a_correlation(bin_size):
    epochs, flat = coupled(np.zeros(80)), (np.arange(80) < 40) & (np.arange(80) % 4 > 0)
    data, by = with_flat(epochs, flat), np.arange(80.0)
    options = QUICK | {"sfreq": SFREQ, "bin_size": bin_size}
    kept = stats.correlate_with_behavior(data, by, **options)
    dropped = stats.correlate_with_behavior(data[~flat], by[~flat], **options)
    assert_allclose(kept.r_values, dropped.r_values, atol=1e-4)


@pytest.mark.filterwarnings("ignore:Flat channels")
def test_flat_trials_make_no_preferred_phase():
    data = coupled(np.zeros(40), 40).get_data()
    data[:24] = 0
    kept = stats.find_preferred_phases(data, sfreq=SFREQ, **QUICK)
    dropped = stats.find_preferred_phases(data[24:], sfreq=SFREQ, **QUICK)
    assert_allclose(kept.distributions, dropped.distributions, rtol=1e-5)
    assert np.mean(kept.p_values <= 0.05) <= 0.15


@pytest.fixture(scope="module", params=["conditions", "behavior", "courses", "course"])
def unlike_subjects(request):
    """The same effect at five sites of a large subject, and of a small one."""
    by = [np.resize([1.0, 0.0], count) for count in (160, 20)]
    subjects = [coupled(0.5 * x, 5, seed=len(x)) for x in by]
    if request.param == "conditions":
        return stats.compare_conditions(subjects, by, bands="tabl", **QUICK)
    if request.param == "behavior":
        by[1] = by[1][::-1]
        return stats.correlate_with_behavior(subjects, by, **QUICK)
    if request.param == "courses":
        return stats.compare_time_courses(subjects, by, step=0.25, **QUICK)
    subjects[1].apply_function(lambda x: 10 * x)
    return stats.compute_time_course(subjects, measure="amp_power", step=0.25, **GRID)


def between(result, labels):
    tests = stats.compare_sites(result, labels, n_permutations=199, random_state=0)
    return tests.to_data_frame().query("versus_label == 'b'")


def test_classes_in_different_subjects_are_not_compared(unlike_subjects):
    with pytest.warns(RuntimeWarning, match="'a' and 'b' are not compared"):
        rows = between(unlike_subjects, list("aaaaabbbbb"))
    assert rows["p_value"].isna().tolist() == [True]


def test_a_difference_between_subjects_is_none_between_classes(unlike_subjects):
    rows = between(unlike_subjects, list("aaaababbbb"))
    assert (rows["p_value"] > 0.01).all()
    if "effect" in rows:
        z = stats.compare_sites(unlike_subjects).effects[0][:, 0]
        inside = z[:4].mean() - z[4], z[5] - z[6:].mean()
        assert rows["effect"].item() == pytest.approx(np.mean(inside))
    mixed = between(unlike_subjects, list("aabbbaaaaa"))
    assert mixed.equals(between(unlike_subjects, [*"aabbb", *[None] * 5]))


def test_equally_strong_correlations_do_not_differ():
    rng, epochs, found = np.random.default_rng(0), coupled(np.zeros(40), 4), []
    for seed in range(30):
        by = rng.standard_normal(40)
        own = {"own": 4 * by[:, None] + rng.standard_normal((40, 4))}
        result = stats.correlate_with_behavior(
            epochs, by, measures=own, **QUICK | {"random_state": seed}
        )
        found += between(result, list("aabb"))["p_value"].tolist()
    assert np.mean(np.less_equal(found, 0.05)) <= 0.1
