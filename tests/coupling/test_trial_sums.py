import dataclasses
import weakref

import numpy as np
import pytest

from mne_tablpac import simulation, stats
from mne_tablpac.coupling.metrics import METRICS
from mne_tablpac.coupling.plan import plan_coupling
from mne_tablpac.coupling.trial_sums import SummedPlan


@pytest.mark.parametrize("method", METRICS)
def test_a_band_of_shared_sums_equals_that_band_filtered_alone(method):
    epochs = simulation.simulate_coupling(n_epochs=12, sfreq=400, random_state=0)
    options = {
        "phase_freqs": [2, 8, 12],
        "amp_freqs": [25, 30, 60, 90],
        "method": method,
    }
    shared = SummedPlan.of(plan_coupling(epochs, **options))
    seed, by = {"n_permutations": 19, "random_state": 0}, np.arange(12) % 2
    for test, column in [
        (lambda x, **k: stats.compare_conditions(x, by, bands="tabl", **k), "values"),
        (stats.find_preferred_phases, "distributions"),
    ]:
        found, expected = test(shared, **seed), test(epochs, **seed, **options)
        np.testing.assert_allclose(
            getattr(found, column), getattr(expected, column), rtol=1e-3
        )


GRID = {"phase_freqs": [2, 8, 12], "amp_freqs": range(25, 110, 5)}


@pytest.fixture(scope="module")
def epochs():
    return simulation.simulate_coupling(n_epochs=12, sfreq=400, random_state=0)


@pytest.mark.parametrize("n_amps", [1, 7, 8, 17])
def test_a_band_of_held_series_equals_that_band_filtered_alone(epochs, n_amps):
    plain = plan_coupling(epochs, **GRID)
    mask = np.outer([False, True, True], np.arange(17) >= 17 - n_amps)
    bands = [plan.restricted_to(mask)[0] for plan in (SummedPlan.of(plain), plain)]
    found, expected = (band.add_up_epochs(band.pieces()) for band in bands)
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_nothing_is_shared_with_other_windows(epochs):
    shared = SummedPlan.of(plan_coupling(epochs, **GRID))
    short = plan_coupling(epochs, tmax=1.0, **GRID)

    def seconds(plan):
        return plan.durations.sum()

    assert shared.once(seconds) > seconds(short)
    signals = dataclasses.replace(shared.signals, windows=short.signals.windows)
    other = dataclasses.replace(shared, signals=signals)
    assert other.once(seconds) == seconds(short)
    np.testing.assert_array_equal(other.trial_sums(), short.trial_sums())


@pytest.mark.parametrize("keeps_series", [True, False])
def test_series_outlast_the_sums_only_if_they_are_to_be_kept(epochs, keeps_series):
    plain = plan_coupling(epochs, **GRID)
    shared = SummedPlan.of(plain, keeps_series=keeps_series)
    series = weakref.ref(next(shared.pieces()).fast)
    assert series() is not None
    np.testing.assert_array_equal(shared.trial_sums(), plain.trial_sums())
    assert (series() is not None) == keeps_series
    again = shared.add_up_epochs(shared.pieces())
    np.testing.assert_array_equal(again, plain.trial_sums())


def test_held_or_not_the_rows_without_a_phase_are_the_same():
    data = np.random.default_rng(0).normal(size=(4, 1, 4000))
    data[1], data[2] = 0, np.sin(2 * np.pi * 80 * np.arange(4000) / 400)
    plain = plan_coupling(data, sfreq=400, **GRID)
    for plan in plain, SummedPlan.of(plain):
        [fast] = plan.fast_series()
        np.testing.assert_array_equal(fast, next(plain.pieces()).fast[[0, 3]])
