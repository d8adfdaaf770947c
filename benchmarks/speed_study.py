"""A study of the size of Chacko et al. (2018), from its files to its reports.

The dataset is simulated: 6 subjects, each with 72 good sites and 834 trials at 1200 Hz,
in six BrainVision runs. That makes 432 sites and 5,004 trials, incorrect ones included.
Every other setting is the default, and so are the numbers of shuffles. The time is that
of the levels ``participant`` and ``group`` with two jobs, into an empty folder. The
memory is the peak of the resident sizes of all their processes together, read five
times a second.

To show how time grows, a first row has one subject with 16 sites, which is two blocks.

The dataset takes 6 GB, and the run as much again. ``python -m benchmarks.speed_study``
writes it to the folder that MNE_TABLPAC_STUDY names, where the benchmark finds it.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import psutil

from mne_tablpac.simulation import simulate_posner_dataset

SIZE = {"n_subjects": 6, "n_runs": 6, "n_trials": 834}
SITES_PER_CLASS = 24


def dataset() -> Path:
    """Return the simulated study, which is written if it is not there."""
    if not os.environ.get("MNE_TABLPAC_STUDY"):
        raise SystemExit("Set MNE_TABLPAC_STUDY to a folder with 12 GB to spare.")
    root = Path(os.environ["MNE_TABLPAC_STUDY"]) / "bids"
    if not (root / "dataset_description.json").exists():
        sites = dict.fromkeys(
            ["n_spatial", "n_behavioral", "n_neither"], SITES_PER_CLASS
        )
        simulate_posner_dataset(root, **SIZE, **sites, random_state=0)
    return root


def watch(arguments: list[object]) -> float:
    """Run the command, and return the most bytes that its processes held at once."""
    command = [sys.executable, "-m", "mne_tablpac", *map(str, arguments)]
    process, peak = psutil.Popen(command, stdout=subprocess.DEVNULL), 0
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.2)
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} failed.")
    return peak


def measure(root: Path, subjects: list[str], picks: list[str]) -> dict:
    with tempfile.TemporaryDirectory(dir=root.parent) as folder:
        output, config = Path(folder, "derivative"), Path(folder, "config.toml")
        config.write_text(f"data.picks = {picks}\ntrials.only_correct = false\n")
        options = ["--config", config, "--n-jobs", 2, "--participant-label", *subjects]
        start = time.perf_counter()
        levels = ["participant", "group"]
        peak = max(watch(["run", root, output, level, *options]) for level in levels)
        seconds = time.perf_counter() - start
        [fname] = output.glob("group/*_desc-counts_stats.tsv")
        counts = pd.read_csv(fname, sep="\t")[["n_sites", "n_trials"]].sum()
    return {
        "Subjects": len(subjects),
        "Sites": counts["n_sites"],
        "Trials": counts["n_trials"],
        "Minutes": round(seconds / 60, 1),
        "Seconds per site": round(seconds / counts["n_sites"], 2),
        "Peak memory (GB)": round(peak / 1e9, 2),
    }


def run() -> list[dict]:
    root = dataset()
    everyone = sorted(folder.name for folder in root.glob("sub-*"))
    channels = pd.read_csv(min(root.glob("sub-01/ieeg/*channels.tsv")), sep="\t")
    few = channels.query("status == 'good'")["name"][::4][:16].tolist()
    return [measure(root, everyone[:1], few), measure(root, everyone, ["ecog"])]


if __name__ == "__main__":
    print(dataset())
