"""``mne-tablpac demo``: a small simulated study, from its files to its reports."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mne_bids import BIDSPath
from sklearn.model_selection import cross_val_score

from ..bids.epochs import read_bids_epochs
from ..bids.tables import read_sidecar
from ..coupling.comodulogram import compute_comodulogram
from ..decoding import make_response_time_pipeline
from ..preprocessing.line_noise import remove_line_noise
from ..sharp_waves.detector import SharpWaveDetector
from ..sharp_waves.diagnosis import diagnose_coupling
from ..simulation import simulate_coupling, simulate_posner_dataset
from ..stats.conditions import compare_conditions
from ..utils.files import atomic_path
from ..utils.garbage import release_memory
from ..utils.log import log_level
from ..utils.parallel import count_threads
from .rendering import drawing
from .run import run_study
from .workers import meanwhile

_STUDY: dict[str, Any] = {
    "n_trials": 240,
    "n_spatial": 3,
    "n_behavioral": 3,
    "n_neither": 2,
    "sfreq": 600.0,
}
_CONFIG = {"trials": {"time_course": [-1.5, 0.9]}}


def run_demo(folder: Path, n_jobs: int, say: Callable[[object], None]) -> bool:
    """Simulate a study in ``folder`` unless it is there, run it, and tell if it did."""
    root = folder / "bids"
    folder.mkdir(parents=True, exist_ok=True)  # Fails before any compiling starts.
    with meanwhile(count_threads(n_jobs), [(_compile_kernels,)]):
        if not _is_simulated(root):
            say(f"Simulating two subjects in {root}")
            simulate_posner_dataset(root, **_STUDY, random_state=0)
        # This comes before the study, whose workers can then reuse its kernels.
        with log_level("WARNING"):
            _use_the_library(root, folder / "comodulogram.png", say)
    release_memory()
    summary = run_study(root, folder / "derivatives", config=_CONFIG, n_jobs=n_jobs)
    say(summary)
    if summary.failures:
        return False
    say(f"\nOpen the group's report: {summary.reports['group_task-posner']}")
    return True


def _compile_kernels() -> None:
    """Use the kernels once. Those that a comodulogram needs come last."""
    raw = simulate_coupling(n_epochs=None, duration=5, random_state=0)
    epochs = simulate_coupling(n_epochs=130, duration=2, sfreq=300, random_state=0)
    with warnings.catch_warnings(action="ignore"):
        SharpWaveDetector().fit_transform(epochs)
        remove_line_noise(raw, line_freq=60, lookahead=False)
        diagnose_coupling(epochs, n_surrogates=100)
        compare_conditions(epochs, np.arange(len(epochs)) % 2, n_permutations=200)


def _is_simulated(root: Path) -> bool:
    fname = root / "dataset_description.json"
    return fname.is_file() and read_sidecar([fname]).get("Authors") == ["mne-tablpac"]


def _use_the_library(root: Path, fname: Path, say: Callable[[object], None]) -> None:
    """Do by hand, for one subject, what a script of one's own would start with."""
    path = BIDSPath(root=root, subject="01")
    epochs = read_bids_epochs(path, event="cue", tmin=-1.5, tmax=2.5)
    maps = compute_comodulogram(
        epochs, tmin=-1.0, tmax=0.0, anchor="target_onset", lookahead=False
    )
    with drawing(), atomic_path(fname, overwrite=True) as partial:
        maps.plot(show=False).savefig(partial)
    thirds = pd.qcut(epochs.metadata["response_time"], 3, labels=False).to_numpy()
    outer = (thirds == 0) | (thirds == 2)
    scores = cross_val_score(
        make_response_time_pipeline(), epochs[outer], thirds[outer]
    )
    say(f"Comodulograms of sub-01: {fname}")
    say(
        "A scikit-learn pipeline tells fast from slow responses of sub-01 with a "
        f"cross-validated accuracy of {scores.mean():.2f} (chance is 0.50).\n"
    )
