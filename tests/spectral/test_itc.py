import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_tablpac import compute_itc

SFREQ = 600.0


@pytest.fixture(scope="module")
def epochs():
    """Noise, with a 10 Hz burst locked to 0 s in the first channel."""
    times = np.arange(-1200, 1200) / SFREQ
    data = np.random.default_rng(0).standard_normal((60, 2, len(times)))
    data[:, 0] += np.cos(2 * np.pi * 10 * times) * np.exp(-((times / 0.2) ** 2))
    info = mne.create_info(["locked", "noise"], SFREQ, "ecog")
    return mne.EpochsArray(1e-5 * data, info, tmin=-2, verbose=False)


def test_matches_mne_with_wavelets_of_the_same_width(epochs):
    freqs, n_cycles = np.array([8.0, 10.0, 30.0]), 7
    ours = compute_itc(epochs, freqs=freqs, fwhm=2.3548 * freqs / 7, tmin=-1, tmax=1)
    _, theirs = epochs.compute_tfr(
        "morlet", freqs, n_cycles=n_cycles, average=True, return_itc=True, decim=2
    )
    theirs.crop(-1, 1, include_tmax=False)
    assert_allclose(ours.times, theirs.times, atol=1e-9)
    assert_allclose(ours.data, theirs.data, atol=2e-3)
    assert (ours.sfreq, ours.nave, ours.ch_names) == (300, 60, epochs.ch_names)


def test_finds_the_locked_rhythm_and_chance_elsewhere(epochs, tmp_path):
    itc = compute_itc(epochs)
    channel, freq, time = np.unravel_index(itc.data.argmax(), itc.data.shape)
    assert (channel, itc.freqs[freq]) == (0, 10)
    assert abs(itc.times[time]) < 0.15
    assert itc.crop(-1, 1).data[1].mean() == pytest.approx(0.886 / 60**0.5, rel=0.2)
    assert itc.plot("locked", show=False)[0].axes
    itc.save(tmp_path / "itc-tfr.h5")
    assert_array_equal(
        mne.time_frequency.read_tfrs(tmp_path / "itc-tfr.h5").data, itc.data
    )


def test_anchor_realigns_the_trials(epochs):
    shifts = np.random.default_rng(1).integers(-150, 150, len(epochs))
    data = [np.roll(x, n, axis=1) for x, n in zip(epochs, shifts, strict=True)]
    metadata = pd.DataFrame({"onset": shifts / SFREQ})
    moved = mne.EpochsArray(np.array(data), epochs.info, tmin=-2, metadata=metadata)
    options = {"freqs": 10, "fwhm": 4, "tmin": -0.1, "tmax": 0.1}
    expected = compute_itc(epochs, **options).data
    realigned = compute_itc(moved, anchor="onset", n_jobs=2, **options)
    assert_allclose(realigned.data, expected, atol=1e-4)
    assert compute_itc(moved, **options).data[0].max() < 0.4 < expected[0].min()


def test_long_epochs_are_joined_from_their_pieces():
    data = np.random.default_rng(2).standard_normal((3, 1, 14000))
    whole = compute_itc(data, sfreq=100, freqs=10)
    part = compute_itc(data, sfreq=100, freqs=10, tmin=40, tmax=100)
    assert_allclose(whole.data[..., 4000:10000], part.data, atol=0.02)


def test_flat_trials_are_left_out(epochs):
    data = epochs.get_data()[:10]
    data[:, 1], data[:3, 0] = 0, 1
    with pytest.warns(RuntimeWarning, match="Flat.*'0', '1'"):
        itc = compute_itc(data, sfreq=SFREQ, freqs=10)
    expected = compute_itc(data[3:, :1], sfreq=SFREQ, freqs=10)
    assert_allclose(itc.data[0], expected.data[0], atol=1e-6)
    assert np.isnan(itc.data[1]).all()


def test_default_frequencies_are_trimmed(epochs):
    assert compute_itc(epochs.get_data()[:2, :, :300], sfreq=30).freqs[-1] == 14


@pytest.mark.parametrize(
    ("n_epochs", "options", "message"),
    [
        (1, {}, "at least 2 epochs"),
        (2, {"freqs": [10, 300]}, "limit of 300 Hz"),
        (2, {"freqs": [10, 5]}, "increasing"),
        (2, {"fwhm": [1, 2]}, "one for each of the 20"),
    ],
)
def test_bad_input(epochs, n_epochs, options, message):
    with pytest.raises(ValueError, match=message):
        compute_itc(epochs[:n_epochs], **options)
