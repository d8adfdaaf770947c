import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import false_discovery_control, ttest_rel

from mne_tablpac import find_responsive_sites, read_result, simulation
from mne_tablpac.inputs.signals import as_signals
from mne_tablpac.spectral.power import mean_power


@pytest.fixture(scope="module")
def study():
    sites = {"n_spatial": 1, "n_behavioral": 1, "n_neither": 2, "n_bad": 0}
    return simulation.simulate_posner(
        n_trials=60, sfreq=600, rest_duration=0, random_state=0, **sites
    )


@pytest.fixture(scope="module")
def epochs(study):
    return study.to_epochs(tmin=-0.7, tmax=2.7)


@pytest.fixture(scope="module")
def sites(epochs):
    return find_responsive_sites(epochs, anchor="target_onset", sort_by="target_onset")


def test_finds_the_planted_sites(study, sites):
    planted = study.sites.query("label != 'neither'")["channel"]
    assert sites.responsive == planted.tolist()


def test_is_a_one_tailed_paired_t_with_fdr(epochs, sites):
    before, after = (
        mean_power(as_signals(epochs, **window), [(70.0, 250.0)])[..., 0]
        for window in (
            {"tmin": -0.55, "tmax": -0.05},
            {"tmin": 0.05, "tmax": 0.55, "anchor": "target_onset"},
        )
    )
    expected = ttest_rel(after, before, alternative="greater")
    assert_allclose(sites.t_values, expected.statistic)
    assert_allclose(sites.p_values, expected.pvalue)
    assert_allclose(sites.q_values, false_discovery_control(expected.pvalue))


def test_noise_falls_and_flat_channels_are_not_responsive():
    x = np.random.default_rng(0).standard_normal((30, 40, 720))
    x[:, 0, 360:] *= 0.5
    x[:, 1] = 0
    x[:, 2, 360:] *= 2
    x[0, 2] = 0
    with pytest.warns(RuntimeWarning, match="Flat channels"):
        sites = find_responsive_sites(
            x, sfreq=600, baseline=(0.05, 0.55), tmin=0.65, tmax=1.15
        )
    assert sites.responsive == ["2"]
    assert_allclose(sites.changes[:3], [-0.75, np.nan, 3], rtol=0.1)
    assert np.nanmean(sites.get_data(2)[..., 70:110]) == pytest.approx(3, rel=0.1)


def test_traces_are_drawn_in_order_of_latency(epochs, sites):
    latencies = epochs.metadata["target_onset"].to_numpy()
    order = np.argsort(latencies, kind="stable")
    panel = sites.plot(picks=0).axes[0]
    assert_allclose(panel.lines[0].get_xdata(), latencies[order])
    assert_allclose(panel.collections[0].get_array(), 100 * sites.get_data()[order, 0])


def test_save(sites, tmp_path):
    sites.save(tmp_path / "sites.h5")
    read = read_result(tmp_path / "sites.h5")
    assert read.to_data_frame().equals(sites.to_data_frame())
    assert_allclose(read.get_data(), sites.get_data())


def test_bad_input(epochs):
    with pytest.raises(ValueError, match="half the sampling rate"):
        find_responsive_sites(epochs, band=(70, 400))
    with pytest.raises(ValueError, match="Did you mean 'target_onset'"):
        find_responsive_sites(epochs, sort_by="target_onst")
