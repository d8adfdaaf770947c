from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from mne_tablpac import compute_comodulogram, read_result, stats
from tests.stats.site_data import GRID, QUICK, check_result, make_epochs

BANDS = {"low": ((7, 7), (35, 35)), "high": ((9, 9), (45, 45))}
ANALYSES = {
    "course": partial(stats.compute_time_course, step=0.5, **GRID),
    "courses": partial(stats.compare_time_courses, by="cue_side", step=0.5, **QUICK),
    "phases": partial(stats.find_preferred_phases, **QUICK),
    "behavior": partial(stats.correlate_with_behavior, bin_size=3, **QUICK),
    "conditions": partial(
        stats.compare_conditions, by="cue_side", bands="tabl", **QUICK
    ),
    "settling": partial(
        stats.measure_convergence, n_trials=[2, 8], random_state=0, **GRID
    ),
}


@pytest.fixture(scope="module")
def subjects():
    return [make_epochs(0.3, shape=(count, 4), seed=count) for count in (20, 27)]


@pytest.fixture(scope="module")
def linked():
    times = np.linspace(0.4, 1.2, 30)
    depth = (1.2 - times)[:, None, None] * np.repeat([1, 0], 6)[:, None]
    epochs = make_epochs(depth, shape=(30, 12), seconds=1, response_time=times)
    return stats.correlate_with_behavior(epochs, bands=BANDS, **QUICK)


@pytest.mark.parametrize("name", ANALYSES)
def test_saved_blocks_join_into_the_whole(subjects, name, tmp_path):
    analyse, blocks = ANALYSES[name], []
    whole = analyse(subjects, subject=["s1", "s2"], n_jobs=2)
    for subject, epochs in zip(["s1", "s2"], subjects, strict=True):
        analyse(epochs, picks=[0], subject=subject).save(tmp_path / f"{subject}.h5")
        blocks += [read_result(tmp_path / f"{subject}.h5")]
        blocks += [analyse(epochs, picks=[1, 2, 3], subject=subject)]
    joined = check_result(stats.join_sites(blocks), tmp_path)
    pd.testing.assert_frame_equal(joined.to_data_frame(), whole.to_data_frame())
    if name != "settling":
        options = {"n_permutations": 99, "random_state": 0}
        a, b = (
            stats.compare_sites(r, list("abab") * 2, **options) for r in (blocks, whole)
        )
        pd.testing.assert_frame_equal(a.to_data_frame(), b.to_data_frame())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"picks": [0]}, "'E0' twice.*subject="),
        ({"random_state": 1}, "same integer random_state"),
        ({"by": np.arange(20.0), "subject": "other"}, "differ in by"),
        ({"amp_freqs": [35], "subject": "other"}, "differ in amp_freqs"),
    ],
)
def test_results_that_do_not_belong_together(subjects, options, message):
    analyse = partial(ANALYSES["behavior"], subjects[0], picks=[1])
    with pytest.raises(ValueError, match=message):
        stats.join_sites([analyse(picks=[0]), analyse(**options)])


def test_forms_of_labels(subjects):
    result, names = ANALYSES["behavior"](subjects), subjects[0].ch_names
    labels = [["a", "a", "b", None], ["b", "a", "b", "b"]]
    mappings = [dict(zip(names, row, strict=True)) for row in labels]
    by_pair = {(s, c): x for s, row in enumerate(mappings) for c, x in row.items()}
    forms = labels, mappings, dict(enumerate(mappings)), by_pair, pd.Series(by_pair)
    for form in (*forms, labels[0] + labels[1]):
        effects = stats.compare_sites(result, form, classes=["b", "a"]).effects
        np.testing.assert_allclose(np.tanh(effects[1]), result.r_values[[0, 1, 5]])
        assert len(effects[0]) == 4
    with pytest.raises(ValueError, match="Several subjects have a channel"):
        stats.compare_sites(result, mappings[0])
    with pytest.raises(ValueError, match="each of the 8 sites"):
        stats.compare_sites(result, labels[0])
    with pytest.raises(ValueError, match="No site is of class 'c'"):
        stats.compare_sites(result, labels, classes=["a", "c"])


