"""How much of a cell's coupling is left without the channel's sharp waves."""

from typing import NamedTuple

import numpy as np

from ..coupling.plan import CouplingPlan
from ..kernels.pooling import is_empty
from .rule import Rule
from .thresholds import fit_rule
from .troughs import DOWN, UP

_DROPPED_SECONDS = 0.1, 0.25  # One slow cycle around each wave, within these limits.
_N_CONTROLS = 5
_ROUNDING = 1e-3  # Samples by which a wave at a window's start may seem to precede it.
_MIN_DURATION = 0.008  # The detector's default misses waves under 40 ms wide.

# For each of a plan's pieces, the rows and the columns of its waves.
Waves = list[tuple[np.ndarray, np.ndarray]]


class Removal(NamedTuple):
    """The coupling that is left when some of the data are dropped."""

    n_waves: int
    dropped_share: float
    without_waves: float
    without_other: float


def locate_waves(plan: CouplingPlan, rng: np.random.Generator) -> Waves:
    """Find the amplitude channel's sharp waves, either way up."""
    # A pair's waves are sought only where both of its channels are good.
    [(shared, _)] = plan.signals.alike(plan.links)
    signals, seed = shared.select([plan.links[0][1]]), int(rng.integers(2**63))
    rule = Rule(
        min_duration=_MIN_DURATION, min_height="noise", polarity="auto", seed=seed
    )
    _, [survey] = fit_rule(signals, rule, 1)
    everything = np.ones(signals.n_epochs, bool)
    waves = (survey.locate(*survey.learn(everything, sign)) for sign in (DOWN, UP))
    epochs, times = map(np.concatenate, zip(*waves, strict=True))
    found = []
    for windows in signals.block_windows(plan.step):
        rows = epochs - windows.epoch[0]
        is_here = (rows >= 0) & (rows < len(windows.epoch))
        rows = rows[is_here]
        samples = times[is_here] * signals.sfreq - windows.start[rows]
        lengths = (windows.stop - windows.start)[rows]
        inside = (samples >= -_ROUNDING) & (samples < lengths - _ROUNDING)
        found.append((rows[inside], np.rint(samples[inside] / plan.step).astype(int)))
    return found


def remove_waves(plan: CouplingPlan, waves: Waves, rng: np.random.Generator) -> Removal:
    """Measure a single cell without the waves, and without as much other data."""
    counts, totals = np.zeros(3), np.zeros(1)
    seconds = np.clip(1 / plan.grid.phase.freqs[0], *_DROPPED_SECONDS)
    near = np.arange(-(reach := round(seconds * plan.rate / 2)), reach + 1)
    for piece, (rows, columns) in zip(plan.pieces(), waves, strict=True):
        dropped = np.zeros(piece.slow.shape[:2], bool)
        around = (columns[:, np.newaxis] + near).clip(0, piece.slow.shape[1] - 1)
        dropped[rows[:, np.newaxis], around] = True
        # Inside one long row, the samples of a flat epoch would count as data.
        by_row = plan.add_up(piece.slow, piece.fast, pool=False)
        has_signal = ~is_empty(by_row)
        lost, size = np.flatnonzero(dropped[has_signal]), dropped[has_signal].size
        counts += len(rows), len(lost), size
        sums = np.zeros((1 + _N_CONTROLS, *by_row.shape[1:]))
        if len(lost) < size:
            sums += by_row.sum(axis=0, dtype=float)
            # Shifting keeps the lengths and the spacing of what is dropped.
            lags = np.r_[0, rng.integers(size, size=_N_CONTROLS)][:, np.newaxis]
            if len(lost):
                series = (x[has_signal].reshape(size, *x.shape[2:]) for x in piece[1:])
                taken = (x.take(lost + lags, axis=0, mode="wrap") for x in series)
                sums -= plan.add_up(*taken, pool=False)
        totals = totals + sums
    values, share = plan.value(totals)[:, 0, 0], counts[1] / max(counts[2], 1)
    return Removal(int(counts[0]), share, values[0], values[1:].mean())
