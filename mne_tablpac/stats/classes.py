"""Tests across sites: within a class of them, and between classes."""

from typing import Any

from ..utils.checks import RandomState, check_rng
from .by_site import join_sites
from .class_courses import compare_courses
from .class_effects import compare_effects
from .class_phases import compare_phases
from .effects import SiteEffects
from .phases import PreferredPhases
from .shuffles import check_permutations
from .site_labels import class_members
from .site_maps import fix_seed
from .time_results import (
    TimeCourse,
    TimeCourseContrast,
)


def compare_sites(
    results: Any,
    labels: Any = None,
    *,
    classes: Any = None,
    n_permutations: int = 10000,
    random_state: RandomState = None,
) -> Any:
    """Test each class of sites, and each pair of classes. No samples are needed.

    Sites that share trials and noise are not independent. Each ``p_value`` therefore
    comes from the shuffles of trials that a subject's sites shared, and is about these
    sites, not about others that might have been recorded. The tests of Chacko et al.
    (2018), which take sites as independent, stand beside it.

    Effects and time courses are subtracted between classes inside each subject that has
    both, since subjects differ in their trials. If none has both, the difference is
    NaN, with a warning.

    A :class:`TimeCourse` has no labels of trials to shuffle. Two classes then differ
    only if they do so both among exchanges of sites and across runs of trials: see
    :doc:`/methods/time_courses`.

    Parameters
    ----------
    results : result | list of result
        From one of :func:`correlate_with_behavior`, :func:`compare_conditions`,
        :func:`find_preferred_phases`, :func:`compare_time_courses` and
        :func:`compute_time_course`. A list is joined by :func:`join_sites`.
    labels : dict | array-like | list | None
        Each site's class: one label for each site, or a mapping from channels or from
        ``(subject, channel)``; or a list or dict with one of those for each subject. A
        label of None leaves a site out. None puts all sites in the class ``"all"``.
    classes : list | None
        The classes to test, in order. None takes all, in alphabetical order.
    n_permutations : int
        The number of exchanges of sites, for a :class:`TimeCourse` and Kuiper's test.
    random_state : int | numpy.random.Generator | None
        The seed of those exchanges.

    Returns
    -------
    comparison : EffectComparison | PhaseComparison | TimeCourseComparison
        The tests, as fits the kind of result. They are not corrected for one another.
    """
    result, seed = join_sites(results), fix_seed(random_state)
    rng = check_rng(seed)
    members = class_members(result, labels, classes)
    settings = result.settings | {
        "n_site_permutations": check_permutations(n_permutations),
        "site_random_state": seed,
    }
    if isinstance(result, SiteEffects):
        return compare_effects(result, members, settings)
    if isinstance(result, PreferredPhases):
        return compare_phases(result, members, settings, rng)
    if isinstance(result, TimeCourse | TimeCourseContrast):
        return compare_courses(result, members, settings, rng)
    raise TypeError(f"A {type(result).__name__} has no test across sites.")
