"""Cluster contrasts of peak- or trough-locked power (Bonnefond and Jensen 2015)."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from ..controls.across import check_mean_of_sites
from ..controls.check import Predictor
from ..controls.drift import resolve_within
from ..controls.finding import Finding
from ..controls.result import ControlledResult, warn_of_confounds
from ..controls.run import check_sites
from ..coupling.grid import share_grid
from ..coupling.locked import NO_EVENTS, LockingKeywords, locking_options
from ..coupling.locked_events import LockedSums, LockingPlan, plan_locking
from ..coupling.options import CouplingOptions
from ..coupling.plan import CouplingPlan
from ..inference.clusters import Clusters, paired_cluster_test, two_sample_cluster_test
from ..inference.permutations import Permutations, check_permutations
from ..inference.summaries import remove_block_means
from ..inputs.evoked import without_evoked
from ..inputs.sites import describe_sites
from ..inputs.subjects import split_subjects
from ..results.base import name_source, plain_settings
from ..results.clusters import AMP_COLUMNS, TIME_COLUMNS, ClusterResult
from ..utils.checks import (
    RandomState,
    UnsuitableDataError,
    check_flag,
    check_number,
    check_rng,
    quote,
)
from ..utils.docs import fill_doc
from ..utils.log import Verbose, log_level, logger, warn
from .groups import (
    FIRST,
    MIN_TRIALS,
    NEITHER,
    check_same_contrast,
    flat_in_one_group,
    split_trials,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAK_SHARE = 0.25
_N_FLAT_PERMUTATIONS = 999


@fill_doc
@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class LockedPowerContrast(ClusterResult, ControlledResult):
    """The first condition's locked power minus the second's, with its clusters.

    Attributes
    ----------
    categories : tuple of str
        The names of the first and the second group.
    amp_freqs, times : ndarray
        The bands' centres in Hz, and the seconds from the peak or trough.
    means : ndarray, shape (2, amplitudes, times)
        Each condition's power, as a change from the band's mean: 0.1 is a tenth above.
    wave : ndarray, shape (times,)
        The shape of the mean slow wave, with a largest size of about 1.
    t_values : ndarray, shape (amplitudes, times)
        Welch's t over trials, or the paired t over subjects.
    clusters : ndarray of bool, shape (clusters, amplitudes, times)
        Every cluster's mask, largest first.
    masses, p_values : ndarray, shape (clusters,)
        Each cluster's sum of t, and its corrected p-value.
    n_trials : ndarray of int, shape (subjects, 2)
        The trials of each condition that held an event.
    flipped : list of list of str
        Each subject's channels that ``polarity_band`` inverted.
    %(sites)s
    %(controls_attribute)s
    %(settings)s
    """

    categories: tuple[str, str]
    amp_freqs: np.ndarray
    times: np.ndarray
    means: np.ndarray
    wave: np.ndarray
    masses: np.ndarray
    n_trials: np.ndarray
    flipped: list[list[str]]

    _ACROSS_SITES = True
    _FIRST_COLUMNS = (
        *("cluster", "p_value", "significant", "mass"),
        *("amp_min", "amp_max", "tmin", "tmax"),
    )

    @property
    def difference(self) -> np.ndarray:
        """The first of ``means`` less the second, as (amplitudes, times)."""
        return self.means[0] - self.means[1]

    @fill_doc
    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Draw the difference, with significant clusters outlined.

        Parameters
        ----------
        axes : Axes | None
            Where to draw. None makes a new figure.
        %(show_figure)s
        """
        from ..viz.time_maps import plot_locked

        return plot_locked(
            100 * self.difference[np.newaxis],
            self.wave[np.newaxis],
            self.times,
            self.amp_freqs,
            settings=self.settings,
            titles=[self._summary()["contrast"]],
            label="Power difference (% of mean)",
            outlines=self.significant[np.newaxis],
            axes=axes,
            show=show,
        )

    def _axes(self) -> list[tuple[tuple[str, str, str], np.ndarray]]:
        return [(AMP_COLUMNS, self.amp_freqs), (TIME_COLUMNS, self.times)]

    def _summary(self) -> dict[str, str]:
        return {
            "contrast": "{} − {}".format(*self.categories),
            "subjects": str(len(self.n_trials)),
        } | self._cluster_summary()


