"""Coupling and power over time at each site, and how two conditions differ in them."""

import dataclasses
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from ..controls.common_signal import sample_signal
from ..controls.finding import SiteChecks
from ..controls.result import ControlledResult
from ..controls.run import check_site, site_fields
from ..coupling.metrics import METRICS
from ..coupling.options import CouplingKeywords
from ..coupling.plan import CouplingPlan
from ..coupling.time_course import (
    SlidingWindows,
    densely_sampled,
    slide_windows,
    window_sums,
)
from ..inference.clusters import Clusters
from ..inference.null import NullDistribution
from ..inference.p_values import fdr_of_clusters
from ..results.joining import join_sites
from ..results.sites import SiteResult, from_first, per_site
from ..utils.checks import (
    RandomState,
    UnsuitableDataError,
    check_alpha,
    check_flag,
    check_option,
    check_range,
)
from ..utils.defaults import default
from ..utils.docs import fill_doc
from ..utils.log import Verbose, log_level
from .groups import TrialGroups, permute_groups
from .measures import BAND_MEASURES, BandMeasure, band_measure
from .population import check_unit, join_or_test_subjects
from .subjects import SubjectPlan, plan_subjects

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_THRESHOLD = 1.959964  # The z of a two-tailed 5%, past which windows form clusters.
N_PARTS = 20  # Runs of trials, which the jackknife leaves out in turn.
CLUSTER_COLUMNS = ["tmin", "tmax", "mass", "p_value"]


@fill_doc
@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class TimeCourse(SiteResult):
    """A band's coupling or power over time. See :func:`compute_time_course`.

    Attributes
    ----------
    %(sites)s
    times : ndarray, shape (windows,)
        The windows' centres in seconds.
    values : ndarray, shape (sites, windows)
        The coupling, or the power in dB.
    %(settings)s
    """

    times: np.ndarray = from_first()
    values: np.ndarray = per_site()
    _pseudo_values: np.ndarray = per_site()  # (sites, N_PARTS, windows)

    @fill_doc
    def get_data(self, picks: Any = None) -> np.ndarray:
        """Return a copy of ``values``.

        Parameters
        ----------
        %(picks_sites)s

        Returns
        -------
        values : ndarray, shape (sites, windows)
            The coupling, or the power in dB.
        """
        return self._picked(self.values, picks)

    def to_data_frame(self) -> pd.DataFrame:
        """Return ``subject``, ``channel``, ``time`` (s) and ``value``."""
        times = np.tile(self.times, len(self.values))
        columns = {"time": times, "value": self.values.ravel()}
        return pd.DataFrame(self._each_site(len(self.times)) | columns)

    @fill_doc
    def plot(
        self, *, picks: Any = None, axes: Any = None, show: bool = True
    ) -> "Figure":
        """Draw a curve for each site, in one panel.

        Parameters
        ----------
        %(picks_sites)s
        axes : Axes | None
            Where to draw; None makes a figure.
        %(show_figure)s
        """
        from ..viz.time_courses import plot_curves

        sites, names = self._indices(picks), self._names()
        return plot_curves(
            self.times,
            self.values[np.newaxis, sites],
            names=[names[site] for site in sites],
            titles=[""],
            label=value_label(self.settings),
            axes=axes,
            show=show,
        )

    def _summary(self) -> dict[str, str]:
        return self._site_summary() | time_summary(self.settings, self.times)


