import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_tablpac import compute_comodulogram, read_comodulogram
from mne_tablpac.simulation import simulate_coupling

AWKWARD = r"<b>$\frac$ µ"


@pytest.fixture(scope="module", params=[True, False], ids=["pooled", "separate"])
def result(request):
    epochs = simulate_coupling(n_epochs=3, n_channels=2, random_state=0)
    epochs.rename_channels(dict(zip(epochs.ch_names, ["G1", AWKWARD], strict=True)))
    return compute_comodulogram(epochs, pool=request.param)


def test_marks_are_where_the_filters_cannot_be_trusted(result):
    assert_array_equal(result.narrow.all(axis=1), result.phase_freqs > 10)
    assert not result.narrow[:10].any()
    assert result.overlap[7, 0]  # 8 × 20 Hz
    assert not result.overlap[7, 2:].any()


def test_band_means_and_peaks_match_the_table(result):
    table = result.to_data_frame()
    keys = [key for key in ("epoch", "channel") if key in table]
    box = table.query("5 <= phase_freq <= 13 and 20 <= amp_freq <= 50")
    maps = box.groupby(keys, sort=False).value
    assert_allclose(result.band_mean("tabl").ravel(), maps.mean())
    assert_allclose(result.to_data_frame(["dh", "tabl"]).value[1::2], maps.mean())
    expected = table.loc[maps.idxmax()].reset_index(drop=True)
    pd.testing.assert_frame_equal(result.peak("tabl"), expected)
    assert_array_equal(table.preferred_phase, result.preferred_phase().ravel())
    assert_allclose(result.distribution().sum(axis=-1), 1)


@pytest.mark.parametrize(
    ("band", "message"),
    [
        ("table", "Did you mean 'tabl'"),
        (((30, 40), (20, 50)), "no cell"),
        ((5, 13), "A band is a name"),
        (((13, 5), (20, 50)), "low to high"),
        (np.ones((27, 20), bool), r"the grid has \(20, 27\)"),
    ],
)
def test_bad_bands_are_explained(result, band, message):
    with pytest.raises(ValueError, match=message):
        result.band_mean(band)


def test_saved_result_comes_back_whole(result, tmp_path):
    result.save(tmp_path / "a.h5")
    read = read_comodulogram(tmp_path / "a.h5")
    pd.testing.assert_frame_equal(read.to_data_frame(), result.to_data_frame())
    assert_array_equal(read.distribution(), result.distribution())
    assert read.settings == result.settings
    assert read.info.get_channel_types() == ["ecog", "ecog"]
    assert repr(read) == repr(result)


def test_data_are_copies(result):
    result.get_data()[:] = -1
    assert (result.get_data() > 0).all()
    assert_array_equal(result.get_data("G1"), result.get_data()[..., :1, :, :])


def test_map_shows_the_data_with_units_and_marks(result):
    figure = result.plot()
    figure.canvas.draw()  # Fails if the awkward name is taken for a formula.
    panel, data = figure.axes[1], result.get_data().reshape(-1, 2, 20, 27).mean(axis=0)
    assert_allclose(panel.collections[0].get_array(), data[1].T)
    assert "Hz" in panel.get_xlabel()
    assert len(figure.legends[0].get_texts()) == 2
    with pytest.raises(ValueError, match="needs 2 axes"):
        result.plot(axes=plt.subplots()[1])


@pytest.mark.parametrize("polar", [False, True])
def test_distribution_plot_shows_the_chosen_cell(result, polar):
    figure = result.plot_distribution(((8, 8), (30, 30)), polar=polar)
    figure.canvas.draw()
    heights = [bar.get_height() for bar in figure.axes[0].patches]
    assert_allclose(heights, result.distribution()[0, 7, 2])
    assert figure.axes[0].get_title() == "G1: 8 × 30 Hz"
