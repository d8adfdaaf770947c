"""One site's filtered trials and their sums, made once for all of its analyses.

They take 40 kB a trial on the default grid, and as much again for each second of it.
So only one site's are held at a time.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np

from ..kernels.envelopes import take_lanes
from ..kernels.simd import LANES
from .edges import edge_excess
from .plan import CouplingPlan, Output, Piece

_MOST_BYTES_HELD = 64e6  # The series of more data are filtered when needed.


class TrialSums:
    """The sums of a one-site plan over its whole grid, made when first needed."""

    def __init__(self, plan: CouplingPlan, keeps_series: bool) -> None:
        self.plan, self._keeps_series = plan, keeps_series
        self.edge_excess: Any = 0.0  # Filled in with the sums.
        self.measured: dict[Callable[..., Any], Any] = {}
        self._held: list[Piece] | None = None  # None until they are first asked for.

    @functools.cached_property
    def sums(self) -> np.ndarray:
        """The sums of each epoch, as (epochs, phases, terms, columns)."""
        sums = self.plan.add_up_epochs(self._pieces())
        if not self._keeps_series:
            self._held = []
        return sums

    @property  # Until Python 3.12, all threads share the lock of a cached property.
    def held(self) -> list[Piece]:
        """The filtered series if they are bins and envelopes, and small; else none."""
        if self._held is None:
            plan, (n_phases, n_amps) = self.plan, self.plan.grid.shape
            per_sample = n_phases + 4 * (n_amps + LANES)
            is_small = plan.durations.sum() * plan.rate * per_sample <= _MOST_BYTES_HELD
            self._held = [*plan.pieces()] if plan.metric.is_binned and is_small else []
        return self._held

    def _pieces(self) -> Iterator[Piece]:
        for piece in self.held or self.plan.pieces():
            if self.plan.metric.is_binned:
                self.edge_excess += edge_excess(self.plan, piece.fast)
            yield piece


@dataclasses.dataclass(frozen=True, kw_only=True)
class SummedPlan(CouplingPlan):
    """A one-site plan that filters once. So do the plans of bands made from it."""

    whole: TrialSums

    @classmethod
    def of(cls, plan: CouplingPlan, *, keeps_series: bool = True) -> Self:
        """Return ``plan``, with its sums shared, unless they are already.

        Without ``keeps_series``, the filtered series go once the sums are made.
        """
        if isinstance(plan, cls):
            return plan
        return cls(**vars(plan), whole=TrialSums(plan, keeps_series))

    def with_evoked(self, how: str, conditions: Any = None) -> CouplingPlan:
        """Return a plan under another rule, which has no share in these sums."""
        if how == self.options.evoked == "keep":
            return self
        fields = {name: value for name, value in vars(self).items() if name != "whole"}
        return CouplingPlan(**fields).with_evoked(how, conditions)

    def once(self, measure: Callable[[CouplingPlan], Output]) -> Output:
        """Return ``measure(self)``, or what it gave before."""
        if not self._has_same_samples:
            return measure(self)
        if measure not in self.whole.measured:
            self.whole.measured[measure] = measure(self)
        return self.whole.measured[measure]

    def pieces(self) -> Iterator[Piece]:
        """Yield this plan's bands of the whole grid's series."""
        if not (held := self._held):
            yield from super().pieces()
            return
        phases, amps = self._bands
        for epochs, slow, fast in held:
            yield Piece(
                epochs,
                slow if phases.all() else slow.compress(phases, axis=2),
                fast if amps.all() else take_lanes(fast, amps),
            )

    def fast_series(self) -> Iterator[np.ndarray]:
        """Yield each piece's ``fast``, less the rows that have no phase to go with."""
        if not self._held:
            yield from super().fast_series()
            return
        for _, slow, fast in self.pieces():
            has_phase = (slow[:, 0] < self.grid.n_bins).any(axis=1)
            yield fast if has_phase.all() else fast[has_phase]

    def trial_sums(self) -> np.ndarray:
        """Return this plan's cells of the whole grid's sums."""
        source = self.whole.plan
        are_binned = self.metric.is_binned and source.metric.is_binned
        is_alike = are_binned or self.metric is source.metric
        if not (is_alike and self._has_same_samples):
            return super().trial_sums()
        sums = self.whole.sums
        if self.grid.shape == source.grid.shape:
            return sums
        phases, amps = self._bands
        # Any columns past the amplitudes belong to the phase band.
        columns = np.pad(amps, (0, sums.shape[-1] - len(amps)), constant_values=True)
        return sums.compress(phases, axis=1).compress(columns, axis=-1)

    @property
    def _held(self) -> list[Piece]:
        is_alike = self.metric.is_binned and self._has_same_samples
        return self.whole.held if is_alike else []

    @property
    def _has_same_samples(self) -> bool:
        """Whether no analysis has given this plan other data or windows."""
        own, whole = self.signals, self.whole.plan.signals
        is_same = type(own) is type(whole) and own.source.read is whole.source.read
        return is_same and np.array_equal(own.windows, whole.windows)

    @property
    def _bands(self) -> tuple[np.ndarray, np.ndarray]:
        """Mark this plan's phase and amplitude bands on the whole grid."""
        whole = self.whole.plan.grid
        return (
            np.isin(whole.phase_freqs, self.grid.phase_freqs),
            np.isin(whole.amp_freqs, self.grid.amp_freqs),
        )
