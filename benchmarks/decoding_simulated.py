"""The trial decoders on simulated subjects, with effects and with none."""

import warnings
from functools import partial

import numpy as np

from mne_tablpac import SiteClassifier
from mne_tablpac.decoding import decode_location, decode_response_time
from mne_tablpac.simulation import simulate_posner

N_SUBJECTS, N_NULL = 5, 250
# A test so lax that null studies often keep some sites, and different ones by fold.
LAX = SiteClassifier(
    location=None, validity=None, alpha=0.5, keep="behavioral", if_none_kept="all"
)
DECODERS = {
    "Location": decode_location,
    "Response time, all sites": decode_response_time,
    "Response time, all sites, lasso": partial(decode_response_time, penalty="l1"),
    "Response time, behavioral sites": partial(
        decode_response_time, sites="behavioral"
    ),
    "Response time, behavioral sites at alpha 0.5": partial(
        decode_response_time, sites=LAX
    ),
    "Response time, spatial sites, 3 folds": partial(
        decode_response_time, sites="spatial", cv=3
    ),
}


def _scores(n_studies: int, **options: float) -> np.ndarray:
    """Return (decoders, studies, accuracy and p)."""
    found = np.empty((len(DECODERS), n_studies, 2))
    for seed in range(n_studies):
        study = simulate_posner(
            sfreq=320, rest_duration=0, random_state=seed, **options
        )
        epochs = study.to_epochs()
        for row, decode in zip(found, DECODERS.values(), strict=True):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "No site is")
                result = decode(epochs, n_permutations=99, random_state=seed)
            row[seed] = result.accuracy, result.p_value
    return found


def run() -> list[dict]:
    planted = _scores(N_SUBJECTS)
    sites = {"n_spatial": 2, "n_behavioral": 2, "n_neither": 2}
    null = _scores(N_NULL, effect_size=0, n_trials=120, **sites)
    return [
        {
            "Decoder": name,
            "Accuracy": round(real[:, 0].mean(), 2),
            f"p ≤ 0.05, of {N_SUBJECTS}": int((real[:, 1] <= 0.05).sum()),
            "Null accuracy": round(none[:, 0].mean(), 3),
            f"Null p ≤ 0.05, of {N_NULL}": int((none[:, 1] <= 0.05).sum()),
        }
        for name, real, none in zip(DECODERS, planted, null, strict=True)
    ]
