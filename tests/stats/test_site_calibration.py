"""A quick version of the calibration benchmarks, on their hardest null study."""

import pytest

from benchmarks import behavior_calibration, phase_calibration, time_course_calibration
from benchmarks.null_sites import Scenario, false_positives

HARDEST = Scenario(shared=0.9, n_first=10, exponent=3.0, offset=100.0)


@pytest.mark.parametrize(
    "module", [behavior_calibration, phase_calibration, time_course_calibration]
)
def test_only_tests_that_take_sites_as_independent_are_inflated(module):
    rates = false_positives(module.p_values, HARDEST, n_studies=20)
    independent = rates.index.str.endswith(")")
    assert rates[~independent].max() <= 0.2
    assert rates[~independent].mean() < 0.1 < rates[independent].mean()
