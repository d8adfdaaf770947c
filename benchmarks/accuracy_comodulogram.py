"""Pooled maps against the plain float64 reference, and steep noise against chance."""

import numpy as np

from mne_tablpac import compute_comodulogram
from mne_tablpac.simulation import simulate_coupling, simulate_noise
from tests import reference


def worst_difference(n_epochs: int, exponent: int) -> float:
    shares = []
    for seed in range(3):
        epochs = simulate_coupling(
            n_epochs=n_epochs,
            duration=60 / n_epochs,
            exponent=exponent,
            random_state=seed,
        )
        expected = reference.comodulogram(epochs.get_data()[:, 0], 1000.0)
        found = compute_comodulogram(epochs).get_data()[0]
        shares.append(np.abs(found - expected).max() / expected.max())
    return max(shares)


def worst_ratio_to_chance(n_epochs: int, exponent: int) -> float:
    seconds = 60 // n_epochs
    x = simulate_noise(
        n_epochs=n_epochs,
        n_channels=100,
        duration=seconds + 4,
        sfreq=400.0,
        exponent=exponent,
        random_state=0,
    ).get_data()
    crossed = [(i, (i + shift) % 100) for i in range(100) for shift in (1, 2)]
    chance = compute_comodulogram(x, sfreq=400, pairs=crossed, tmin=2, tmax=seconds + 2)
    x[:, ::2] += 1000 * x.std()
    found = compute_comodulogram(x[..., 800:-800], sfreq=400)
    return (found.get_data().mean(axis=0) / chance.get_data().mean(axis=0)).max()


def run() -> list[dict]:
    return [
        {
            "Noise": f"1/f^{exponent}",
            "One minute as": f"{n_epochs} × {60 // n_epochs} s",
            "Largest difference": f"{worst_difference(n_epochs, exponent):.1%}",
            "Largest ratio to chance": round(
                worst_ratio_to_chance(n_epochs, exponent), 2
            ),
        }
        for exponent in (0, 1, 2, 3)
        for n_epochs in (1, 15, 60)
    ]
