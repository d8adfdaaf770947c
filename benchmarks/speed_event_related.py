"""Event-related PAC against tensorpac's EventRelatedPac, on one core.

Both take one channel of 100 trials of 3 s at 1000 Hz from samples to correlations with
FDR-adjusted p-values, on the default grid of 20 phases and 27 amplitudes. tensorpac
is timed with each of its filters, and gives a value for every sample; ours gives one
for every third.
"""

import warnings

import numpy as np

from mne_tablpac import compute_event_related_pac, simulation

from .tools import best_time

SFREQ = 1000.0


def run(n_epochs: int = 100) -> list[dict]:
    from tensorpac import EventRelatedPac

    epochs = simulation.simulate_coupling(
        n_epochs=n_epochs, duration=3.0, sfreq=SFREQ, random_state=0
    )
    trials = epochs.get_data()[:, 0]
    phases = np.arange(1.0, 21.0)[:, np.newaxis] + [-0.4, 0.4]
    amps = np.arange(20.0, 151.0, 5.0)[:, np.newaxis] + [-10, 10]

    def peer(filters: str) -> None:
        with warnings.catch_warnings(action="ignore"):
            estimator = EventRelatedPac(phases, amps, dcomplex=filters, verbose=False)
            estimator.filterfit(SFREQ, trials, n_jobs=1, verbose=False)

    ours = best_time(lambda: compute_event_related_pac(epochs, verbose=False).p_values)
    seconds = {"mne-tablpac": ours} | {
        f"tensorpac, {filters}": best_time(lambda f=filters: peer(f), repeats=1)
        for filters in ("hilbert", "wavelet")
    }
    return [
        {"Tool": name, "Time (s)": round(time, 3), "Ratio": round(time / ours, 1)}
        for name, time in seconds.items()
    ]
