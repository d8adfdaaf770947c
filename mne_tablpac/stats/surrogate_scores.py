"""From a map and its surrogates to z-values, corrected p-values and gamma fits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, polygamma

from .clusters import cluster_test
from .shuffles import fdr, permutation_p

_CELL_LEVEL = 0.95  # The share of all scores below the threshold that forms clusters.
_CLIP_LEVEL = 0.9


class Verdict(NamedTuple):
    """What is kept of one test. Each field is (phases, amplitudes)."""

    values: np.ndarray
    p_values: np.ndarray
    z_values: np.ndarray
    surrogate_mean: np.ndarray
    surrogate_sd: np.ndarray
    gamma_shape: np.ndarray


def judge(maps: np.ndarray, correction: str | None) -> Verdict:
    """Test the first of (1 + surrogates, phases, amplitudes) against the others."""
    observed, surrogates = maps[0].copy(), maps[1:]
    mean, spread = surrogates.mean(axis=0), surrogates.std(axis=0, ddof=1)
    scores = _scores(maps)
    tested = np.isfinite(scores[0])
    p_values = np.ones(observed.shape)
    if tested.any():
        p_values[tested] = CORRECTIONS[correction](scores, tested)
    z_values = (observed - mean) / np.where(tested & (spread > 0), spread, np.nan)
    return Verdict(observed, p_values, z_values, mean, spread, _gamma_shape(surrogates))


def _scores(maps: np.ndarray) -> np.ndarray:
    """Put all cells on one scale, treating the observed map like any surrogate.

    The cube root makes chance coupling nearly Gaussian, so the most skewed cells do not
    decide every maximum. Clipping keeps real coupling from widening its own yardstick.
    """
    roots = np.cbrt(maps)
    clipped = np.minimum(roots, np.quantile(roots, _CLIP_LEVEL, axis=0))
    centre, spread = clipped.mean(axis=0), clipped.std(axis=0)
    return (roots - centre) / np.where(spread > 1e-6 * centre, spread, np.nan)


def _by_maximum(scores: np.ndarray, tested: np.ndarray) -> np.ndarray:
    return permutation_p(scores[0, tested], scores[1:, tested].max(axis=1))


def _by_cluster(scores: np.ndarray, tested: np.ndarray) -> np.ndarray:
    threshold = np.quantile(scores[:, tested], _CELL_LEVEL)
    found = cluster_test(scores[0], [scores[1:]], threshold, two_tailed=False)
    return found.p_map()[tested]


def _by_fdr(scores: np.ndarray, tested: np.ndarray) -> np.ndarray:
    # A cell's own surrogates cannot give the small p-values that FDR over hundreds of
    # cells needs, and a fitted curve's tail is too light. All cells' scores can.
    pooled = np.sort(scores[:, tested], axis=None)
    as_large = len(pooled) - np.searchsorted(pooled, scores[0, tested] - 1e-5)
    return fdr(as_large / len(pooled))


def _uncorrected(scores: np.ndarray, tested: np.ndarray) -> np.ndarray:
    return np.mean(scores[:, tested] >= scores[0, tested] - 1e-5, axis=0)


def _gamma_shape(surrogates: np.ndarray) -> np.ndarray:
    """Return each cell's maximum-likelihood shape. Its scale is the mean over that."""
    positive = np.where(surrogates > 0, surrogates, np.nan)
    gap = np.log(positive.mean(axis=0)) - np.log(positive).mean(axis=0)
    gap = np.where(gap > 1e-9, gap, np.nan)
    shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    for _ in range(2):  # Newton's method, from a start that is within 1.5%.
        error = np.log(shape) - digamma(shape) - gap
        shape -= error / (1 / shape - polygamma(1, shape))
    return shape


CORRECTIONS: dict[str | None, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "max": _by_maximum,
    "cluster": _by_cluster,
    "fdr": _by_fdr,
    None: _uncorrected,
}
