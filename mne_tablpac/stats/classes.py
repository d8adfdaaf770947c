"""Tests across sites: within a class of them, and between classes."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from ..utils.checks import RandomState, check_rng
from .by_site import join_sites
from .class_effects import compare_effects
from .class_phases import compare_phases
from .clusters import two_sample_cluster_test
from .effects import SiteEffects
from .phases import PreferredPhases
from .shuffles import check_permutations, draw_orders
from .site_labels import class_members
from .site_maps import fix_seed
from .time_results import (
    CLUSTER_COLUMNS,
    TimeCourse,
    TimeCourseComparison,
    TimeCourseContrast,
    cluster_rows,
    cluster_scores,
)
from .trial_pairs import mean_of_valid, z_scores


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

    The exception is a :class:`TimeCourse`, whose classes can only be compared by
    exchanging sites within each subject. That test **rejects too often if neighbours
    share both noise and a class**: see :doc:`/methods/time_courses`.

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
        return _compare_courses(result, members, settings, rng)
    raise TypeError(f"A {type(result).__name__} has no test across sites.")


def _compare_courses(
    result: TimeCourse | TimeCourseContrast,
    members: dict[Any, np.ndarray],
    settings: dict[str, Any],
    rng: np.random.Generator,
) -> TimeCourseComparison:
    curves = result.values if isinstance(result, TimeCourse) else result.z_values
    whole = ~np.isnan(curves).any(axis=1)
    members = {name: sites[whole[sites]] for name, sites in members.items()}
    if isinstance(result, TimeCourse):
        tests = _exchange_sites(result, members, settings["n_site_permutations"], rng)
    else:
        tests = _shuffle_trials(result, members)
    rows = [
        [*names, *row]
        for names, clusters in tests.items()
        for row in cluster_rows(clusters, result.times)
    ]
    means, errors = zip(
        *(_mean_and_error(curves[s]) for s in members.values()), strict=True
    )
    return TimeCourseComparison(
        settings=settings,
        times=result.times,
        classes=list(members),
        n_sites=[len(sites) for sites in members.values()],
        means=np.array(means),
        errors=np.array(errors),
        _table=pd.DataFrame(rows, columns=["label", "versus_label", *CLUSTER_COLUMNS]),
    )


def _mean_and_error(curves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = mean_of_valid(curves)
    freedom = len(curves) - 1 if len(curves) > 1 else np.nan
    return mean, np.sqrt(mean_of_valid((curves - mean) ** 2) / freedom)


def _exchange_sites(
    result: TimeCourse,
    members: dict[Any, np.ndarray],
    n_permutations: int,
    rng: np.random.Generator,
) -> dict[tuple[Any, Any], Any]:
    sizes = {name: len(sites) for name, sites in members.items()}
    testable = [name for name, size in sizes.items() if size >= 2]
    if len(testable) < 2:
        raise ValueError(
            "Time courses are compared between two classes of at least 2 sites, and "
            f"the classes have {sizes}. Give labels with such classes."
        )
    tests = {}
    for a, b in itertools.combinations(testable, 2):
        sites = np.r_[members[a], members[b]]
        in_first = np.arange(len(sites)) < sizes[a]
        subjects = [result.subjects[site] for site in sites]
        shuffled = in_first[draw_orders(rng, n_permutations, len(sites), subjects)]
        tests[a, b] = two_sample_cluster_test(result.values[sites], in_first, shuffled)
    return tests


def _shuffle_trials(
    result: TimeCourseContrast, members: dict[Any, np.ndarray]
) -> dict[tuple[Any, Any], Any]:
    means = {name: mean_of_valid(result._scores[s]) for name, s in members.items()}
    scores = {(name, None): mean for name, mean in means.items()}
    scores |= {(a, b): means[a] - means[b] for a, b in itertools.combinations(means, 2)}
    return {names: cluster_scores(z_scores(score)) for names, score in scores.items()}
