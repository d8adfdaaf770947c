"""Timing, memory and data, shared by the benchmarks."""

import os
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the shortest wall time of several calls, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes(work: Callable[[], object]) -> float:
    """Return the most memory that Python and NumPy held at once during a call."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def recordings() -> Path:
    """Return the folder of public recordings."""
    if not os.environ.get("MNE_TABLPAC_DATA"):
        raise SystemExit("Set MNE_TABLPAC_DATA to the folder of public recordings.")
    return Path(os.environ["MNE_TABLPAC_DATA"])
