import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chisquare

from mne_tablpac.stats.shuffles import draw_orders, draw_signs, fdr, permutation_p


def test_every_order_is_equally_likely():
    orders = draw_orders(np.random.default_rng(0), 6000, 4)
    assert (np.sort(orders) == np.arange(4)).all()
    counts = np.unique(orders, axis=0, return_counts=True)[1]
    assert len(counts) == 24
    assert chisquare(counts).pvalue > 0.01


def test_items_stay_within_their_blocks():
    blocks = ["a", "b", None, "a", "b", None]
    orders = draw_orders(np.random.default_rng(0), 200, 6, within=blocks)
    assert (orders % 3 == np.arange(6) % 3).all()
    assert len(np.unique(orders, axis=0)) == 8


def test_signs_are_balanced():
    signs = draw_signs(np.random.default_rng(0), 1000, 10)
    assert set(signs.ravel()) == {-1, 1}
    assert abs(signs.mean()) < 0.03


def test_p_counts_ties_and_is_never_zero():
    observed = [9, 3, 3 + 1e-7, -2, -1, np.inf, np.nan]
    p_values = permutation_p(observed, np.array([3.0, -2.0, 1.0]))
    assert_array_equal(p_values, [0.25, 0.5, 0.5, 1, 0.75, 0.25, 1])


def test_fdr_skips_nan():
    assert_allclose(fdr([0.01, np.nan, 0.04, 0.03]), [0.03, np.nan, 0.04, 0.04])
    assert np.isnan(fdr([np.nan, np.nan])).all()


@pytest.mark.parametrize("count", [0, 10**7])
def test_the_number_of_shuffles_is_bounded(count):
    with pytest.raises(ValueError, match="n_permutations must be at"):
        draw_orders(np.random.default_rng(0), count, 5)