@fill_doc
@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class TimeCourseContrast(ControlledResult):
    """Two conditions over time, at each site. See :func:`compare_time_courses`.

    Attributes
    ----------
    %(sites)s
    times : ndarray, shape (windows,)
        The windows' centres in seconds.
    values : ndarray, shape (sites, 2, windows)
        The curves of ``settings["categories"]``. Fewer trials bias coupling upward, so
        the larger condition is given the smaller one's bias. With ``within``, block
        effects are removed from both.
    n_trials : ndarray, shape (sites, 2)
        The number of trials in each condition, without flat ones.
    %(controls_attribute)s
    %(settings)s
    """

    times: np.ndarray = from_first()
    values: np.ndarray = per_site()
    n_trials: np.ndarray = per_site()
    _scores: np.ndarray = per_site()  # (sites, 1 + permutations, windows)

    @property
    def z_values(self) -> np.ndarray:
        """First minus second condition, in SDs of the null: (sites, windows)."""
        return self._scores[:, 0].astype(float)

    @property
    def p_values(self) -> np.ndarray:
        """Each site's p-value, corrected over time only; NaN for a flat site."""
        smallest = [found.smallest_p for found in self._clusters()]
        return np.where(np.isnan(self.z_values).all(axis=1), np.nan, smallest)

    @property
    def significant(self) -> np.ndarray:
        """The windows of clusters with a q-value within ``alpha``: (sites, windows)."""
        return np.array(
            [
                found.masks[q_values <= self.settings["alpha"]].any(axis=0)
                for found, q_values in self._corrected_clusters()
            ]
        )

    @fill_doc
    def get_data(self, picks: Any = None) -> np.ndarray:
        """Return a copy of ``values``.

        Parameters
        ----------
        %(picks_sites)s

        Returns
        -------
        values : ndarray, shape (sites, 2, windows)
            The coupling, or the power in dB.
        """
        return self._picked(self.values, picks)

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each cluster.

        Returns
        -------
        table : DataFrame
            ``subject``, ``channel``; ``tmin`` and ``tmax``, the centres of the first
            and last window (s); ``mass``, the sum of z; ``p_value``, corrected over
            time; and ``q_value``, corrected over the sites too.
        """
        sites = zip(self.subjects, self.ch_names, strict=True)
        rows = [
            [*site, *row, q_value]
            for site, (found, q_values) in zip(
                sites, self._corrected_clusters(), strict=True
            )
            for row, q_value in zip(
                cluster_rows(found, self.times), q_values, strict=True
            )
        ]
        columns = ["subject", "channel", *CLUSTER_COLUMNS, "q_value"]
        return pd.DataFrame(rows, columns=columns)

    @fill_doc
    def plot(
        self,
        *,
        picks: Any = None,
        alpha: float = default(0.05),
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw each site's two curves, with a bar over its significant clusters.

        Parameters
        ----------
        %(picks_sites)s
        %(alpha_plot)s
        axes : Axes | list of Axes | None
            One for each site; None makes a figure.
        %(show_figure)s
        """
        from ..viz.time_courses import plot_curves

        sites, alpha = self._indices(picks), self._alpha(alpha)
        spans = [
            np.reshape(cluster_rows(found, self.times), (-1, 4))[q_values <= alpha, :2]
            for found, q_values in self._corrected_clusters()
        ]
        return plot_curves(
            self.times,
            self.values[sites],
            names=self.settings["categories"],
            titles=self._names(picks),
            label=value_label(self.settings),
            bars=[{f"p ≤ {alpha:g}, corrected": spans[site]} for site in sites],
            axes=axes,
            show=show,
        )

    def _clusters(self) -> list[Clusters]:
        return [cluster_scores(scores) for scores in self._scores]

    def _corrected_clusters(self) -> list[tuple[Clusters, np.ndarray]]:
        """Return each site's clusters, and their q-values."""
        best = self.p_values
        return [(c, fdr_of_clusters(c.p_values, best)) for c in self._clusters()]

    def _summary(self) -> dict[str, str]:
        conditions = {"conditions": " − ".join(map(str, self.settings["categories"]))}
        times = time_summary(self.settings, self.times)
        return self._site_summary() | times | conditions


