"""Where coupling differs between two groups of trials."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..coupling.plan import CouplingPlan
from ..utils.checks import RandomState, check_flag, check_number
from ..utils.log import Verbose, log_level, warn
from .clusters import Clusters
from .contrast_groups import Groups, draw_groups
from .contrast_maps import difference_maps
from .contrast_result import ComodulogramContrast
from .contrast_sums import (
    check_same_contrast,
    combine_contrasts,
    contrast_settings,
    count_trials,
    find_clusters,
    sum_sites,
)
from .shuffles import fdr
from .site_maps import describe_maps, fix_seed, subject_rng
from .subjects import for_each_subject, plan_subjects


def compare_comodulograms(
    epochs: Any,
    by: Any,
    *,
    categories: Any = None,
    within: Any = None,
    per_site: bool = False,
    n_permutations: int = 1500,
    alpha: float = 0.05,
    n_jobs: int | None = None,
    random_state: RandomState = None,
    verbose: Verbose = None,
    **options: Any,
) -> ComodulogramContrast:
    """Find the frequency pairs whose coupling differs between two groups of trials.

    Each group's trials are pooled into one map for each site. Clusters in the
    difference are tested against shuffles of ``by``, which a subject's sites share.
    See :doc:`/methods/contrasts`.

    Parameters
    ----------
    epochs : Epochs | ndarray | list
        One subject's trials, in any form that :func:`~mne_tablpac.compute_comodulogram`
        takes, or a list with one such item for each subject.
    by : str | array-like | list
        A metadata column or a value for each epoch; or a list with one of those for
        each subject. Numbers with four or more distinct values, such as response times,
        compare the lowest and highest quartile by the size of their difference. Two
        categories give a signed, two-tailed test. Epochs in which it is missing are
        left out and counted.
    categories : tuple | None
        The two values of ``by`` to compare, as first minus second; epochs with others
        are left out. None takes True minus False (1 minus 0), the order of a pandas
        Categorical, or else the sorted order.
    within : str | array-like | list | None
        Each epoch's run or block, given as ``by`` is. Shuffles then stay inside it, so
        that a change between blocks cannot pass for an effect.
    per_site : bool
        If False, test the mean over all sites. If True, test each site, and control the
        false discovery rate over sites.
    n_permutations : int
        The number of shuffles. With ``per_site``, a lone site can be significant only
        if there are at least ``sites / alpha``.
    alpha : float
        The level at which tables and plots call a cluster significant.
    n_jobs : int | None
        The number of threads; -1 uses every core. Results do not depend on it.
    random_state : int | numpy.random.Generator | None
        The seed of the shuffles.
    verbose : bool | str | int | None
        MNE's log level for this call.
    **options
        The channel, window, filter and ``method`` options of
        :func:`~mne_tablpac.compute_comodulogram`.

    Returns
    -------
    contrast : ComodulogramContrast
        The clusters' masks and p-values, and maps of the difference and of t.
    """
    alpha = check_number("alpha", alpha, above=0, maximum=1)
    per_site, seed = check_flag("per_site", per_site), fix_seed(random_state)
    with log_level(verbose):
        plans = plan_subjects(epochs, **options)
        groups = _draw_all(plans, by, categories, within, n_permutations, seed)
        settings = contrast_settings(
            plans[0], by, categories, within, n_permutations, seed
        )
        for plan in plans:
            plan.warn_of_limits(pool=True)
        if per_site:
            settings |= {"per_site": True, "alpha": alpha}
            return _test_each_site(plans, groups, settings, n_jobs)
        parts = (
            sum_sites(subject, plan, groups[subject], settings, n_jobs)
            for subject, plan in enumerate(plans)
        )
        return combine_contrasts(parts, alpha=alpha)


def _draw_all(
    plans: list[CouplingPlan],
    by: Any,
    categories: Any,
    within: Any,
    n_permutations: int,
    seed: int,
) -> list[Groups]:
    """Check every subject's trials before any is filtered."""
    bys = for_each_subject(by, len(plans), argument="by")
    withins = for_each_subject(within, len(plans), argument="within")
    groups = []
    for subject, plan in enumerate(plans):
        split = bys[subject], categories, withins[subject]
        rng = subject_rng(seed, subject)
        try:
            groups.append(draw_groups(plan.signals, *split, n_permutations, rng))
        except ValueError as error:
            if len(plans) == 1:
                raise
            raise ValueError(f"Subject {subject}: {error}") from None
    check_same_contrast([group.names for group in groups])
    return groups


def _test_each_site(
    plans: list[CouplingPlan],
    groups: list[Groups],
    settings: dict[str, Any],
    n_jobs: int | None,
) -> ComodulogramContrast:
    outputs = [
        output
        for plan, group in zip(plans, groups, strict=True)
        for output in plan.map_channels(partial(_test_site, group), n_jobs, "Contrast")
    ]
    differences, tests = zip(*outputs, strict=True)
    sites = np.repeat(np.arange(len(tests)), [len(test.masks) for test in tests])
    p_values = _correct_over_sites(tests, settings)
    order = np.argsort(p_values, kind="stable")
    counts = [count_trials(subject, group) for subject, group in enumerate(groups)]
    return ComodulogramContrast(
        settings=settings,
        **describe_maps(dict(enumerate(plans))),
        categories=groups[0].names,
        continuous=groups[0].continuous,
        trial_counts=pd.concat(counts, ignore_index=True),
        site_differences=np.array(differences),
        t_values=np.array([test.statistic for test in tests]),
        clusters=np.concatenate([test.masks for test in tests])[order],
        p_values=p_values[order],
        cluster_sites=sites[order],
    )


def _test_site(groups: Groups, plan: CouplingPlan) -> tuple[np.ndarray, Clusters]:
    maps = difference_maps(plan, groups)
    found = find_clusters(
        np.abs(maps) if groups.continuous else maps, groups.continuous
    )
    return maps[0].copy(), found._replace(null=np.empty(0))


def _correct_over_sites(
    tests: tuple[Clusters, ...], settings: dict[str, Any]
) -> np.ndarray:
    """Return the lowest FDR over sites at which each cluster passes the cut-off."""
    p_values = np.concatenate([test.p_values for test in tests])
    best = np.sort([t.smallest_p for t in tests if np.isfinite(t.statistic).any()])
    if not len(p_values):
        return p_values
    rank = np.searchsorted(best, p_values, side="right")
    adjusted = np.minimum(p_values * len(best) / rank, np.r_[fdr(best), 1.0][rank])
    at_floor = p_values <= 1 / (settings["n_permutations"] + 1)
    if (adjusted[at_floor] > settings["alpha"]).any():
        warn(
            f"A site beat all {settings['n_permutations']} shuffles, and that is too "
            f"few to be significant among {len(best)} sites. Raise n_permutations to "
            f"{int(np.ceil(len(best) / settings['alpha']))} or more."
        )
    return adjusted
