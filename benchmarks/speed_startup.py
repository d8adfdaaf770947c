"""Import time, and the first call with and without numba's cache, in new processes.

The releases take three turns each, and get their shortest times.
"""

import itertools
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from .tools import both_releases, running

SCRIPT = """
import time
marks = [time.perf_counter()]
import mne_tablpac
marks.append(time.perf_counter())
compute = mne_tablpac.compute_comodulogram
marks.append(time.perf_counter())
import numpy as np
x = np.random.default_rng(0).standard_normal((10, 1, 4000))
for _ in range(2):
    compute(x, sfreq=1000, verbose=False)
    marks.append(time.perf_counter())
print(*np.diff(marks))
"""
STEPS = [
    "import mne_tablpac (s)",
    "Loading MNE, pandas, numba (s)",
    "First call (s)",
    "Second call (s)",
]


def empty_and_filled(code: Path) -> np.ndarray:
    with tempfile.TemporaryDirectory() as cache:
        command, options = (
            [sys.executable, "-c", SCRIPT],
            running(code, NUMBA_CACHE_DIR=cache),
        )
        printed = [subprocess.check_output(command, **options) for _ in range(2)]
    return np.array([line.split() for line in printed], float)


def run() -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        codes = both_releases(Path(folder))
        rounds = [np.vstack([*map(empty_and_filled, codes.values())]) for _ in range(3)]
    cases = itertools.product(codes, ("Empty", "Filled"))
    return [
        {"Release": release, "numba's cache": state}
        | dict(zip(STEPS, seconds, strict=True))
        for (release, state), seconds in zip(
            cases, np.min(rounds, 0).round(3), strict=True
        )
    ]
