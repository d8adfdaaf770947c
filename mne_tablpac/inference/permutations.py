"""Drawing permutations. Every test draws them here."""

import dataclasses
import itertools
import math
import pickle
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

import numpy as np
import pandas as pd

from ..utils.checks import (
    RandomState,
    UnsuitableDataError,
    check_count,
    check_memory,
    check_rng,
)
from ..utils.log import warn

MAX_PERMUTATIONS = 1_000_000
_WORTH_KEEPING, _MOST_KEPT = 20_000, 8_000_000  # Items, over all rows.
# By what they were drawn from: some orders, and the generator's state after them.
_DRAWN: ContextVar[dict[bytes, Any] | None] = ContextVar("drawn", default=None)


@dataclasses.dataclass(frozen=True)
class Permutations:
    """Some items as they were observed in row 0, and rearranged in each later row.

    A statistic of each row gives a :class:`NullDistribution`.
    """

    rows: np.ndarray  # (1 + permutations, items): orders of the items, or their signs
    strata: np.ndarray  # (items,): a code for the set that each item never leaves

    @classmethod
    def of_orders(
        cls,
        rng: np.random.Generator,
        n_permutations: int,
        n_items: int,
        within: Any = None,
    ) -> Self:
        """Draw orders of ``range(n_items)``. ``within`` is each item's run or block."""
        n_rows = 1 + check_permutations(n_permutations)
        check_memory(
            16 * n_rows * n_items, "These permutations", "Lower n_permutations."
        )
        strata = np.zeros(n_items, int) if within is None else as_codes(within)
        memory = _DRAWN.get()
        if memory is None or n_rows * n_items < _WORTH_KEEPING:
            return cls(_draw_orders(rng, n_rows, strata), strata)
        key = pickle.dumps((rng.bit_generator.state, n_rows, strata.tolist()))
        if key in memory:
            rows, rng.bit_generator.state = memory[key]
            return cls(rows.astype(np.int32), strata)
        rows = _draw_orders(rng, n_rows, strata)
        if rows.size + sum(kept.size for kept, _ in memory.values()) <= _MOST_KEPT:
            compact = rows.astype(np.min_scalar_type(n_items))
            memory[key] = compact, rng.bit_generator.state
        return cls(rows, strata)

    @classmethod
    def of_signs(
        cls, rng: np.random.Generator, n_permutations: int, n_items: int
    ) -> Self:
        """Draw a sign, 1 or -1, for each item."""
        shape = check_permutations(n_permutations), n_items
        flips = 2 * rng.integers(2, size=shape, dtype=np.int8) - 1
        return cls(np.vstack([np.ones(n_items, np.int8), flips]), np.arange(n_items))

    @classmethod
    def of_subject_signs(
        cls,
        rng: np.random.Generator,
        n_permutations: int,
        n_subjects: int,
        alpha: float,
    ) -> Self:
        """Take every pattern of subjects' signs, or draw some where there are too many.

        It warns if a two-tailed test of so few subjects cannot reach ``alpha``.
        """
        if n_subjects < 2:
            raise UnsuitableDataError(
                f"A test over subjects needs at least 2, got {n_subjects}. Pass a list "
                'of subjects, or test these sites with unit="site".'
            )
        if (smallest := 2.0 ** (1 - n_subjects)) > alpha:
            warn(
                f"{n_subjects} subjects are too few to reach alpha={alpha:g}: their "
                f"signs give no p-value below {smallest:.2g}. It takes "
                f"{math.ceil(1 - math.log2(alpha))} subjects."
            )
        if 2**n_subjects > check_permutations(n_permutations) + 1:
            return cls.of_signs(rng, n_permutations, n_subjects)
        patterns = itertools.product((1, -1), repeat=n_subjects)
        return cls(np.array([*patterns], np.int8), np.arange(n_subjects))


@contextmanager
def reusing_orders() -> Iterator[None]:
    """Draw the same orders only once, for tests that are run on one site at a time."""
    token = _DRAWN.set({})
    try:
        yield
    finally:
        _DRAWN.reset(token)


def _draw_orders(
    rng: np.random.Generator, n_rows: int, strata: np.ndarray
) -> np.ndarray:
    rows = np.empty((n_rows, len(strata)), np.int32)
    for code in np.unique(strata):
        own = np.tile(members := np.flatnonzero(strata == code), (n_rows, 1))
        rng.permuted(own[1:], axis=1, out=own[1:])
        rows[:, members] = own
    return rows


def check_permutations(n_permutations: Any, name: str = "n_permutations") -> int:
    """Return a number of permutations that is within the limit."""
    return check_count(name, n_permutations, maximum=MAX_PERMUTATIONS)


def as_codes(labels: Any) -> np.ndarray:
    """Return a code for each label, in order of appearance. NaN gets one too."""
    if not isinstance(labels, np.ndarray):  # A Series would cost an array most time.
        labels = pd.Series(labels)
    return pd.factorize(labels, use_na_sentinel=False)[0]


def fix_seed(random_state: RandomState) -> int:
    """Return a whole-number seed, which can be saved and replayed for each site."""
    rng = check_rng(random_state)
    if isinstance(random_state, int | np.integer):
        return int(random_state)
    return int(rng.integers(2**63))


def subject_rng(seed: int, subject: int | str) -> np.random.Generator:
    """Return a subject's own stream, which is the same at every call."""
    key = zlib.crc32(str(subject).encode())
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(key,)))
