"""Learning a channel's limits from any of its epochs, without filtering again."""

import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ..inputs.signals import Block, Signals
from ..utils.checks import quote
from ..utils.log import progress_bar, warn
from ..utils.parallel import bare_kernel, thread_map
from .envelope import Resampled, context_samples
from .rule import NOISE_RATE, SIGNS, Rule, Threshold
from .troughs import DOWN, EITHER, HEIGHT, POSITION, ROW, SIGN, STRENGTH, UP, sharpness

Output = TypeVar("Output")

# A polarity is plainly wrong where the other is so many times as sharp: in total and by
# some standard errors, or in each of a few waves.
_TOTAL_RATIO, _TOTAL_ERRORS = 2.0, 3.5
_WAVE_RATIO, _FEW_WAVES = 4.0, 5
_GUESS = 0.9  # Of a piece's own threshold. The whole recording's is seldom lower.


class Limits(NamedTuple):
    """What is learned of one channel. The first two are NaN if it is flat."""

    threshold: float
    min_height: float
    sign: int


class Troughs(NamedTuple):
    """What the rule needs to know of one channel, or of its surrogates."""

    moments: np.ndarray  # (epochs, 3): the envelope's count, sum and sum of squares
    epochs: np.ndarray
    strengths: np.ndarray
    heights: np.ndarray
    signs: np.ndarray
    sharpness: np.ndarray
    times: np.ndarray  # Seconds into the epoch. Surrogates have none.

    @property
    def for_limits(self) -> tuple[np.ndarray, ...]:
        """The columns that decide which troughs are an epoch's waves."""
        return self.epochs, self.strengths, self.heights, self.signs


