"""What is measured at a site: a band's coupling, its power, or a value for each trial.

Every measure is a function of sums that add over trials and time, as the metrics are.
"""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..controls.finding import NOT_COUPLING, Finding, column_of
from ..coupling.bands import mean_over
from ..coupling.grid import Grid
from ..coupling.metrics import Metric
from ..coupling.plan import CouplingPlan
from ..inputs.caveats import warn_of_passband
from ..inputs.signals import Traces
from ..sharp_waves.detector import SharpWaveDetector
from ..spectral.bank import FilterBank
from ..utils.checks import suggest
from .subjects import SubjectPlan

# (site, each trial's sums, what turns sums into a value, whether it is coupling)
SiteTest: TypeAlias = Callable[
    [str, np.ndarray, Callable[[np.ndarray], np.ndarray], bool], tuple[Any, ...]
]

BAND_MEASURES = ("pac", "phase_power", "amp_power")
_KINDS = (*BAND_MEASURES, "sharp_waves")
_OWN = "measure "  # Starts the argument name of a user's own values.


class BandMeasure(NamedTuple):
    """A plan that filters one band alone, and the cells that are averaged."""

    name: str
    plan: CouplingPlan
    mask: np.ndarray
    on_grid: np.ndarray  # The band's cells on the whole grid.

    def as_finding(self) -> Finding:
        """Describe this measure for the controls, as not significant."""
        if not isinstance(self.plan, _PowerPlan):
            return Finding(self.name, self.on_grid, False)

        def per_trial(site: CouplingPlan) -> np.ndarray:
            own = dataclasses.replace(self.plan, signals=site.signals, links=site.links)
            return self.value(own.quiet().trial_sums())

        cells = self.on_grid & (self.plan.kind == "amp_power")
        return Finding(
            self.name,
            cells,
            False,
            per_trial=per_trial,
            remeasure=per_trial,
            skip=NOT_COUPLING,
        )

    @property
    def is_coupling(self) -> bool:
        """Whether this is coupling, which is biased by the amount of data."""
        return not isinstance(self.plan, _PowerPlan)

    def value(self, sums: np.ndarray) -> np.ndarray:
        """Return the band's mean from sums (..., phases, terms, columns)."""
        return mean_over(self.plan.value(sums), self.mask)

    def warn_of_limits(self, seconds: float) -> None:
        """Warn if ``seconds`` of data, or the grid, cannot support the measure."""
        grid = self.plan.grid
        if isinstance(self.plan, _PowerPlan):
            bank = grid.amp if self.plan.kind == "amp_power" else grid.phase
            warn_of_passband(grid.passband, bank.freqs, "power bands")
        else:
            grid.warn_of_limits(seconds)

    def cells(self) -> list[list[float]]:
        """Return the phase and amplitude frequencies that are filtered."""
        return [list(self.plan.grid.phase.freqs), list(self.plan.grid.amp.freqs)]


def band_measures(plan: CouplingPlan, bands: Any, kind: str) -> list[BandMeasure]:
    """Return a measure of one of :data:`BAND_MEASURES` for each band."""
    masks = plan.grid.band_masks(bands)
    measures = []
    for name, mask in masks.items():
        narrowed, cells = plan.restricted_to(mask)
        if kind == "pac":
            measures.append(BandMeasure(name, narrowed, cells, mask))
        else:
            grid = dataclasses.replace(narrowed.grid, leaves_out_cells=False)
            power = _PowerPlan(plan.signals, grid, plan.options, plan.links, kind=kind)
            n_bands = grid.shape[kind == "amp_power"]
            every_band = np.ones((1, n_bands), bool)
            measures.append(BandMeasure(f"{name} {kind}", power, every_band, mask))
    return measures


