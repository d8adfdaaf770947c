"""
Read trials from a BIDS dataset
===============================

:func:`~mne_tablpac.read_bids_epochs` turns all of a subject's runs into one
:class:`mne.Epochs`, with a row of metadata for each trial. Here it reads a simulated
cueing study.
"""

# %%
# Write a small dataset, with one subject and two runs.

import tempfile

from mne_bids import BIDSPath

from mne_tablpac import (
    compute_comodulogram,
    read_bids_epochs,
    read_bids_raw,
    simulation,
)

folder = tempfile.TemporaryDirectory()
simulation.simulate_posner_dataset(
    folder.name, n_subjects=1, n_trials=40, sfreq=600.0, rest_duration=0, random_state=0
)

# %%
# A trial is three rows of ``events.tsv``: a cue, a target and a response. Epochs are
# locked to the cue, and naming the other two gives ``target_onset`` and
# ``response_time``. The path names no run, so both are read.

epochs = read_bids_epochs(
    BIDSPath(root=folder.name, subject="01"),
    event="cue",
    target="target",
    response="response",
    tmin=-1.5,
    tmax=3.0,
)
columns = ["run", "cue_side", "target_side", "valid", "target_onset", "response_time"]
print(epochs.metadata[columns].head())

# %%
# A single run can be read whole, with its events as annotations.

print(read_bids_raw(BIDSPath(root=folder.name, subject="01", run=1)).annotations)
folder.cleanup()

# %%
# Bad channels come from ``channels.tsv``, and analyses leave them out.

print(epochs.info["bads"])

# %%
# The metadata selects trials, and places a window around each trial's own target.

comodulogram = compute_comodulogram(
    epochs["valid == True"], picks=[0], anchor="target_onset", tmin=-0.5, tmax=0.0
)
comodulogram.plot()
