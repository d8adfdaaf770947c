"""The ways to break the link between phase and amplitude, and the choice among them.

Each kind takes one site's filtered windows a batch at a time, so memory is bounded, and
yields the batch's pooled sums: as observed, and then for each surrogate.
"""

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..coupling.plan import CouplingPlan
from .pooling import pool_rows
from .shuffles import draw_orders
from .site_maps import SAME_LENGTH, subject_rng

# Trials swap inside sets of up to this many. A set has few pairs of trials, so each
# pair is summed once, however many surrogates it turns up in.
_MOST_IN_SET = 16
_FEWEST_IN_SET = 8
_BLOCK_SECONDS = 2.0, 8.0  # Shorter ones make independent rhythms look coupled.


@dataclasses.dataclass(frozen=True)
class Scheme:
    """One subject's surrogates. They follow from these fields and the windows alone."""

    kind: str
    n_surrogates: int
    seed: int
    subject: int
    block_duration: float
    sets: np.ndarray  # For each epoch, the set of trials that it swaps with.


Kind: TypeAlias = Callable[
    [CouplingPlan, Scheme, np.random.Generator], Iterator[np.ndarray]
]


def surrogate_maps(plan: CouplingPlan, scheme: Scheme) -> np.ndarray:
    """Return one site's observed map and then its surrogates: (1 + n, phases, amps)."""
    total: Any = np.float64(0)
    for sums in KINDS[scheme.kind](
        plan, scheme, subject_rng(scheme.seed, scheme.subject)
    ):
        total += sums
    return plan.value(total)


def default_block(durations: np.ndarray) -> float:
    """Return the seconds in a block of block swap, for windows of these lengths."""
    return float(np.clip(durations.sum() / 6, *_BLOCK_SECONDS))


def swap_sets(durations: np.ndarray, runs: Any) -> np.ndarray:
    """Return the set that each trial swaps within: one run, and like lengths."""
    sets, count = np.empty(len(durations), int), 0
    codes = pd.factorize(runs, use_na_sentinel=False)[0]
    for code in np.unique(codes):
        for trials in _of_like_length(np.flatnonzero(codes == code), durations):
            for part in np.array_split(trials, -(-len(trials) // _MOST_IN_SET)):
                sets[part], count = count, count + 1
    return sets


def _of_like_length(trials: np.ndarray, durations: np.ndarray) -> Iterator[np.ndarray]:
    trials = trials[np.argsort(durations[trials], kind="stable")]
    while len(trials):
        alike = durations[trials] <= durations[trials[0]] * SAME_LENGTH
        size = max(int(alike.sum()), _FEWEST_IN_SET)
        if len(trials) - size < _FEWEST_IN_SET:
            size = len(trials)
        yield np.sort(trials[:size])
        trials = trials[size:]


def _whole_epochs(plan: CouplingPlan) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield each epoch's number, slow series and fast series."""
    rows = (row for piece in plan.pieces() for row in zip(*piece, strict=True))
    for epoch, parts in itertools.groupby(rows, lambda row: row[0]):
        _, slow, fast = zip(*parts, strict=True)
        yield epoch, np.concatenate(slow), np.concatenate(fast)


def _trial_swap(
    plan: CouplingPlan, scheme: Scheme, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    sizes = np.bincount(scheme.sets)
    waiting: dict[int, list[list[np.ndarray]]] = {}
    for epoch, *series in _whole_epochs(plan):
        number = scheme.sets[epoch]
        waiting.setdefault(number, []).append(series)
        if len(waiting[number]) == sizes[number]:
            trials = waiting.pop(number)
            n_times = min(len(slow) for slow, _ in trials)
            slow, fast = (np.stack([t[i][:n_times] for t in trials]) for i in (0, 1))
            orders = draw_orders(rng, scheme.n_surrogates, len(trials))
            yield _swapped(plan, slow, fast, orders)


def _swapped(
    plan: CouplingPlan, slow: np.ndarray, fast: np.ndarray, orders: np.ndarray
) -> np.ndarray:
    """Pool trial ``i``'s amplitude with trial ``order[i]``'s phase, for each order."""
    trials = np.arange(len(slow))
    by_lag = [plan.add_up(np.roll(slow, -k, axis=0), fast, pool=False) for k in trials]
    lags = (np.vstack([trials, orders]) - trials) % len(trials)
    return pool_rows(np.concatenate(by_lag), lags * len(trials) + trials)


def _time_shift(
    plan: CouplingPlan, scheme: Scheme, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    return _block_swap(plan, dataclasses.replace(scheme, block_duration=np.inf), rng)


def _block_swap(
    plan: CouplingPlan, scheme: Scheme, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    for _, slow, fast in plan.pieces():
        n_blocks = max(1, int(slow.shape[1] / plan.rate / scheme.block_duration + 0.01))
        moved = (_rearranged(slow, n_blocks, rng) for _ in range(scheme.n_surrogates))
        yield _add_up_each(plan, slow, fast, moved)


def _rearranged(
    slow: np.ndarray, n_blocks: int, rng: np.random.Generator
) -> np.ndarray:
    """Shift each row round by its own lag, and put its blocks in a random order."""
    n_rows, n_times = slow.shape[:2]
    # Lags near 0 stay in. Without them the surrogates of a short window resemble each
    # other more than they resemble the data, and noise becomes significant.
    times = np.arange(n_times) + rng.integers(n_times, size=(n_rows, 1))
    if n_blocks > 1:
        blocks = np.array_split(np.arange(n_times), n_blocks)
        for row in times:
            row[:] = row[np.concatenate([blocks[i] for i in rng.permutation(n_blocks)])]
    samples = times % n_times + n_times * np.arange(n_rows)[:, np.newaxis]
    return slow.reshape(n_rows * n_times, -1).take(samples, axis=0)


def _phase_noise(
    plan: CouplingPlan, scheme: Scheme, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    turns = rng.random((plan.signals.n_epochs, scheme.n_surrogates))
    for epochs, slow, fast in plan.pieces():
        if np.iscomplexobj(slow):
            factors = np.exp(2j * np.pi * turns[epochs].T).astype(slow.dtype)
            moved = (slow * factor[:, np.newaxis, np.newaxis] for factor in factors)
            yield _add_up_each(plan, slow, fast, moved)
        else:
            yield _rotated_bins(plan.add_up(slow, fast, pool=False), turns[epochs])


def _rotated_bins(sums: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """Pool binned sums with each trial's bins moved round by whole steps."""
    n_trials, _, n_bins, _ = sums.shape
    rolled = np.concatenate([np.roll(sums, step, axis=2) for step in range(n_bins)])
    steps = np.vstack([np.zeros(n_trials), turns.T * n_bins]).astype(int)
    return pool_rows(rolled, steps * n_trials + np.arange(n_trials))


def _add_up_each(
    plan: CouplingPlan, slow: np.ndarray, fast: np.ndarray, moved: Iterator[np.ndarray]
) -> np.ndarray:
    # The phases move, and not the amplitudes, because they are the smaller array.
    versions = itertools.chain([slow], moved)
    return np.concatenate([plan.add_up(each, fast, pool=True) for each in versions])


KINDS: dict[str, Kind] = {
    "trial_swap": _trial_swap,
    "time_shift": _time_shift,
    "block_swap": _block_swap,
    "phase_noise": _phase_noise,
}