@dataclasses.dataclass(frozen=True)
class CandidateWaves:
    """All that fitting and counting need of one channel. See :func:`survey`."""

    rule: Rule
    rate: float
    troughs: Troughs
    surrogates: Troughs | None = None

    def learn(self, train: np.ndarray, sign: int | None = None) -> Limits:
        """Return the limits that a boolean mask of training epochs gives.

        With polarity "auto", a ``sign`` is taken in place of the sharper one.
        """
        if train.dtype != bool or train.shape != self.troughs.moments.shape[:1]:
            raise ValueError(
                "train must be a boolean mask with a value for each epoch."
            )
        if (sign := SIGNS.get(self.rule.polarity, sign)) is None:
            down, up = self._sharpness(train)
            sign = UP if up.sum() > down.sum() else DOWN
        n_samples, threshold, heights = self._candidates(self.troughs, train, sign)
        if not n_samples:
            return Limits(math.nan, math.nan, sign)
        if isinstance(self.rule.min_height, float):
            least = self.rule.min_height
        elif self.surrogates is None:
            least = _quantile(heights, self.rule.height_quantile)
        else:
            n_samples, _, heights = self._candidates(self.surrogates, train, sign)
            allowed = int(NOISE_RATE * n_samples / self.rate)
            least = heights[-1 - allowed] if len(heights) > allowed else 0.0
        return Limits(threshold, least, sign)

    def count(self, threshold: float, min_height: float, sign: int) -> np.ndarray:
        """Return the number of waves in every epoch."""
        counts = np.zeros(len(self.troughs.moments), np.int64)
        _count(*self.troughs.for_limits, threshold, min_height, sign, counts)
        return counts

    def locate(
        self, threshold: float, min_height: float, sign: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the epoch and the time of each wave that :meth:`count` counts."""
        epochs, *columns = self.troughs.for_limits
        counts = np.zeros(len(epochs), np.int64)  # Each trough as an epoch of its own.
        _count(np.arange(len(epochs)), *columns, threshold, min_height, sign, counts)
        return epochs[counts > 0], self.troughs.times[counts > 0]

    def has_wrong_polarity(self) -> bool:
        """Tell whether the waves plainly point the other way than the rule seeks."""
        if (sign := SIGNS.get(self.rule.polarity, EITHER)) == EITHER:
            return False
        down, up = self._sharpness(np.ones(len(self.troughs.moments), bool))
        own, other = (down, up) if sign == DOWN else (up, down)
        # Without a candidate to compare with, a few of the other sign may be chance.
        best = own.max() if own.size else other.min(initial=np.inf)
        if np.count_nonzero(other > _WAVE_RATIO * best) >= _FEW_WAVES:
            return True
        error = math.sqrt(own @ own + other @ other)
        return other.sum() > max(
            _TOTAL_RATIO * own.sum(), own.sum() + _TOTAL_ERRORS * error
        )

    def _sharpness(self, train: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the sharpness of the downward candidates, and of the upward ones."""
        moments, epochs, strengths, _, signs, sharp, _ = self.troughs
        _, threshold = _learn_level(moments, train, self.rule.threshold)
        chosen = (strengths > threshold) & train[epochs]
        return sharp[chosen & (signs == DOWN)], sharp[chosen & (signs == UP)]

    def _candidates(
        self, troughs: Troughs, train: np.ndarray, sign: int
    ) -> tuple[float, float, np.ndarray]:
        """Return the number of samples, the threshold and the sorted heights."""
        n_samples, threshold = _learn_level(troughs.moments, train, self.rule.threshold)
        heights = np.empty(len(troughs.heights))
        count = _keep_candidates(*troughs.for_limits, train, threshold, sign, heights)
        return n_samples, threshold, np.sort(heights[:count])


def warn_of_polarity(ch_names: list[str], surveys: list[CandidateWaves]) -> None:
    """Name the channels whose waves point the other way than the rule seeks."""
    pairs = zip(ch_names, surveys, strict=True)
    if wrong := [name for name, one in pairs if one.has_wrong_polarity()]:
        warn(
            f"The sharpest waves of {quote(wrong)} point the other way than "
            f'polarity="{surveys[0].rule.polarity}" seeks, so the counts, widths and '
            "intervals there are not theirs. Give the sharp-wave detector "
            'polarity="auto", which learns each channel\'s own.'
        )


def survey(signals: Signals, rule: Rule, n_jobs: int | None) -> list[CandidateWaves]:
    """Filter each channel once, for any number of fits.

    For a boolean mask ``train``, ``one.count(*one.learn(train))`` is what a detector
    fitted on those epochs counts in every epoch.
    """
    floors = [(0.0, 0.0)] * len(signals.picks)
    return _join(signals, rule, [*_measure(signals, rule, floors, n_jobs)])


def fit_rule(
    signals: Signals, rule: Rule, n_jobs: int | None
) -> tuple[list[Limits], list[CandidateWaves]]:
    """Learn from every epoch, in bounded memory.

    Returns each channel's limits, and surveys that can count at those limits, but not
    learn others.
    """
    find = _survey_pieces if signals.in_pieces else survey
    surveys, everything = find(signals, rule, n_jobs), np.ones(signals.n_epochs, bool)
    return [one.learn(everything) for one in surveys], surveys


def scan(
    signals: Signals,
    rule: Rule,
    function: Callable[[Resampled, int], Output],
    n_jobs: int | None,
    chosen: Sequence[bool] | None = None,
) -> Iterator[tuple[Block, int, Output]]:
    """Yield ``(block, channel, function(signal, channel))``, a channel's in order.

    ``chosen`` marks those of an earlier scan's outputs that are to be made again.
    """

    def work(task: tuple[Block, int]) -> tuple[Block, int, Output]:
        block, channel = task
        return block, channel, function(rule.read(block, channel), channel)

    margin = context_samples(signals.sfreq, rule.rate(signals.sfreq))
    blocks = signals.blocks_for(signals.channels, margin=margin)
    tasks = ((block, channel) for block, channels in blocks for channel in channels)
    wanted = tasks if chosen is None else itertools.compress(tasks, chosen)
    total = round(signals.link_durations(signals.channels).sum() * signals.sfreq)
    with progress_bar(total, "Sharp waves") as bar:
        for block, channel, output in thread_map(work, wanted, n_jobs):
            yield block, channel, output
            bar.update(int((block.windows.stop - block.windows.start).sum()))


class _Measured(NamedTuple):
    """One block of one channel."""

    channel: int
    epochs: np.ndarray
    kinds: list[Troughs]  # Its own, and then any surrogates'. Moments are by row.


def _measure(
    signals: Signals,
    rule: Rule,
    floors: Sequence[Sequence[Threshold]],
    n_jobs: int | None,
    chosen: Sequence[bool] | None = None,
) -> Iterator[_Measured]:
    """Yield the troughs that are stronger than each channel's floor.

    A channel's second floor is for its surrogates, if the rule has any.
    """

    def measure(signal: Resampled, channel: int) -> list[Troughs]:
        moments, table = rule.measure(signal, floors[channel][0])
        columns = signal.firsts[table[:, ROW].astype(int)] + table[:, POSITION]
        kinds = [_as_troughs(moments, table, columns / signal.rate)]
        if rule.min_height == "noise":
            found = rule.measure_surrogates(signal, floors[channel][1])
            kinds.append(_as_troughs(*found, np.empty(0)))
        return kinds

    for block, channel, kinds in scan(signals, rule, measure, n_jobs, chosen):
        kinds = [one._replace(epochs=block.epochs[one.epochs]) for one in kinds]
        yield _Measured(channel, block.epochs, kinds)


def _as_troughs(moments: np.ndarray, table: np.ndarray, times: np.ndarray) -> Troughs:
    rows, signs = table[:, ROW].astype(int), table[:, SIGN].astype(np.int8)
    strengths, heights = table.T[[STRENGTH, HEIGHT]]
    return Troughs(moments, rows, strengths, heights, signs, sharpness(table), times)


def _survey_pieces(
    signals: Signals, rule: Rule, n_jobs: int | None
) -> list[CandidateWaves]:
    """Keep little but the troughs that pass: a long recording has too many in all.

    The threshold is known only at the end. So each piece goes by its own, and the few
    that turn out to have asked too much are measured again.
    """

    def level(moments: np.ndarray) -> float:
        return _learn_level(moments, np.ones(len(moments), bool), rule.threshold)[1]

    def guess(moments: np.ndarray) -> float:
        return _GUESS * level(moments)

    pieces = [*_measure(signals, rule, [(guess, guess)] * len(signals.picks), n_jobs)]
    moments = np.array([[kind.moments for kind in piece.kinds] for piece in pieces])
    owners = np.array([piece.channel for piece in pieces])
    totals = np.zeros((len(signals.picks), *moments.shape[1:]))
    np.add.at(totals, owners, moments)
    levels = np.array([[*map(level, own)] for own in totals])
    guesses = np.array([[*map(guess, own)] for own in moments])
    if (too_high := (guesses > levels[owners]).any(axis=1)).any():
        again = _measure(signals, rule, levels.tolist(), n_jobs, too_high.tolist())
        for index, piece in zip(np.flatnonzero(too_high), again, strict=True):
            pieces[index] = piece
    return _join(signals, rule, pieces)


def _join(
    signals: Signals, rule: Rule, blocks: list[_Measured]
) -> list[CandidateWaves]:
    """Return each channel's survey. ``blocks`` is emptied, to free its memory."""
    found = defaultdict(list)
    for block in blocks:
        found[block.channel].append(block)
    blocks.clear()

    def join(own: list[_Measured]) -> Iterator[Troughs]:
        epochs = np.concatenate([block.epochs for block in own])
        for parts in zip(*(block.kinds for block in own), strict=True):
            moments, *columns = map(np.concatenate, zip(*parts, strict=True))
            np.add.at(totals := np.zeros((signals.n_epochs, 3)), epochs, moments)
            yield Troughs(totals, *columns)

    rate, channels = rule.rate(signals.sfreq), range(len(signals.picks))
    return [CandidateWaves(rule, rate, *join(found.pop(i))) for i in channels]


@bare_kernel
def _learn_level(
    moments: np.ndarray, train: np.ndarray, n_deviations: float
) -> tuple[float, float]:
    count = total = squares = 0.0
    for epoch in range(len(train)):
        if train[epoch]:
            count += moments[epoch, 0]
            total += moments[epoch, 1]
            squares += moments[epoch, 2]
    mean = total / count
    deviation = math.sqrt(max(squares / count - mean * mean, 0.0))
    return count, max(mean + n_deviations * deviation, 0.0)


@bare_kernel
def _keep_candidates(
    epochs: np.ndarray,
    strengths: np.ndarray,
    heights: np.ndarray,
    signs: np.ndarray,
    train: np.ndarray,
    threshold: float,
    sign: int,
    kept: np.ndarray,
) -> int:
    count = 0
    for i in range(len(heights)):
        kept[count] = heights[i]
        count += (strengths[i] > threshold) & train[epochs[i]] & (signs[i] != -sign)
    return count


def _quantile(heights: np.ndarray, share: float) -> float:
    """Return a quantile of sorted heights, or 0. NumPy's own would dominate a fold."""
    if not len(heights):
        return 0.0
    rank = share * (len(heights) - 1)
    low, high = heights[math.floor(rank)], heights[math.ceil(rank)]
    return low + (high - low) * (rank % 1)


@bare_kernel
def _count(
    epochs: np.ndarray,
    strengths: np.ndarray,
    heights: np.ndarray,
    signs: np.ndarray,
    threshold: float,
    min_height: float,
    sign: int,
    counts: np.ndarray,
) -> None:
    for i in range(len(heights)):
        if strengths[i] > threshold and heights[i] >= min_height and signs[i] != -sign:
            counts[epochs[i]] += 1
