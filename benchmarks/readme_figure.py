"""Draw the README's figure: ``python -m benchmarks.readme_figure``."""

from pathlib import Path

import matplotlib.pyplot as plt

from mne_tablpac import compute_comodulogram, simulation

if __name__ == "__main__":
    epochs = simulation.simulate_posner(random_state=0).to_epochs(tmin=-1.5, tmax=2.5)
    sites = {"CH01": "Spatial site", "CH05": "Behavioral site"}
    epochs.pick(list(sites)).rename_channels(sites)
    comodulogram = compute_comodulogram(epochs, tmin=0, tmax=1)
    figure, axes = plt.subplots(1, 2, figsize=(8.5, 3), layout="constrained")
    for name, panel in zip(sites.values(), axes, strict=True):
        comodulogram.plot(picks=name, axes=panel, show=False)
    figure.savefig(Path(__file__).parents[1] / "doc" / "comodulogram.png", dpi=100)
