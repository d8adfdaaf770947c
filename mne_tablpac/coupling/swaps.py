"""Pairing each trial's amplitude with the phase of other trials."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .plan import CouplingPlan

SAME_LENGTH = 1.02  # Windows within this ratio hold as good as equal data.
# Trials swap inside sets of up to this many. A set has few pairs of trials, so each
# pair is summed once, however many surrogates it turns up in.
_MOST_IN_SET = 16
_FEWEST_IN_SET = 8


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


def swapped_sums(plan: CouplingPlan, sets: np.ndarray) -> Iterator[np.ndarray]:
    """Yield each set's sums as (lags, trials, ...), cut to its shortest window.

    ``[k, i]`` holds trial ``i``'s amplitude with the phase of the trial ``k`` after it.
    """
    sizes = np.bincount(sets)
    waiting: dict[int, list[list[np.ndarray]]] = {}
    for epoch, *series in _whole_epochs(plan):
        number = sets[epoch]
        waiting.setdefault(number, []).append(series)
        if len(waiting[number]) == sizes[number]:
            trials = waiting.pop(number)
            n_times = min(len(slow) for slow, _ in trials)
            slow, fast = (np.stack([t[i][:n_times] for t in trials]) for i in (0, 1))
            twice, count = np.concatenate([slow, slow]), len(trials)
            first = plan.add_up(slow, fast, pool=False)
            # Filled in turn, so that each lag's sums are copied while still in cache.
            sums = np.empty((count, *first.shape), first.dtype)
            sums[0] = first
            for lag in range(1, count):
                sums[lag] = plan.add_up(twice[lag : lag + count], fast, pool=False)
            yield sums