class _LockedTrials(NamedTuple):
    """One subject's usable trials, averaged over channels."""

    maps: np.ndarray  # (trials, amplitudes, lags), as changes from each band's mean
    epochs: np.ndarray
    in_first: np.ndarray
    wave: np.ndarray
    flipped: list[str]
    leak: np.ndarray  # (amplitudes,): the most that the slow band adds to a difference
    plan: LockingPlan
    runs: np.ndarray | None = None


@fill_doc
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
    controls: bool = True,
    subject: Any = None,
    n_jobs: int | None = None,
    random_state: RandomState = None,
    verbose: Verbose = None,
    **options: Unpack[LockingKeywords],
) -> LockedPowerContrast:
    """Compare peak- or trough-locked power between two sets of trials.

    The picked channels are averaged into one map, as a region of interest.

    Parameters
    ----------
    epochs : Epochs | list of SourceEstimate | ndarray | list
        One subject's trials, whose labels are then permuted. Or a list with such an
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
        For one subject, each trial's run or block, within which trials are permuted.
        Block effects are removed from the means and t-values. "auto" makes short blocks
        of consecutive trials, if the conditions drift over time.
    relative : bool
        If False, compare power itself. If True, first divide each trial's bands by
        their own means, so that only the modulation over the cycle is compared.
    n_permutations : int
        The number of permutations.
    alpha : float
        The two-tailed cluster-forming threshold, and the clusters' significance level.
    %(controls)s
    %(subject_names)s
    %(n_jobs)s
    random_state : int | numpy.random.Generator | None
        The seed of the permutations.
    %(verbose)s
    **options
        Any other option of :func:`mne_tablpac.compute_locked_power`. ``polarity_band``
        looks at all of a subject's trials together, and so cannot make a difference
        between conditions.

    Returns
    -------
    contrast : LockedPowerContrast
        The two means, and the clusters of their difference.
    """
    settings = locking_options(phase_freq, options)
    alpha = check_number("alpha", alpha, above=0, maximum=0.5)
    relative = check_flag("relative", relative)
    check_flag("controls", controls)
    n_permutations, rng = check_permutations(n_permutations), check_rng(random_state)
    with log_level(verbose):
        subjects = split_subjects(epochs, subject, by=by)
        plans = [plan_locking(one.inst, **settings) for one in subjects]
        grids = zip(plans, share_grid([plan.grid for plan in plans]), strict=True)
        plans = [plan.on_grid(grid) for plan, grid in grids]
        _check_same_axes(plans)
        names, labels = _read_categories(
            plans, [s.given["by"] for s in subjects], categories
        )
        if within is not None and len(plans) > 1:
            raise ValueError("Across subjects no trial is permuted. Leave within out.")
        collected = [
            _collect(plan, label, settings, relative, within, n_jobs)
            for plan, label in zip(plans, labels, strict=True)
        ]
    means = [
        [own.maps[group].mean(axis=0) for group in (own.in_first, ~own.in_first)]
        for own in collected
    ]
    if len(plans) == 1:
        test = _test_trials(collected[0], n_permutations, alpha, rng)
    else:
        differences = np.array([first - second for first, second in means])
        signs = Permutations.of_subject_signs(rng, n_permutations, len(plans), alpha)
        test = paired_cluster_test(differences, signs.rows, alpha=alpha)
    seed = random_state if isinstance(random_state, int | np.integer) else None
    settings |= {"relative": relative, "n_permutations": n_permutations, "alpha": alpha}
    settings |= {
        "by": name_source(by, "values"),
        "within": name_source(within, "values"),
    }
    sites = [
        describe_sites(plan.signals.make_info(), one.name)
        for plan, one in zip(plans, subjects, strict=True)
    ]
    contrast = LockedPowerContrast(
        settings=plain_settings(random_state=seed, **settings),
        sites=pd.concat(sites, ignore_index=True),
        categories=names,
        amp_freqs=plans[0].grid.amp_freqs,
        times=plans[0].lags,
        means=np.mean(means, axis=0),
        wave=np.mean([own.wave for own in collected], axis=0),
        t_values=test.statistic,
        clusters=test.masks,
        masses=test.masses,
        p_values=test.p_values,
        n_trials=np.array([np.bincount(~own.in_first) for own in collected]),
        flipped=[own.flipped for own in collected],
    )
    if not relative:
        _warn_of_leaks(contrast, np.mean([own.leak for own in collected], axis=0))
    if controls:
        with log_level(verbose):
            contrast = _checked(contrast, collected, n_jobs)
    return warn_of_confounds(contrast)


