"""Handing each site's trials, under each measure, to a test."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ..coupling.plan import CouplingPlan
from ..sharp_waves.detector import SharpWaveDetector
from ..utils.checks import suggest
from .by_site import Subject
from .measures import BAND_MEASURES, BandMeasure, as_sums, band_measures, mean_of_sums

# (site, each trial's sums, what turns sums into a value, whether it is coupling)
SiteTest: TypeAlias = Callable[
    [int, np.ndarray, Callable[[np.ndarray], np.ndarray], bool], tuple[Any, ...]
]

_KINDS = (*BAND_MEASURES, "sharp_waves")
_OWN = "measure "  # Starts the argument name of a user's own values.


def split_measures(measures: Any) -> tuple[list[str], dict[str, Any]]:
    """Return the kinds to measure, and the user's own values as arguments."""
    kinds: list[str] = []
    own: dict[str, Any] = {}
    for item in measures if isinstance(measures, list | tuple) else [measures]:
        if isinstance(item, Mapping):
            own |= {f"{_OWN}{name}": values for name, values in item.items()}
        elif not isinstance(item, str):
            raise TypeError(
                "measures holds names, or a dict that names your own values, such as "
                f"{{'counts': counts}}. It got a {type(item).__name__}."
            )
        elif item not in _KINDS:
            raise ValueError(f"There is no measure {item!r}. {suggest(item, _KINDS)}")
        else:
            kinds.append(item)
    return kinds, own


def measure_sites(
    subject: Subject,
    bands: Any,
    kinds: list[str],
    own: dict[str, Any],
    n_pooled: int,
    test: SiteTest,
    n_jobs: int | None,
) -> tuple[dict[str, Any], list[list[list[Any]]]]:
    """Return the settings, and each output of ``test`` as (sites, measures).

    ``n_pooled`` is the fewest trials behind one value.
    """
    plan = subject.plan
    filtered = [
        measure
        for kind in kinds
        if kind in BAND_MEASURES
        for measure in band_measures(plan, bands, kind)
    ]
    ready = [(key.removeprefix(_OWN), _own_values(subject, key)) for key in own]
    if "sharp_waves" in kinds:
        ready.insert(0, ("sharp_waves", _count_waves(subject, n_jobs)))
    names = [measure.name for measure in filtered] + [name for name, _ in ready]
    if not names or len(set(names)) < len(names):
        raise ValueError("measures must hold at least one measure, and none twice.")

    def by_measure() -> Iterator[list[tuple[Any, ...]]]:
        for measure in filtered:
            measure.warn_of_limits(n_pooled * plan.signals.durations.min())
            work = partial(_test_site, measure, test)
            yield list(measure.plan.map_channels(work, n_jobs, "Shuffles"))
        for _, values in ready:
            yield [
                test(site, as_sums(column), mean_of_sums, False)
                for site, column in enumerate(values.T)
            ]

    by_site = list(zip(*by_measure(), strict=True))
    settings = {
        "measures": names,
        "bands": [measure.name for measure in filtered if measure.is_coupling],
        "cells": [measure.cells() for measure in filtered],
    }
    return settings, [
        [[outputs[index] for outputs in site] for site in by_site]
        for index in range(len(by_site[0][0]))
    ]


def _test_site(
    measure: BandMeasure, test: SiteTest, site: CouplingPlan
) -> tuple[Any, ...]:
    sums = site.trial_sums()
    return test(measure.position(site), sums, measure.value, measure.is_coupling)


def _own_values(subject: Subject, argument: str) -> np.ndarray:
    values = np.array(subject.given[argument], dtype=float)
    shape = subject.plan.signals.n_epochs, len(subject.plan.links)
    if values.shape != shape or np.isinf(values).any():
        raise ValueError(
            f"The {argument} must be finite or NaN, with shape (epochs, picked "
            f"channels) = {shape}. Its shape is {values.shape}."
        )
    return values


def _count_waves(subject: Subject, n_jobs: int | None) -> np.ndarray:
    """Return (epochs, sites), at a pair's amplitude channel, and NaN if flat."""
    plan, options = subject.plan, subject.plan.options
    detector = SharpWaveDetector(
        sfreq=options.sfreq,
        picks=plan.signals.picks,
        tmin=options.tmin,
        tmax=options.tmax,
        anchor=options.anchor,
        lookahead=options.lookahead,
        n_jobs=n_jobs,
    )
    counts = np.asarray(detector.fit_transform(subject.inst))
    counts = np.where(np.isnan(detector.thresholds_), np.nan, counts)
    return counts[:, [amp for _, amp in plan.links]]
