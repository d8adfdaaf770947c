"""The two groups of trials that a contrast compares, and their shuffles."""

import zlib
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..coupling.swaps import SAME_LENGTH
from ..inputs.signals import Signals
from ..utils.checks import quote, suggest
from ..utils.log import logger, warn
from .shuffles import draw_orders

FIRST, SECOND, NEITHER = 0, 1, 2
QUARTILES = "lowest quartile", "highest quartile"
MIN_TRIALS = 4  # Two groups of 3 can be drawn in 20 ways, too few for p < 0.05.


class Groups(NamedTuple):
    """One subject's trials, labelled as observed and then as in each shuffle."""

    names: tuple[str, str]
    continuous: bool
    trials: np.ndarray  # The epochs that take part.
    labels: np.ndarray  # (1 + shuffles, trials) of FIRST, SECOND or NEITHER
    n_missing: int
    fingerprint: int  # Equal for equal shuffles.
    strata: np.ndarray  # For each of the trials, the set that it is shuffled within.


def draw_groups(
    signals: Signals,
    by: Any,
    categories: Any,
    within: Any,
    n_permutations: int,
    rng: np.random.Generator,
) -> Groups:
    """Check ``by``, split the trials by it, and shuffle the split."""
    if signals.is_raw:
        raise ValueError(
            "A contrast compares trials, and a Raw has none. Cut it into Epochs, for "
            "example with mne.make_fixed_length_epochs."
        )
    values = signals.values(by, argument="by")
    present = ~(values.isna() | values.astype(object).isin(["n/a", ""])).to_numpy()
    if not present.any():
        raise ValueError(
            "by is missing in every epoch, so there is nothing to compare."
        )
    if n_missing := int((~present).sum()):
        logger.info(f"Leaving out {n_missing} epochs in which by is missing.")
    values = values[present]
    continuous = categories is None and _is_continuous(values)
    if continuous:
        names, labels = (
            QUARTILES,
            _quartiles(signals.numbers(by, argument="by")[present]),
        )
    else:
        names, labels = _categories(values, categories)
    takes_part = continuous | (labels != NEITHER)
    trials, labels = np.flatnonzero(present)[takes_part], labels[takes_part]
    _check_sizes(names, labels)
    strata = _strata(signals, within, trials, labels)
    orders = draw_orders(rng, n_permutations, len(trials), strata)
    labels = np.vstack([labels, labels[orders]]).astype(np.int8)
    fingerprint = zlib.crc32(orders.data)
    return Groups(names, continuous, trials, labels, n_missing, fingerprint, strata)


def is_flat(sums: np.ndarray) -> np.ndarray:
    """Mark the trials whose sums (trials, ...) hold nothing."""
    return np.asarray(~sums.reshape(len(sums), -1).any(axis=1))


def flat_in_one_group(ch_name: str, flat: np.ndarray, labels: np.ndarray) -> bool:
    """Tell, with a warning, if ``flat`` trials split less evenly than 95% of shuffles.

    ``labels`` is (1 + shuffles, trials). Such shuffles are unlike the true groups in
    their amounts of data, and so in bias and variance.
    """
    among = labels[:, flat]
    excess = (among == FIRST).sum(axis=1) - (among == SECOND).sum(axis=1)
    distance = np.abs(excess - excess.mean())
    # A few flat trials change the bias by too little to matter.
    matters = distance[0] > 0.02 * np.bincount(labels[0])[:2].min()
    if uneven := bool(matters and np.mean(distance >= distance[0]) < 0.05):
        warn(
            f"{ch_name!r} is left out of the contrast: it is flat, or has no value, in "
            "more trials of one group than chance allows, which could pass for an "
            "effect. Drop those epochs to test it."
        )
    return uneven


def _is_continuous(values: pd.Series) -> bool:
    if isinstance(values.dtype, pd.CategoricalDtype) or values.nunique() < 4:
        return False
    return bool(pd.to_numeric(values.astype(object), errors="coerce").notna().all())


def _quartiles(numbers: np.ndarray) -> np.ndarray:
    """Label the outer quarters. Ties stay together, so trial order plays no part."""
    ranked, size = np.sort(numbers), max(1, len(numbers) // 4)
    low, high = ranked[size - 1], ranked[-size]
    if low == high:
        raise ValueError(
            f"by is {low:g} in most epochs, so its lowest and highest quartiles are "
            "not distinct. Turn it into two categories."
        )
    return np.select([numbers <= low, numbers >= high], [FIRST, SECOND], NEITHER)


def _categories(values: pd.Series, chosen: Any) -> tuple[tuple[str, str], np.ndarray]:
    found = values.astype("category").cat.remove_unused_categories().cat.categories
    levels = found.tolist()
    if len(levels) == 1:
        raise ValueError(
            f"by is constant: every epoch has {levels[0]!r}. A contrast needs two "
            "conditions, or values that vary."
        )
    if chosen is None:
        if len(levels) > 2:
            raise ValueError(
                f"by has {len(levels)} categories: {quote(levels)}. Choose two with "
                "categories=(first, second)."
            )
        # A yes-or-no column reads the same as booleans, integers or floats.
        chosen = (True, False) if set(levels) == {0, 1} else levels
    if np.ndim(chosen) != 1 or len(chosen) != 2 or len(set(chosen)) != 2:
        raise ValueError(f"categories must be two different values, got {chosen!r}.")
    for category in chosen:
        if category not in levels:
            raise ValueError(
                f"by has no category {category!r}. {suggest(category, levels)}"
            )
    first, second = chosen
    items = values.to_numpy(dtype=object)
    labels = np.select([items == first, items == second], [FIRST, SECOND], NEITHER)
    return (str(first), str(second)), labels


def _check_sizes(names: tuple[str, str], labels: np.ndarray) -> None:
    sizes = np.bincount(labels, minlength=2)[:2]
    if sizes.min() < MIN_TRIALS:
        raise ValueError(
            f"Too few trials: {names[0]!r} has {sizes[0]} and {names[1]!r} has "
            f"{sizes[1]}. Each group needs at least {MIN_TRIALS}, so quartiles need "
            f"{4 * MIN_TRIALS} epochs."
        )


def _strata(
    signals: Signals, within: Any, trials: np.ndarray, labels: np.ndarray
) -> np.ndarray:
    """Return a code for each set of trials that may trade labels."""
    strata = np.zeros(len(trials), int)
    if within is not None:
        runs = signals.values(within, argument="within").iloc[trials]
        strata = pd.factorize(runs, use_na_sentinel=False)[0]
        if _free_to_move(strata, labels).sum() < 2 * MIN_TRIALS:
            raise ValueError(
                "by hardly varies inside the blocks that within names, so shuffles "
                "held to them change nothing. Leave within out, or use larger blocks."
            )
    # A shorter window holds less data, and so more bias: it is no fair exchange.
    durations = signals.durations[trials]
    lengths = (np.log(durations / durations.min()) / np.log(SAME_LENGTH)).astype(int)
    finer = strata * (lengths.max() + 1) + lengths
    if _free_to_move(finer, labels).sum() < _free_to_move(strata, labels).sum() / 2:
        raise ValueError(
            f"The windows last {durations.min():.3g} to {durations.max():.3g} s, and "
            "few of one length lie in both groups. Less data means more bias, which "
            "would pass for an effect. Give both tmin and tmax, for equal windows."
        )
    return finer


def _free_to_move(strata: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Mark the trials whose stratum holds more than one label."""
    return pd.Series(labels).groupby(strata).transform("nunique").to_numpy() > 1