def _collect(
    plan: LockingPlan,
    labels: np.ndarray | None,
    settings: dict[str, Any],
    relative: bool,
    within: Any,
    n_jobs: int | None,
) -> _LockedTrials:
    """Return one subject's trials, net of any evoked response and of their blocks."""
    if labels is not None:
        own = np.where(labels == NEITHER, -1, labels)
        signals = without_evoked(
            plan.signals, settings["evoked"], settings["anchor"], own
        )
        plan = dataclasses.replace(plan, signals=signals)
    trials = _collect_trials(plan, labels, relative, n_jobs)
    if within is None:
        return trials
    signs = np.where(trials.in_first, 1.0, -1.0)
    runs = resolve_within(plan.signals.source, within, trials.epochs, signs)
    return trials._replace(maps=remove_block_means(trials.maps, runs), runs=runs)


def _checked(
    contrast: LockedPowerContrast, collected: list[_LockedTrials], n_jobs: int | None
) -> LockedPowerContrast:
    """Add the controls of the largest cluster, in which a subject's sites share."""
    settings, largest = contrast.settings, contrast.clusters[:1].any(axis=0)
    mask = np.asarray(largest | ~largest.any())
    skip = {"common_signal": "the channels are averaged"}
    if settings["by"] is None:
        skip["power"] = "the groups are defined by power"
    cells, significant = (
        np.atleast_2d(mask.any(axis=1)),
        bool(contrast.significant.any()),
    )
    can_regress = settings["evoked"] != "regress"
    finding = Finding("", cells, significant, skip=skip, can_regress=can_regress)
    checks, effects = [], []
    for own in collected:
        signals, grid = own.plan.signals, own.plan.grid
        values = np.full(signals.n_epochs, np.nan)
        values[own.epochs] = own.maps[:, mask].mean(axis=1)
        predictor = Predictor(
            own.epochs,
            np.where(own.in_first, 1.0, -1.0),
            np.zeros_like(own.epochs) if own.runs is None else own.runs,
            False,
            "in {!r} than in {!r} trials".format(*contrast.categories),
        )
        if len(collected) > 1:
            advice = 'Test each subject alone, with within="auto".'
            predictor = dataclasses.replace(predictor, against_drift=advice)
        links = [(i, i) for i in range(len(signals.picks))]
        plan = CouplingPlan(signals, grid, CouplingOptions.from_keywords({}), links)
        found = [finding._replace(per_trial=_always(values))]
        checks += check_sites(
            plan, _always(found), _always(predictor), settings["alpha"], n_jobs
        )
        effects += [predictor.effect(values[own.epochs])] * len(links)
    overall = check_mean_of_sites(
        finding, contrast.sites, checks, np.array(effects), "subject"
    )
    return dataclasses.replace(contrast, _overall_checks=overall)


def _always(value: Any) -> Callable[[Any], Any]:
    return lambda site: value


def _test_trials(
    trials: _LockedTrials, n_permutations: int, alpha: float, rng: Any
) -> Clusters:
    runs = trials.runs
    drawn = Permutations.of_orders(rng, n_permutations, len(trials.maps), runs)
    in_first = trials.in_first[drawn.rows]
    if runs is not None and (in_first == trials.in_first).all():
        raise UnsuitableDataError(
            "The groups do not vary inside the blocks that within names, so permuting "
            "within them changes nothing. Leave within out."
        )
    return two_sample_cluster_test(trials.maps, in_first, alpha=alpha)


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


def _check_same_axes(plans: list[LockingPlan]) -> None:
    """Raise unless every subject has trials, and the same bands."""
    for index, plan in enumerate(plans):
        if plan.signals.is_raw:
            raise UnsuitableDataError(
                "A contrast needs trials. Cut the Raw into Epochs."
            )
        if plan.grid.amp.freqs != plans[0].grid.amp.freqs:
            raise UnsuitableDataError(
                f"Subjects 0 and {index} have different bands. Give amp_freqs that "
                "every sampling rate allows."
            )


def _read_categories(
    plans: list[LockingPlan], sources: list[Any], categories: Any
) -> tuple[tuple[str, str], list[Any]]:
    """Return the two groups' names, and each subject's label for every epoch."""
    if sources[0] is None:
        if categories is not None:
            raise ValueError("by=None compares high with low power. Drop categories.")
        return ("high power", "low power"), [None] * len(plans)
    names, labels = [], [np.full(plan.signals.n_epochs, NEITHER) for plan in plans]
    for plan, source, label in zip(plans, sources, labels, strict=True):
        split = split_trials(plan.signals, source, categories)
        label[split.trials] = split.labels
        names.append(split.names)
    check_same_contrast(names)
    return names[0], labels


