"""``mne-tablpac demo`` in a new folder, beside release 0.1.0, which git provides.

The first run compiles the kernels, as after installing. The later one finds them. The
releases take two turns each, and get their shorter times.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from .tools import best_time, both_releases, running


def first_and_later(code: Path) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "mne_tablpac", "demo"]
        options = running(code, NUMBA_CACHE_DIR=Path(folder, "cache"))
        runs = ([*command, Path(folder, name)] for name in ("first", "later"))
        return [
            best_time(partial(subprocess.check_output, r, **options), 1) for r in runs
        ]


def run() -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        codes = both_releases(Path(folder))
        rounds = [[*map(first_and_later, codes.values())] for _ in range(2)]
    return [
        {"Release": name, "First run (s)": round(first), "Later run (s)": round(later)}
        for name, (first, later) in zip(codes, np.min(rounds, 0), strict=True)
    ]