@fill_doc
def compute_time_course(
    epochs: Any,
    band: Any = "tabl",
    *,
    measure: str = "pac",
    window: float = 0.5,
    step: float = 0.05,
    baseline: tuple[float, float] | None = None,
    subject: Any = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
    **options: Unpack[CouplingKeywords],
) -> TimeCourse:
    """Measure a band's coupling or power in sliding windows, pooled over trials.

    Parameters
    ----------
    %(subjects)s
    %(band)s
    measure : "pac" | "phase_power" | "amp_power"
        The coupling, or the power in dB at the band's phase or amplitude frequencies.
    window, step : float
        The windows' length and spacing in seconds. All lie between ``tmin`` and
        ``tmax``.
    baseline : tuple of float | None
        If given, each site's mean over the windows that are centred in this range of
        seconds is subtracted. Power at different sites is hard to compare without it.
    %(subject_names)s
    %(n_jobs)s
    %(verbose)s
    %(options)s

    Returns
    -------
    course : TimeCourse
        A curve for each site. :func:`~mne_tablpac.stats.compare_sites` compares
        classes of them.
    """
    baseline = None if baseline is None else check_range("baseline", baseline)
    parts = []
    with log_level(verbose):
        for one in plan_subjects(epochs, options, subject, 0):
            measured, windows, settings = _plan_course(one, band, measure, window, step)
            in_baseline = _in_baseline(windows.times, baseline)
            measured.warn_of_limits(window * one.plan.signals.n_epochs)
            work = partial(_pooled_course, measured, windows)
            curves = np.array([*measured.plan.map_channels(work, n_jobs, "Windows")])
            if baseline is not None:
                curves -= curves[..., in_baseline].mean(axis=-1, keepdims=True)
            parts.append(
                TimeCourse(
                    **one.fields(settings | {"baseline": baseline}),
                    times=windows.times,
                    values=curves[:, 0],
                    _pseudo_values=curves[:, 1:],
                )
            )
    return join_sites(parts)


