"""Running a metric over an input: by block for speed, or by channel for statistics."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

import mne
import numpy as np
import pandas as pd

from ..inputs.evoked import without_evoked
from ..inputs.signals import Block, Signals, as_signals
from ..inputs.sites import describe_sites, map_sites
from ..utils.checks import UnsuitableDataError, check_memory, check_option, quote
from ..utils.log import progress_bar
from ..utils.parallel import thread_map
from .filtered import FilteredBlock, MissingSignal
from .grid import Grid, make_grid
from .metrics import METRICS, Metric
from .options import CouplingOptions
from .series import sparse_phasors

Output = TypeVar("Output")


class Piece(NamedTuple):
    """A few windows of one channel or pair, filtered for a metric.

    ``slow`` and ``fast`` are (rows, times, ...) at :attr:`CouplingPlan.rate`. They can
    be sliced, reordered or shifted along those two axes before they are added up.
    """

    epochs: np.ndarray
    slow: np.ndarray
    fast: np.ndarray


@dataclasses.dataclass(frozen=True)
class CouplingPlan:
    """An input, a grid and a metric, all checked. See :func:`plan_coupling`.

    A *link* is what one map is about: a channel, or a (phase, amplitude) pair of them.
    """

    signals: Signals
    grid: Grid
    options: CouplingOptions
    links: list[tuple[int, int]]
    _missing: MissingSignal = dataclasses.field(default_factory=MissingSignal)

    @property
    def metric(self) -> Metric:
        """The chosen row of the table of metrics."""
        return METRICS[self.options.method]

    @property
    def ch_names(self) -> list[str]:
        """The name of each link."""
        names = self.signals.ch_names
        return [
            names[a] if p == a else f"{names[p]} -> {names[a]}" for p, a in self.links
        ]

    @property
    def step(self) -> int:
        """The input samples for each sample of a :class:`Piece`."""
        sparse = self.metric.slow is sparse_phasors
        return self.grid.step * (self.grid.stride if sparse else 1)

    @property
    def rate(self) -> float:
        """The samples a second in a :class:`Piece`."""
        return self.signals.sfreq / self.step

    @property
    def durations(self) -> np.ndarray:
        """The scored seconds of each link, over all epochs."""
        return self.signals.link_durations(self.links)

    def make_info(self) -> mne.Info:
        """Return a new Info with a channel for each link."""
        info = self.signals.make_info()
        if self.options.pairs is None:
            return info
        types = info.get_channel_types()
        link_types = [types[amp] for _, amp in self.links]
        return mne.create_info(self.ch_names, info["sfreq"], link_types)

    def describe_sites(self, subject: Any = 0, info: Any = None) -> pd.DataFrame:
        """Return the table of sites. A pair lies where its amplitude is taken.

        An ``info`` from :meth:`make_info` spares the making of another.
        """
        if self.options.pairs is None:
            return describe_sites(info or self.make_info(), subject)
        channels = describe_sites(self.signals.make_info(), subject)
        sites = channels.iloc[[amp for _, amp in self.links]]
        return sites.assign(channel=self.ch_names).reset_index(drop=True)

    def with_method(self, method: str) -> Self:
        """Return this plan under another metric."""
        options = dataclasses.replace(self.options, method=method)
        return dataclasses.replace(self, options=options)

    def with_evoked(self, how: str, conditions: Any = None) -> "CouplingPlan":
        """Return a plan of the untouched samples under another rule for ``evoked``.

        ``conditions`` has an integer for each epoch, by default its event type. Epochs
        with a negative one stay as they are.
        """
        if how == self.options.evoked == "keep":
            return self
        signals = without_evoked(self.signals, how, self.options.anchor, conditions)
        options = dataclasses.replace(self.options, evoked=how)
        return dataclasses.replace(self, signals=signals, options=options)

    def quiet(self) -> Self:
        """Return this plan for a second look, without its warning of flat data."""
        return dataclasses.replace(self, _missing=MissingSignal())

    def restricted_to(self, mask: np.ndarray) -> tuple[Self, np.ndarray]:
        """Return a plan that filters only what a mask's cells need, and its mask."""
        phases, amps = (np.asarray(mask.any(axis=axis)) for axis in (1, 0))
        plan = dataclasses.replace(self, grid=self.grid.subset(phases, amps))
        return plan, mask[np.ix_(phases, amps)]

    def one_cell(self, phase: Any, amp: Any) -> Self:
        """Return the plan of the cell with these two indices."""
        mask = np.zeros(self.grid.shape, bool)
        mask[phase, amp] = True
        return self.restricted_to(mask)[0]

    def add_up(self, slow: np.ndarray, fast: np.ndarray, *, pool: bool) -> np.ndarray:
        """Return sums (rows, phases, terms, columns); one float64 row if pooled."""
        return self.metric.add_up(self.grid, slow, fast, pool)

    def value(self, sums: np.ndarray) -> np.ndarray:
        """Return the metric as (..., phases, amplitudes) from sums, or sums of sums."""
        return self.grid.blank(self.metric.value(sums))

    def warn_of_limits(self, *, pool: bool, as_features: bool = False) -> None:
        """Warn of a grid that the windows, or the data's filters, cannot support."""
        seconds = (self.durations if pool else self.signals.durations).min()
        self.grid.warn_of_limits(seconds, as_features=as_features)

    def pieces(self) -> Iterator[Piece]:
        """Yield the first link's windows in order, filtered."""
        for block, _ in self.blocks(self.links[:1]):
            slow, fast = FilteredBlock(block, self.grid, self._missing).series(
                self.links[0], self.metric
            )
            yield Piece(block.epochs, slow, fast)

    def fast_series(self) -> Iterator[np.ndarray]:
        """Yield each piece's ``fast``, less the rows that have no phase to go with."""
        phase, amp = self.links[0]
        for block, _ in self.blocks(self.links[:1]):
            filtered = FilteredBlock(block, self.grid, self._missing)
            fast = filtered.one_series(amp, self.metric.fast, self.grid.amp)
            has_phase = filtered.has_phase(phase)
            yield fast if has_phase.all() else fast[has_phase]

    def once(self, measure: Callable[["CouplingPlan"], Output]) -> Output:
        """Return ``measure(self)``, which must depend on the samples alone.

        A plan that several analyses share remembers it.
        """
        return measure(self)

    def trial_sums(self) -> np.ndarray:
        """Return the first link's sums for each epoch, which add over epochs."""
        return self.add_up_epochs(self.pieces())

    def add_up_epochs(self, pieces: Iterator[Piece]) -> np.ndarray:
        """Return the sums of each epoch, from all of one link's pieces."""
        total = None
        for epochs, slow, fast in pieces:
            sums = self.add_up(slow, fast, pool=False)
            if total is None:
                shape = self.signals.n_epochs, *sums.shape[1:]
                check_memory(
                    sums[0].nbytes * shape[0],
                    "One channel's per-trial sums",
                    "Use fewer frequencies or epochs.",
                )
                total = np.zeros(shape, float if self.signals.is_raw else sums.dtype)
            total[epochs] += sums
        return np.asarray(total)

    def map_channels(
        self,
        function: Callable[["CouplingPlan"], Output],
        n_jobs: int | None,
        label: str,
    ) -> Iterator[Output]:
        """Call ``function`` on a plan of each link alone, on threads, in order."""
        if self.options.pairs is None:
            parts = ((signals, (0, 0)) for signals in self.signals.by_channel())
        else:
            parts = (
                (self.signals.select(ab), (0, int(ab[0] != ab[1]))) for ab in self.links
            )
        plans = (dataclasses.replace(self, signals=s, links=[ab]) for s, ab in parts)
        yield from map_sites(function, plans, len(self.links), n_jobs, label)
        self._missing.report()

    def map_blocks(
        self,
        function: Callable[[Callable[[Metric], tuple[np.ndarray, np.ndarray]]], Output],
        n_jobs: int | None,
    ) -> Iterator[tuple[np.ndarray, int, Output]]:
        """Yield ``(epochs, link, function(series))`` for every block of every link.

        ``series(metric)`` gives that block's slow and fast series.
        """

        def work(task: tuple[Block, list[int]]) -> list[tuple[Any, int, Output, int]]:
            block, group = task
            filtered = FilteredBlock(block, self.grid, self._missing)
            size = int((block.windows.stop - block.windows.start).sum())
            return [
                (
                    block.epochs,
                    i,
                    function(partial(filtered.series, self.links[i])),
                    size,
                )
                for i in group
            ]

        # Pairs go together, so that a channel in several of them is filtered once.
        paired = self.options.pairs is not None
        tasks = (
            (block, group)
            for block, links in self.blocks(self.links)
            for group in ([links] if paired else [[link] for link in links])
        )
        total = round(self.durations.sum() * self.signals.sfreq)
        with progress_bar(total, "Comodulogram") as bar:
            for outputs in thread_map(work, tasks, n_jobs):
                for epochs, link, output, size in outputs:
                    yield epochs, link, output
                    bar.update(size)
        self._missing.report()

    def map_epochs(
        self,
        add_up: Callable[[Any], tuple[np.ndarray, ...]],
        measure: Callable[..., Output],
        n_jobs: int | None,
    ) -> Iterator[tuple[np.ndarray, int, Output]]:
        """Yield ``(epochs, link, measure(*add_up(series)))`` for whole epochs."""
        if not self.signals.in_pieces:
            yield from self.map_blocks(lambda series: measure(*add_up(series)), n_jobs)
            return
        # Long epochs come in several pieces, whose sums are joined before measuring.
        outputs = self.map_blocks(add_up, n_jobs)
        for epoch, pieces in itertools.groupby(outputs, lambda output: output[0][0]):
            totals: dict[int, list[np.ndarray]] = {}
            for _, link, sums in pieces:
                before = totals.get(link, [np.zeros(1)] * len(sums))
                totals[link] = [a + b for a, b in zip(before, sums, strict=True)]
            for link, total in totals.items():
                yield np.array([epoch]), link, measure(*total)

    def blocks(self, links: list[tuple[int, int]]) -> Iterator[tuple[Block, list[int]]]:
        """Read the windows with the filters' context, each block with its links."""
        margin = self.grid.phase.reach + self.grid.amp.reach
        return self.signals.blocks_for(links, margin=margin, step=self.step)


