"""The peers, set up to do the same work as mne-tablpac's defaults."""

import warnings
from typing import Any

import numpy as np

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import pactools
    import tensorpac

PHASE_FREQS = np.arange(1.0, 21.0)
AMP_FREQS = np.arange(20.0, 151.0, 5.0)
TENSORPAC_METHODS = {
    "mvl": 1,
    "mi": 2,
    "height_ratio": 3,
    "ndpac": 4,
    "plv": 5,
    "gcpac": 6,
}
PACTOOLS_METHODS = {"mi": "tort", "mvl": "canolty", "ndpac": "ozkurt", "glm": "penny"}


def run_tensorpac(trials: np.ndarray, sfreq: float, method: str, n_jobs: int) -> Any:
    """Return a map for each of one channel's (trials, times), from wavelets."""
    pac = tensorpac.Pac(
        idpac=(TENSORPAC_METHODS[method], 0, 0),
        f_pha=np.c_[PHASE_FREQS - 0.4, PHASE_FREQS + 0.4],
        f_amp=np.c_[AMP_FREQS - 10, AMP_FREQS + 10],
        dcomplex="wavelet",
        verbose=False,
    )
    return pac.filterfit(sfreq, trials, n_jobs=n_jobs, verbose=False)


def run_pactools(trials: np.ndarray, sfreq: float, method: str, n_jobs: int) -> Any:
    """Return one pooled map, which is less work than a map for each trial."""
    return pactools.Comodulogram(
        fs=sfreq,
        low_fq_range=PHASE_FREQS,
        low_fq_width=0.8,
        high_fq_range=AMP_FREQS,
        high_fq_width=20.0,
        method=PACTOOLS_METHODS[method],
        progress_bar=False,
        n_jobs=n_jobs,
    ).fit(trials)


PEERS = {
    "tensorpac": (run_tensorpac, TENSORPAC_METHODS),
    "pactools": (run_pactools, PACTOOLS_METHODS),
}
