"""Import time, and the first call with and without numba's cache, in new processes."""

import os
import subprocess
import sys
import tempfile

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


def run() -> list[dict]:
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for state in ("Empty", "Filled"):
            printed = subprocess.check_output(
                [sys.executable, "-c", SCRIPT],
                env=os.environ | {"NUMBA_CACHE_DIR": cache},
            )
            seconds = [round(float(word), 3) for word in printed.split()]
            rows.append(
                {"numba's cache": state} | dict(zip(STEPS, seconds, strict=True))
            )
    return rows
