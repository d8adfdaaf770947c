import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from mne_tablpac import ComodulogramTransformer, compute_comodulogram
from mne_tablpac.simulation import simulate_coupling
from tests.estimator_checks import SFREQ, OnTables, parametrize


class ComodulogramOnTables(OnTables, ComodulogramTransformer):
    pass


@parametrize(ComodulogramOnTables(sfreq=SFREQ, phase_freqs=(6, 8), amp_freqs=(40,)))
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.fixture(scope="module")
def trials():
    """Epochs of which every other one is coupled, and those labels."""
    options = {"n_epochs": 40, "n_channels": 2, "duration": 3.0, "sfreq": 600.0}
    coupled = simulate_coupling(**options, random_state=0)
    data = simulate_coupling(**options, depth=0, random_state=1).get_data()
    y = np.arange(40) % 2
    data[y == 1] = coupled.get_data()[y == 1]
    metadata = pd.DataFrame({"target_onset": 1.5 + np.arange(40) / 40})
    return mne.EpochsArray(data, coupled.info, metadata=metadata), y


def pipeline(**options):
    features = ComodulogramTransformer(**{"bands": ["tabl", "dh"]} | options)
    return make_pipeline(features, StandardScaler(), LogisticRegression())


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_model_selection_takes_epochs_as_they_are(trials, n_jobs):
    epochs, y = trials
    assert cross_val_score(pipeline(), epochs, y, cv=4, n_jobs=n_jobs).mean() > 0.9
    anchored = pipeline(bands="tabl", anchor="target_onset", tmin=-1.5, tmax=0)
    predicted = cross_val_predict(anchored, epochs, y, cv=4, n_jobs=n_jobs)
    assert (predicted == y).mean() > 0.85
    grid = {"comodulogramtransformer__bands": ["dh", "tabl"]}
    search = GridSearchCV(pipeline(), grid, cv=2, n_jobs=n_jobs).fit(epochs, y)
    assert search.best_params_ == {"comodulogramtransformer__bands": "tabl"}


def test_unrelated_labels_decode_at_chance(trials):
    labels = np.arange(40) // 2 % 2
    assert cross_val_score(pipeline(), trials[0], labels, cv=4).mean() < 0.7


def test_features_are_the_per_epoch_maps_in_order(trials):
    epochs = trials[0][:3]
    maps = compute_comodulogram(epochs, pool=False)
    transformer = ComodulogramTransformer().set_output(transform="pandas")
    table = transformer.fit_transform(epochs)
    assert_array_equal(table, maps.get_data().reshape(3, -1))
    assert_array_equal(
        table[f"{epochs.ch_names[1]}_8x30Hz"], maps.get_data()[:, 1, 7, 2]
    )


def test_bands_of_every_kind_equal_the_band_means(trials):
    epochs = trials[0][:3]
    maps = compute_comodulogram(epochs, pool=False)
    mask = np.eye(20, 27, k=2, dtype=bool) & (maps.phase_freqs > 9)[:, None]
    bands = ["ah", ((6, 9), (30, 40)), mask]
    transformer = ComodulogramTransformer(bands=bands).fit(epochs)
    expected = np.stack([maps.band_mean(band) for band in bands], axis=-1)
    assert_allclose(transformer.transform(epochs), expected.reshape(3, -1), rtol=1e-5)
    labels = [name.rsplit("_", 1)[1] for name in transformer.get_feature_names_out()]
    assert labels == ["ah", "6-9x30-40Hz", "mask2"] * 2
    alone = ComodulogramTransformer(bands=mask).fit_transform(epochs)
    assert_allclose(alone, expected[..., 2], rtol=1e-5)


def test_channels_are_matched_by_name(trials):
    epochs = trials[0][:2]
    fitted = pickle.loads(pickle.dumps(ComodulogramTransformer().fit(epochs)))
    swapped = epochs.copy().reorder_channels(epochs.ch_names[::-1])
    assert_array_equal(fitted.transform(swapped), fitted.transform(epochs))
    with pytest.raises(ValueError, match=f"lack: '{epochs.ch_names[1]}'"):
        fitted.transform(epochs.copy().pick([0]))
    with pytest.raises(ValueError, match="fitted at 600 Hz"):
        fitted.transform(epochs.copy().resample(500))
    with pytest.raises(NotFittedError):
        clone(fitted).transform(epochs)


def test_flat_channel_gives_zeros_and_is_named(trials):
    epochs = trials[0][:2].apply_function(lambda x: 0 * x + 1e-3, picks=[1])
    with pytest.warns(RuntimeWarning, match=f"Flat.*{epochs.ch_names[1]}"):
        features = ComodulogramTransformer(bands="tabl").fit_transform(epochs)
    assert (features[:, 0] > 0).all()
    assert (features[:, 1] == 0).all()


def test_what_cannot_follow_trials_into_folds_is_refused(trials):
    with pytest.raises(TypeError, match="metadata column"):
        ComodulogramTransformer(anchor=np.ones(40)).fit(trials[0])
    with pytest.raises(TypeError, match="make_fixed_length_epochs"):
        ComodulogramTransformer().fit(simulate_coupling(n_epochs=None, random_state=0))
