"""
Metrics, filters and pairs of channels
======================================

One signal, coupled at 6 × 80 Hz, through each of the seven metrics and three filters.
"""

# %%
# The metrics differ in scale, so compare their maps and not their numbers. The mean
# vector length grows with amplitude, and so leans towards strong bands.
import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_tablpac import compute_comodulogram, simulation

epochs = simulation.simulate_coupling(phase_freq=6, amp_freq=80, random_state=0)
methods = ["mi", "height_ratio", "mvl", "ndpac", "glm", "gcpac", "plv"]

figure, axes = plt.subplots(2, 4, figsize=(14, 6), layout="constrained")
axes.flat[-1].remove()
for method, panel in zip(methods, axes.flat, strict=False):
    compute_comodulogram(epochs, method=method).plot(
        axes=panel, marks=False, show=False
    )
    panel.set_title(method)

# %%
# Wavelets and FIR filters have the widths that you give. Hann windows hold a fixed
# number of cycles, so their bands widen with frequency.
figure, axes = plt.subplots(1, 3, figsize=(11, 3), layout="constrained")
for filters, panel in zip(["wavelet", "fir", "hann"], axes, strict=True):
    compute_comodulogram(epochs, filters=filters).plot(axes=panel, show=False)
    panel.set_title(filters)

# %%
# Phase can come from one channel and amplitude from another. Here we put the slow and
# the fast part on separate channels, so that only one direction shows coupling.
slow = epochs.copy().filter(None, 20, verbose=False).get_data()
parts = np.concatenate([slow, epochs.get_data() - slow], axis=1)
parts += simulation.simulate_noise(n_channels=2, noise=20e-6, random_state=1).get_data()
info = mne.create_info(["slow", "fast"], epochs.info["sfreq"], "seeg")
split = mne.EpochsArray(parts, info, verbose=False)

compute_comodulogram(split, pairs=[("slow", "fast"), ("fast", "slow")]).plot()