def plan_coupling(inst: Any, **keywords: Any) -> CouplingPlan:
    """Check an input and any :class:`CouplingOptions`, and read no samples yet.

    A plan is returned as it is, which lets several analyses share its sums.
    """
    if isinstance(inst, CouplingPlan) and not keywords:
        return inst
    options = CouplingOptions.from_keywords(keywords)
    signals = as_signals(
        inst,
        sfreq=options.sfreq,
        picks=channels_needed(options),
        tmin=options.tmin,
        tmax=options.tmax,
        anchor=options.anchor,
        lookahead=options.lookahead,
    )
    return plan_for(signals, options).with_evoked(options.evoked)


def channels_needed(options: CouplingOptions) -> Any:
    """Return the picks, or the channels of the pairs in their first-seen order."""
    if options.pairs is None:
        return options.picks
    return list(dict.fromkeys(end for pair in _pairs(options) for end in pair))


def plan_for(signals: Signals, options: CouplingOptions) -> CouplingPlan:
    """Return the plan for signals that were picked by :func:`channels_needed`."""
    check_option("method", options.method, METRICS)
    grid = make_grid(
        signals.sfreq,
        phase_freqs=options.phase_freqs,
        amp_freqs=options.amp_freqs,
        phase_fwhm=options.phase_fwhm,
        amp_fwhm=options.amp_fwhm,
        filters=options.filters,
        n_cycles=options.n_cycles,
        n_bins=options.n_bins,
        passband=signals.source.passband,
    )
    links = [(i, i) for i in range(len(signals.picks))]
    if options.pairs is not None:
        ends = channels_needed(options)
        if isinstance(ends[0], str) and ends != signals.ch_names:
            raise ValueError(f"pairs must name channels, not types: {quote(ends)}.")
        links = [(ends.index(p), ends.index(a)) for p, a in _pairs(options)]
    plan = CouplingPlan(signals, grid, options, links)
    if signals.is_raw and (empty := plan.durations == 0).any():
        raise UnsuitableDataError(
            "BAD annotations leave no time at which both channels of "
            f"{quote(np.array(plan.ch_names)[empty])} are good. Leave out such pairs."
        )
    return plan


def _pairs(options: CouplingOptions) -> list[tuple[Any, Any]]:
    if options.picks is not None:
        raise ValueError("pairs already says which channels to use. Leave out picks.")
    table = np.array(options.pairs, dtype=object)
    if table.ndim != 2 or table.shape[1] != 2 or not table.size:
        raise ValueError(
            "pairs must be a list of (phase channel, amplitude channel), got "
            f"{options.pairs!r}."
        )
    pairs = [(phase, amp) for phase, amp in table]
    if len(set(pairs)) < len(pairs):
        raise ValueError("pairs lists a pair twice.")
    return pairs
