"""Two conditions of trials, compared under shuffles that a subject's sites share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .by_site import Subject, as_setting
from .contrast_groups import (
    FIRST,
    SECOND,
    Groups,
    draw_groups,
    flat_in_one_group,
    is_flat,
)
from .pooling import pool_rows
from .shuffles import level_blocks
from .sides import LATERALITIES, sites_on_left, trials_on_left

_CHUNK_SUMS = 2**22


class TrialPair(NamedTuple):
    """The trials of two conditions. See :func:`pair_trials`."""

    names: list[str]
    groups: list[np.ndarray]  # Two of (1 + shuffles, epochs), the true epochs first.
    swapped: np.ndarray  # The sites for which the second group is the first condition.
    drawn: Groups
    ch_names: list[str]

    def sizes(self) -> np.ndarray:
        """Return the number of trials, as (sites, conditions)."""
        sizes = np.array([group.shape[1] for group in self.groups])
        return np.where(self.swapped[:, np.newaxis], sizes[::-1], sizes)

    def compare(
        self,
        site: int,
        sums: np.ndarray,
        value: Callable[[np.ndarray], np.ndarray],
        *,
        biased: bool,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the conditions' values and trials, and their difference's z-scores.

        The shuffles' mean difference is no effect. Under strata it is what lies between
        them, and is taken from both groups. Otherwise it is the excess of a ``biased``
        measure in less data, which the larger group is given.
        """
        groups, flat = self._ordered(site), is_flat(sums)
        counts = np.array([np.count_nonzero(~flat[group[0]]) for group in groups])
        first, second = (pooled_values(group, sums, value) for group in groups)
        name, drawn = self.ch_names[site], self.drawn
        if flat_in_one_group(name, flat[drawn.trials], drawn.labels):
            first = second = np.full(first.shape, np.nan)
        differences, observed = first - second, np.array([first[0], second[0]])
        n_first, n_second = self.sizes()[site]
        stratified = bool(np.ptp(drawn.strata))
        if stratified or (biased and n_first != n_second):
            chance = mean_of_valid(differences[1:])
            share = (
                n_second / (n_first + n_second) if stratified else n_first > n_second
            )
            observed[0] -= share * chance
            observed[1] += (1 - share) * chance
        return observed, counts, z_scores(differences).astype(np.float32)

    def welch_p(self, site: int, values: np.ndarray, tail: int) -> float:
        """Return the p-value of Welch's t-test on each epoch's value, within strata."""
        from scipy.stats import ttest_ind_from_stats  # Slow to import.

        trials, strata, widening = self.drawn.trials, self.drawn.strata, 1.0
        if n_means := len(np.unique(strata)) - 1:
            values = values.astype(float)
            values[trials] = level_blocks(values[trials], strata)
            # Each mean that is taken off takes some of the variance with it.
            widening = np.sqrt((len(trials) - 2) / max(len(trials) - 2 - n_means, 1))
        groups = [values[group[0]] for group in self._ordered(site)]
        groups = [group[~np.isnan(group)] for group in groups]
        if min(map(len, groups)) < 2 or not any(map(np.ptp, groups)):
            return np.nan
        moments = [
            x for g in groups for x in (g.mean(), widening * g.std(ddof=1), len(g))
        ]
        side = ("two-sided", "greater", "less")[tail]
        return ttest_ind_from_stats(*moments, equal_var=False, alternative=side).pvalue

    def _ordered(self, site: int) -> list[np.ndarray]:
        return self.groups[::-1] if self.swapped[site] else self.groups


def pair_trials(subject: Subject, categories: Any, n_permutations: int) -> TrialPair:
    """Split a subject's trials by its ``by``, ``hemisphere`` and ``within``."""
    plan, given = subject.plan, subject.given
    by, swapped = given["by"], np.zeros(len(plan.links), bool)
    if lateral := given["hemisphere"] is not None:
        if categories is not None:
            raise ValueError(
                "With hemisphere, the conditions are contralateral less ipsilateral. "
                "Leave out categories."
            )
        left = trials_on_left(plan.signals.values(by, argument="by"), argument="by")
        by = np.select([left == 1, left == 0], ["left", "right"], "n/a")
        categories = "left", "right"
        swapped = sites_on_left(plan, given["hemisphere"], subject.name)
    drawn = draw_groups(
        plan.signals, by, categories, given["within"], n_permutations, subject.rng
    )
    groups = [
        drawn.trials[np.nonzero(drawn.labels == label)[1]].reshape(
            len(drawn.labels), -1
        )
        for label in (FIRST, SECOND)
    ]
    names = list(LATERALITIES if lateral else drawn.names)
    return TrialPair(names, groups, swapped, drawn, plan.ch_names)


def shuffle_settings(subject: Subject, n_permutations: int) -> dict[str, Any]:
    """Return the settings that every test by shuffled trials has."""
    hemisphere = subject.given["hemisphere"]
    return {
        "by": as_setting(subject.given["by"]),
        "within": as_setting(subject.given["within"]),
        "hemisphere": hemisphere if isinstance(hemisphere, str | None) else "given",
        "n_permutations": n_permutations,
    }


def pooled_values(
    pools: np.ndarray, sums: np.ndarray, value: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return the value of the added sums of each row of epochs in ``pools``."""
    size = max(64, _CHUNK_SUMS // sums[0].size)
    chunks = (pools[start : start + size] for start in range(0, len(pools), size))
    return np.concatenate([value(pool_rows(sums, chunk)) for chunk in chunks])


def mean_of_valid(values: np.ndarray) -> np.ndarray:
    """Average over the first axis without NaN, and without a warning if all are."""
    count = np.count_nonzero(~np.isnan(values), axis=0)
    return np.nansum(values, axis=0, dtype=float) / np.where(count, count, np.nan)


def z_scores(statistics: np.ndarray) -> np.ndarray:
    """Standardize an observed statistic and its shuffles, along the first axis.

    The observed one is included, so that all are treated alike and the test is exact.
    """
    centred = statistics - mean_of_valid(statistics)
    spread = np.sqrt(mean_of_valid(centred**2))
    varies = spread > 1e-9 * mean_of_valid(np.abs(statistics))
    return centred / np.where(varies, spread, np.nan)
