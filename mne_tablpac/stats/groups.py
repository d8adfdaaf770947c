"""The two groups of trials that a contrast compares, as observed and permuted."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..controls.check import Predictor
from ..controls.drift import resolve_within
from ..coupling.plan import CouplingPlan
from ..coupling.surrogates import SAME_LENGTH
from ..inference.null import NullDistribution
from ..inference.permutations import Permutations
from ..inference.summaries import mean_of_valid, remove_block_means
from ..inputs.metadata import name_values
from ..inputs.signals import Signals
from ..kernels.pooling import is_empty, pool_rows, pooled_values
from ..utils.checks import UnsuitableDataError, quote, suggest
from ..utils.log import logger, warn
from .sides import LATERALITIES, sites_on_left, trials_on_left
from .subjects import SubjectPlan, check_each

FIRST, SECOND, NEITHER = 0, 1, 2
QUARTILES = "lowest quartile", "highest quartile"
MIN_TRIALS = 4  # Two groups of 3 can be drawn in 20 ways, too few for p < 0.05.
_CHUNK, _PHASES_AT_ONCE = 1536, 2  # Their sums stay near the cache.


class TrialSplit(NamedTuple):
    """One subject's trials, divided by a value of each."""

    names: tuple[str, str]
    continuous: bool
    trials: np.ndarray  # The epochs that take part.
    labels: np.ndarray  # For each of those: FIRST, SECOND or NEITHER.
    n_missing: int


