"""One block's filtered series, and a record of what its channels lacked."""

import dataclasses

import numpy as np

from ..inputs.flat import warn_of_flat
from ..inputs.signals import Block, Traces
from ..spectral.bank import FilterBank, cumulative_spectrum
from ..utils.checks import quote
from ..utils.log import warn
from .grid import Grid
from .metrics import Metric, Series

_DROPOUT_SECONDS = 0.25


@dataclasses.dataclass
class MissingSignal:
    """Channels that lack signal, noted on any thread and reported once."""

    flat: set[str] = dataclasses.field(default_factory=set)
    dropouts: set[str] = dataclasses.field(default_factory=set)
    empty_bands: set[str] = dataclasses.field(default_factory=set)

    def report(self) -> None:
        """Warn of what was noted, and forget it."""
        warn_of_flat(
            sorted(self.flat),
            "Those windows are left out of pooled results, are NaN on their own, and "
            "are 0 as features.",
        )
        if self.dropouts:
            warn(
                f"The signal is constant for {_DROPOUT_SECONDS:g} s or more in "
                f"{quote(sorted(self.dropouts))}, as in a dropout or clipping, which "
                "makes false coupling. Drop those epochs, or mark the spans BAD, for "
                "example with mne.preprocessing.annotate_amplitude."
            )
        if partly := sorted(self.empty_bands - self.flat):
            warn(
                f"Some bands hold no power in {quote(partly)}, as in a signal without "
                "noise. Their cells are NaN in results, and 0 as features."
            )
        for names in (self.flat, self.dropouts, self.empty_bands):
            names.clear()


class FilteredBlock:
    """One block's series, each computed at most once."""

    def __init__(self, block: Block, grid: Grid, missing: MissingSignal) -> None:
        self._block, self._grid, self._missing = block, grid, missing
        self._channels: dict[int, tuple[Traces, np.ndarray]] = {}
        self._series: dict[tuple[int, Series], np.ndarray] = {}

    def series(
        self, link: tuple[int, int], metric: Metric
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the first channel's slow series, and the second's fast series."""
        slow = self.one_series(link[0], metric.slow, self._grid.phase)
        return slow, self.one_series(link[1], metric.fast, self._grid.amp)

    def one_series(self, channel: int, make: Series, bank: FilterBank) -> np.ndarray:
        """Return a series of one channel, blanked where ``bank`` finds no power."""
        if (channel, make) not in self._series:
            traces, spectrum = self._read(channel)
            usable = bank.holds_power(spectrum)
            if not usable.all():
                self._missing.empty_bands.add(self._block.ch_names[channel])
            self._series[channel, make] = make(self._grid, traces, usable)
        return self._series[channel, make]

    def has_phase(self, channel: int) -> np.ndarray:
        """Mark the rows in which any phase band of a channel holds power."""
        return np.asarray(self._grid.phase.holds_power(self._read(channel)[1]).any(1))

    def _read(self, channel: int) -> tuple[Traces, np.ndarray]:
        if channel not in self._channels:
            traces, name = self._block.traces(channel), self._block.ch_names[channel]
            spectrum = cumulative_spectrum(traces, self._grid.phase, self._grid.amp)
            varies = spectrum[:, -1] > 0
            if not varies.all():
                self._missing.flat.add(name)
            length = max(int(_DROPOUT_SECONDS * self._grid.phase.sfreq) + 2, 3)
            if _stands_still(traces, varies, length):
                self._missing.dropouts.add(name)
            self._channels[channel] = traces, spectrum
        return self._channels[channel]


def _stands_still(traces: Traces, rows: np.ndarray, length: int) -> bool:
    """Tell whether any marked row's window holds ``length`` equal samples in a row."""
    # Any such run covers three of these samples, so few rows need a closer look.
    times = np.arange(0, traces.n_times, length // 3)
    firsts = traces.starts + traces.data.shape[1] * np.arange(len(rows))
    probes = traces.data.take(firsts[:, np.newaxis] + times)
    same = probes[:, 1:] == probes[:, :-1]
    same = same[:, 1:] & same[:, :-1]
    for row in np.flatnonzero(same.any(axis=1) & rows):
        x = traces.data[row, traces.starts[row] :][: traces.n_times]
        changes = np.flatnonzero(x[1:] != x[:-1])
        if np.diff(changes, prepend=-1, append=len(x) - 1).max() >= length:
            return True
    return False
