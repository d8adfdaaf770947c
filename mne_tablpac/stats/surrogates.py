"""Whether there is coupling at all: comodulograms against their surrogates."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
from scipy.special import digamma, gammainccinv, polygamma

from ..controls.across import check_mean_of_sites
from ..controls.drift import without_auto
from ..controls.finding import Finding
from ..controls.result import ControlledResult, warn_of_confounds
from ..controls.run import check_site, check_sites, site_fields
from ..coupling.bands import band_mask, mean_over
from ..coupling.maps import MapResult, SiteTotal, grid_fields
from ..coupling.options import CouplingKeywords
from ..coupling.plan import CouplingPlan
from ..coupling.surrogates import (
    KINDS,
    Surrogates,
    keeps_coupling,
    swap_sets,
    warn_of_kept_coupling,
)
from ..coupling.trial_sums import SummedPlan
from ..inference.null import NullDistribution
from ..inference.p_values import permutation_p
from ..inference.permutations import MAX_PERMUTATIONS, subject_rng
from ..inputs.overlap import warn_of_overlap
from ..results.base import name_source
from ..results.sites import SiteValues, per_site
from ..utils.checks import (
    RandomState,
    UnsuitableDataError,
    check_alpha,
    check_count,
    check_flag,
    check_memory,
    check_number,
    check_option,
)
from ..utils.docs import fill_doc
from ..utils.log import Verbose, log_level, logger, warn
from .subjects import SubjectPlan, all_sites, plan_subjects

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CONTOUR_LEVELS = 0.5, 0.1, 0.05, 0.01, 0.005
_ENOUGH_TRIALS, _ENOUGH_SECONDS = 8, 8.0  # For surrogates that keep little coupling.
_SHIFTS = "time_shift", "block_swap"
_FEWEST_TRIALS = 4  # Fewer can be ordered in too few ways to reach p < 0.05.
_EDGE_LIMIT = 32  # Epochs of 1 s. Up to here, edges leave the error rate at its level.
_CELL_LEVEL = 0.95  # The share of all scores below the threshold that forms clusters.
_CLIP_LEVEL = 0.9


@fill_doc
@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class SurrogateTest(MapResult, ControlledResult):
    """Comodulograms, and how far each cell lies above its surrogates.

    The maps are (sites, phases, amplitudes), or (phases, amplitudes) for a test of the
    mean over sites.

    Attributes
    ----------
    p_values : ndarray
        Corrected for the cells of each map. A cell that is NaN has 1.
    z_values : ndarray
        ``(values - surrogate_mean) / surrogate_sd``. Chance coupling is skewed, so
        these are not normally distributed: judge significance by ``p_values``.
    values : ndarray
        The observed coupling, pooled over epochs.
    surrogate_mean, surrogate_sd : ndarray
        The mean and standard deviation of each cell's surrogates.
    gamma_shape : ndarray
        The shape of the gamma distribution that fits them best.
    %(sites)s
    %(grid)s
    %(controls_attribute)s
    settings : dict
        Every option that the result was computed with, and the kind that ``"auto"``
        chose as ``"surrogate"``.
    """

    p_values: np.ndarray = per_site()
    z_values: np.ndarray = per_site()
    values: np.ndarray = per_site()
    surrogate_mean: np.ndarray = per_site()
    surrogate_sd: np.ndarray = per_site()
    gamma_shape: np.ndarray = per_site()
    # Each cell's standardized value, and the largest in each of its map's surrogates.
    _scores: np.ndarray | None = per_site(default=None)
    _maxima: np.ndarray | None = per_site(default=None)

    @property
    def significant(self) -> np.ndarray:
        """The cells whose p-value is at most ``alpha``."""
        return self.p_values <= self.settings["alpha"]

    @fill_doc
    def get_data(self, picks: Any = None) -> np.ndarray:
        """Return a copy of ``values``.

        Parameters
        ----------
        %(picks_sites)s

        Returns
        -------
        values : ndarray, shape ([sites,] phases, amplitudes)
            The observed coupling.
        """
        return self._picked(self.values, picks)

    def gamma_thresholds(self, levels: Sequence[float] = CONTOUR_LEVELS) -> np.ndarray:
        """Return the coupling at each p-value, by the most conservative cell's fit.

        This is the rule of Szczepanski et al. (2014). That cell is the one with the
        highest threshold at the smallest level. The thresholds are not corrected for
        the number of cells.

        Parameters
        ----------
        levels : sequence of float
            The p-values.

        Returns
        -------
        thresholds : ndarray, shape ([sites,] levels)
            In the metric's unit.
        """
        tails = [
            check_number("levels", p, above=0, maximum=1) for p in np.ravel(levels)
        ]
        if not tails:
            raise ValueError("levels must hold at least one p-value.")
        shapes = self.gamma_shape.reshape(-1, self.narrow.size, 1)
        scales = self.surrogate_mean.reshape(shapes.shape) / shapes
        quantiles = gammainccinv(shapes, tails) * scales
        cells = np.nan_to_num(quantiles[..., np.argmin(tails)]).argmax(axis=1)
        thresholds = quantiles[np.arange(len(cells)), cells]
        return thresholds if self.settings["per_site"] else thresholds[0]

    def to_data_frame(self) -> pd.DataFrame:
        """Return the maps as a long table.

        Returns
        -------
        table : DataFrame
            A row for each cell: ``subject`` and ``channel`` (with ``per_site``),
            ``phase_freq``, ``amp_freq`` (Hz), ``value``, ``z_value``, ``p_value``,
            ``significant``, ``narrow`` and ``overlap``.
        """
        sites, phases, amps = np.indices(self._panels(self.values, None).shape).reshape(
            3, -1
        )
        columns = {
            "phase_freq": self.phase_freqs[phases],
            "amp_freq": self.amp_freqs[amps],
            "value": self.values.ravel(),
            "z_value": self.z_values.ravel(),
            "p_value": self.p_values.ravel(),
            "significant": self.significant.ravel(),
            "narrow": self.narrow[phases, amps],
            "overlap": self.overlap[phases, amps],
        }
        return pd.DataFrame(self._site_columns(sites) | columns)

    @fill_doc
    def plot(
        self,
        *,
        picks: Any = None,
        kind: str = "z",
        marks: bool = True,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw each site's map, with its significant cells or its p-value contours.

        Parameters
        ----------
        %(picks_sites)s
        kind : "z" | "value" | "gamma"
            The z-values or the coupling, with significant cells outlined; or the
            coupling with contours at :meth:`gamma_thresholds`.
        marks : bool
            Whether to hatch the ``narrow`` and ``overlap`` cells.
        axes : Axes | list of Axes | None
            One for each map; None makes a figure.
        %(show_figure)s
        """
        from ..viz.maps import plot_contoured_maps

        check_option("kind", kind, ("z", "value", "gamma"))
        maps = self.z_values if kind == "z" else self.values
        label = "z against surrogates" if kind == "z" else self._metric_label
        style: dict[str, Any] = {"label": label, "axes": axes, "show": show}
        if kind != "gamma":
            outlines = self.significant
            return self._plot_maps(maps, picks, marks=marks, outlines=outlines, **style)
        return plot_contoured_maps(
            self._panels(maps, picks),
            self.phase_freqs,
            self.amp_freqs,
            np.atleast_2d(self._picked(self.gamma_thresholds(), picks)),
            CONTOUR_LEVELS,
            titles=self._panel_titles(picks),
            marks=(self.narrow, self.overlap) if marks else None,
            **style,
        )

    @fill_doc
    def plot_sites(
        self,
        band: Any = "tabl",
        *,
        kind: str = "z",
        picks: Any = None,
        space: str | None = None,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw a band's mean on the brain, the electrodes' layout or the scalp.

        A ring marks each site with a cell in the band, other than an ``overlap`` cell,
        that is significant after correction for all cells of all sites. That is
        stricter than ``significant``, which takes each site alone.

        Parameters
        ----------
        %(band)s
        kind : "z" | "value"
            The z-values or the coupling.
        %(picks_sites)s
        %(space)s
        %(axes_anatomy)s
        %(show_figure)s
        """
        check_option("kind", kind, ("z", "value"))
        if self._is_across_sites:
            raise ValueError(
                "A test across sites has one map, and no value for each site. Test "
                "with per_site=True."
            )
        cells = band_mask(band, self.phase_freqs, self.amp_freqs)
        quantity = "Mean z against surrogates" if kind == "z" else self._metric_label
        passes = self._p_values_over_sites() <= self.settings["alpha"]
        shown = SiteValues(
            mean_over(self.z_values if kind == "z" else self.values, cells),
            self._band_label(quantity, cells),
            passes[:, cells & ~self.overlap].any(axis=1),
        )
        return self._plot_sites(shown, picks, space, axes, show)

    def _p_values_over_sites(self) -> np.ndarray:
        """Return each cell's p-value, corrected for all cells of all sites.

        Unlike a false discovery rate, the maximum needs no more surrogates for more
        sites. Results of release 0.1.0 lack it, and get Bonferroni's correction.
        """
        if self._scores is None or self._maxima is None:
            return np.minimum(self.p_values * len(self.sites), 1)
        return permutation_p(self._scores, self._maxima.max(axis=0))

    def _cut_fields(self, phases: np.ndarray, amps: np.ndarray) -> dict[str, Any]:
        return super()._cut_fields(phases, amps) | {"_maxima": self._maxima}

    def _summary(self) -> dict[str, str]:
        settings = self.settings
        coupled = self._panels(self.significant, None).any(axis=(1, 2))
        mode = "each tested" if settings["per_site"] else "tested together"
        return {
            "surrogates": f"{settings['n_surrogates']} by {settings['surrogate']}",
            "correction": str(settings["correction"]),
            "sites": f"{len(self.sites)} {mode}",
            "significant": f"{self.significant.sum()} cells in {coupled.sum()} of "
            f"{coupled.size} maps, at p ≤ {settings['alpha']:g}",
        }


@fill_doc
def surrogate_test(
    inst: Any,
    *,
    surrogate: str = "auto",
    n_surrogates: int = 200,
    correction: str | None = "max",
    within: Any = None,
    block_duration: float | None = None,
    per_site: bool = True,
    alpha: float = 0.05,
    controls: bool = True,
    subject: Any = None,
    n_jobs: int | None = None,
    random_state: RandomState = None,
    verbose: Verbose = None,
    **options: Unpack[CouplingKeywords],
) -> SurrogateTest:
    """Test each cell of a comodulogram against data whose coupling has been broken.

    See :doc:`/methods/surrogates`.

    Parameters
    ----------
    inst : Raw | Epochs | ndarray | list
        One subject's data, in any form that :func:`~mne_tablpac.compute_comodulogram`
        takes, or a list with one such item for each subject. Epochs are pooled.
    surrogate : str
        How the coupling is broken, which sets the null hypothesis.

        ``"trial_swap"``
            Phase comes from one trial and amplitude from another. This keeps evoked
            structure, so a response that is the same in every trial does not count as
            coupling. **A strong one whose size or latency varies between trials
            does**: leave it out with ``tmin`` and ``tmax``.
        ``"time_shift"``
            Phase is shifted circularly in each window by a random lag: the lag
            surrogates of Szczepanski et al. (2014). A stimulus-locked response counts
            as coupling. A shift cannot break the coupling of one strictly periodic
            signal.
        ``"block_swap"``
            After such a shift, blocks of each window are put in a random order. A
            stimulus-locked response counts as coupling.
        ``"phase_noise"``
            Each trial's phase gets a random offset (Bonnefond and Jensen 2015). It asks
            whether trials share a preferred phase, which a stimulus-locked response
            also brings about.
        ``"auto"``
            Trial swap for 8 epochs or more. Otherwise, as for a Raw, block swap; or
            time shift if there is under 8 s of data.
    n_surrogates : int
        The number of surrogates. No p-value is below ``1 / (n_surrogates + 1)``.
    correction : "max" | "cluster" | "fdr" | None
        How each map's p-values are corrected for its cells: by the maximum statistic,
        by cluster mass, for the false discovery rate, or not at all. They are not
        corrected for the number of sites.
    within : str | array-like | list | None
        For trial swap, each epoch's condition or run, within which trials are swapped:
        a metadata column, an array, or a list with one of those for each subject.
    block_duration : float | None
        For block swap, about how long a block is, in seconds. None takes a sixth of
        the data, within 2 to 8 s. Blocks must be longer than the time over which the
        rhythms' phase stays predictable.
    per_site : bool
        If True, test each site. If False, test the mean map of all sites, and leave
        each ``BAD`` span of a Raw out of all sites.
    %(alpha)s
    %(controls)s
    %(subject_names)s
    %(n_jobs)s
    %(random_state)s
    %(verbose)s
    %(options)s

    Returns
    -------
    test : SurrogateTest
        Corrected p-values and z-values, as ([sites,] phases, amplitudes).

    References
    ----------
    %(Aru2015)s
    %(Szczepanski2014)s
    %(Bonnefond2015)s

    Examples
    --------
    Only the simulated coupling, 8 Hz phase to 80 Hz amplitude, is significant:

    >>> from mne_tablpac import simulation, stats
    >>> epochs = simulation.simulate_coupling(phase_freq=8, amp_freq=80, random_state=0)
    >>> test = stats.surrogate_test(
    ...     epochs, phase_freqs=[3, 8], amp_freqs=[80, 140], random_state=0
    ... )
    >>> test.to_data_frame()[["phase_freq", "amp_freq", "significant"]]
       phase_freq  amp_freq  significant
    0         3.0      80.0        False
    1         3.0     140.0        False
    2         8.0      80.0         True
    3         8.0     140.0        False
    """
    check_option("surrogate", surrogate, ["auto", *KINDS])
    check_option("correction", correction, CORRECTIONS)
    count = check_count(
        "n_surrogates", n_surrogates, minimum=2, maximum=MAX_PERMUTATIONS
    )
    if block_duration is not None:
        block_duration = check_number("block_duration", block_duration, minimum=0.1)
    settings = {
        "n_surrogates": count,
        "correction": correction,
        "within": name_source(within, "(array)"),
        "block_duration": block_duration,
        "per_site": check_flag("per_site", per_site),
        "alpha": check_alpha(alpha),
    }
    check_flag("controls", controls)
    with log_level(verbose):
        subjects = plan_subjects(inst, options, subject, random_state, within=within)
        if not per_site:
            subjects = [_on_shared_windows(one) for one in subjects]
        first = subjects[0]
        settings["random_state"] = first.seed
        settings["surrogate"] = _choose(surrogate, [one.plan for one in subjects])
        schemes = [_plan_surrogates(one, settings) for one in subjects]
        test = _test_each_site if per_site else _test_mean
        fields = test(subjects, schemes, settings, controls, n_jobs)
        result = SurrogateTest(
            settings=first.plan.options.as_settings() | settings,
            sites=all_sites(subjects),
            **grid_fields(first.plan.grid),
            **fields,
        )
    return warn_of_confounds(result)


def _finding(scored: dict[str, Any], alpha: float) -> Finding:
    """Return a map's significant cells, or else its best one."""
    z_values, significant = scored["z_values"], scored["p_values"] <= alpha
    sizes = np.where(significant | ~significant.any(), z_values, np.nan)
    peak = np.zeros_like(significant)
    peak.flat[np.nan_to_num(sizes, nan=-np.inf).argmax()] = True
    return Finding(
        "", significant | peak, bool(significant.any()), z_values[peak].item(), peak
    )


def _on_shared_windows(one: SubjectPlan) -> SubjectPlan:
    # Sites that were shifted apart would lose their correlation, and the mean's null
    # distribution would be too narrow.
    reason = "A test of the mean over sites needs the same times at every site"
    signals = one.plan.signals.together(reason)
    return one._replace(plan=dataclasses.replace(one.plan, signals=signals))


def _choose(surrogate: str, plans: list[CouplingPlan]) -> str:
    """Return one kind for all subjects, so that they are all tested on one null."""
    if surrogate != "auto":
        return surrogate
    if all(plan.signals.n_epochs >= _ENOUGH_TRIALS for plan in plans):
        surrogate = "trial_swap"
    elif all(plan.durations.max() >= _ENOUGH_SECONDS for plan in plans):
        surrogate = "block_swap"
    else:
        surrogate = "time_shift"
    logger.info(f"Using {surrogate} surrogates.")
    return surrogate


def _plan_surrogates(one: SubjectPlan, settings: dict[str, Any]) -> Surrogates:
    """Check that a subject's data suit the surrogates, and describe those."""
    # Trials swap among near neighbours as it is, so drift needs no shorter runs.
    plan = one.plan
    within = without_auto(one.given["within"], plan.signals.source.metadata)
    signals, kind, count = plan.signals, settings["surrogate"], settings["n_surrogates"]
    for option, owner in ("within", "trial_swap"), ("block_duration", "block_swap"):
        if settings[option] is not None and kind != owner:
            raise ValueError(f"{option} is for surrogate={owner!r}, not {kind!r}.")
    if kind in ("trial_swap", "phase_noise") and signals.n_epochs < _FEWEST_TRIALS:
        raise UnsuitableDataError(
            f"Too few trials: {kind} needs at least {_FEWEST_TRIALS} epochs, got "
            f"{'a Raw' if signals.is_raw else signals.n_epochs}. Use "
            'surrogate="block_swap", or cut the data into more epochs.'
        )
    n_bytes = 32 * count * np.prod(plan.grid.shape, dtype=float) * plan.grid.n_bins
    check_memory(n_bytes, "One site's surrogates", "Lower n_surrogates.")
    runs = pd.Series(np.zeros(signals.n_epochs))
    if within is not None:
        runs = signals.values(within, argument="within")
        if runs.value_counts(dropna=False).max() < _FEWEST_TRIALS:
            raise UnsuitableDataError(
                f"Too few trials to swap: no value of within has {_FEWEST_TRIALS}."
            )
    plan.warn_of_limits(pool=True)
    _warn_of_null(plan, kind)
    warn_of_overlap(signals)
    sets = swap_sets(signals.durations, runs)
    return Surrogates(
        kind, count, sets, settings["block_duration"], settings["per_site"]
    )


def _warn_of_null(plan: CouplingPlan, kind: str) -> None:
    """Warn where a kind is known to miss coupling, or to find it in noise."""
    signals, seconds, shifts = plan.signals, plan.durations.min(), kind in _SHIFTS
    if shifts and signals.n_epochs < _ENOUGH_TRIALS and seconds < _ENOUGH_SECONDS:
        warn(
            f"Shifts within {seconds:.3g} s of data mostly rotate a rhythm's coupling "
            "and do not break it, so real coupling may be missed. Use more data."
        )
    edge = np.ceil(200 / min(plan.grid.amp.widths)) / 100  # Seconds altered by padding.
    exposure = 0.0
    for alike, _ in signals.alike(plan.links):
        _, start, stop, low, high = alike.windows
        margins = np.minimum(start - low, high - stop)
        n_exposed = np.count_nonzero(margins < edge * signals.sfreq - 1)
        # The edges' bias goes with the square of their share, and chance with 1 / time.
        exposure = max(exposure, n_exposed**2 / alike.durations.sum())
    if kind != "trial_swap" and exposure > _EDGE_LIMIT:
        cure = (
            'Use surrogate="trial_swap", or keep tmin and tmax '
            f"{edge:g} s inside the epochs, with lookahead=True."
        )
        if signals.is_raw:
            cure = (
                "Each BAD span makes two edges. Pass mne.make_fixed_length_epochs(raw, "
                "duration) instead, with epochs that fit between the spans, so that "
                "trials can be swapped. Or mark the shortest good stretches BAD too."
            )
        warn(
            "The windows reach the edges of the data, where padding acts like an "
            f"evoked response. Over this many short windows, {kind} surrogates can "
            f"take it for coupling. {cure}"
        )


def _test_each_site(
    subjects: list[SubjectPlan],
    schemes: list[Surrogates],
    settings: dict[str, Any],
    controls: bool,
    n_jobs: int | None,
) -> dict[str, Any]:
    alpha, kept_coupling = settings["alpha"], []

    def test(
        one: SubjectPlan, scheme: Surrogates, site: CouplingPlan
    ) -> dict[str, Any]:
        if site.signals.is_raw:  # Its series serve the controls too.
            site = SummedPlan.of(site)
        stream = partial(subject_rng, one.seed, one.name)
        found = score_maps(scheme.maps(site, stream()), settings["correction"])
        if alpha * (scheme.count + 1) >= 1 and not np.isnan(found["values"]).all():
            peak = np.unravel_index(np.nanargmax(found["values"]), site.grid.shape)
            if found["p_values"][peak] > alpha:
                found["kept"] = keeps_coupling(site.one_cell(*peak), scheme, stream)
        if controls:
            findings = [_finding(found, alpha)]
            found["checks"] = check_site(site.quiet(), findings, None, alpha)
        return found

    outputs = []
    for one, scheme in zip(subjects, schemes, strict=True):
        sites = one.plan.map_channels(partial(test, one, scheme), n_jobs, "Surrogates")
        for found, name in zip(sites, one.plan.ch_names, strict=True):
            kept_coupling += [name] * found.pop("kept", False)
            outputs.append(found)
    warn_of_kept_coupling(schemes[0].kind, kept_coupling)
    checked = site_fields(found.pop("checks") for found in outputs) if controls else {}
    maps = {name: np.array([found[name] for found in outputs]) for name in outputs[0]}
    return maps | checked


def _test_mean(
    subjects: list[SubjectPlan],
    schemes: list[Surrogates],
    settings: dict[str, Any],
    controls: bool,
    n_jobs: int | None,
) -> dict[str, Any]:
    def measure(one: SubjectPlan, scheme: Surrogates, site: CouplingPlan) -> np.ndarray:
        return scheme.maps(site, subject_rng(one.seed, one.name))

    running, excess, alpha = SiteTotal(), [], settings["alpha"]
    for one, scheme in zip(subjects, schemes, strict=True):
        work = partial(measure, one, scheme)
        for maps in one.plan.map_channels(work, n_jobs, "Surrogates"):
            running.add(maps)
            excess.append(maps[0] - maps[1:].mean(axis=0))
    found = score_maps(running.mean(), settings["correction"])
    if controls:
        finding = _finding(found, alpha)
        checks = [
            site
            for one in subjects
            for site in check_sites(one.plan, lambda _: [finding], None, alpha, n_jobs)
        ]
        effects, sites = mean_over(np.array(excess), finding.cells), all_sites(subjects)
        found["_overall_checks"] = check_mean_of_sites(finding, sites, checks, effects)
    return found


def score_maps(maps: np.ndarray, correction: str | None) -> dict[str, Any]:
    """Return the result's maps, from (1 + surrogates, phases, amplitudes)."""
    observed, surrogates = maps[0].copy(), maps[1:]
    mean, spread = surrogates.mean(axis=0), surrogates.std(axis=0, ddof=1)
    null = _standardize(maps)
    tested = np.isfinite(null.observed)
    p_values = CORRECTIONS[correction](null) if tested.any() else 1.0
    return {
        "values": observed,
        "p_values": np.where(tested, p_values, 1.0),
        "z_values": (observed - mean) / np.where(tested & (spread > 0), spread, np.nan),
        "surrogate_mean": mean,
        "surrogate_sd": spread,
        "gamma_shape": _gamma_shape(surrogates),
        "_scores": null.observed.copy(),
        "_maxima": null.maxima(),
    }


def _standardize(maps: np.ndarray) -> NullDistribution:
    """Put all cells on one scale, treating the observed map like any surrogate.

    The cube root makes chance coupling nearly Gaussian, so the most skewed cells do not
    decide every maximum. Clipping keeps true coupling from inflating the null's SD.
    """
    roots = np.cbrt(maps)
    clipped = np.minimum(roots, np.quantile(roots, _CLIP_LEVEL, axis=0))
    centre, spread = clipped.mean(axis=0), clipped.std(axis=0)
    scale = np.where(spread > 1e-6 * centre, spread, np.nan)
    return NullDistribution((roots - centre) / scale)


def _by_cluster(null: NullDistribution) -> np.ndarray:
    threshold = np.nanquantile(null.values, _CELL_LEVEL)
    return null.clusters(threshold, two_tailed=False).p_map()


def _gamma_shape(surrogates: np.ndarray) -> np.ndarray:
    """Return each cell's maximum-likelihood shape. Its scale is the mean over that."""
    positive = np.where(surrogates > 0, surrogates, np.nan)
    gap = np.log(positive.mean(axis=0)) - np.log(positive).mean(axis=0)
    gap = np.where(gap > 1e-9, gap, np.nan)
    shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    for _ in range(2):  # Newton's method, from a start that is within 1.5%.
        error = np.log(shape) - digamma(shape) - gap
        shape -= error / (1 / shape - polygamma(1, shape))
    return shape


CORRECTIONS: dict[str | None, Callable[[NullDistribution], np.ndarray]] = {
    "max": NullDistribution.p_values_by_maximum,
    "cluster": _by_cluster,
    "fdr": NullDistribution.p_values_by_fdr,
    None: NullDistribution.p_values,
}
