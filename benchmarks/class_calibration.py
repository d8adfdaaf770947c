"""False differences between two classes of sites that have the same, true effect.

Every site's coupling is deeper in one condition, or in faster trials, by as much as
every other's. Epochs last 1 s at 200 Hz, and every test has 99 shuffles.
"""

import numpy as np
import pandas as pd

from mne_tablpac import stats

N_STUDIES, SFREQ = 200, 200
GRID = {"sfreq": SFREQ, "phase_freqs": [6], "amp_freqs": [50]}
BAND = (6, 6), (50, 50)
ONE, TWO = [(60, "aabb")], [(120, "aaab"), (40, "abbb")]  # Trials and sites' classes.
SCENARIOS = {
    "One subject, weak effect": (ONE, 0.2),
    "One subject, strong effect": (ONE, 0.8),
    "Two unlike subjects, moderate effect": (TWO, 0.4),
}


def simulate(rng: np.random.Generator, depths: np.ndarray, n_sites: int) -> np.ndarray:
    """Return noise whose amplitude follows 6 Hz, to each trial's depth."""
    starts = rng.random((len(depths), n_sites, 1))
    wave = np.cos(2 * np.pi * (6 * np.arange(SFREQ) / SFREQ + starts))
    envelope = 1 + depths[:, np.newaxis, np.newaxis] * wave
    return 2 * wave + envelope * rng.standard_normal(wave.shape)


def p_values(subjects: list[tuple[int, str]], depth: float, seed: int) -> dict:
    rng = np.random.default_rng([seed, 2])
    labels = [list(classes) for _, classes in subjects]
    by = [np.arange(n_trials) % 2 == 0 for n_trials, _ in subjects]
    speeds = [rng.random(n_trials) for n_trials, _ in subjects]
    split, graded = (
        [simulate(rng, depth * x, len(c)) for x, c in zip(cause, labels, strict=True)]
        for cause in (by, speeds)
    )
    options = GRID | {"n_permutations": 99, "random_state": seed}
    results = {
        "Conditions": stats.compare_conditions(split, by, bands=BAND, **options),
        "Correlations": stats.correlate_with_behavior(
            graded, speeds, bands=BAND, **options
        ),
        "Conditions over time": stats.compare_time_courses(
            split, by, BAND, step=0.1, **options
        ),
        "Time courses": stats.compute_time_course(split, BAND, step=0.1, **GRID),
    }
    p = {}
    for name, result in results.items():
        tests = stats.compare_sites(
            result, labels, n_permutations=99, random_state=seed
        ).to_data_frame()
        p[name] = tests["p_value"][tests["versus_label"].notna()].min()
    return p


def run() -> list[dict]:
    rows = []
    for name, scenario in SCENARIOS.items():
        found = pd.DataFrame([p_values(*scenario, seed) for seed in range(N_STUDIES)])
        rates = (100 * (found <= 0.05).mean()).round(1).add_suffix(" (%)")
        rows.append({"Study": name} | rates.to_dict())
    return rows
