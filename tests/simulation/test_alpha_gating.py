import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from mne_tablpac.simulation import simulate_alpha_gating


@pytest.fixture
def measure(analytic):
    """Each trial's metadata, alpha amplitude, and gamma power at peaks and troughs."""

    def run(**options):
        epochs = simulate_alpha_gating(n_epochs=400, random_state=0, **options)
        alpha = analytic(epochs, 8, 14)[:, 0, 150:-150]
        power = np.abs(analytic(epochs, 65, 135)[:, 0, 150:-150]) ** 2
        height = np.cos(np.angle(alpha))
        return epochs.metadata.assign(
            alpha=np.abs(alpha).mean(axis=1),
            peak=power.mean(axis=1, where=height > 0.7),
            trough=power.mean(axis=1, where=height < -0.7),
        )

    return run


def test_gamma_falls_at_the_trough_when_alpha_is_strong(measure):
    trials = measure()
    assert np.corrcoef(trials.alpha, trials.alpha_amplitude)[0, 1] > 0.95
    assert stats.spearmanr(trials.alpha, trials.trough)[0] < -0.4
    assert abs(stats.spearmanr(trials.alpha, trials.peak)[0]) < 0.2
    strong, weak = trials.groupby("condition").mean().itertuples()
    assert strong.alpha / weak.alpha == pytest.approx(1.5, rel=0.1)
    assert strong.trough < 0.9 * weak.trough < 0.8 * weak.peak


def test_null_has_no_gating_and_no_condition_effect(measure):
    trials = measure(effect_size=0)
    assert stats.ttest_rel(trials.peak, trials.trough).pvalue > 0.01
    assert stats.spearmanr(trials.alpha, trials.trough).pvalue > 0.01
    strong = trials.condition == "strong"
    assert stats.ranksums(trials.alpha[strong], trials.alpha[~strong]).pvalue > 0.01


def test_flip_only_inverts_the_signal():
    upright, flipped = (
        simulate_alpha_gating(n_epochs=4, flip=flip, random_state=0)
        for flip in (False, True)
    )
    assert_array_equal(flipped.get_data("mag"), -upright.get_data("mag"))
    assert upright.metadata.condition.value_counts().tolist() == [2, 2]
    with pytest.raises(TypeError, match="flip must be True or False"):
        simulate_alpha_gating(flip="no")
