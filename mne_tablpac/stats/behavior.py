"""Each site's link to behaviour and to the conditions of a task."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..utils.checks import RandomState, check_flag, check_option
from ..utils.log import Verbose, log_level
from .by_site import join_sites, open_subjects
from .effects import BehaviorCorrelation, ConditionContrast
from .measures import as_sums, mean_of_sums
from .trial_correlations import line_up_trials
from .trial_measures import measure_sites, split_measures
from .trial_pairs import TrialPair, pair_trials, shuffle_settings


def correlate_with_behavior(
    epochs: Any,
    by: Any = "response_time",
    *,
    bands: Any = "tabl",
    measures: Any = "pac",
    bin_size: int = 1,
    correlation: str = "pearson",
    max_sd: float | None = None,
    laterality: str | None = None,
    side: Any = "cue_side",
    hemisphere: Any = None,
    within: Any = None,
    n_permutations: int = 1500,
    subject: Any = None,
    n_jobs: int | None = None,
    random_state: RandomState = None,
    verbose: Verbose = None,
    **options: Any,
) -> BehaviorCorrelation:
    """Correlate coupling, power or sharp waves with response time, at each site.

    Parameters
    ----------
    epochs : Epochs | ndarray | list
        One subject's epochs, or a list of subjects.
    by : str | array-like | list
        A metadata column, or a number for each epoch; or one of those per subject.
        Epochs without one are left out.
    bands : band | list | dict
        Names, pairs of ranges, or masks of clusters.
    measures : str | list of str | dict
        Any of ``"pac"``, ``"phase_power"`` and ``"amp_power"`` (dB under a band's own
        filters), which are taken for each band, and ``"sharp_waves"``, the counts of a
        default :class:`~mne_tablpac.SharpWaveDetector`. A dict, alone or in the list,
        names values of your own: (epochs, sites), or a list of those for the subjects.
    bin_size : int
        The number of trials, neighbours in ``by``, that are pooled into one point.
        Chacko et al. (2018) use 30.
    correlation : "pearson" | "spearman"
        The coefficient.
    max_sd : float | None
        Leave out trials whose ``by`` is more than this many standard deviations above
        the subject's mean. Szczepanski et al. (2014) use 3.
    laterality : "contralateral" | "ipsilateral" | None
        Use only the trials whose ``side`` is so to each site. It needs ``hemisphere``.
    side : str | array-like | list
        Each epoch's side, "left" or "right". Only ``laterality`` reads it.
    hemisphere : str | dict | list | None
        See :func:`compare_conditions`.
    within : str | array-like | list | None
        Each epoch's run or block, which shuffles then never leave. The correlation is
        then the one inside the blocks. Use it when signal and behaviour may drift.
    n_permutations : int
        The number of shuffles, which a subject's sites share. A lone site can pass the
        correction over sites only if there are at least ``sites / alpha``.
    subject : str | list | None
        The subjects' names. None numbers them from 0.
    n_jobs : int | None
        The number of threads; -1 uses every core.
    random_state : int | numpy.random.Generator | None
        The seed. Blocks of channels that will be joined need the same integer.
    verbose : bool | str | int | None
        MNE's log level for this call.
    **options
        The channel, window and filter options of
        :func:`~mne_tablpac.compute_comodulogram`. Pass ``lookahead=False`` to keep the
        response itself out of the filters.

    Returns
    -------
    result : BehaviorCorrelation
        Each site's correlations. :func:`compare_sites` tests across sites.
    """
    check_option("correlation", correlation, ("pearson", "spearman"))
    given = {"by": by, "side": side, "hemisphere": hemisphere, "within": within}
    rules: dict[str, Any] = {
        "bin_size": bin_size,
        "correlation": correlation,
        "max_sd": max_sd,
        "laterality": laterality,
    }
    kinds, own = split_measures(measures)
    parts = []
    with log_level(verbose):
        subjects = open_subjects(epochs, options, subject, random_state, **given, **own)
        line_ups = [line_up_trials(one, n_permutations, **rules) for one in subjects]
        for one, line_up in zip(subjects, line_ups, strict=True):
            settings, (r, points) = measure_sites(
                one, bands, kinds, own, bin_size, line_up.correlate, n_jobs
            )
            settings |= rules | shuffle_settings(one, n_permutations)
            parts.append(
                BehaviorCorrelation(
                    **one.fields(settings, line_up.orders, line_up.behavior),
                    _r=np.array(r),
                    _n_blocks=line_up.count_blocks(),
                    _points=_as_objects(points),
                )
            )
    return join_sites(parts)


def compare_conditions(
    epochs: Any,
    by: Any,
    *,
    bands: Any = "dh",
    measures: Any = "pac",
    categories: Any = None,
    hemisphere: Any = None,
    pool: bool = True,
    tail: int = 0,
    within: Any = None,
    n_permutations: int = 1500,
    subject: Any = None,
    n_jobs: int | None = None,
    random_state: RandomState = None,
    verbose: Verbose = None,
    **options: Any,
) -> ConditionContrast:
    """Compare coupling, power or sharp waves between two conditions, at each site.

    Shuffles keep the number of trials in each condition, so unequal groups make no
    effect.

    Parameters
    ----------
    epochs : Epochs | ndarray | list
        One subject's epochs, or a list of subjects.
    by : str | array-like | list
        A metadata column, or each epoch's condition; or one of those per subject.
        Epochs without one are left out. Numbers with four or more distinct values, such
        as response times, give the lowest less the highest quartile.
    bands, measures
        See :func:`correlate_with_behavior`.
    categories : tuple | None
        Two values of ``by``, as first less second. None takes True less False, the
        order of a pandas Categorical, or else the sorted order.
    hemisphere : "left" | "right" | "positions" | dict | list | None
        If given, ``by`` holds "left" and "right", and the conditions are
        "contralateral" and "ipsilateral" to each site. It is the side of all sites, a
        mapping from channels to sides, or "positions" for the sign of each x
        coordinate; or a list with one of those for each subject.
    pool : bool
        If True, measure each condition's trials together. If False, average the values
        of single trials, as Szczepanski et al. (2014) do.
    tail : 0 | 1 | -1
        Test for any difference, or only for a higher (1) or lower (-1) first condition.
    within : str | array-like | list | None
        Each epoch's run or block, which shuffles then never leave. The values are then
        net of the differences between blocks.
    n_permutations : int
        The number of shuffles, which a subject's sites share. A lone site can pass the
        correction over sites only if there are at least ``sites / alpha``.
    subject : str | list | None
        The subjects' names. None numbers them from 0.
    n_jobs : int | None
        The number of threads; -1 uses every core.
    random_state : int | numpy.random.Generator | None
        The seed. Blocks of channels that will be joined need the same integer.
    verbose : bool | str | int | None
        MNE's log level for this call.
    **options
        The channel, window and filter options of
        :func:`~mne_tablpac.compute_comodulogram`.

    Returns
    -------
    contrast : ConditionContrast
        Each site's differences. :func:`compare_sites` tests across sites.
    """
    check_option("tail", tail, (0, 1, -1))
    rules = {"pool": check_flag("pool", pool), "tail": tail}
    given = {"by": by, "hemisphere": hemisphere, "within": within}
    kinds, own = split_measures(measures)
    parts = []
    with log_level(verbose):
        subjects = open_subjects(epochs, options, subject, random_state, **given, **own)
        pairs = [pair_trials(one, categories, n_permutations) for one in subjects]
        for one, pair in zip(subjects, pairs, strict=True):
            n_pooled = pair.sizes().min() if pool else 1
            work = partial(_contrast, pair, pool, tail)
            settings, outputs = measure_sites(
                one, bands, kinds, own, n_pooled, work, n_jobs
            )
            values, counts, scores, p_welch = (np.array(output) for output in outputs)
            settings |= rules | shuffle_settings(one, n_permutations)
            settings["categories"] = pair.names
            parts.append(
                ConditionContrast(
                    **one.fields(settings, *pair.groups),
                    values=values,
                    n_trials=counts[:, 0],
                    _scores=scores,
                    _p_welch=p_welch,
                )
            )
    return join_sites(parts)


def _contrast(
    pair: TrialPair,
    pool: bool,
    tail: int,
    site: int,
    sums: np.ndarray,
    value: Callable[[np.ndarray], np.ndarray],
    is_coupling: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    if pool:
        return *pair.compare(site, sums, value, biased=is_coupling), np.nan
    singles = value(sums)
    means, counts, z = pair.compare(site, as_sums(singles), mean_of_sums, biased=False)
    p_welch = np.nan if np.isnan(means).any() else pair.welch_p(site, singles, tail)
    return means, counts, z, p_welch


def _as_objects(points: list[list[np.ndarray]]) -> np.ndarray:
    """Return (sites, measures) of arrays, whose lengths differ between subjects."""
    flat = [item for row in points for item in row]
    return np.fromiter(flat, object).reshape(len(points), -1)
