"""
Analyse a whole dataset
=======================

:func:`~mne_tablpac.run_study` runs every analysis on every subject of a BIDS dataset,
and writes tables and reports. This script simulates a dataset in the folder ``study``,
and analyses it there. It is too slow to run with the manual.
See :doc:`/guides/dataset`.
"""

from pathlib import Path

from mne_tablpac import run_study, simulation

root = Path("study") / "bids"
if not root.exists():
    simulation.simulate_posner_dataset(root, n_subjects=1, sfreq=600.0, random_state=0)

# %%
# A second call resumes, and redoes only what a changed input or setting affects.

summary = run_study(root, "study/derivatives", config={"trials": {"event": "cue"}})
print(summary)
print(summary.reports["sub-01_task-posner"])
