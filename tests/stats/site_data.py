"""Small inputs for the tests of time courses, phases and behaviour."""

import mne
import numpy as np
import pandas as pd

from mne_tablpac import read_result

SFREQ = 200.0
GRID = {"phase_freqs": [7, 9], "amp_freqs": [35, 45]}
QUICK = GRID | {"n_permutations": 199, "random_state": 0}


def make_epochs(
    depth=0.0, *, shape=(40, 3), seconds=2.0, phase=np.pi, seed=0, **columns
):
    """Return noise with 7 × 35 Hz coupling; depth fits (trials, sites, times)."""
    rng = np.random.default_rng(seed)
    times = np.arange(round(seconds * SFREQ)) / SFREQ
    slow, fast = 2 * np.pi * rng.random((2, *shape, 1))
    slow = slow + 2 * np.pi * 7 * times
    envelope = 1 + depth * np.cos(slow - phase)
    data = 2 * np.cos(slow) + envelope * np.cos(2 * np.pi * 35 * times + fast)
    data += rng.standard_normal(data.shape)
    metadata = {
        "response_time": rng.uniform(0.4, 1.2, shape[0]),
        "cue_side": np.resize(["left", "right"], shape[0]),
    }
    return mne.EpochsArray(
        1e-5 * data,
        mne.create_info([f"E{i}" for i in range(shape[1])], SFREQ, "ecog"),
        metadata=pd.DataFrame(metadata | columns),
        verbose=False,
    )


def flatten(epochs, channel):
    """Return a copy in which one channel is flat."""
    return epochs.copy().apply_function(lambda x: 0 * x, picks=[channel])


def check_result(result, folder):
    """Check that a result survives saving, and draws with labelled axes."""
    result.save(folder / "result.h5", overwrite=True)
    again = read_result(folder / "result.h5")
    pd.testing.assert_frame_equal(again.to_data_frame(), result.to_data_frame())
    assert again.settings == result.settings
    assert repr(again) == repr(result)
    figure = again.plot()
    figure.canvas.draw()
    assert figure.axes[0].get_xlabel() or figure.axes[0].get_ylabel()
    return again
