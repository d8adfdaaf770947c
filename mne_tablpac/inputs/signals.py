"""The one internal form of every input, read a block at a time."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import mne
import numpy as np
import pandas as pd

from ..utils.checks import UnsuitableDataError, quote
from ..utils.log import warn
from ..utils.privacy import without_identity
from .caveats import warn_of_marked_epochs, warn_of_projectors
from .gaps import Gap, Gaps
from .metadata import trial_numbers, trial_values
from .picks import resolve_picks
from .sources import Source, open_source
from .windows import (
    Windows,
    find_windows,
    first_sample_from,
    split_windows,
    without_gaps,
)

#: The options of :func:`as_signals`, which every estimator has as parameters.
SIGNAL_OPTIONS = ("sfreq", "picks", "tmin", "tmax", "anchor", "lookahead")
PIECE_SECONDS = 64.0  # Longer windows come in pieces, which bounds memory.
_BLOCK_SECONDS = 64.0  # Enough to hide Python's overhead, yet near the CPU's cache.
_LONG_BLOCK_SECONDS = 160.0
_LOAD_BYTES = 2.5e8


class Traces(NamedTuple):
    """One channel's samples around a few windows of equal length.

    Row ``i`` is scored over ``starts[i] : starts[i] + n_times``, and may be read from
    0 up to ``ends[i]``.
    """

    data: np.ndarray  # (rows, samples), float64, finite, and the holder's own copy
    starts: np.ndarray
    ends: np.ndarray
    n_times: int

    def scored(self) -> np.ndarray:
        """Return the windows alone, as ``(rows, n_times)``."""
        spans = np.lib.stride_tricks.sliding_window_view(self.data, self.n_times, 1)
        return spans[np.arange(len(self.data)), self.starts]

    def is_flat(self) -> np.ndarray:
        """Mark the rows whose window holds one value throughout."""
        return np.ptp(self.scored(), axis=1) == 0

    def widened(self, before: int, after: int) -> "Traces":
        """Return these traces with a wider window, which filters pad as needed."""
        return self._replace(
            starts=self.starts - before, n_times=self.n_times + before + after
        )


@dataclasses.dataclass(frozen=True)
class Block:
    """A few consecutive epochs, or one piece of a long window, on every channel."""

    windows: Windows
    offset: int  # The sample of the epoch at which ``data`` begins.
    data: Sequence[np.ndarray]
    ch_names: list[str]
    source: Source

    @property
    def epochs(self) -> np.ndarray:
        """The epoch of each row. All pieces of a Raw belong to epoch 0."""
        return self.windows.epoch

    def traces(self, channel: int) -> Traces:
        """Return one channel's samples, checked to be finite."""
        if np.iscomplexobj(self.data[channel]):
            raise ValueError("The data are complex. Pass the real, unfiltered signal.")
        data = np.array(self.data[channel], dtype=np.float64, order="C")
        ends = np.minimum(self.windows.high - self.offset, data.shape[1])
        if not np.isfinite(data).all():
            faults = ~np.isfinite(data) & (np.arange(data.shape[1]) < ends[:, None])
            if faults.any():
                raise ValueError(self._describe_fault(channel, *np.argwhere(faults)[0]))
            data[~np.isfinite(data)] = 0.0  # Past the ends, and so never read.
        n_times = int(self.windows.stop[0] - self.windows.start[0])
        return Traces(data, self.windows.start - self.offset, ends, n_times)

    def _describe_fault(self, channel: int, row: int, sample: int) -> str:
        source = self.source
        time = source.first_time + (self.offset + sample) / source.info["sfreq"]
        where, cure = f" in epoch {self.epochs[row]}", "Drop the epoch"
        if source.raw is not None:
            where, cure = "", "Cover the span with a BAD annotation"
        return (
            f"Channel {self.ch_names[channel]!r} has a NaN or infinite sample{where} "
            f"at {time:.3f} s. {cure}, or leave the channel out with picks."
        )


