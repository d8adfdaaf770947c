"""Learning a channel's thresholds from any subset of epochs, without filtering again."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from ..inputs.signals import Block, Signals
from ..utils.log import progress_bar
from ..utils.parallel import kernel, thread_map
from .envelope import Resampled, context_samples
from .rule import N_SURROGATES, NOISE_RATE, Rule
from .troughs import HEIGHT, ROW, STRENGTH

Output = TypeVar("Output")


class Troughs(NamedTuple):
    """What the rule needs to know of each trough."""

    epochs: np.ndarray
    strengths: np.ndarray
    heights: np.ndarray


@dataclasses.dataclass(frozen=True)
class Survey:
    """All that fitting and counting need of one channel. See :func:`survey`."""

    rule: Rule
    rate: float
    moments: np.ndarray  # (epochs, 3): the envelope's count, sum and sum of squares
    troughs: Troughs
    surrogates: Troughs  # Empty unless min_height is "noise".

    def learn(self, train: np.ndarray) -> tuple[float, float]:
        """Return the envelope threshold and the least height, or NaN if flat.

        ``train`` is a boolean mask of the epochs to learn from.
        """
        n_samples, threshold = _learn_level(self.moments, train, self.rule.threshold)
        if not n_samples:
            return math.nan, math.nan
        if isinstance(self.rule.min_height, float):
            return threshold, self.rule.min_height
        if self.rule.min_height is None:
            heights = np.sort(_candidate_heights(*self.troughs, train, threshold))
            return threshold, _quantile(heights, self.rule.height_quantile)
        heights = np.sort(_candidate_heights(*self.surrogates, train, threshold))
        allowed = int(NOISE_RATE * N_SURROGATES * n_samples / self.rate)
        return threshold, heights[-1 - allowed] if len(heights) > allowed else 0.0

    def count(self, threshold: float, min_height: float) -> np.ndarray:
        """Return the number of waves in every epoch."""
        return _count(*self.troughs, len(self.moments), threshold, min_height)


def survey(
    signals: Signals, rule: Rule, n_jobs: int | None, floors: np.ndarray | None = None
) -> list[Survey]:
    """Filter each channel once, keeping the troughs that are stronger than its floor.

    For a boolean mask ``train``, ``one.count(*one.learn(train))`` is what a detector
    fitted on those epochs counts in every epoch.
    """
    n_channels = len(signals.picks)
    floors = np.zeros(n_channels) if floors is None else floors

    def measure(signal: Resampled, channel: int) -> tuple[np.ndarray, ...]:
        moments, real = rule.measure(signal, floors[channel])
        surrogate = real[:0]
        if rule.min_height == "noise" and np.isfinite(floors[channel]):
            surrogate = rule.measure_surrogates(signal, floors[channel])
        return moments, real, surrogate

    totals = np.zeros((n_channels, signals.n_epochs, 3))
    found: list[tuple[list[Troughs], list[Troughs]]] = [([], []) for _ in floors]
    for block, channel, (moments, *tables) in scan(signals, rule, measure, n_jobs):
        totals[channel, block.epochs] += moments
        for parts, table in zip(found[channel], tables, strict=True):
            epochs = block.epochs[table[:, ROW].astype(int)]
            parts.append(Troughs(epochs, *table.T[[STRENGTH, HEIGHT]]))
    rate = rule.rate(signals.sfreq)
    return [
        Survey(rule, rate, moments, _join(real), _join(surrogate))
        for moments, (real, surrogate) in zip(totals, found, strict=True)
    ]


def learn_thresholds(signals: Signals, rule: Rule, n_jobs: int | None) -> np.ndarray:
    """Return the envelope thresholds and least heights, as (2, channels)."""

    def learn(floors: np.ndarray | None) -> np.ndarray:
        everything = np.ones(signals.n_epochs, bool)
        surveys = survey(signals, rule, n_jobs, floors)
        return np.transpose([one.learn(everything) for one in surveys])

    fixed_height = isinstance(rule.min_height, float)
    if not (signals.in_pieces or fixed_height):
        return learn(None)
    # A long recording has too many troughs to hold. Read it for the envelope's
    # threshold first, and then again for the few troughs that pass it.
    first_pass = learn(np.full(len(signals.picks), np.inf))
    return first_pass if fixed_height else learn(first_pass[0])


def scan(
    signals: Signals,
    rule: Rule,
    function: Callable[[Resampled, int], Output],
    n_jobs: int | None,
) -> Iterator[tuple[Block, int, Output]]:
    """Yield ``(block, channel, function(signal, channel))`` in time order."""

    def work(task: tuple[Block, int]) -> tuple[Block, int, Output]:
        block, channel = task
        return block, channel, function(rule.read(block, channel), channel)

    channels = range(len(signals.picks))
    margin = context_samples(signals.sfreq, rule.rate(signals.sfreq))
    blocks = signals.blocks(margin=margin)
    tasks = ((block, channel) for block in blocks for channel in channels)
    total = int((signals.windows.stop - signals.windows.start).sum())
    with progress_bar(total, "Sharp waves") as bar:
        for block, channel, output in thread_map(work, tasks, n_jobs):
            yield block, channel, output
            if channel == channels[-1]:
                bar.update(int((block.windows.stop - block.windows.start).sum()))


def _join(parts: list[Troughs]) -> Troughs:
    return Troughs(*map(np.concatenate, zip(*parts, strict=True)))


@kernel
def _learn_level(
    moments: np.ndarray, train: np.ndarray, n_deviations: float
) -> tuple[float, float]:
    count = total = squares = 0.0
    for epoch in np.flatnonzero(train):
        count += moments[epoch, 0]
        total += moments[epoch, 1]
        squares += moments[epoch, 2]
    mean = total / count
    deviation = math.sqrt(max(squares / count - mean * mean, 0.0))
    return count, max(mean + n_deviations * deviation, 0.0)


@kernel
def _candidate_heights(
    epochs: np.ndarray,
    strengths: np.ndarray,
    heights: np.ndarray,
    train: np.ndarray,
    threshold: float,
) -> np.ndarray:
    kept, count = np.empty(len(heights)), 0
    for i in range(len(heights)):
        kept[count] = heights[i]
        count += (strengths[i] > threshold) & train[epochs[i]]
    return kept[:count]


def _quantile(heights: np.ndarray, share: float) -> float:
    """Return a quantile of sorted heights, or 0. NumPy's own would dominate a fold."""
    if not len(heights):
        return 0.0
    rank = share * (len(heights) - 1)
    low, high = heights[math.floor(rank)], heights[math.ceil(rank)]
    return low + (high - low) * (rank % 1)


@kernel
def _count(
    epochs: np.ndarray,
    strengths: np.ndarray,
    heights: np.ndarray,
    n_epochs: int,
    threshold: float,
    min_height: float,
) -> np.ndarray:
    counts = np.zeros(n_epochs, np.int64)
    for i in range(len(heights)):
        if strengths[i] > threshold and heights[i] >= min_height:
            counts[epochs[i]] += 1
    return counts