def _collect_trials(
    plan: LockingPlan, labels: np.ndarray | None, relative: bool, n_jobs: int | None
) -> _LockedTrials:
    """Return the trials of two groups, or with None those of high and low power."""
    n_epochs, n_lags = plan.signals.n_epochs, len(plan.lags)
    chosen = np.ones(n_epochs, bool) if labels is None else labels != NEITHER
    maps, wave = np.zeros((n_epochs, plan.grid.shape[1], n_lags)), np.zeros(n_lags)
    n_channels, slow_power = np.zeros(n_epochs), np.zeros(n_epochs)
    leaks, flipped, empty = np.zeros(maps.shape[:2]), [], []
    n_kept = 0
    channels = plan.map_channels(lambda sums: sums, n_jobs)
    for name, sums in zip(plan.signals.ch_names, channels, strict=True):
        used = chosen & (sums.counts > 0)
        if not used.any():
            empty.append(name)
            continue
        if _unbalances(plan, name, sums, labels):
            continue
        maps[used] += _changes(sums, used, relative)
        slow_power[used] += sums.slow_power[used] / sums.slow_power[used].mean()
        leaks[used] += _leaks(plan, sums, used)
        n_channels += used
        n_kept += 1
        total = sums.wave[used].sum(axis=0)
        wave += total / np.abs(total).max()
        flipped += [name] * sums.flipped
    used = n_channels > 0
    if labels is None:
        in_first = _upper_half(slow_power[used] / n_channels[used])
    else:
        in_first = labels[used] == FIRST
    if min(counts := (in_first.sum(), (~in_first).sum())) < MIN_TRIALS:
        raise UnsuitableDataError(
            f"Each group needs at least {MIN_TRIALS} trials with an event, got "
            f"{counts[0]} and {counts[1]}. {NO_EVENTS}"
        )
    if empty:
        warn(f"No events in {quote(empty)}, which the contrast leaves out. {NO_EVENTS}")
    logger.info(f"{used.sum()} of {chosen.sum()} trials hold an event.")
    maps = maps[used] / n_channels[used, np.newaxis, np.newaxis]
    leaks = leaks[used] / n_channels[used, np.newaxis]
    leak = leaks[in_first].mean(axis=0) - leaks[~in_first].mean(axis=0)
    wave /= n_kept
    return _LockedTrials(
        maps, np.flatnonzero(used), in_first, wave, flipped, leak, plan
    )


def _unbalances(
    plan: LockingPlan, name: str, sums: LockedSums, labels: np.ndarray | None
) -> bool:
    """Tell whether a channel's flat trials give the groups different channels."""
    flat = ~(sums.slow_power > 0)
    if labels is None or len(plan.signals.picks) == 1 or not flat.any():
        return False
    drawn = Permutations.of_orders(check_rng(0), _N_FLAT_PERMUTATIONS, len(labels))
    return flat_in_one_group(name, flat, labels[drawn.rows])


def _leaks(plan: LockingPlan, sums: LockedSums, used: np.ndarray) -> np.ndarray:
    """Bound the share of each band that is the slow wave, as (trials, amplitudes)."""
    [centre], [width] = plan.grid.phase.freqs, plan.grid.phase.widths
    gains = plan.grid.amp.gain_at(centre + width * np.linspace(-0.5, 0.5, 9))
    level = sums.power[used].sum(axis=0).mean(axis=1) / sums.counts[used].sum()
    shares = (gains**2).max(axis=1) / np.where(level > 0, level, np.nan)
    return np.outer(sums.slow_power[used], shares)


def _changes(sums: LockedSums, used: np.ndarray, relative: bool) -> np.ndarray:
    """Return each trial's mean map without its unit, by a rule blind to conditions."""
    power = sums.power[used] / sums.counts[used, np.newaxis, np.newaxis]
    level = power.mean(axis=2 if relative else (0, 2), keepdims=True)
    return power / np.where(level > 0, level, np.nan) - 1


def _upper_half(values: np.ndarray) -> np.ndarray:
    return np.argsort(np.argsort(values)) >= len(values) / 2