@dataclasses.dataclass(frozen=True)
class Signals:
    """The picked channels and scored windows of an input. See :func:`as_signals`.

    The channels of a Raw can have ``BAD`` spans of their own. ``windows``,
    ``durations`` and :meth:`blocks` then hold what is good on all of them at once.
    :meth:`select`, :meth:`by_channel` and :meth:`blocks_for` give each its own.
    """

    source: Source
    picks: np.ndarray
    windows: Windows
    # Only where the channels differ: the window before any gap, and the gaps.
    uneven: tuple[Windows, Gaps] | None = None
    block_seconds: float = _BLOCK_SECONDS  # Of the epochs that are read together.

    @property
    def sfreq(self) -> float:
        """The sampling rate in Hz."""
        return float(self.source.info["sfreq"])

    @property
    def ch_names(self) -> list[str]:
        """The picked channels."""
        names = self.source.info["ch_names"]
        return [names[pick] for pick in self.picks]

    @property
    def n_epochs(self) -> int:
        """The number of epochs, which is 1 for a Raw."""
        return self.source.n_epochs

    @property
    def is_raw(self) -> bool:
        """Whether the input is a continuous recording."""
        return self.source.raw is not None

    @property
    def durations(self) -> np.ndarray:
        """The scored seconds of each epoch."""
        lengths = self.windows.stop - self.windows.start
        return np.bincount(self.windows.epoch, lengths, self.n_epochs) / self.sfreq

    @property
    def in_pieces(self) -> bool:
        """Whether a block is a piece of an epoch, rather than whole epochs."""
        longest = (self.windows.stop - self.windows.start).max(initial=0)
        return self.is_raw or longest > int(PIECE_SECONDS * self.sfreq)

    def make_info(self) -> mne.Info:
        """Return a new Info of the picked channels, which names no person or date."""
        return without_identity(
            mne.pick_info(self.source.info, self.picks, verbose=False)
        )

    def values(self, source: Any, *, argument: str) -> pd.Series:
        """Return a metadata column, or an array, as one value per epoch."""
        metadata = self.source.metadata
        return trial_values(metadata, source, self.n_epochs, argument=argument)

    def numbers(self, source: Any, *, argument: str) -> np.ndarray:
        """Return :meth:`values` as floats, with NaN for what is missing."""
        metadata = self.source.metadata
        return trial_numbers(metadata, source, self.n_epochs, argument=argument)

    def window_times(self, tmin: float | None, step: int = 1) -> np.ndarray:
        """Return the times of every ``step``-th scored sample, from the anchor.

        ``tmin`` is the one that made these signals.
        """
        lengths = self.windows.stop - self.windows.start
        if self.is_raw or np.ptp(lengths):
            raise ValueError(
                "This analysis needs epochs with windows of one length. Cut a Raw "
                "into Epochs, and give both tmin and tmax with an anchor."
            )
        first = self.source.first_time
        skipped = 0 if tmin is None else first_sample_from(tmin - first, self.sfreq)
        return first + (skipped + np.arange(0, lengths[0], step)) / self.sfreq

    def block_windows(self, step: int = 1) -> Iterator[Windows]:
        """Yield the windows of each of :meth:`blocks`, and read nothing.

        The pieces of a long window start at multiples of ``step`` samples into it.
        Blocks depend on the windows alone, so no result depends on the thread count.
        """
        windows = split_windows(self.windows, int(PIECE_SECONDS * self.sfreq), step)
        for rows in self._group(windows, self.in_pieces):
            yield Windows(*(column[rows] for column in windows))

    def blocks(self, *, margin: int, step: int = 1) -> Iterator[Block]:
        """Read the windows in order, with up to ``margin`` samples of context."""
        in_pieces, ch_names = self.in_pieces, self.ch_names
        for part in self.block_windows(step):
            low, high = 0, int(part.high.max())
            if in_pieces:
                low = int(max(part.low[0], part.start[0] - margin))
                high = int(min(high, part.stop[0] + margin))
            epochs = slice(int(part.epoch[0]), int(part.epoch[-1]) + 1)
            data = self.source.read(epochs, self.picks, slice(low, high))
            yield Block(part, low, data, ch_names, self.source)

    def blocks_for(
        self, links: Sequence[Sequence[int]], *, margin: int, step: int = 1
    ) -> Iterator[tuple[Block, list[int]]]:
        """Yield blocks, each with the places in ``links`` of those that it is for.

        A link is a channel or several. It gets the blocks that it would get alone.
        """
        if self.uneven is None:
            everyone = list(range(len(links)))
            yield from ((b, everyone) for b in self.blocks(margin=margin, step=step))
            return
        longest, ch_names = int(PIECE_SECONDS * self.sfreq), self.ch_names
        groups = self.alike(links)
        tables = [split_windows(one.windows, longest, step) for one, _ in groups]
        owners = np.repeat(np.arange(len(tables)), [len(t.start) for t in tables])
        pieces = Windows(*np.hstack(tables))
        lows = np.maximum(pieces.low, pieces.start - margin)
        highs = np.minimum(pieces.high, pieces.stop + margin)
        # Files interleave their channels, so one read serves all pieces nearby.
        reads = pieces.start // longest
        for read in np.unique(reads):
            rows = np.flatnonzero(reads == read)
            first, end = int(lows[rows].min()), int(highs[rows].max())
            held = np.array(self.source.read(slice(1), self.picks, slice(first, end)))
            for row in rows:
                part = Windows(*(column[row : row + 1] for column in pieces))
                data: Any = held[..., lows[row] - first : highs[row] - first]
                block = Block(part, int(lows[row]), data, ch_names, self.source)
                yield block, groups[owners[row]][1]

    def alike(self, links: Sequence[Sequence[int]]) -> list[tuple[Self, list[int]]]:
        """Group links by their windows, as (their signals, places in ``links``).

        Each group's signals keep all the channels, so that the links still index them.
        """
        if self.uneven is None:
            return [(self, list(range(len(links))))]
        whole, gaps = self.uneven
        places: dict[frozenset[Gap], list[int]] = {}
        for place, link in enumerate(links):
            places.setdefault(gaps.of(self.picks[list(link)]), []).append(place)
        return [
            (type(self)(self.source, self.picks, without_gaps(whole, lost)), members)
            for lost, members in places.items()
        ]

    @property
    def channels(self) -> list[tuple[int]]:
        """Each channel as a link of its own."""
        return [(channel,) for channel in range(len(self.picks))]

    def link_durations(self, links: Sequence[Sequence[int]]) -> np.ndarray:
        """Return the scored seconds of each link, over all epochs."""
        if (left_out := self.source.left_out) is not None:
            lost = [left_out[:, self.picks[list(link)]].any(axis=1) for link in links]
            return np.array([self.durations[~is_lost].sum() for is_lost in lost])
        seconds = np.empty(len(links))
        for signals, places in self.alike(links):
            seconds[places] = signals.durations.sum()
        return seconds

    def widest_windows(self) -> Windows:
        """Return the windows between the gaps that all the channels have."""
        if self.uneven is None:
            return self.windows
        return without_gaps(self.uneven[0], self.uneven[1].shared)

    def together(self, reason: str) -> Self:
        """Give every channel the windows that all share, and warn of what is lost."""
        if self.uneven is None:
            return self
        left, most = self.durations.sum(), self.link_durations(self.channels).max()
        cure = "Leave out the channels that have the most BAD spans of their own."
        if not left:
            raise UnsuitableDataError(f"{reason}, and none is good on all. {cure}")
        if left < most:
            warn(f"{reason}: {most - left:.4g} of {most:.4g} s are left out. {cure}")
        return dataclasses.replace(self, uneven=None)

    def in_long_blocks(self) -> Self:
        """Take more loaded epochs at once, so that threads wait less for Python.

        This is for work that holds little for each epoch, and draws nothing by block.
        """
        if self.source.lazy:
            return self
        return dataclasses.replace(self, block_seconds=_LONG_BLOCK_SECONDS)

    def _group(self, windows: Windows, in_pieces: bool) -> Iterator[slice]:
        lengths = windows.stop - windows.start
        seconds = max(self.source.n_times / self.sfreq, 1.0)
        size = 1 if in_pieces else max(1, int(self.block_seconds / seconds))
        edges = np.r_[0, np.flatnonzero(np.diff(lengths)) + 1, len(lengths)]
        for first, end in itertools.pairwise(edges):
            for row in range(first, end, size):
                yield slice(row, min(row + size, end))

    def check_finite(self) -> None:
        """Raise if a sample that may be used is NaN or infinite."""
        for block, channels in self.blocks_for(self.channels, margin=0):
            for channel in channels:
                block.traces(channel)

    def select(self, channels: Sequence[int]) -> Self:
        """Return the signals of some of these channels."""
        picks, windows, uneven = self.picks[list(channels)], self.windows, self.uneven
        if uneven is not None:
            windows = without_gaps(uneven[0], uneven[1].of(picks))
            uneven = uneven if len(picks) > 1 else None
        return dataclasses.replace(self, picks=picks, windows=windows, uneven=uneven)

    def by_channel(self) -> Iterator[Self]:
        """Yield each channel's signals, reading lazy data once for many channels."""
        channel_bytes = 8 * self.n_epochs * self.source.n_times
        size = max(1, int(_LOAD_BYTES / channel_bytes))
        raw = self.source.raw
        # Otherwise each of a channel's many short stretches is a read of the file.
        is_fragmented = raw is not None and not raw.preload and self.uneven is not None
        for first in range(0, len(self.picks), size):
            group = self.select(range(first, min(first + size, len(self.picks))))
            if self.source.lazy or (is_fragmented and size > 1):
                group = group._loaded()
            yield from (group.select([i]) for i in range(len(group.picks)))

    def _loaded(self) -> Self:
        data = self.source.read(slice(None), self.picks, slice(None))
        held = dict(zip(self.picks, data, strict=True))

        def read(epochs: slice, picks: np.ndarray, times: slice) -> list[np.ndarray]:
            return [held[pick][epochs, times] for pick in picks]

        source = dataclasses.replace(self.source, read=read, lazy=False)
        return dataclasses.replace(self, source=source)


