"""Coupling and power over time, at each site."""

from functools import partial
from typing import Any

import numpy as np

from ..coupling.plan import CouplingPlan
from ..coupling.time_course import (
    SlidingWindows,
    densely_sampled,
    slide_windows,
    window_sums,
)
from ..utils.checks import RandomState, check_option, check_range
from ..utils.log import Verbose, log_level
from .by_site import Subject, join_sites, open_subjects
from .measures import BAND_MEASURES, BandMeasure, band_measure
from .time_results import N_PARTS, TimeCourse, TimeCourseContrast
from .trial_pairs import TrialPair, pair_trials, shuffle_settings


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
    **options: Any,
) -> TimeCourse:
    """Measure a band's coupling or power in sliding windows, pooled over trials.

    Parameters
    ----------
    epochs : Epochs | ndarray | list
        One subject's epochs, or a list of subjects.
    band : str | tuple | ndarray of bool
        The cells to average: a name, a pair of ranges, or a cluster's mask.
    measure : "pac" | "phase_power" | "amp_power"
        The coupling, or the power in dB under the band's phase or amplitude filters.
    window, step : float
        The windows' length and spacing in seconds. All lie between ``tmin`` and
        ``tmax``.
    baseline : tuple of float | None
        If given, each site's mean over the windows that are centred in this range of
        seconds is subtracted. Power at different sites is hard to compare without it.
    subject : str | list | None
        The subjects' names. None numbers them from 0.
    n_jobs : int | None
        The number of threads; -1 uses every core.
    verbose : bool | str | int | None
        MNE's log level for this call.
    **options
        The channel, window and filter options of
        :func:`~mne_tablpac.compute_comodulogram`.

    Returns
    -------
    course : TimeCourse
        A curve for each site. :func:`~mne_tablpac.stats.compare_sites` compares
        classes of them.
    """
    baseline = None if baseline is None else check_range("baseline", baseline)
    parts = []
    with log_level(verbose):
        for one in open_subjects(epochs, options, subject, 0):
            measured, windows, settings = _lay_out(one, band, measure, window, step)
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
    n_permutations: int = 1500,
    subject: Any = None,
    n_jobs: int | None = None,
    random_state: RandomState = None,
    verbose: Verbose = None,
    **options: Any,
) -> TimeCourseContrast:
    """Compare two conditions over time at each site, with a cluster test.

    Each condition's trials are pooled. Shuffles keep the number of trials in each,
    so unequal groups make no effect.

    Parameters
    ----------
    epochs : Epochs | ndarray | list
        One subject's epochs, or a list of subjects.
    by : str | array-like | list
        See :func:`compare_conditions`.
    band, measure
        See :func:`compute_time_course`.
    categories, hemisphere
        See :func:`compare_conditions`.
    window, step : float
        The windows' length and spacing in seconds.
    within : str | array-like | list | None
        Each epoch's run or block, which shuffles then never leave. The curves are then
        net of the differences between blocks.
    n_permutations : int
        The number of shuffles, which a subject's sites share.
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
    contrast : TimeCourseContrast
        Each site's curves and clusters. :func:`compare_sites` tests across sites.
    """
    given = {"by": by, "hemisphere": hemisphere, "within": within}
    parts = []
    with log_level(verbose):
        subjects = open_subjects(epochs, options, subject, random_state, **given)
        pairs = [pair_trials(one, categories, n_permutations) for one in subjects]
        for one, pair in zip(subjects, pairs, strict=True):
            measured, windows, settings = _lay_out(one, band, measure, window, step)
            measured.warn_of_limits(window * pair.sizes().min())
            work = partial(_contrast, measured, windows, pair)
            outputs = measured.plan.map_channels(work, n_jobs, "Shuffles")
            values, counts, scores = map(np.array, zip(*outputs, strict=True))
            settings |= shuffle_settings(one, n_permutations)
            settings["categories"] = pair.names
            parts.append(
                TimeCourseContrast(
                    **one.fields(settings, *pair.groups),
                    times=windows.times,
                    values=values,
                    n_trials=counts,
                    _scores=scores,
                )
            )
    return join_sites(parts)


def _lay_out(
    one: Subject, band: Any, measure: str, window: float, step: float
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
        raise ValueError(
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
    measured: BandMeasure, windows: SlidingWindows, pair: TrialPair, site: CouplingPlan
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    index = measured.position(site)
    sums = window_sums(site, windows, np.arange(site.signals.n_epochs))
    return pair.compare(index, sums, measured.value, biased=measured.is_coupling)
