"""Compiled kernels that release the GIL, and the threads that run them."""

import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import joblib
import numba
import numpy as np
from numba.extending import register_jitable

from .checks import check_count
from .garbage import without_collection

Task = TypeVar("Task")
Output = TypeVar("Output")

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_LENT_CORES = ContextVar("lent_cores", default=1)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an array function, cached on disk where some folder is writable."""
    return _compile(function, **_OPTIONS)


def bare_kernel(function: Callable[..., Any]) -> Any:
    """Compile a :func:`kernel` that makes no array, and fills those that it is given.

    It then counts no references, so it compiles sooner, and its slices cost nothing.
    """
    return _compile(function, **_OPTIONS, _nrt=False)


def subroutine(function: Callable[..., Any]) -> Any:
    """Let kernels call a function that makes no array. It is compiled into them."""
    return register_jitable(**_OPTIONS, _nrt=False)(function)


def summing_subroutine(function: Callable[..., Any]) -> Any:
    """Make a :func:`subroutine` whose sums may go in any order, and so in vectors."""
    fastmath = {"reassoc", "contract"}
    return register_jitable(**_OPTIONS, _nrt=False, fastmath=fastmath)(function)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    try:
        compiled = numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # Neither the install nor the home folder can be written.
        compiled = numba.njit(nogil=True, **options)(function)
    if hasattr(compiled, "compile"):  # Not so under NUMBA_DISABLE_JIT.
        compiled.compile = without_collection()(compiled.compile)
    return compiled


def count_threads(n_jobs: int | None) -> int:
    """Resolve ``n_jobs``: None is 1 outside a joblib context, -1 is every core."""
    if n_jobs is None:
        n_jobs = joblib.effective_n_jobs(None)
    elif check_count("n_jobs", n_jobs, minimum=-(2**16)) == 0:
        raise ValueError("n_jobs cannot be 0. Use 1 for one thread, -1 for all cores.")
    if n_jobs == 1:  # Counting the cores is slow.
        return 1
    # joblib tells each of its workers its share of the cores through this variable.
    # Anywhere else it is a setting for numba's own threads, which no kernel uses.
    share = os.environ.get("NUMBA_NUM_THREADS", "")
    in_worker = multiprocessing.current_process().name.startswith("LokyProcess")
    cores = int(share) if in_worker and share.isdigit() else joblib.cpu_count()
    cores = max(cores, _LENT_CORES.get())
    return max(1, min(n_jobs, cores) if n_jobs > 0 else cores + 1 + n_jobs)


@contextmanager
def lent_cores(count: int) -> Iterator[None]:
    """Let a worker's threads have more than its share, while other workers are idle."""
    token = _LENT_CORES.set(count)
    try:
        yield
    finally:
        _LENT_CORES.reset(token)


def share_out(items: np.ndarray, n_threads: int) -> list[np.ndarray]:
    """Split items into one run for each thread, and none that is empty."""
    return np.array_split(items, min(n_threads, len(items)))


def thread_map(
    function: Callable[[Task], Output], tasks: Iterable[Task], n_jobs: int | None
) -> Iterator[Output]:
    """Yield ``function(task)`` in order, drawing only a few tasks ahead.

    ``tasks`` is consumed in the calling thread, so it may read from disk, and memory
    stays bounded however many there are. joblib's threads promise neither.
    """
    n_threads = count_threads(n_jobs)
    # Freeing one large untouched block makes glibc keep the tasks' freed arrays for
    # reuse. Otherwise each is returned to the system, and faulted in again.
    np.empty(30_000_000, np.uint8)
    if n_threads == 1:
        yield from map(function, tasks)
        return
    pending: deque[Future[Output]] = deque()
    with ThreadPoolExecutor(n_threads) as pool:
        for task in tasks:
            pending.append(pool.submit(function, task))
            if len(pending) > 2 * n_threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