def as_signals(
    inst: Any,
    *,
    sfreq: float | None = None,
    picks: Any = None,
    tmin: float | None = None,
    tmax: float | None = None,
    anchor: Any = None,
    lookahead: bool = True,
) -> Signals:
    """Check an input and its options, and read no samples yet.

    ``inst`` is any public form of input, or a :class:`Source` already opened.
    """
    source = open_source(inst, sfreq)
    if picks is None and not source.named:
        picks = slice(None)
    windows = find_windows(source, tmin, tmax, anchor, lookahead)
    if source.raw is None:
        signals = Signals(source, resolve_picks(source.info, picks), windows)
        warn_of_marked_epochs(source, signals.ch_names, windows)
    else:
        signals = _around_bad_spans(source, picks, windows)
    warn_of_projectors(source.info, signals.ch_names)
    return signals


def _around_bad_spans(source: Source, picks: Any, window: Windows) -> Signals:
    """Return a Raw's signals. A channel that is BAD throughout is a bad channel."""

    def pick(also_bad: list[str]) -> tuple[Signals, list[str]]:
        indices = resolve_picks(source.info, picks, also_bad)
        gaps = Gaps.annotated(source.raw, indices)
        uneven = (window, gaps) if gaps.own else None
        found = Signals(source, indices, without_gaps(window, gaps.of(indices)), uneven)
        seconds = found.link_durations(found.channels)
        if not seconds.any():
            raise UnsuitableDataError(
                "BAD annotations cover the whole window: nothing is left."
            )
        return found, np.array(found.ch_names)[seconds == 0].tolist()

    signals, covered = pick([])
    if covered:
        fault = f"BAD annotations cover the whole window of {quote(covered)}"
        signals, asked_for = pick(covered)
        if asked_for:
            raise UnsuitableDataError(f"{fault}. Leave such channels out of picks.")
        warn(f"{fault}: {len(covered)} of the channels are left out.")
    return signals