def test_hemisphere_for_each_subject(subjects):
    analyse = partial(ANALYSES["conditions"], subjects, subject=["s1", "s2"])
    sides = analyse(hemisphere={"s2": "left", "s1": "right"}).z_values
    np.testing.assert_allclose(sides, analyse().z_values * np.repeat([[1], [-1]], 4, 0))


def test_classes_agree_with_scipy(linked, tmp_path):
    comparison = stats.compare_sites(linked, np.repeat(["a", "b"], 6))
    table = check_result(comparison, tmp_path).to_data_frame()
    z = np.arctanh(linked.r_values)
    assert table["effect"][0] == pytest.approx(z[:6, 0].mean())
    assert table["p_sign"][0] == pytest.approx(2 / 2**6)
    expected = [
        (table["p_t_test"][0], scipy.stats.ttest_1samp(z[:6, 0], 0)),
        (table["p_rank_sum"][2], scipy.stats.mannwhitneyu(z[:6, 0], z[6:, 0])),
        (table["p_t_test"][6], scipy.stats.ttest_rel(z[:6, 0], z[:6, 1])),
    ]
    for ours, theirs in expected:
        assert ours == pytest.approx(theirs.pvalue)
    assert (table["p_value"][:3] < 0.05).tolist() == [True, False, True]


def test_copies_of_a_site_add_no_evidence():
    data = make_epochs(shape=(30, 1)).get_data().repeat(12, axis=1)
    data += 1e-8 * np.random.default_rng(0).standard_normal(data.shape)
    result = stats.correlate_with_behavior(data, np.arange(30), sfreq=200, **QUICK)
    row = stats.compare_sites(result).to_data_frame().iloc[0]
    assert row["p_sign"] < 0.001
    assert row["p_value"] == pytest.approx(result.p_values[0, 0], abs=0.03)


def test_bands_across_sites(linked, tmp_path):
    effects = check_result(stats.correlate_bands(linked, list(BANDS)), tmp_path)
    assert effects.r == pytest.approx(scipy.stats.spearmanr(linked.r_values).statistic)
    epochs = make_epochs(np.linspace(0, 1, 12)[:, None], shape=(10, 12))
    maps = compute_comodulogram(epochs, **GRID)
    bands = [((7, 7), (35, 35)), ((7, 7), (45, 45))]
    found = stats.correlate_bands(maps, bands, correlation="pearson", random_state=0)
    assert found.r == pytest.approx(np.corrcoef([*map(maps.band_mean, bands)])[0, 1])
    assert found.p_value < 0.01
    with pytest.raises(ValueError, match="must name two of"):
        stats.correlate_bands(linked)


def test_a_map_settles_only_where_there_is_coupling(tmp_path):
    epochs = make_epochs(np.array([[0.4], [0]]), shape=(64, 2), seconds=1)
    grid = {"phase_freqs": np.arange(3, 13), "amp_freqs": np.arange(30, 81, 10)}
    result = stats.measure_convergence(epochs, random_state=0, **grid)
    assert result.n_trials.tolist() == result.durations.tolist() == [1, 2, 4, 8, 16, 32]
    excess = check_result(result, tmp_path).similarity - result.chance
    assert (np.diff(result.similarity[0]) > 0).all()
    assert excess[0, -1] > 0.5 > 0.3 > np.abs(excess[1]).max()
    np.testing.assert_allclose(result.maps.mean(axis=(2, 3)), 1, rtol=1e-4)
    assert result.maps[0, -1].sum(axis=1).argmax() == 4  # 7 Hz
    assert len(result.plot_maps(picks="E0").axes) == 7
    with pytest.raises(ValueError, match=r"held out.*at most 32"):
        stats.measure_convergence(epochs, n_trials=[40], **grid)
