"""The cost of 200 surrogates, beside tensorpac's.

One site with 32 epochs of 2 s at 1000 Hz, on the default grid, with the modulation
index and one thread. Our time is the best of three, and includes filtering and the
correction. tensorpac is given its filtered phases and amplitudes for free. Its time is
that of a fit with 2 surrogates less that of a fit with none, scaled to 200.
"""

from functools import partial

import numpy as np
from tensorpac import Pac

from mne_tablpac import simulation, stats

from .tools import best_time

N_SURROGATES, N_TIMED = 200, 2
# our kind -> tensorpac's number for the nearest of its own
PEER_KINDS = {"trial_swap": 1, "block_swap": 2, "time_shift": 3}


def run(n_epochs: int = 32) -> list[dict]:
    epochs = simulation.simulate_coupling(n_epochs=n_epochs, duration=2, random_state=0)
    data = epochs.get_data()[:, 0]
    bands = {
        "f_pha": np.arange(1.0, 21.0)[:, np.newaxis] + [-0.4, 0.4],
        "f_amp": np.arange(20.0, 151.0, 5.0)[:, np.newaxis] + [-10, 10],
        "dcomplex": "wavelet",
        "verbose": "ERROR",
    }
    plain = Pac(idpac=(2, 0, 0), **bands)
    series = [
        plain.filter(1000.0, data, ftype=f, n_jobs=1) for f in ("phase", "amplitude")
    ]
    options = {"n_jobs": 1, "random_state": 0, "verbose": "ERROR"}
    without = best_time(partial(plain.fit, *series, **options), 2)
    rows = []
    for kind, number in PEER_KINDS.items():
        peer = Pac(idpac=(2, number, 0), **bands)
        extra = best_time(partial(peer.fit, *series, n_perm=N_TIMED, **options), 1)
        theirs = (extra - without) * N_SURROGATES / N_TIMED
        ours = best_time(
            partial(stats.surrogate_test, epochs, surrogate=kind, **options)
        )
        rows.append(
            {
                "Surrogate": kind,
                "mne-tablpac (s)": round(ours, 3),
                "tensorpac (s)": round(theirs),
                "Times faster": round(theirs / ours),
            }
        )
    return rows
