"""What is measured at a site: one band's coupling, or the power under its filters.

Every measure is a function of sums that add over trials and time, as the metrics are.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ..coupling.bands import band_masks, mean_over
from ..coupling.grid import Grid
from ..coupling.metrics import Metric
from ..coupling.plan import CouplingPlan
from ..inputs.signals import Traces

BAND_MEASURES = ("pac", "phase_power", "amp_power")


class BandMeasure(NamedTuple):
    """A plan that filters one band alone, and the cells that are averaged."""

    name: str
    plan: CouplingPlan
    mask: np.ndarray

    @property
    def is_coupling(self) -> bool:
        """Whether this is coupling, which is biased by the amount of data."""
        return not isinstance(self.plan, _PowerPlan)

    def value(self, sums: np.ndarray) -> np.ndarray:
        """Return the band's mean from sums (..., phases, terms, columns)."""
        return mean_over(self.plan.value(sums), self.mask)

    def position(self, site: CouplingPlan) -> int:
        """Return the place among the sites of one that ``map_channels`` hands out."""
        return self.plan.ch_names.index(site.ch_names[0])

    def warn_of_limits(self, seconds: float) -> None:
        """Warn if ``seconds`` of data, or the grid, cannot support the coupling."""
        if self.is_coupling:
            lowpass = self.plan.signals.source.info["lowpass"]
            self.plan.grid.warn_of_limits(seconds, lowpass)

    def cells(self) -> list[list[float]]:
        """Return the phase and amplitude frequencies that are filtered."""
        return [list(self.plan.grid.phase.freqs), list(self.plan.grid.amp.freqs)]


def band_measures(plan: CouplingPlan, bands: Any, kind: str) -> list[BandMeasure]:
    """Return a measure of one of :data:`BAND_MEASURES` for each band."""
    masks = band_masks(bands, plan.grid.phase_freqs, plan.grid.amp_freqs)
    measures = []
    for name, mask in masks.items():
        phases, amps = (np.asarray(mask.any(axis=axis)) for axis in (1, 0))
        grid = plan.grid.subset(phases, amps)
        if kind == "pac":
            narrowed = dataclasses.replace(plan, grid=grid)
            measures.append(BandMeasure(name, narrowed, mask[np.ix_(phases, amps)]))
        else:
            power = _PowerPlan(plan.signals, grid, plan.options, plan.links, kind=kind)
            n_bands = grid.shape[kind == "amp_power"]
            every_band = np.ones((1, n_bands), bool)
            measures.append(BandMeasure(f"{name} {kind}", power, every_band))
    return measures


def band_measure(plan: CouplingPlan, band: Any, kind: str) -> BandMeasure:
    """Return the measure of a single band."""
    measures = band_measures(plan, band, kind)
    if len(measures) > 1:
        raise ValueError("band must be one band. Make a call for each of several.")
    return measures[0]


def as_sums(values: np.ndarray) -> np.ndarray:
    """Return totals and counts, on a new last axis, whose sums give means."""
    return np.stack([np.nan_to_num(values), ~np.isnan(values)], axis=-1, dtype=float)


def mean_of_sums(sums: np.ndarray) -> np.ndarray:
    """Return the mean from added :func:`as_sums`, or NaN if nothing was counted."""
    return sums[..., 0] / np.where(sums[..., 1] > 0.5, sums[..., 1], np.nan)


def _power_series(power: np.ndarray, usable: np.ndarray) -> np.ndarray:
    power[~usable] = np.nan
    return power.swapaxes(1, 2)


def _phase_power(grid: Grid, traces: Traces, usable: np.ndarray) -> np.ndarray:
    return _power_series(grid.phase.power(traces, grid.step), usable)


def _amp_power(grid: Grid, traces: Traces, usable: np.ndarray) -> np.ndarray:
    return _power_series(grid.amp.power(traces, grid.step), usable)


def _no_series(grid: Grid, traces: Traces, usable: np.ndarray) -> np.ndarray:
    return np.empty((len(usable), -(-traces.n_times // grid.step), 0))


def _add_power(
    grid: Grid, slow: np.ndarray, fast: np.ndarray, pool: bool
) -> np.ndarray:
    """Return (rows, 1, bands, 2) from whichever series holds the power."""
    power = slow if slow.size else fast
    totals = np.einsum("rtb->rb", power)
    sums = np.empty((len(power), 1, power.shape[2], 2))
    sums[:, 0, :, 0], sums[:, 0, :, 1] = (
        np.fmax(totals, 0),
        power.shape[1] * (totals >= 0),
    )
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