def band_measure(plan: CouplingPlan, band: Any, kind: str) -> BandMeasure:
    """Return the measure of a single band."""
    measures = band_measures(plan, band, kind)
    if len(measures) > 1:
        raise ValueError("band must be one band. Make a call for each of several.")
    return measures[0]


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
    subject: SubjectPlan,
    bands: Any,
    kinds: list[str],
    own: dict[str, Any],
    n_pooled: int,
    test: SiteTest,
    n_jobs: int | None,
) -> tuple[dict[str, Any], list[Finding], list[list[list[Any]]]]:
    """Return the settings, the measures, and ``test``'s outputs as (sites, measures).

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
            yield list(measure.plan.map_channels(work, n_jobs, "Permutations"))
        for _, values in ready:
            yield [
                test(site, as_sums(column), mean_of_sums, False)
                for site, column in zip(plan.ch_names, values.T, strict=True)
            ]

    by_site = list(zip(*by_measure(), strict=True))
    settings = {
        "measures": names,
        "bands": [measure.name for measure in filtered if measure.is_coupling],
        "cells": [measure.cells() for measure in filtered],
    }
    nowhere = np.zeros(plan.grid.shape, bool)
    findings = [measure.as_finding() for measure in filtered] + [
        Finding(
            name,
            nowhere,
            False,
            per_trial=partial(column_of, plan, values),
            skip=NOT_COUPLING,
        )
        for name, values in ready
    ]
    return (
        settings,
        findings,
        [
            [[outputs[index] for outputs in site] for site in by_site]
            for index in range(len(by_site[0][0]))
        ],
    )


def _test_site(
    measure: BandMeasure, test: SiteTest, site: CouplingPlan
) -> tuple[Any, ...]:
    sums = site.trial_sums()
    return test(site.ch_names[0], sums, measure.value, measure.is_coupling)


def _own_values(subject: SubjectPlan, argument: str) -> np.ndarray:
    values = np.array(subject.given[argument], dtype=float)
    shape = subject.plan.signals.n_epochs, len(subject.plan.links)
    if values.shape != shape or np.isinf(values).any():
        raise ValueError(
            f"The {argument} must be finite or NaN, with shape (epochs, picked "
            f"channels) = {shape}. Its shape is {values.shape}."
        )
    return values


def _count_waves(subject: SubjectPlan, n_jobs: int | None) -> np.ndarray:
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
    counts = np.asarray(detector.fit_transform(plan.signals.source))
    counts = np.where(np.isnan(detector.thresholds_), np.nan, counts)
    return counts[:, [amp for _, amp in plan.links]]


def as_sums(values: np.ndarray) -> np.ndarray:
    """Return totals and counts, on a new last axis, whose sums give means."""
    return np.stack([np.nan_to_num(values), ~np.isnan(values)], axis=-1, dtype=float)


def mean_of_sums(sums: np.ndarray) -> np.ndarray:
    """Return the mean from added :func:`as_sums`, or NaN if nothing was counted."""
    return sums[..., 0] / np.where(sums[..., 1] > 0.5, sums[..., 1], np.nan)


def _power_series(
    bank: FilterBank, traces: Traces, step: int, usable: np.ndarray
) -> np.ndarray:
    """Return each band's power, which is 0 where it is not ``usable``."""
    return (bank.power(traces, step) * usable[..., np.newaxis]).swapaxes(1, 2)


def _phase_power(grid: Grid, traces: Traces, usable: np.ndarray) -> np.ndarray:
    return _power_series(grid.phase, traces, grid.step, usable)


def _amp_power(grid: Grid, traces: Traces, usable: np.ndarray) -> np.ndarray:
    return _power_series(grid.amp, traces, grid.step, usable)


def _no_series(grid: Grid, traces: Traces, usable: np.ndarray) -> np.ndarray:
    return np.empty((len(usable), -(-traces.n_times // grid.step), 0))


def _add_power(
    grid: Grid, slow: np.ndarray, fast: np.ndarray, pool: bool
) -> np.ndarray:
    """Return (rows, 1, bands, 2) from whichever series holds the power."""
    power = slow if slow.size else fast
    totals = np.einsum("rtb->rb", power)
    if power.all():
        counts = np.full(totals.shape, power.shape[1])
    else:
        counts = np.count_nonzero(power, axis=1)
    sums = np.stack([totals, counts], axis=-1)[:, np.newaxis]
    return sums.sum(axis=0, keepdims=True) if pool else sums


def _decibels(sums: np.ndarray) -> np.ndarray:
    return 10 * np.log10(mean_of_sums(sums))


_POWERS = {
    "phase_power": Metric(
        "Power (dB)", _decibels, _phase_power, _no_series, _add_power
    ),
    "amp_power": Metric("Power (dB)", _decibels, _no_series, _amp_power, _add_power),
}


@dataclasses.dataclass(frozen=True)
class _PowerPlan(CouplingPlan):
    kind: str = "amp_power"

    @property
    def metric(self) -> Metric:
        return _POWERS[self.kind]