@dataclasses.dataclass(frozen=True)
class TrialGroups:
    """A split of trials, with the permutations that all of a subject's sites share."""

    split: TrialSplit
    permutations: Permutations
    mirrored: dict[
        str, bool
    ]  # By site: whether its first condition is the second group.

    @functools.cached_property
    def labels(self) -> np.ndarray:
        """The label of each trial that takes part, as (1 + permutations, trials)."""
        return self.split.labels.astype(np.int8)[self.permutations.rows]

    @functools.cached_property
    def members(self) -> list[np.ndarray]:
        """Each group's epochs, as (1 + permutations, members)."""
        trials = np.tile(self.split.trials.astype(np.uint32), len(self.labels))
        masks = (self.labels.ravel() == label for label in (FIRST, SECOND))
        return [trials.compress(mask).reshape(len(self.labels), -1) for mask in masks]

    @property
    def drawn(self) -> Iterator[np.ndarray]:
        """The :attr:`members`, in the type that saved checksums were taken of."""
        return (group.astype(np.int64) for group in self.members)

    @property
    def fewest(self) -> int:
        """The number of trials in the smaller group."""
        return min(group.shape[1] for group in self.members)

    def seen_from(self, site: str) -> list[np.ndarray]:
        """Return :attr:`members` in the order of a site's own conditions."""
        return self.members[::-1] if self.mirrored[site] else self.members

    def predictor(self, site: str, *, pooled: bool = True) -> Predictor:
        """Describe a site's two conditions for the controls."""
        used = self.split.labels != NEITHER
        signs = np.where((self.split.labels == FIRST) != self.mirrored[site], 1.0, -1.0)
        return Predictor(
            self.split.trials[used],
            signs[used],
            self.permutations.strata[used],
            pooled,
            "in {!r} than in {!r} trials".format(*self.split.names),
        )

    def compare(
        self,
        site: str,
        sums: np.ndarray,
        value: Callable[[np.ndarray], np.ndarray],
        *,
        biased: bool,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the conditions' values and trials, and their difference's z-scores.

        The permutations' mean difference is no effect. Under strata it is what lies
        between them, and is taken from both groups. Otherwise it is the excess of a
        ``biased`` measure in less data, which the larger group is given.
        """
        groups, flat = self.seen_from(site), is_empty(sums)
        counts = np.array([np.count_nonzero(~flat[group[0]]) for group in groups])
        first, second = (pooled_values(group, sums, value) for group in groups)
        if flat_in_one_group(site, flat[self.split.trials], self.labels):
            first = second = np.full(first.shape, np.nan)
        differences, observed = first - second, np.array([first[0], second[0]])
        n_first, n_second = (group.shape[1] for group in groups)
        stratified = self.permutations.strata.any()
        if stratified or (biased and n_first != n_second):
            chance = mean_of_valid(differences[1:])
            share = (
                n_second / (n_first + n_second) if stratified else n_first > n_second
            )
            observed[0] -= share * chance
            observed[1] += (1 - share) * chance
        z_scores = NullDistribution(differences).standardized().values
        return observed, counts, z_scores.astype(np.float32)

    def difference_maps(self, site: CouplingPlan) -> np.ndarray:
        """Return first minus second condition: (1 + permutations, phases, amplitudes).

        The mean of all these maps is taken off, as it holds the bias of unequal groups.
        """
        sums, [name] = site.trial_sums(), site.ch_names
        maps = np.full((len(self.labels), *site.grid.shape), np.nan)
        if flat_in_one_group(name, is_empty(sums)[self.split.trials], self.labels):
            return maps
        groups = self.seen_from(name)
        for start in range(0, len(maps), _CHUNK):
            rows = slice(start, start + _CHUNK)
            for low in range(0, maps.shape[1], _PHASES_AT_ONCE):
                phase = slice(low, low + _PHASES_AT_ONCE)
                first, second = self._pool(sums[:, phase], *(g[rows] for g in groups))
                maps[rows, phase] = site.metric.value(first) - site.metric.value(second)
        maps -= maps.mean(axis=0)
        return site.grid.blank(maps)

    def welch_p(self, site: str, values: np.ndarray, tail: int) -> float:
        """Return the p-value of Welch's t-test on each epoch's value, within strata."""
        from scipy.stats import ttest_ind_from_stats  # Slow to import.

        trials, strata, widening = self.split.trials, self.permutations.strata, 1.0
        if n_means := len(np.unique(strata)) - 1:
            values = values.astype(float)
            values[trials] = remove_block_means(values[trials], strata)
            # Each mean that is taken off takes some of the variance with it.
            widening = np.sqrt((len(trials) - 2) / max(len(trials) - 2 - n_means, 1))
        groups = [values[group[0]] for group in self.seen_from(site)]
        groups = [group[~np.isnan(group)] for group in groups]
        if min(map(len, groups)) < 2 or not any(map(np.ptp, groups)):
            return np.nan
        moments = [
            x for g in groups for x in (g.mean(), widening * g.std(ddof=1), len(g))
        ]
        side = ("two-sided", "greater", "less")[tail]
        return ttest_ind_from_stats(*moments, equal_var=False, alternative=side).pvalue

    def _pool(
        self, sums: np.ndarray, first: np.ndarray, second: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if self.split.continuous:
            return pool_rows(sums, first), pool_rows(sums, second)
        # Taking the smaller group from the whole saves the most work and precision.
        whole = sums[self.split.trials].sum(axis=0, dtype=float).astype(sums.dtype)
        if first.shape[1] <= second.shape[1]:
            return (pooled := pool_rows(sums, first)), whole - pooled
        return whole - (pooled := pool_rows(sums, second)), pooled


def permute_groups(
    subjects: list[SubjectPlan], categories: Any, n_permutations: int
) -> list[tuple[SubjectPlan, TrialGroups]]:
    """Split each subject's trials by ``by`` and ``hemisphere``, and permute them."""
    groups = check_each(subjects, lambda one: _permute(one, categories, n_permutations))
    check_same_contrast([own.split.names for own in groups])
    return [
        (one._replace(plan=_with_own_responses(one.plan, own.split)), own)
        for one, own in zip(subjects, groups, strict=True)
    ]


def _with_own_responses(plan: CouplingPlan, split: TrialSplit) -> CouplingPlan:
    """Make the groups the conditions whose evoked responses are removed, if any are."""
    conditions = np.full(plan.signals.n_epochs, -1)
    conditions[split.trials] = split.labels
    return plan.with_evoked(plan.options.evoked, conditions)


def _permute(subject: SubjectPlan, categories: Any, n_permutations: int) -> TrialGroups:
    plan, given = subject.plan, subject.given
    signals, mirrored = plan.signals, np.zeros(len(plan.links), bool)
    if given["hemisphere"] is None:
        split = split_trials(signals, given["by"], categories)
    elif categories is not None:
        raise ValueError(
            "With hemisphere, the conditions are contralateral minus ipsilateral. "
            "Leave out categories."
        )
    else:
        left = trials_on_left(signals.values(given["by"], argument="by"), argument="by")
        sides = np.select([left == 1, left == 0], ["left", "right"], "n/a")
        mirrored = sites_on_left(subject)
        split = split_trials(signals, sides, ("left", "right"))
        split = split._replace(names=LATERALITIES)
    strata = _strata(signals, given["within"], split.trials, split.labels)
    drawn = Permutations.of_orders(subject.rng, n_permutations, len(strata), strata)
    return TrialGroups(split, drawn, dict(zip(plan.ch_names, mirrored, strict=True)))


def split_trials(signals: Signals, by: Any, categories: Any) -> TrialSplit:
    """Check ``by``, and divide the trials by it."""
    if signals.is_raw:
        raise UnsuitableDataError(
            "A contrast compares trials, and a Raw has none. Cut it into Epochs, for "
            "example with mne.make_fixed_length_epochs."
        )
    values, name = signals.values(by, argument="by"), name_values(by)
    present = values.notna().to_numpy()
    if not present.any():
        raise UnsuitableDataError(
            f"{name} is missing in every epoch, so there is nothing to compare."
        )
    if n_missing := int((~present).sum()):
        logger.info(f"Leaving out {n_missing} epochs in which {name} is missing.")
    values = values[present]
    continuous = categories is None and is_continuous(values)
    if continuous:
        numbers = signals.numbers(by, argument="by")[present]
        names, labels = QUARTILES, _quartiles(numbers, name)
    else:
        names, labels = _categories(values, categories, name)
    takes_part = continuous | (labels != NEITHER)
    trials, labels = np.flatnonzero(present)[takes_part], labels[takes_part]
    _check_sizes(names, labels)
    return TrialSplit(names, continuous, trials, labels, n_missing)


def check_same_contrast(names: list[tuple[str, str]]) -> None:
    """Raise unless all subjects compare the same two groups, in the same order."""
    if len(distinct := list(dict.fromkeys(names))) > 1:
        raise UnsuitableDataError(
            f"The subjects have different contrasts: {' − '.join(distinct[0])} and "
            f"{' − '.join(distinct[1])}. Use the same values of by in every subject, "
            "or name the two with categories."
        )


def flat_in_one_group(ch_name: str, flat: np.ndarray, labels: np.ndarray) -> bool:
    """Tell, with a warning, if ``flat`` trials split less evenly than chance allows.

    ``labels`` is (1 + permutations, trials). The permutations are then unlike the true
    groups in their amounts of data, and so in bias and variance.
    """
    among = labels[:, flat]
    excess = (among == FIRST).sum(axis=1) - (among == SECOND).sum(axis=1)
    distance = np.abs(excess - excess.mean())
    # A few flat trials change the bias by too little to matter.
    matters = distance[0] > 0.02 * np.bincount(labels[0])[:2].min()
    if uneven := bool(matters and np.mean(distance >= distance[0]) < 0.05):
        warn(
            f"{ch_name!r} is left out of the contrast: it is flat, marked bad or has "
            "no value in more trials of one group than chance allows, which could be "
            "mistaken for an effect. Drop those epochs to test it."
        )
    return uneven


def is_continuous(values: pd.Series) -> bool:
    """Tell whether values are a quantity, and not the labels of categories."""
    if isinstance(values.dtype, pd.CategoricalDtype) or values.nunique() < 4:
        return False
    return bool(pd.to_numeric(values.astype(object), errors="coerce").notna().all())


def _quartiles(numbers: np.ndarray, name: str) -> np.ndarray:
    """Label the outer quarters. Ties stay together, so trial order plays no part."""
    ranked, size = np.sort(numbers), max(1, len(numbers) // 4)
    low, high = ranked[size - 1], ranked[-size]
    if low == high:
        raise UnsuitableDataError(
            f"{name} is {low:g} in most epochs, so its lowest and highest quartiles "
            "are not distinct. Turn it into two categories."
        )
    return np.select([numbers <= low, numbers >= high], [FIRST, SECOND], NEITHER)


def _categories(
    values: pd.Series, chosen: Any, name: str
) -> tuple[tuple[str, str], np.ndarray]:
    found = values.astype("category").cat.remove_unused_categories().cat.categories
    levels = found.tolist()
    if len(levels) == 1:
        raise UnsuitableDataError(
            f"{name} is constant: every epoch has {levels[0]!r}. A contrast needs two "
            "conditions, or values that vary."
        )
    if chosen is None:
        if len(levels) > 2:
            raise UnsuitableDataError(
                f"{name} has {len(levels)} categories: {quote(levels)}. Choose two "
                "with categories=(first, second)."
            )
        # A yes-or-no column reads the same as booleans, integers or floats.
        chosen = (True, False) if set(levels) == {0, 1} else levels
    if np.ndim(chosen) != 1 or len(chosen) != 2 or len(set(chosen)) != 2:
        raise ValueError(f"categories must be two different values, got {chosen!r}.")
    for category in chosen:
        if category not in levels:
            raise UnsuitableDataError(
                f"{name} has no category {category!r}. {suggest(category, levels)}"
            )
    first, second = chosen
    items = values.to_numpy(dtype=object)
    labels = np.select([items == first, items == second], [FIRST, SECOND], NEITHER)
    return (str(first), str(second)), labels


def _check_sizes(names: tuple[str, str], labels: np.ndarray) -> None:
    sizes = np.bincount(labels, minlength=2)[:2]
    if sizes.min() < MIN_TRIALS:
        raise UnsuitableDataError(
            f"Too few trials: {names[0]!r} has {sizes[0]} and {names[1]!r} has "
            f"{sizes[1]}. Each group needs at least {MIN_TRIALS}, so quartiles need "
            f"{4 * MIN_TRIALS} epochs."
        )


def _strata(
    signals: Signals, within: Any, trials: np.ndarray, labels: np.ndarray
) -> np.ndarray:
    """Return a code for each set of trials that may trade labels."""
    signs = np.array([1.0, -1.0, 0.0])[labels]
    strata = resolve_within(signals.source, within, trials, signs)
    if within is not None and _free_to_move(strata, labels).sum() < 2 * MIN_TRIALS:
        raise UnsuitableDataError(
            "The condition hardly varies inside the blocks that within names, so "
            "permuting within them changes nothing. Leave within out, or use larger "
            "blocks."
        )
    # A shorter window holds less data, and so more bias: it is no fair exchange.
    durations = signals.durations[trials]
    lengths = (np.log(durations / durations.min()) / np.log(SAME_LENGTH)).astype(int)
    finer = strata * (lengths.max() + 1) + lengths
    if _free_to_move(finer, labels).sum() < _free_to_move(strata, labels).sum() / 2:
        raise UnsuitableDataError(
            f"The windows last {durations.min():.3g} to {durations.max():.3g} s, and "
            "few of one length lie in both groups. Less data means more bias, which "
            "would be mistaken for an effect. Give both tmin and tmax, for equal "
            "windows."
        )
    return finer


def _free_to_move(strata: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Mark the trials whose stratum holds more than one label."""
    return pd.Series(labels).groupby(strata).transform("nunique").to_numpy() > 1
