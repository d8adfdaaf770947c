"""Correlating trials with behaviour, under shuffles that a subject's sites share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..utils.checks import check_count, check_number, check_option
from ..utils.log import logger
from .by_site import Subject
from .contrast_groups import is_flat
from .shuffles import draw_orders, level_blocks
from .sides import LATERALITIES, sites_on_left, trials_on_left
from .trial_pairs import mean_of_valid, pooled_values

MIN_POINTS = 5


class LineUp(NamedTuple):
    """A subject's trials in order of behaviour. See :func:`line_up_trials`."""

    behavior: np.ndarray  # Increasing, and with blocks net of their means.
    orders: np.ndarray  # (1 + shuffles, ranks): the epoch that is given each rank.
    used: np.ndarray  # (sites, ranks), bool
    bin_size: int
    ranked: bool
    blocks: np.ndarray | None  # (ranks,)

    def count_blocks(self) -> np.ndarray:
        """Return, for each site, how many means are taken from its points."""
        if self.blocks is None or self.bin_size > 1:
            return np.ones(len(self.used), int)
        return np.array([len(np.unique(self.blocks[used])) for used in self.used])

    def correlate(
        self,
        site: int,
        sums: np.ndarray,
        value: Callable[[np.ndarray], np.ndarray],
        is_coupling: bool,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return r (1 + shuffles,), and the observed points as (2, points)."""
        ranks = np.flatnonzero(self.used[site])
        if self.bin_size == 1:
            r, points = self._of_trials(ranks, value(sums).astype(float))
        else:
            r, points = self._of_bins(ranks, sums, value)
        points = points[:, ~np.isnan(points[1])]
        enough = points.shape[1] >= MIN_POINTS
        return np.where(enough, r, np.nan).astype(np.float32), points

    def _of_trials(
        self, ranks: np.ndarray, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        orders, behavior = self.orders[:, ranks], self.behavior[ranks]
        if self.blocks is None:
            r = correlate_rows(values[orders], behavior, ranked=self.ranked)
            return r, np.array([behavior, values[orders[0]]])
        blocks = self.blocks[ranks]
        points = scores = level_blocks(np.c_[behavior, values[orders[0]]], blocks)
        if self.ranked:
            shares = pd.DataFrame(points).groupby(blocks).rank(pct=True).to_numpy()
            scores = level_blocks(shares, blocks)
        values[orders[0]] = scores[:, 1]
        return correlate_rows(values[orders], scores[:, 0]), points.T

    def _of_bins(
        self,
        ranks: np.ndarray,
        sums: np.ndarray,
        value: Callable[[np.ndarray], np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        # A bin with flat trials would have more bias, so each shuffle passes them over.
        orders, flat = self.orders.take(ranks, axis=1), is_flat(sums)
        places = np.arange(len(ranks))[np.newaxis]
        if flat.any():
            places = np.nonzero(~flat[orders])[1].reshape(len(orders), -1)
        if places.shape[1] < self.bin_size:
            return np.full(len(orders), np.nan), np.empty((2, 0))
        bins = places[:, _equal_bins(np.arange(places.shape[1]), self.bin_size)]
        if flat.any():
            pools = np.take_along_axis(orders[:, np.newaxis], bins, axis=2)
        else:  # Every shuffle has the same bins, which is much quicker.
            pools = orders.take(bins[0], axis=1)
        values = pooled_values(pools.reshape(-1, self.bin_size), sums, value)
        values = values.reshape(len(orders), -1)
        if self.blocks is not None:
            # Over the shuffles, a bin averages to what its mix of blocks gives it.
            expected = mean_of_valid(values)
            values = values - expected + mean_of_valid(expected)
        behavior = self.behavior[ranks][bins].mean(axis=2)
        r = correlate_rows(values, behavior, ranked=self.ranked)
        return r, np.array([behavior[0], values[0]])


def line_up_trials(
    subject: Subject,
    n_permutations: int,
    *,
    bin_size: int,
    correlation: str,
    max_sd: float | None,
    laterality: str | None,
) -> LineUp:
    """Choose a subject's trials, sort them by its ``by``, and draw the shuffles."""
    signals = subject.plan.signals
    signals.window_times(None)  # Refuses a Raw, and windows of unequal length.
    bin_size = check_count("bin_size", bin_size)
    behavior = signals.numbers(subject.given["by"], argument="by")
    kept = ~np.isnan(behavior)
    if max_sd is not None and kept.sum() > 1:
        spread = check_number("max_sd", max_sd, above=0) * behavior[kept].std(ddof=1)
        kept &= behavior <= behavior[kept].mean() + spread
    left, wanted = _sides(subject, laterality)
    trials = np.flatnonzero(kept & ~np.isnan(left))
    blocks = _blocks(subject, trials)
    strata = 2 * blocks + left
    if held := len(np.unique(blocks[trials])) > 1:
        behavior = behavior.copy()
        behavior[trials] = level_blocks(behavior[trials], strata[trials])
    # Ties in the order of recording would put neighbours in time into one bin.
    trials = subject.rng.permutation(trials)
    trials = trials[np.argsort(behavior[trials], kind="stable")]
    used = left[trials] == wanted[:, np.newaxis]
    if (fewest := used.sum(axis=1).min()) < MIN_POINTS * bin_size:
        raise ValueError(
            f"A correlation needs {MIN_POINTS} points of bin_size={bin_size} trials, "
            f"but subject {subject.name!r} has {fewest} usable trials, and by is "
            f"missing in {np.isnan(behavior).sum()}. Lower bin_size, or add trials."
        )
    if np.ptp(behavior[trials]) <= 1e-12 * np.abs(behavior[trials]).max():
        fact = f"{behavior[trials[0]]:g} in every trial"
        raise ValueError(
            f"by is {'constant inside each block' if held else fact} of subject "
            f"{subject.name!r}, so nothing can correlate with it. Check the column."
        )
    if n_dropped := len(behavior) - len(trials):
        logger.info(f"Leaving out {n_dropped} epochs with missing or outlying values.")
    orders = draw_orders(subject.rng, n_permutations, len(trials), strata[trials])
    orders = np.vstack([trials, trials[orders]])
    ranked, levelled = correlation == "spearman", strata[trials] if held else None
    return LineUp(behavior[trials], orders, used, bin_size, ranked, levelled)


def _blocks(subject: Subject, trials: np.ndarray) -> np.ndarray:
    """Return a code for each epoch's block."""
    blocks = np.zeros(subject.plan.signals.n_epochs, int)
    if (within := subject.given["within"]) is not None:
        values = subject.plan.signals.values(within, argument="within")
        blocks = values.factorize(use_na_sentinel=False)[0]
        if len(np.unique(blocks[trials])) > len(trials) / 2:
            raise ValueError(
                "The blocks that within names hold fewer than 2 trials on average, so "
                "shuffles held to them change little. Use larger blocks."
            )
    return blocks


def _sides(subject: Subject, laterality: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Return whether each trial is on the left, and what each site asks of that."""
    plan, given = subject.plan, subject.given
    check_option("laterality", laterality, (None, *LATERALITIES))
    if (laterality is None) != (given["hemisphere"] is None):
        raise ValueError("laterality and hemisphere go together. Give both or neither.")
    if laterality is None:
        return np.zeros(plan.signals.n_epochs), np.zeros(len(plan.links))
    sides = plan.signals.values(given["side"], argument="side")
    on_left = sites_on_left(plan, given["hemisphere"], subject.name)
    wanted = on_left == (laterality == "ipsilateral")
    return trials_on_left(sides, argument="side"), wanted


def _equal_bins(ranks: np.ndarray, size: int) -> np.ndarray:
    """Return (bins, size). A smaller last bin would have more bias, so there is none.

    The trials that are left over are taken evenly from the whole range.
    """
    n_spare = len(ranks) % size
    spare = ((np.arange(n_spare) + 0.5) * len(ranks) / max(n_spare, 1)).astype(int)
    return np.delete(ranks, spare).reshape(-1, size)


def correlate_rows(x: np.ndarray, y: np.ndarray, *, ranked: bool = False) -> np.ndarray:
    """Return r along the last axis, without NaN pairs; NaN if either is constant."""
    missing = np.isnan(x) | np.isnan(y)
    if missing.any():
        x, y = np.where(missing, np.nan, x), np.where(missing, np.nan, y)
    x, y = _unit_deviations(x, ranked), _unit_deviations(y, ranked)
    return (x * y).sum(axis=-1).clip(-1, 1)


def _unit_deviations(values: np.ndarray, ranked: bool) -> np.ndarray:
    from scipy.stats import rankdata  # Slow to import.

    if ranked:
        values = rankdata(values, axis=-1, nan_policy="omit")
    valid = ~np.isnan(values)
    values = np.where(valid, values, 0).astype(float, copy=False)
    count = np.maximum(valid.sum(axis=-1, keepdims=True), 1)
    mean = values.sum(axis=-1, keepdims=True) / count
    deviations = (values - mean) * valid
    length = np.linalg.norm(deviations, axis=-1, keepdims=True)
    return deviations / np.where(length > 1e-12 * np.abs(mean), length, np.nan)
