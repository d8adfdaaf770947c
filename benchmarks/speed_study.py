"""A study from its files to its reports, at three sizes, beside release 0.1.0.

The dataset is simulated, with 834 trials a subject at 1200 Hz in six BrainVision runs,
as in Chacko et al. (2018). Every setting is the default, so this release also marks
spikes, runs the controls, decodes the conditions and saves its figures. The time is
that of the levels ``participant`` and ``group`` with two jobs, into an empty folder,
once the kernels are compiled. The memory is the peak of the resident sizes of all their
processes together, read five times a second. The releases take two turns each, and get
the shorter time and the higher peak.

The earlier release is taken from git. The data go to the folder that MNE_TABLPAC_STUDY
names, where the next run finds them.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from mne_tablpac.simulation import simulate_posner_dataset

from .tools import both_releases, running

DESIGN = {"n_subjects": 2, "n_runs": 6, "n_trials": 834}
SITES = {"n_spatial": 13, "n_behavioral": 13, "n_neither": 14}
SIZES = (1, 8), (1, 32), (2, 40)  # Subjects, and the sites of each.


def simulate(root: Path, **options: float) -> Path:
    if not (root / "dataset_description.json").exists():
        simulate_posner_dataset(root, **options, random_state=0)
    return root


def watch(code: Path, arguments: list[object]) -> float:
    """Run the command, and return the most bytes that its processes held at once."""
    command = [sys.executable, "-m", "mne_tablpac", *map(str, arguments)]
    process, peak = psutil.Popen(command, stdout=subprocess.DEVNULL, **running(code)), 0
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.2)
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} failed.")
    return peak


def measure(
    code: Path, root: Path, n_subjects: int, n_sites: int
) -> tuple[float, float]:
    subjects = sorted(folder.name for folder in root.glob("sub-*"))[:n_subjects]
    channels = pd.read_csv(min(root.glob("sub-01/ieeg/*channels.tsv")), sep="\t")
    names = channels.query("status == 'good'")["name"].tolist()
    picks = [names[index * len(names) // n_sites] for index in range(n_sites)]
    with tempfile.TemporaryDirectory(dir=root.parent) as folder:
        output, config = Path(folder, "derivative"), Path(folder, "config.toml")
        config.write_text(f"data.picks = {picks}\ntrials.only_correct = false\n")
        options = ["--config", config, "--n-jobs", 2, "--participant-label", *subjects]
        start = time.perf_counter()
        peak = max(
            watch(code, ["run", root, output, level, *options])
            for level in ("participant", "group")
        )
        return time.perf_counter() - start, peak


def run() -> list[dict]:
    if not os.environ.get("MNE_TABLPAC_STUDY"):
        raise SystemExit("Set MNE_TABLPAC_STUDY to a folder with 3 GB to spare.")
    folder, rows = Path(os.environ["MNE_TABLPAC_STUDY"]).absolute(), []
    root = simulate(folder / "bids", **DESIGN, **SITES)
    versions = both_releases(folder).values()
    small = simulate(folder / "small", n_subjects=1, n_trials=160, n_neither=0)
    for code in versions:
        measure(code, small, 1, 2)  # Compiles the kernels.
    for size in SIZES:
        rounds = [[measure(code, root, *size) for code in versions] for _ in range(2)]
        (before, now), (held, holds) = np.min(rounds, 0)[:, 0], np.max(rounds, 0)[:, 1]
        rows.append(
            {
                "Subjects": size[0],
                "Sites": size[0] * size[1],
                "0.1.0 (s)": round(before),
                "Now (s)": round(now),
                "Speed-up": round(before / now, 2),
                "0.1.0 (GB)": round(held / 1e9, 2),
                "Now (GB)": round(holds / 1e9, 2),
            }
        )
    return rows
