"""Two conditions of trials, compared under shuffles that a subject's sites share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..utils.checks import RandomState, quote
from .by_site import Subject, as_setting, seed_setting
from .shuffles import draw_orders
from .sides import LATERALITIES, sites_on_left, trials_on_left

MIN_TRIALS = 3
_CHUNK_SUMS = 2**22


class TrialPair(NamedTuple):
    """The trials of two conditions. See :func:`pair_trials`."""

    names: list[Any]
    trials: np.ndarray  # The epochs that are in either condition.
    in_first: np.ndarray  # (1 + shuffles, trials), the true labels first
    swapped: np.ndarray  # The sites for which the second group is the first condition.

    def sizes(self) -> np.ndarray:
        """Return the number of trials, as (sites, conditions)."""
        sizes = np.array([self.in_first[0].sum(), (~self.in_first[0]).sum()])
        return np.where(self.swapped[:, np.newaxis], sizes[::-1], sizes)

    def compare(
        self,
        site: int,
        sums: np.ndarray,
        value: Callable[[np.ndarray], np.ndarray],
        *,
        biased: bool,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the conditions' values, and their difference's :func:`z_scores`.

        A ``biased`` measure is higher in less data. The shuffles keep the groups'
        sizes, so their mean difference is that bias, which the larger group is given.
        """
        sums = sums if len(sums) == len(self.trials) else sums[self.trials]
        total = sums.sum(axis=0, dtype=float).astype(sums.dtype)

        def both(first: np.ndarray) -> np.ndarray:
            return np.stack([value(first), value(total - first)], axis=1)

        values = pooled_values(self.in_first, sums, both)
        values = values[:, ::-1] if self.swapped[site] else values
        differences, observed = values[:, 0] - values[:, 1], values[0].copy()
        n_first, n_second = self.sizes()[site]
        if biased and n_first > n_second:
            observed[0] -= mean_of_valid(differences[1:])
        elif biased and n_first < n_second:
            observed[1] += mean_of_valid(differences[1:])
        return observed, z_scores(differences).astype(np.float32)

    def welch_p(self, site: int, values: np.ndarray, tail: int) -> float:
        """Return the p-value of Welch's t-test on each epoch's value."""
        from scipy.stats import ttest_ind_from_stats  # Slow to import.

        values, in_first = values[self.trials], self.in_first[0] != self.swapped[site]
        groups = [values[kept & ~np.isnan(values)] for kept in (in_first, ~in_first)]
        if min(map(len, groups)) < 2 or not any(map(np.ptp, groups)):
            return np.nan
        moments = [x for g in groups for x in (g.mean(), g.std(ddof=1), len(g))]
        side = ("two-sided", "greater", "less")[tail]
        return ttest_ind_from_stats(*moments, equal_var=False, alternative=side).pvalue


def pair_trials(subject: Subject, conditions: Any, n_permutations: int) -> TrialPair:
    """Split a subject's trials by its ``by``, ``hemisphere`` and ``within``."""
    plan, given = subject.plan, subject.given
    plan.signals.window_times(None)  # Refuses a Raw, and windows of unequal length.
    labels = plan.signals.values(given["by"], argument="by")
    if given["hemisphere"] is None:
        labels = labels.astype(object).mask(labels.astype(object).isin(["n/a", ""]))
        names = _two_conditions(labels.dropna().unique().tolist(), conditions)
        first, second = (labels.isin([name]).to_numpy() for name in names)
        swapped, groups = np.zeros(len(plan.links), bool), names
    else:
        names, groups = _two_conditions([*LATERALITIES], conditions), ["right", "left"]
        left = trials_on_left(labels, argument="by")
        first, second = left == 0, left == 1
        on_left = sites_on_left(plan, given["hemisphere"], subject.name)
        swapped = on_left != (names[0] == "contralateral")
    if min(first.sum(), second.sum()) < MIN_TRIALS:
        raise ValueError(
            f"Each condition needs at least {MIN_TRIALS} trials, but subject "
            f"{subject.name!r} has {first.sum()} of {groups[0]!r} and {second.sum()} "
            f"of {groups[1]!r}."
        )
    trials = np.flatnonzero(first | second)
    in_first = first[trials][shuffle_trials(subject, trials, n_permutations)]
    if n_permutations > 20 and (in_first == in_first[0]).all():
        raise ValueError(
            "No block of within holds both conditions, so no shuffle can exchange "
            "them. Use larger blocks, or leave within out."
        )
    return TrialPair(names, trials, in_first, swapped)


def shuffle_settings(
    subject: Subject, n_permutations: int, random_state: RandomState
) -> dict[str, Any]:
    """Return the settings that every test by shuffled trials has."""
    hemisphere = subject.given["hemisphere"]
    return {
        "by": as_setting(subject.given["by"]),
        "within": as_setting(subject.given["within"]),
        "hemisphere": hemisphere if isinstance(hemisphere, str | None) else "given",
        "n_permutations": n_permutations,
        "random_state": seed_setting(random_state),
    }


def pair_settings(
    subject: Subject, pair: TrialPair, random_state: RandomState
) -> dict[str, Any]:
    """Return the settings of a comparison of two conditions."""
    settings = shuffle_settings(subject, len(pair.in_first) - 1, random_state)
    return settings | {"conditions": pair.names}


def _two_conditions(present: list[Any], conditions: Any) -> list[Any]:
    if conditions is None:
        if len(present) != 2:
            raise ValueError(
                f"by must hold two conditions, but it has {len(present)}: "
                f"{quote(present, 5)}. Name two in conditions; for a continuous value, "
                "use correlate_with_behavior."
            )
        return sorted(present, key=str)
    names = [conditions] if isinstance(conditions, str) else list(conditions)
    if len(names) != 2 or names[0] == names[1] or any(n not in present for n in names):
        raise ValueError(
            f"conditions must name two of {quote(present)}, got {conditions!r}."
        )
    return names


def shuffle_trials(
    subject: Subject, trials: np.ndarray, n_permutations: int, strata: Any = 0
) -> np.ndarray:
    """Return the true order of ``trials``, then shuffles within blocks and strata."""
    blocks = np.zeros(len(trials), int)
    if (within := subject.given["within"]) is not None:
        values = subject.plan.signals.values(within, argument="within")
        blocks = values.factorize(use_na_sentinel=False)[0][trials]
    orders = draw_orders(subject.rng, n_permutations, len(trials), 2 * blocks + strata)
    return np.vstack([np.arange(len(trials), dtype=orders.dtype), orders])


def pooled_values(
    members: Any, sums: np.ndarray, value: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return the value of each group's pooled sums.

    ``members`` (groups, trials) is a dense or sparse matrix of 0 and 1.
    """
    flat = sums.reshape(len(sums), -1)
    size = max(32, _CHUNK_SUMS // flat.shape[1])
    values = []
    for start in range(0, members.shape[0], size):
        pooled = members[start : start + size].astype(flat.dtype) @ flat
        values.append(value(pooled.reshape(-1, *sums.shape[1:])))
    return np.concatenate(values)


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
