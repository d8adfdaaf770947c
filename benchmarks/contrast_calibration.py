"""How often compare_comodulograms finds a cluster in studies without an effect."""

import numpy as np

from mne_tablpac import simulation, stats

N_STUDIES, N_TRIALS, SFREQ = 200, 40, 400.0
RESPONSE_TIMES, UNEQUAL = np.arange(float(N_TRIALS)), np.arange(N_TRIALS) < 8
LONG = UNEQUAL ^ (np.arange(N_TRIALS) % 4 == 0)
PINK, STEEP = {"exponent": 1}, {"exponent": 3, "offset": 5e-3}

# name -> (simulator's options, by, test's options)
SCENARIOS = {
    "Quartiles, 1/f noise": (PINK, RESPONSE_TIMES, {}),
    "Quartiles, steep noise": (STEEP, RESPONSE_TIMES, {}),
    "8 against 32 trials, steep noise": (STEEP, UNEQUAL, {}),
    "8 against 32 trials, equal coupling": ({"depth": 0.8}, UNEQUAL, {}),
    "8 against 32 trials, steep noise, each site": (STEEP, UNEQUAL, {"per_site": True}),
    "8 against 32 trials, longer windows in one group": (
        PINK,
        UNEQUAL,
        {"tmax": 0, "anchor": np.where(LONG, 1.0, 0.5)},
    ),
}


def correlated_sites(seed: int, options: dict) -> np.ndarray:
    """Return 1 s epochs of three sites that share half of their variance."""
    simulate = (
        simulation.simulate_coupling
        if "depth" in options
        else simulation.simulate_noise
    )
    sources = simulate(
        n_epochs=N_TRIALS,
        n_channels=4,
        duration=1,
        sfreq=SFREQ,
        random_state=seed,
        **options,
    ).get_data()
    return sources[:, 1:] + sources[:, :1]


def run() -> list[dict]:
    rows = []
    for index, (name, (signal, by, options)) in enumerate(SCENARIOS.items()):
        found, t_values = [], []
        for seed in range(index * N_STUDIES, (index + 1) * N_STUDIES):
            result = stats.compare_comodulograms(
                correlated_sites(seed, signal),
                by,
                sfreq=SFREQ,
                n_permutations=99,
                random_state=seed,
                verbose="ERROR",
                **options,
            )
            found.append(result.significant.any())
            t_values.append(result.t_values.mean())
        rows.append(
            {
                "Null study": name,
                "Studies": N_STUDIES,
                "False positives (%)": round(100 * np.mean(found), 1),
                "Mean t": round(np.mean(t_values), 2) + 0,
            }
        )
    return rows
