"""N3 against REM in a real scalp recording, with five folds contiguous in time."""

import warnings
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from mne_tablpac.decoding import decode_state
from mne_tablpac.states import make_state_epochs

from .tools import recordings

# Every grid that was tried on this recording: the highest phase, the lowest amplitude
# and the amplitude bands' width, in Hz.
OTHER_GRIDS = [(20, 10, 10), (10, 10, 10), (13, 10, 13), (20, 10, 13), (20, 20, 20)]


def read_scalp_epochs(folder: Path) -> mne.Epochs:
    volts = 1e-6 * np.loadtxt(folder / "scalp-sleep" / "segment_data.csv")
    stages = pd.read_csv(folder / "scalp-sleep" / "segment_stages.csv")
    raw = mne.io.RawArray(volts[np.newaxis], mne.create_info(1, 100, "eeg"))
    marks = mne.Annotations(stages["Time"], 0, stages["Stage"].astype(str))
    return make_state_epochs(raw, marks, duration=30, mapping={1: "N3", 4: "REM"})


def run() -> list[dict]:
    epochs = read_scalp_epochs(recordings())
    options = {"train_sizes": None, "random_state": 0}
    mixes = [("pac", "power"), "power", "sharp_waves"]
    tables = {"scalp=True": decode_state(epochs, scalp=True, compare=mixes, **options)}
    for phase, amp, width in OTHER_GRIDS:
        grid = {
            "phase_freqs": np.arange(1, phase + 1),
            "amp_freqs": np.arange(amp, 41, 5),
            "amp_fwhm": width,
        }
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*cut off the sidebands")
            result = decode_state(epochs, **grid, **options)
        tables[f"1–{phase} × {amp}–40 Hz, {width} Hz wide"] = result
    return [
        {
            "Grid": grid,
            "Features": row.features,
            "Accuracy": round(row.accuracy, 2),
            "Balanced accuracy": round(row.balanced_accuracy, 2),
            "AUC": round(row.auc, 2),
            "p": round(row.p_value, 3),
        }
        for grid, result in tables.items()
        for row in result.comparison.itertuples()
    ]
