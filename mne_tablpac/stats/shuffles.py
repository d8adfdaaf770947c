"""Drawing shuffles, and the p-values that come from them."""

from typing import Any

import numpy as np
import pandas as pd

from ..utils.checks import check_count, check_memory

MAX_PERMUTATIONS = 1_000_000


def check_permutations(n_permutations: Any, name: str = "n_permutations") -> int:
    """Return a number of shuffles that is within the limit."""
    return check_count(name, n_permutations, maximum=MAX_PERMUTATIONS)


def draw_orders(
    rng: np.random.Generator, n_permutations: int, n_items: int, within: Any = None
) -> np.ndarray:
    """Return permutations of ``range(n_items)``, as (n_permutations, n_items).

    ``within`` gives each item's run or block, which it then never leaves.
    """
    n_bytes = 16 * check_permutations(n_permutations) * n_items
    check_memory(n_bytes, "These shuffles", "Lower n_permutations.")
    orders = np.tile(np.arange(n_items, dtype=np.int32), (n_permutations, 1))
    if within is None:
        return rng.permuted(orders, axis=1, out=orders)
    codes, blocks = pd.factorize(pd.Series(within), use_na_sentinel=False)
    for code in range(len(blocks)):
        orders[:, codes == code] = rng.permuted(orders[:, codes == code], axis=1)
    return orders


def level_blocks(values: np.ndarray, blocks: Any) -> np.ndarray:
    """Return (items, ...) with every block moved to the mean of all. NaN stays NaN."""
    table = pd.DataFrame(values.reshape(len(values), -1), dtype=float)
    codes = pd.factorize(pd.Series(blocks), use_na_sentinel=False)[0]
    levelled = table - table.groupby(codes).transform("mean") + table.mean()
    return levelled.to_numpy().reshape(values.shape)


def draw_signs(
    rng: np.random.Generator, n_permutations: int, n_items: int
) -> np.ndarray:
    """Return random ±1, as (n_permutations, n_items)."""
    shape = check_permutations(n_permutations), n_items
    return 2 * rng.integers(2, size=shape, dtype=np.int8) - 1


def count_as_large(observed: Any, null: np.ndarray) -> np.ndarray:
    """Count the values of the 1-D ``null`` that are as large as each of ``observed``.

    Ties count, to within single precision. Every value counts against a NaN.
    """
    observed = np.asarray(observed, dtype=float)
    floor = observed * (1 - 1e-5 * np.sign(observed))
    as_large = len(null) - np.searchsorted(np.sort(null), floor)
    return np.where(np.isnan(observed), len(null), as_large)


def permutation_p(observed: Any, null: np.ndarray) -> np.ndarray:
    """Return ``(r + 1) / (n + 1)``, with ``r`` from :func:`count_as_large`.

    NaN is never significant: it gets 1.
    """
    return np.asarray((count_as_large(observed, null) + 1) / (len(null) + 1))


def fdr(p_values: Any) -> np.ndarray:
    """Return Benjamini-Hochberg adjusted p-values. NaN stays NaN, and is no test."""
    from scipy.stats import false_discovery_control  # Slow to import.

    adjusted = np.array(p_values, dtype=float)
    tested = ~np.isnan(adjusted)
    adjusted[tested] = false_discovery_control(adjusted[tested])
    return adjusted
