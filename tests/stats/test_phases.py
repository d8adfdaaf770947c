import mne
import numpy as np
import pytest

from mne_tablpac import compute_comodulogram, stats
from tests.stats.site_data import GRID, QUICK, check_result, flatten, make_epochs


def test_planted_phases_and_classes(tmp_path):
    planted = np.deg2rad(np.repeat([170, 170, -50, 0], 4))
    depth = np.repeat([0.7, 0.7, 0.7, 0], 4)[:, None]
    epochs = make_epochs(depth, phase=planted[:, None], shape=(30, 16))
    sites = check_result(stats.find_preferred_phases(epochs, **QUICK), tmp_path)
    errors = np.angle(np.exp(1j * (sites.phases - planted)), deg=True)
    assert np.abs(errors[:12]).max() < 21  # One bin.
    assert (sites.to_data_frame()["q_value"] < 0.05).tolist() == [True] * 12 + [
        False
    ] * 4
    classes = stats.compare_sites(sites, np.repeat(list("abcd"), 4), random_state=0)
    table = check_result(classes, tmp_path).to_data_frame()
    found = table[table["p_value"] < 0.05].fillna({"versus_label": ""})
    assert (found["label"] + found["versus_label"]).tolist() == [
        "a",
        "b",
        "c",
        "ac",
        "bc",
    ]
    assert np.degrees(found["mean_phase"].iloc[3]) == pytest.approx(-140, abs=15)


@pytest.mark.parametrize("method", ["mi", "plv"])
def test_one_cell_agrees_with_the_comodulogram(method):
    epochs, cell = make_epochs(0.5, phase=1.0), ((7, 7), (35, 35))
    maps, options = compute_comodulogram(epochs, **GRID), QUICK | {"method": method}
    mean = stats.find_preferred_phases(
        epochs, cell, estimate="circular_mean", **options
    )
    np.testing.assert_allclose(mean.phases, maps.preferred_phase()[:, 0, 0], atol=0.01)
    largest = maps.phase_bins[maps.distribution()[:, 0, 0].argmax(axis=1)]
    assert (
        stats.find_preferred_phases(epochs, cell, **options).phases == largest
    ).all()


def test_a_flat_site_has_no_phase(tmp_path):
    with pytest.warns(RuntimeWarning, match="Flat channels"):
        sites = stats.find_preferred_phases(flatten(make_epochs(0.5), "E0"), **QUICK)
    assert np.isnan([sites.phases[0], sites.p_values[0]]).all()
    classes = check_result(stats.compare_sites(sites, list("abb")), tmp_path)
    assert classes.to_data_frame()["n_sites"].tolist() == [0, 2, 2]


@pytest.fixture
def clock():
    """A recording whose samples are their own times, with rest from 10 to 50 s."""
    info = mne.create_info(1, 100.0, "ecog")
    raw = mne.io.RawArray(np.arange(6000)[None] / 100, info, first_samp=700)
    return raw.set_annotations(mne.Annotations([10, 25], [40, 5], ["rest", "BAD_move"]))


@pytest.mark.parametrize("rest", ["rest", (10, 50)])
@pytest.mark.parametrize(("spacing", "count"), [(None, 16), (1.0, 31)])
def test_pseudo_trials_lie_apart_in_good_rest(clock, rest, spacing, count):
    epochs = stats.make_pseudo_trials(
        clock, rest, tmin=-0.5, tmax=1.5, spacing=spacing, random_state=0
    )
    times = epochs.get_data()[:, 0]
    assert (len(epochs), epochs.tmin) == (count, -0.5)
    assert (((times >= 10) & (times < 25)) | ((times >= 30) & (times < 50))).all()
    assert np.diff(times[:, 0]).min() > (spacing or 2.01) - 1e-9


def test_pseudo_trials_are_seeded(clock):
    a, b, c = (
        stats.make_pseudo_trials(clock, tmin=0, tmax=1, n_trials=5, random_state=seed)
        for seed in (0, 0, 1)
    )
    assert a.events.tolist() == b.events.tolist() != c.events.tolist()


def test_too_little_rest(clock):
    with pytest.raises(ValueError, match="room for 16 epochs"):
        stats.make_pseudo_trials(clock, tmin=0, tmax=2, n_trials=100)
    with pytest.raises(ValueError, match="Did you mean 'rest'"):
        stats.make_pseudo_trials(clock, "Rest", tmin=0, tmax=2)
    with pytest.raises(ValueError, match="make_pseudo_trials"):
        stats.find_preferred_phases(clock)