@fill_doc
def compare_time_courses(
    epochs: Any,
    by: Any,
    band: Any = "tabl",
    *,
    measure: str = "pac",
    categories: Any = None,
    hemisphere: Any = None,
    window: float = 0.5,
    step: float = 0.05,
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
    """Compare two conditions over time at each site, with a cluster test.

    Each condition's trials are pooled. Permutations keep the number of trials in each,
    so unequal group sizes do not bias the test.

    Parameters
    ----------
    %(subjects)s
    %(by_condition)s
    band, measure
        See :func:`compute_time_course`.
    %(categories)s
    %(hemisphere)s
    window, step : float
        The windows' length and spacing in seconds.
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
    contrast : TimeCourseContrast | TimeCourseComparison
        Each site's curves and clusters, which :func:`compare_sites` tests across sites.
        With ``unit="subject"``, that test over the subjects.
    """
    given = {"by": by, "hemisphere": hemisphere, "within": within}
    level = {"n_permutations": n_permutations, "alpha": check_alpha(alpha)}
    check_unit(unit)
    check_flag("controls", controls)
    parts = []
    with log_level(verbose):
        subjects = plan_subjects(epochs, options, subject, random_state, **given)
        for one, groups in permute_groups(subjects, categories, n_permutations):
            measured, windows, settings = _plan_course(one, band, measure, window, step)
            measured.warn_of_limits(window * groups.fewest)
            work = partial(_contrast, measured, windows, groups)
            outputs = measured.plan.map_channels(work, n_jobs, "Permutations")
            values, counts, scores = map(np.array, zip(*outputs, strict=True))
            settings |= one.trial_settings() | level
            settings["categories"] = list(groups.split.names)
            part = TimeCourseContrast(
                **one.fields(settings, *groups.drawn),
                times=windows.times,
                values=values,
                n_trials=counts,
                _scores=scores,
            )
            if controls:
                found = dict(zip(part.ch_names, part._clusters(), strict=True))
                check = partial(_check, measured, windows, groups, found, alpha)
                checks = one.plan.map_channels(check, n_jobs, "Controls")
                part = dataclasses.replace(part, **site_fields(checks))
            parts.append(part)
    return join_or_test_subjects(parts, unit, controls, one.seed)


def _plan_course(
    one: SubjectPlan, band: Any, measure: str, window: float, step: float
) -> tuple[BandMeasure, SlidingWindows, dict[str, Any]]:
    check_option("measure", measure, BAND_MEASURES)
    measured = band_measure(one.plan, band, measure)
    measured = measured._replace(plan=densely_sampled(measured.plan))
    windows = slide_windows(measured.plan, window, step)
    settings = {
        "band": measured.name.removesuffix(f" {measure}"),
        "cells": measured.cells(),
        "measure": measure,
        "window": window,
        "step": step,
        # To the nearest 10 ms, within which sampling rates can disagree.
        "window_centres": (round(windows.times[0] + 1e-3, 2), len(windows.times)),
    }
    return measured, windows, settings


def _in_baseline(times: np.ndarray, baseline: tuple[float, float] | None) -> np.ndarray:
    low, high = baseline or (-np.inf, np.inf)
    if not (inside := (times >= low) & (times <= high)).any():
        raise UnsuitableDataError(
            f"No window is centred in baseline={baseline}: the centres run from "
            f"{times[0]:g} to {times[-1]:g} s. Widen baseline, or lower tmin."
        )
    return inside


def _pooled_course(
    measured: BandMeasure, windows: SlidingWindows, site: CouplingPlan
) -> np.ndarray:
    """Return the curve, then its jackknife pseudo-values, as (1 + parts, windows)."""
    n_epochs = site.signals.n_epochs
    parts = np.arange(n_epochs) * min(N_PARTS, n_epochs) // n_epochs
    sums = window_sums(site, windows, parts).astype(float)
    total = sums.sum(axis=0)
    curve = measured.value(total)
    if n_epochs < N_PARTS:
        return np.vstack([curve, np.full((N_PARTS, len(curve)), np.nan)])
    without = measured.value(total - sums)
    return np.vstack([curve, N_PARTS * curve - (N_PARTS - 1) * without])


def _contrast(
    measured: BandMeasure,
    windows: SlidingWindows,
    groups: TrialGroups,
    site: CouplingPlan,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    sums = window_sums(site, windows, np.arange(site.signals.n_epochs))
    [name] = site.ch_names
    return groups.compare(name, sums, measured.value, biased=measured.is_coupling)


def _check(
    measured: BandMeasure,
    windows: SlidingWindows,
    groups: TrialGroups,
    clusters: dict[str, Clusters],
    alpha: float,
    site: CouplingPlan,
) -> SiteChecks:
    """Run the controls on the span of a site's largest cluster, or else on all."""
    [name], finding, narrow = site.ch_names, measured.as_finding(), site
    if (found := clusters[name]).smallest_p <= alpha:
        finding = finding._replace(significant=True, strength=abs(found.masses[0]))
        inside, whole, step = found.masks[0], site.signals.windows, measured.plan.step
        start = whole.start + windows.starts[inside][0] * step
        stop = np.minimum(whole.start + windows.stops[inside][-1] * step, whole.stop)
        signals = dataclasses.replace(
            site.signals, windows=whole._replace(start=start, stop=stop)
        )
        narrow = dataclasses.replace(site, signals=signals)
    checks, samples = check_site(narrow, [finding], groups.predictor(name), alpha)
    # Sites can be compared only over the same times.
    return SiteChecks(checks, [s | sample_signal(site, finding.cells) for s in samples])


def cluster_scores(scores: np.ndarray) -> Clusters:
    """Test the clusters of z-scores (1 + permutations, times)."""
    return NullDistribution(scores.astype(float)).clusters(_THRESHOLD, two_tailed=True)


def cluster_rows(clusters: Clusters, times: np.ndarray) -> list[list[float]]:
    """Return :data:`CLUSTER_COLUMNS` for each cluster."""
    return [
        [times[mask][0], times[mask][-1], mass, p_value]
        for mask, mass, p_value in zip(
            clusters.masks, clusters.masses, clusters.p_values, strict=True
        )
    ]


def value_label(settings: dict[str, Any]) -> str:
    """Return the name and unit of what was measured, for an axis."""
    label = {
        "pac": METRICS[settings["method"]].label,
        "phase_power": "Phase band power (dB)",
        "amp_power": "Amplitude band power (dB)",
    }[settings["measure"]]
    change = " less baseline" if settings.get("baseline") else ""
    return f"{label}{change}, {settings['band']}"


def time_summary(settings: dict[str, Any], times: np.ndarray) -> dict[str, str]:
    """Return what was measured and when, for a repr."""
    return {
        "measure": f"{settings['band']} {settings['measure']}",
        "windows": f"{len(times)} centred in {times[0]:g}–{times[-1]:g} s",
    }
