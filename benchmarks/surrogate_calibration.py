"""How often surrogate tests find coupling in data that hold none.

Each study's surrogates are drawn once, and judged under every correction.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import gammaincc

from mne_tablpac import simulation
from mne_tablpac.coupling.plan import plan_coupling
from mne_tablpac.stats.shuffles import fdr
from mne_tablpac.stats.surrogate_kinds import (
    Scheme,
    default_block,
    surrogate_maps,
    swap_sets,
)
from mne_tablpac.stats.surrogate_scores import judge

N_STUDIES, N_SURROGATES, SFREQ = 200, 200, 320.0
FEW_CELLS = {"phase_freqs": [1, 2, 4, 8, 16], "amp_freqs": [20, 40, 80]}
INSIDE = {"tmin": 0.1, "tmax": 0.9}


def noise(seed: int, **options: float) -> np.ndarray:
    return simulation.simulate_noise(
        sfreq=SFREQ, random_state=seed, **options
    ).get_data()


def rhythms(seed: int, **options: float) -> np.ndarray:
    return simulation.simulate_coupling(
        sfreq=SFREQ, random_state=seed, **options
    ).get_data()


def correlated(seed: int) -> np.ndarray:
    sources = steep(seed, n_epochs=12, n_channels=3)
    return sources[:, 1:] + sources[:, :1]


def evoked(seed: int) -> np.ndarray:
    response = rhythms(seed, n_epochs=1, duration=1, noise=0)
    return noise(seed + 10**6, n_epochs=16, duration=1) + response


steep = partial(noise, duration=1, exponent=3, offset=5e-3)
few, many = partial(steep, n_epochs=24), partial(steep, n_epochs=300)
long = partial(noise, n_epochs=1, duration=20)
apart = partial(rhythms, n_epochs=1, n_channels=2, duration=12)

SCENARIOS: list[tuple[str, str, Callable[[int], np.ndarray], dict]] = [
    ("24 epochs, steep noise", "trial_swap", few, {}),
    ("24 epochs, steep noise", "time_shift", few, {}),
    ("24 epochs, steep noise", "phase_noise", few, {}),
    ("12 epochs, mean of 2 correlated sites", "trial_swap", correlated, {}),
    ("16 epochs with an evoked response", "trial_swap", evoked, {}),
    ("20 s of 1/f noise", "block_swap", long, {}),
    ("20 s of 1/f noise", "time_shift", long, {}),
    ("12 s, independent rhythms", "block_swap", apart, {"pairs": [(0, 1)]}),
    ("300 epochs, steep noise", "trial_swap", many, FEW_CELLS),
    ("300 epochs, steep noise (warns)", "phase_noise", many, FEW_CELLS),
    ("300 epochs, steep noise, 0.1–0.9 s", "phase_noise", many, FEW_CELLS | INSIDE),
]


def smallest_p_values(
    data: np.ndarray, kind: str, seed: int, options: dict
) -> list[float]:
    plan = plan_coupling(data, sfreq=SFREQ, **options)
    durations = plan.signals.durations
    sets = swap_sets(durations, np.zeros(len(durations)))
    scheme = Scheme(kind, N_SURROGATES, seed, 0, default_block(durations), sets)
    sites = plan.map_channels(partial(surrogate_maps, scheme=scheme), None, kind)
    maps = np.mean(list(sites), axis=0)
    verdicts = [judge(maps, correction) for correction in ("max", "cluster", "fdr")]
    shape, mean = verdicts[0].gamma_shape, verdicts[0].surrogate_mean
    by_gamma = fdr(gammaincc(shape, maps[0] * shape / mean).ravel())
    return [*(verdict.p_values.min() for verdict in verdicts), np.nanmin(by_gamma)]


def run() -> list[dict]:
    rows = []
    for index, (name, kind, simulate, options) in enumerate(SCENARIOS):
        seeds = range(index * N_STUDIES, (index + 1) * N_STUDIES)
        p_values = [smallest_p_values(simulate(s), kind, s, options) for s in seeds]
        rates = (100 * np.mean(np.less_equal(p_values, 0.05), axis=0)).round(1)
        columns = "Maximum (%)", "Cluster (%)", "FDR (%)", "FDR of gamma fits (%)"
        rows.append(
            {"Null study": name, "Surrogate": kind}
            | dict(zip(columns, rates, strict=True))
        )
    return rows
