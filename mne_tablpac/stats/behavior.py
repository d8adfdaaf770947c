"""Whether a site's coupling, power or sharp waves follow behaviour."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from ..controls.check import Predictor
from ..controls.drift import resolve_within
from ..coupling.options import CouplingKeywords
from ..inference.permutations import Permutations
from ..inference.summaries import (
    correlate_rows,
    correlation_p,
    mean_of_valid,
    remove_block_means,
)
from ..inputs.metadata import name_values
from ..kernels.pooling import is_empty, pooled_values
from ..results.sites import per_site
from ..utils.checks import (
    RandomState,
    UnsuitableDataError,
    check_alpha,
    check_count,
    check_flag,
    check_number,
    check_option,
)
from ..utils.docs import fill_doc
from ..utils.log import Verbose, log_level, logger
from ..utils.text import is_at_floor, round_up
from .effects import SiteEffects
from .measures import measure_sites, split_measures
from .population import check_unit, join_or_test_subjects
from .sides import LATERALITIES, sites_on_left, trials_on_left
from .subjects import SubjectPlan, plan_subjects

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MIN_POINTS = 5
_LARGEST_R = 0.999  # Keeps the Fisher z of a few perfectly ranked bins finite.


@fill_doc
@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class BehaviorCorrelation(SiteEffects):
    """Each site's correlations with behaviour. See :func:`correlate_with_behavior`.

    Attributes
    ----------
    %(sites)s
    %(controls_attribute)s
    %(settings)s
    """

    _r: np.ndarray = per_site()  # (sites, measures, 1 + permutations)
    _points: np.ndarray = per_site()  # (sites, measures) of arrays (2, points)
    _n_blocks: np.ndarray = per_site()  # The means that were taken from the points.

    @property
    def r_values(self) -> np.ndarray:
        """The correlations, as (sites, measures); NaN where a measure is constant."""
        return self._r[..., 0].astype(float)

    @fill_doc
    def get_data(self, picks: Any = None) -> np.ndarray:
        """Return a copy of ``r_values``.

        Parameters
        ----------
        %(picks_sites)s

        Returns
        -------
        r_values : ndarray, shape (sites, measures)
            The correlations.
        """
        return self._picked(self.r_values, picks)

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each site and measure.

        Returns
        -------
        table : DataFrame
            ``subject``, ``channel``, ``measure``; ``n_points``, the trials or bins;
            ``r`` and its ``fisher_z``; ``p_value``, two-tailed, from permuted trials;
            ``q_value``, that corrected over the sites; and ``p_t_test``, the usual
            uncorrected test of r.
        """
        r = self.r_values
        n_points = np.reshape([p.shape[1] for p in self._points.flat], r.shape)
        freedom = np.maximum(n_points - 1 - self._n_blocks[:, np.newaxis], 1)
        columns = {"n_points": n_points, "r": r, "fisher_z": self._effects()[..., 0]}
        return self._table(columns, correlation_p(r, freedom))

    @fill_doc
    def plot(
        self,
        *,
        measure: str | None = None,
        picks: Any = None,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw each site's trials, or bins, against behaviour.

        With ``within``, block means are first aligned to the grand mean, on both axes.

        Parameters
        ----------
        measure : str | None
            One of ``measures``; None takes the first.
        %(picks_sites)s
        axes : Axes | list of Axes | None
            One for each site; None makes a figure.
        %(show_figure)s
        """
        from ..viz.behavior import plot_scatters

        sites, column = self._indices(picks), self._measure_index(measure)
        names, by = self._names(), self.settings["by"]
        r, count = self.r_values[:, column], self._r.shape[-1] - 1
        tests = [
            f"q ≤ {round_up(q)}" if is_at_floor(p, count) else f"q = {q:.2g}"
            for p, q in zip(
                self.p_values[:, column], self.q_values[:, column], strict=True
            )
        ]
        return plot_scatters(
            self._points[sites, column],
            titles=[f"{names[i]}\nr = {r[i]:.2f}, {tests[i]}" for i in sites],
            xlabel="Response time (s)" if by == "response_time" else by,
            ylabel=self._axis_label(self.measures[column]),
            axes=axes,
            show=show,
        )

    def _effects(self) -> np.ndarray:
        return np.arctanh(self._r.astype(float).clip(-_LARGEST_R, _LARGEST_R))


@fill_doc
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
    unit: str = "site",
    n_permutations: int = 1500,
    alpha: float = 0.05,
    controls: bool = True,
    subject: Any = None,
    n_jobs: int | None = None,
    random_state: RandomState = None,
    verbose: Verbose = None,
    **options: Unpack[CouplingKeywords],
) -> Any:
    """Correlate coupling, power or sharp waves with response time, at each site.

    Parameters
    ----------
    %(subjects)s
    by : str | array-like | list
        A metadata column, or a number for each epoch; or one of those per subject.
        Epochs without one are left out.
    bands : band | list | dict
        Names such as ``"tabl"`` (theta/alpha phase × beta/low-gamma amplitude) and
        ``"dh"`` (delta phase × high-gamma amplitude), pairs of ranges in Hz, or masks
        of clusters: see :class:`~mne_tablpac.Comodulogram`.
    measures : str | list of str | dict
        Any of ``"pac"``, ``"phase_power"`` and ``"amp_power"`` (power in dB at a band's
        phase or amplitude frequencies), which are taken for each band, and
        ``"sharp_waves"``, the counts of a default
        :class:`~mne_tablpac.SharpWaveDetector`. A dict, alone or in the list, names
        values of your own: (epochs, sites), or a list of those for the subjects.
    bin_size : int
        Trials are sorted by ``by``, and this many are pooled into each point. The
        default of 1 measures single trials, whose coupling is noisy: Chacko et al.
        (2018) needed over 15 trials or 10 s to see TABL coupling. They state a bin
        size, 30, only for sharp waves.
    correlation : "pearson" | "spearman"
        The coefficient.
    max_sd : float | None
        Leave out trials whose ``by`` is more than this many standard deviations above
        the subject's mean. Szczepanski et al. (2014) use 3.
    laterality : "contralateral" | "ipsilateral" | None
        Use only the trials whose ``side`` is contralateral, or ipsilateral, to each
        site. It needs ``hemisphere``.
    side : str | array-like | list
        Each epoch's side, "left" or "right". Only ``laterality`` reads it.
    %(hemisphere)s
    %(within)s
    %(unit)s
    %(n_permutations)s
    %(alpha)s
    %(controls)s
    %(subject_names)s
    %(n_jobs)s
    %(random_state)s
    %(verbose)s
    %(options)s

    Returns
    -------
    result : BehaviorCorrelation | EffectComparison
        Each site's correlations, which :func:`compare_sites` tests across sites. With
        ``unit="subject"``, that test over the subjects.

    Notes
    -----
    Pass ``lookahead=False`` to keep the response itself out of the filters.

    References
    ----------
    %(Chacko2018)s
    %(Szczepanski2014)s
    %(Benjamini1995)s

    Examples
    --------
    At this simulated site, TABL coupling is stronger before fast responses. So is
    beta power, which a ``ConfoundWarning`` points out:

    >>> from mne_tablpac import simulation, stats
    >>> study = simulation.simulate_posner(
    ...     n_spatial=0, n_behavioral=1, n_neither=0, sfreq=400, random_state=0
    ... )
    >>> window = {"tmin": 0, "tmax": 1, "lookahead": False}
    >>> result = stats.correlate_with_behavior(
    ...     study.to_epochs(), bin_size=20, n_permutations=199, random_state=0, **window
    ... )
    >>> site = result.to_data_frame().iloc[0]
    >>> print(f"r < 0: {site.r < 0}, significant: {site.q_value < 0.05}")
    r < 0: True, significant: True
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
    level = {"n_permutations": n_permutations, "alpha": check_alpha(alpha)}
    check_unit(unit)
    check_flag("controls", controls)
    parts = []
    with log_level(verbose):
        subjects = plan_subjects(epochs, options, subject, random_state, **given, **own)
        rankings = [_rank_trials(one, n_permutations, **rules) for one in subjects]
        for one, ranking in zip(subjects, rankings, strict=True):
            settings, findings, (r, points) = measure_sites(
                one, bands, kinds, own, bin_size, ranking.correlate, n_jobs
            )
            settings |= rules | one.trial_settings() | level
            part = BehaviorCorrelation(
                **one.fields(settings, ranking.orders, ranking.behavior),
                _r=np.array(r),
                _n_blocks=ranking.count_blocks(),
                _points=_as_objects(points),
            )
            if controls:
                part = part._checked(one, findings, ranking.predictor, n_jobs)
            parts.append(part)
    return join_or_test_subjects(parts, unit, controls, one.seed)


class RankedTrials(NamedTuple):
    """A subject's trials in order of behaviour. See :func:`_rank_trials`."""

    behavior: np.ndarray  # Increasing, and with blocks net of their means.
    orders: np.ndarray  # (1 + permutations, ranks): the epoch that is given each rank.
    used: dict[str, np.ndarray]  # For each site, the ranks that count.
    bin_size: int
    ranked: bool
    blocks: np.ndarray | None  # (ranks,)

    def count_blocks(self) -> np.ndarray:
        """Return, for each site, how many means are taken from its points."""
        if self.blocks is None or self.bin_size > 1:
            return np.ones(len(self.used), int)
        return np.array([len(set(self.blocks[ranks])) for ranks in self.used.values()])

    def predictor(self, site: str) -> Predictor:
        """Describe a site's trials for the controls."""
        ranks = self.used[site][np.argsort(self.orders[0, self.used[site]])]
        blocks = (
            np.zeros(len(ranks), int) if self.blocks is None else self.blocks[ranks]
        )
        values = ranks.astype(float) if self.ranked else self.behavior[ranks]
        contrast = "with high than with low values of the behaviour"
        return Predictor(
            self.orders[0, ranks], values, blocks, self.bin_size > 1, contrast
        )

    def correlate(
        self,
        site: str,
        sums: np.ndarray,
        value: Callable[[np.ndarray], np.ndarray],
        is_coupling: bool,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return r (1 + permutations,), and the observed points as (2, points)."""
        ranks = self.used[site]
        if self.bin_size == 1:
            r, points = self._of_trials(ranks, value(sums).astype(float))
        else:
            r, points = self._of_bins(ranks, sums, value)
        points = points[:, ~np.isnan(points[1])]
        enough = points.shape[1] >= MIN_POINTS
        return np.where(enough, r, np.nan).astype(np.float32), points

    def _of_trials(
        self, ranks: np.ndarray, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        orders, behavior = self.orders[:, ranks], self.behavior[ranks]
        if self.blocks is None:
            r = correlate_rows(values[orders], behavior, ranked=self.ranked)
            return r, np.array([behavior, values[orders[0]]])
        blocks = self.blocks[ranks]
        points = scores = remove_block_means(np.c_[behavior, values[orders[0]]], blocks)
        if self.ranked:
            shares = pd.DataFrame(points).groupby(blocks).rank(pct=True).to_numpy()
            scores = remove_block_means(shares, blocks)
        values[orders[0]] = scores[:, 1]
        return correlate_rows(values[orders], scores[:, 0]), points.T

    def _of_bins(
        self,
        ranks: np.ndarray,
        sums: np.ndarray,
        value: Callable[[np.ndarray], np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        # A bin with flat trials would have more bias, so each row passes them over.
        orders, flat = self.orders.astype(np.uint32).take(ranks, axis=1), is_empty(sums)
        places = np.arange(len(ranks))[np.newaxis]
        if flat.any():
            places = np.nonzero(~flat[orders])[1].reshape(len(orders), -1)
        if places.shape[1] < self.bin_size:
            return np.full(len(orders), np.nan), np.empty((2, 0))
        bins = places[:, _equal_bins(np.arange(places.shape[1]), self.bin_size)]
        if flat.any():
            pools = np.take_along_axis(orders[:, np.newaxis], bins, axis=2)
        else:  # Every permutation has the same bins, which is much quicker.
            pools = orders.take(bins[0], axis=1)
        values = pooled_values(pools.reshape(-1, self.bin_size), sums, value)
        values = values.reshape(len(orders), -1)
        if self.blocks is not None:
            # To remove block effects, each bin's mean over permutations is subtracted.
            expected = mean_of_valid(values)
            values = values - expected + mean_of_valid(expected)
        behavior = self.behavior[ranks][bins].mean(axis=2)
        r = correlate_rows(values, behavior, ranked=self.ranked)
        return r, np.array([behavior[0], values[0]])


def _rank_trials(
    subject: SubjectPlan,
    n_permutations: int,
    *,
    bin_size: int,
    correlation: str,
    max_sd: float | None,
    laterality: str | None,
) -> RankedTrials:
    """Choose a subject's trials, sort them by its ``by``, and draw the permutations."""
    signals = subject.plan.signals
    signals.window_times(None)  # Refuses a Raw, and windows of unequal length.
    bin_size = check_count("bin_size", bin_size)
    behavior = signals.numbers(subject.given["by"], argument="by")
    kept = ~np.isnan(behavior)
    if max_sd is not None and kept.sum() > 1:
        spread = check_number("max_sd", max_sd, above=0) * behavior[kept].std(ddof=1)
        kept &= behavior <= behavior[kept].mean() + spread
    left, wanted = _sides(subject, laterality)
    trials = np.flatnonzero(kept & ~np.isnan(left))
    blocks = _blocks(subject, trials, behavior)
    strata = 2 * blocks + left
    if held := len(np.unique(blocks[trials])) > 1:
        behavior = behavior.copy()
        behavior[trials] = remove_block_means(behavior[trials], strata[trials])
    # Ties in the order of recording would put neighbours in time into one bin.
    trials = subject.rng.permutation(trials)
    trials = trials[np.argsort(behavior[trials], kind="stable")]
    used = left[trials] == wanted[:, np.newaxis]
    name = name_values(subject.given["by"])
    if (fewest := used.sum(axis=1).min()) < MIN_POINTS * bin_size:
        raise UnsuitableDataError(
            f"A correlation needs {MIN_POINTS} points of bin_size={bin_size} trials, "
            f"but subject {subject.name!r} has {fewest} usable trials, and "
            f"{np.isnan(behavior).sum()} more without a value of {name}. Lower "
            "bin_size, or add trials."
        )
    if np.ptp(behavior[trials]) <= 1e-12 * np.abs(behavior[trials]).max():
        fact = f"{behavior[trials[0]]:g} in every trial"
        raise UnsuitableDataError(
            f"{name} is {'constant inside each block' if held else fact} of subject "
            f"{subject.name!r}, so nothing can correlate with it. Check the column."
        )
    if n_dropped := len(behavior) - len(trials):
        logger.info(f"Leaving out {n_dropped} epochs with missing or outlying values.")
    drawn = Permutations.of_orders(
        subject.rng, n_permutations, len(trials), strata[trials]
    )
    ranks = dict(zip(subject.plan.ch_names, map(np.flatnonzero, used), strict=True))
    ranked, levelled = correlation == "spearman", strata[trials] if held else None
    return RankedTrials(
        behavior[trials], trials[drawn.rows], ranks, bin_size, ranked, levelled
    )


def _blocks(
    subject: SubjectPlan, trials: np.ndarray, behavior: np.ndarray
) -> np.ndarray:
    """Return a code for each epoch's block."""
    blocks = np.zeros(subject.plan.signals.n_epochs, int)
    if (within := subject.given["within"]) is not None and len(trials):
        blocks[trials] = resolve_within(
            subject.plan.signals.source, within, trials, behavior[trials]
        )
        if len(np.unique(blocks[trials])) > len(trials) / 2:
            raise UnsuitableDataError(
                "The blocks that within names hold fewer than 2 trials on average, so "
                "permuting within them changes little. Use larger blocks."
            )
    return blocks


def _sides(
    subject: SubjectPlan, laterality: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return whether each trial is on the left, and what each site asks of that."""
    plan, given = subject.plan, subject.given
    check_option("laterality", laterality, (None, *LATERALITIES))
    if (laterality is None) != (given["hemisphere"] is None):
        raise ValueError("laterality and hemisphere go together. Give both or neither.")
    if laterality is None:
        return np.zeros(plan.signals.n_epochs), np.zeros(len(plan.links))
    sides = plan.signals.values(given["side"], argument="side")
    on_left = sites_on_left(subject)
    wanted = on_left == (laterality == "ipsilateral")
    return trials_on_left(sides, argument="side"), wanted


def _equal_bins(ranks: np.ndarray, size: int) -> np.ndarray:
    """Return (bins, size). A smaller last bin would have more bias, so there is none.

    The trials that are left over are taken evenly from the whole range.
    """
    n_spare = len(ranks) % size
    spare = ((np.arange(n_spare) + 0.5) * len(ranks) / max(n_spare, 1)).astype(int)
    return np.delete(ranks, spare).reshape(-1, size)


def _as_objects(points: list[list[np.ndarray]]) -> np.ndarray:
    """Return (sites, measures) of arrays, whose lengths differ between subjects."""
    flat = [item for row in points for item in row]
    return np.fromiter(flat, object).reshape(len(points), -1)
