"""Inference on coupling, power and behaviour, for one subject or several."""

from .band_correlation import BandCorrelation, correlate_bands
from .behavior import compare_conditions, correlate_with_behavior
from .by_site import join_sites
from .circular import kuiper_test, rayleigh_test
from .class_courses import TimeCourseComparison
from .class_effects import EffectComparison
from .class_phases import PhaseComparison
from .classes import compare_sites
from .contrast import compare_comodulograms
from .contrast_result import ComodulogramContrast
from .convergence import Convergence, measure_convergence
from .effects import BehaviorCorrelation, ConditionContrast
from .locked import compare_locked_power
from .locked_result import LockedPowerContrast
from .phases import PreferredPhases, find_preferred_phases
from .pseudo_trials import make_pseudo_trials
from .surrogate import surrogate_test
from .surrogate_result import SurrogateTest
from .time_courses import compare_time_courses, compute_time_course
from .time_results import TimeCourse, TimeCourseContrast

__all__ = [
    "BandCorrelation",
    "BehaviorCorrelation",
    "ComodulogramContrast",
    "ConditionContrast",
    "Convergence",
    "EffectComparison",
    "LockedPowerContrast",
    "PhaseComparison",
    "PreferredPhases",
    "SurrogateTest",
    "TimeCourse",
    "TimeCourseComparison",
    "TimeCourseContrast",
    "compare_comodulograms",
    "compare_conditions",
    "compare_locked_power",
    "compare_sites",
    "compare_time_courses",
    "compute_time_course",
    "correlate_bands",
    "correlate_with_behavior",
    "find_preferred_phases",
    "join_sites",
    "kuiper_test",
    "make_pseudo_trials",
    "measure_convergence",
    "rayleigh_test",
    "surrogate_test",
]
