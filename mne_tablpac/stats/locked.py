"""Cluster contrasts of peak- or trough-locked power (Bonnefond and Jensen 2015)."""

from typing import Any

import numpy as np

from ..coupling.locked import compute_locked_power
from ..coupling.locked_events import plan_locking
from ..utils.checks import RandomState, check_flag, check_number, check_rng, suggest
from ..utils.log import Verbose, log_level, warn
from ..utils.results import plain_settings
from .clusters import Clusters, paired_cluster_test, two_sample_cluster_test
from .locked_result import LockedPowerContrast
from .locked_trials import Trials, check_same_axes, collect_trials, read_categories
from .shuffles import check_permutations, draw_orders, draw_signs, level_blocks
from .subjects import as_subjects

_LEAK_SHARE = 0.25


def compare_locked_power(
    epochs: Any,
    by: Any,
    *,
    phase_freq: float,
    categories: Any = None,
    within: Any = None,
    relative: bool = False,
    n_permutations: int = 500,
    alpha: float = 0.05,
    n_jobs: int | None = None,
    random_state: RandomState = None,
    verbose: Verbose = None,
    **options: Any,
) -> LockedPowerContrast:
    """Compare peak- or trough-locked power between two sets of trials.

    The picked channels are averaged into one map, as a region of interest.

    Parameters
    ----------
    epochs : Epochs | list of SourceEstimate | ndarray | list
        One subject's trials, whose labels are then shuffled. Or a list with such an
        item for each subject, whose differences then have their signs flipped.
    by : str | array-like | None
        A metadata column, or each trial's value, as in :func:`compare_comodulograms`.
        None splits each subject's trials at the median of the slow band's power, and
        compares high with low.
    phase_freq : float
        The slow wave's frequency in Hz.
    categories : tuple | None
        The first and second value of ``by``. None takes its two values in sorted order.
    within : str | array-like | None
        For one subject, each trial's run or block, which shuffles then never leave.
        The means and t-values are then net of the differences between blocks.
    relative : bool
        If False, compare power itself. If True, first divide each trial's bands by
        their own means, so that only the modulation over the cycle is compared.
    n_permutations : int
        The number of shuffles.
    alpha : float
        The two-tailed level at which cells join a cluster, and clusters count.
    n_jobs : int | None
        The number of threads, over channels.
    random_state : int | numpy.random.Generator | None
        The seed of the shuffles.
    verbose : bool | str | int | None
        MNE's log level for this call.
    **options
        Any other option of :func:`mne_tablpac.compute_locked_power`. ``polarity_band``
        looks at all of a subject's trials together, and so cannot make a difference
        between conditions.

    Returns
    -------
    contrast : LockedPowerContrast
        The two means, and the clusters of their difference.
    """
    options = _with_defaults(options) | {"phase_freq": phase_freq}
    alpha = check_number("alpha", alpha, above=0, maximum=0.5)
    relative = check_flag("relative", relative)
    n_permutations, rng = check_permutations(n_permutations), check_rng(random_state)
    with log_level(verbose):
        plans = [plan_locking(subject, **options) for subject in as_subjects(epochs)]
        check_same_axes(plans)
        names, labels = read_categories(plans, by, categories)
        if within is not None and len(plans) > 1:
            raise ValueError("Across subjects no trial is shuffled. Leave within out.")
        runs = None
        if within is not None:
            runs = plans[0].signals.values(within, argument="within")
        means, waves, counts, flipped, leaks = [], [], [], [], []
        for plan, label in zip(plans, labels, strict=True):
            trials = collect_trials(plan, label, relative, n_jobs)
            if runs is not None:
                levelled = level_blocks(trials.maps, runs.iloc[trials.epochs])
                trials = trials._replace(maps=levelled)
            halves = trials.maps[trials.in_first], trials.maps[~trials.in_first]
            means.append([half.mean(axis=0) for half in halves])
            counts.append([len(half) for half in halves])
            waves.append(trials.wave)
            flipped.append(trials.flipped)
            leaks.append(trials.leak)
    if 1 < len(plans) <= 1 - np.log2(alpha):
        warn(
            f"The signs of {len(plans)} subjects can be flipped in too few ways for p "
            f"to reach {alpha:g}. Test each subject's trials instead."
        )
    if len(plans) == 1:
        test = _test_trials(trials, runs, n_permutations, alpha, rng)
    else:
        differences = np.array([first - second for first, second in means])
        signs = draw_signs(rng, n_permutations, len(plans))
        test = paired_cluster_test(differences, signs, alpha=alpha)
    seed = random_state if isinstance(random_state, int | np.integer) else None
    options |= {"relative": relative, "n_permutations": n_permutations, "alpha": alpha}
    for name, source in {"by": by, "within": within}.items():
        options[name] = source if np.isscalar(source) or source is None else "values"
    contrast = LockedPowerContrast(
        settings=plain_settings(random_state=seed, **options),
        categories=names,
        amp_freqs=plans[0].grid.amp_freqs,
        times=plans[0].lags,
        means=np.mean(means, axis=0),
        wave=np.mean(waves, axis=0),
        t_values=test.statistic,
        clusters=test.masks,
        masses=test.masses,
        p_values=test.p_values,
        n_trials=np.array(counts),
        flipped=flipped,
    )
    if not relative:
        _warn_of_leaks(contrast, np.mean(leaks, axis=0))
    return contrast


def _test_trials(
    trials: Trials, runs: Any, n_permutations: int, alpha: float, rng: Any
) -> Clusters:
    strata = None if runs is None else runs.iloc[trials.epochs]
    shuffled = trials.in_first[
        draw_orders(rng, n_permutations, len(trials.maps), strata)
    ]
    if runs is not None and (shuffled == trials.in_first).all():
        raise ValueError(
            "The groups do not vary inside the blocks that within names, so shuffles "
            "held to them change nothing. Leave within out."
        )
    return two_sample_cluster_test(trials.maps, trials.in_first, shuffled, alpha=alpha)


def _warn_of_leaks(contrast: LockedPowerContrast, leak: np.ndarray) -> None:
    """Warn of a significant cluster that the slow wave itself could make."""
    for mask in contrast.clusters[contrast.p_values <= contrast.settings["alpha"]]:
        bands = np.nonzero(mask)[0]
        if leak[bands].sum() / contrast.difference[mask].sum() > _LEAK_SHARE:
            low, high = contrast.amp_freqs[bands[[0, -1]]]
            warn(
                f"The cluster at {low:g}–{high:g} Hz may be the slow wave itself, "
                "which differs between the conditions and leaks into those bands. "
                "Raise amp_freqs, or narrow the bands."
            )


def _with_defaults(options: dict[str, Any]) -> dict[str, Any]:
    defaults = dict(compute_locked_power.__kwdefaults__ or {})
    del defaults["n_jobs"], defaults["verbose"]
    for name in options.keys() - defaults.keys():
        raise TypeError(f"There is no option {name!r}. {suggest(name, defaults)}")
    return defaults | options
