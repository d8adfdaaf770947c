"""Measuring a finding's cells again, trial by trial, without a confound."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np

from ..coupling.bands import mean_over
from ..coupling.plan import CouplingPlan
from ..inference.summaries import mean_of_valid
from ..kernels.binning import phase_vectors
from ..kernels.pooling import is_empty
from .check import Predictor

_FEWEST_EPOCHS = 8  # With fewer, coupling by itself is measured in segments.
_SEGMENT_SECONDS, _SEGMENT_CYCLES = 0.5, 4  # It lasts the longer of these.
_N_PARTS = 32  # Segments are dealt into this many, which bounds memory.


class Retest:
    """One site's finding. Each method gives the share of its effect that remains."""

    def __init__(
        self, site: CouplingPlan, cells: np.ndarray, predictor: Predictor | None
    ) -> None:
        if predictor is None:
            site = site.with_method("mi")  # Its bins also give the preferred phase.
        self.site, self._cells = site.quiet().restricted_to(cells)
        self.predictor = predictor
        self._by_epoch = (
            predictor is not None or site.signals.n_epochs >= _FEWEST_EPOCHS
        )

    def per_trial(self) -> np.ndarray:
        """Return the coupling that each trial contributes."""
        return self._values(self._measured[0])

    @property
    def vectors(self) -> np.ndarray:
        """The pull of amplitude towards a phase, in each trial or segment in turn."""
        return self._measured[1]

    def without_evoked(self) -> float:
        """Regress each group's mean response out of its trials."""
        return self._share(self._add_up(_regressed(self.site, self.predictor))[0])

    def without_trials(self, epochs: np.ndarray) -> float:
        """Leave out some whole epochs."""
        sums = self._measured[0].copy()
        sums[epochs] = 0
        return self._share(sums)

    def without_samples(self, dropped: Iterable[np.ndarray]) -> float:
        """Leave out the samples that a mask (rows, times) for each piece marks."""
        whole, vectors, kept = self._add_up(self.site, iter(dropped))
        self._measured = whole, vectors  # From the same pass of the filters.
        return self._share(kept)

    @functools.cached_property
    def _measured(self) -> tuple[np.ndarray, np.ndarray]:
        return self._add_up(self.site)[:2]

    def _share(self, sums: np.ndarray) -> float:
        before, after = (self._effect(s) for s in (self._measured[0], sums))
        return after / before if before else np.nan

    def _effect(self, sums: np.ndarray) -> float:
        if self.predictor is None:
            return max(float(mean_of_valid(self._values(sums))), 0.0)
        return self.predictor.effect(self._values(sums))

    def _values(self, sums: np.ndarray) -> np.ndarray:
        if self.predictor is None:
            return self._jackknife(sums)
        sums = sums[self.predictor.trials]
        if not self.predictor.pooled:
            return self._coupling(sums)
        first = (self.predictor.values > 0) & self.predictor.has_two_groups
        values = np.empty(len(sums))
        for group in first, ~first:
            values[group] = self._jackknife(sums[group])
        return values

    def _jackknife(self, sums: np.ndarray) -> np.ndarray:
        """Return pseudo-values, whose mean is the pooled coupling less its bias."""
        used = ~is_empty(sums)
        values, count = np.full(len(sums), np.nan), used.sum()
        if count > 1:
            total = sums.sum(axis=0, dtype=float)
            without = self._coupling(total - sums[used])
            values[used] = count * self._coupling(total) - (count - 1) * without
        return values

    def _coupling(self, sums: np.ndarray) -> np.ndarray:
        return mean_over(self.site.value(sums), self._cells)

    def _add_up(
        self, site: CouplingPlan, dropped: Iterator[np.ndarray] | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each epoch's or part's sums, :attr:`vectors`, and the sums kept."""
        if self._by_epoch and dropped is None:
            sums = site.trial_sums()
            return sums, self._vectors(sums), sums
        totals, vectors, count = np.empty(0), [], 0
        seconds = max(_SEGMENT_SECONDS, _SEGMENT_CYCLES / site.grid.phase_freqs.min())
        for epochs, slow, fast in site.pieces():
            lost = np.zeros(slow.shape[:2], bool) if dropped is None else next(dropped)
            if not self._by_epoch:
                length = min(round(seconds * site.rate), slow.shape[1])
                slow, fast, lost = (_segments(x, length) for x in (slow, fast, lost))
                epochs = (count + np.arange(len(slow))) % _N_PARTS
                count += len(slow)
            sums = site.add_up(slow, fast, pool=False)
            if not totals.size:
                n_rows = site.signals.n_epochs if self._by_epoch else _N_PARTS
                totals = np.zeros((2, n_rows, *sums.shape[1:]), sums.dtype)
            np.add.at(totals[0], epochs, sums)
            vectors.append(self._vectors(sums))
            for row in np.flatnonzero(lost.any(axis=1)):
                kept = [
                    x[row : row + 1].compress(~lost[row], axis=1) for x in (slow, fast)
                ]
                sums[row] = site.add_up(*kept, pool=False) if kept[0].size else 0
            np.add.at(totals[1], epochs, sums)
        return totals[0], np.concatenate(vectors), totals[1]

    def _vectors(self, sums: np.ndarray) -> np.ndarray:
        if self.predictor is not None:
            return np.empty(0, complex)
        return phase_vectors(sums)[:, self._cells].sum(axis=1)


@dataclasses.dataclass(frozen=True)
class TrialRetest:
    """Do as :class:`Retest` for a finding that rests on one value of each epoch."""

    measure: Callable[[], np.ndarray]
    predictor: Predictor | None  # None if the finding is that the mean is above 0.
    site: CouplingPlan | None = None
    remeasure: Callable[[CouplingPlan], np.ndarray] | None = None

    def per_trial(self) -> np.ndarray:
        """Return the value of each trial that takes part."""
        trials = slice(None) if self.predictor is None else self.predictor.trials
        return self._values[trials]

    def without_evoked(self) -> float:
        """Regress each group's mean response out of its trials, or else give NaN."""
        if self.site is None or self.remeasure is None:
            return np.nan
        return self._share(self.remeasure(_regressed(self.site, self.predictor)))

    def without_trials(self, epochs: np.ndarray) -> float:
        """Leave out some epochs."""
        values = self._values.astype(float)
        values[epochs] = np.nan
        return self._share(values)

    @functools.cached_property
    def _values(self) -> np.ndarray:
        return self.measure()

    def _share(self, values: np.ndarray) -> float:
        before = self._effect(self._values)
        return self._effect(values) / before if before else np.nan

    def _effect(self, values: np.ndarray) -> float:
        if self.predictor is None:
            return float(mean_of_valid(values))
        return self.predictor.effect(values[self.predictor.trials])


AnyRetest: TypeAlias = Retest | TrialRetest


def _regressed(site: CouplingPlan, predictor: Predictor | None) -> CouplingPlan:
    groups = np.zeros(site.signals.n_epochs, int)
    if predictor is not None and predictor.has_two_groups:
        # As a third group, a few unused trials would set the size of every mean.
        groups[:] = -1
        groups[predictor.trials] = predictor.values > 0
    return site.quiet().with_evoked("regress", groups)


def _segments(series: np.ndarray, length: int) -> np.ndarray:
    whole = series[:, : series.shape[1] // length * length]
    return np.ascontiguousarray(whole).reshape(-1, length, *series.shape[2:])
