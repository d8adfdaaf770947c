"""The modulation index of three public recordings, beside the plain reference's."""

import warnings

import numpy as np

from mne_tablpac import compute_comodulogram
from tests import reference

from .tools import recordings


def run() -> list[dict]:
    with warnings.catch_warnings(action="ignore"):  # The files date from Python 2.
        seeg = np.load(recordings() / "seeg-motor-planning/seeg_data_pac.npz")["data"]
        m1 = np.load(recordings() / "m1-sharp-beta/exampledata.npy")[None]
        ec3 = np.load(recordings() / "rat-ca1-ec3/ec3.npy")[None]
    cases = [
        ("Premotor sEEG, rest", seeg, 1024, 0, 1000, 10, 90),
        ("Premotor sEEG, planning", seeg, 1024, 1000, 2500, 10, 90),
        ("Premotor sEEG, movement", seeg, 1024, 2500, 4000, 10, 90),
        ("Rat entorhinal cortex", ec3, 1250, 0, ec3.size, 8, 95),
        ("Motor cortex ECoG", m1, 1000, 0, m1.size, 13, 30),
    ]
    rows = []
    for name, x, sfreq, start, stop, phase, amp in cases:
        cell = {"phase_freqs": [phase], "amp_freqs": [amp]}
        found = compute_comodulogram(
            x[:, None], sfreq=sfreq, tmin=start / sfreq, tmax=stop / sfreq, **cell
        )
        expected = reference.comodulogram(
            x.astype(float), sfreq, **cell, window=slice(start, stop)
        )
        rows.append(
            {
                "Recording": name,
                "Cell (Hz)": f"{phase} × {amp}",
                "mne-tablpac": f"{found.get_data().item():.6f}",
                "Reference": f"{expected.item():.6f}",
            }
        )
    return rows
