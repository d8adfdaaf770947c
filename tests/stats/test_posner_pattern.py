"""The paper's pattern, on the simulated study that has it planted."""

import numpy as np
import pytest

from mne_tablpac import simulation, stats

CUE = {"tmin": 0, "tmax": 1, "n_permutations": 499, "random_state": 0}


@pytest.fixture(scope="module")
def study():
    return simulation.simulate_posner(
        n_neither=0, n_bad=0, sfreq=400.0, hemisphere="both", random_state=0
    )


@pytest.fixture(scope="module")
def epochs(study):
    return study.to_epochs(tmin=-1.0, tmax=2.0)


def by_class(result, study):
    table = stats.compare_sites(result, study.sites["label"]).to_data_frame()
    return table[table.filter(like="versus").isna().all(axis=1)].set_index("label")


def test_dh_is_higher_for_contralateral_cues_in_spatial_sites(study, epochs):
    result = stats.compare_conditions(epochs, "cue_side", hemisphere="positions", **CUE)
    table = by_class(result, study)
    assert table["effect"]["spatial"] > 0
    assert table["p_value"]["spatial"] < 0.01 < 0.05 < table["p_value"]["behavioral"]


@pytest.mark.parametrize("bin_size", [1, 30])
@pytest.mark.parametrize("measure", ["pac", "sharp_waves"])
def test_fast_responses_follow_tabl_and_sharp_waves(study, epochs, measure, bin_size):
    result = stats.correlate_with_behavior(
        epochs, measures=measure, bin_size=bin_size, lookahead=False, **CUE
    )
    table = by_class(result, study)
    assert table["effect"]["behavioral"] < 0
    assert table["p_value"]["behavioral"] < 0.05 < table["p_value"]["spatial"]


def test_tabl_prefers_the_trough_but_not_at_rest(study, epochs):
    task = by_class(stats.find_preferred_phases(epochs, **CUE), study).loc["behavioral"]
    assert np.degrees(task["mean_phase"]) % 360 == pytest.approx(180, abs=15)
    assert max(task["p_value"], task["p_rayleigh"]) < 0.05
    rest = stats.make_pseudo_trials(
        study.raw, tmin=-1, tmax=2, spacing=1, random_state=0
    )
    assert (
        by_class(stats.find_preferred_phases(rest, **CUE), study)["p_value"].min()
        > 0.05
    )


def test_single_trial_plv_is_higher_for_contralateral_cues(study, epochs):
    plv = {"bands": "dth", "method": "plv", "filters": "fir", "pool": False}
    plv |= {"phase_freqs": [3.5], "phase_fwhm": 3, "amp_freqs": [125], "amp_fwhm": 50}
    sides = study.sites["hemisphere"]
    result = stats.compare_conditions(
        epochs, "cue_side", hemisphere=sides, **plv, **CUE
    )
    spatial = by_class(result, study).loc["spatial"]
    assert spatial["effect"] > 0
    assert spatial["p_value"] < 0.01
