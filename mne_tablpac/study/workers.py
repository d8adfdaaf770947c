"""Running tasks here or on a cluster, so that one's failure leaves the others be."""

import dataclasses
import gc
import importlib
import itertools
import multiprocessing
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import joblib
import mne
from joblib.externals.loky import get_reusable_executor
from threadpoolctl import threadpool_limits

from ..utils.garbage import release_memory, without_collection
from ..utils.log import logger, progress_bar

# A function with its arguments.
Call: TypeAlias = tuple[Any, ...]
# Calls -> (index, what that call gave) as each ends
Runner: TypeAlias = Callable[[Sequence[Call]], Iterator[tuple[int, Any]]]
# Starts a call in another process. Its future holds what it gives, or its Failure.
Helpers: TypeAlias = Callable[[Call], Future[Any]]

_CONNECT_SECONDS = 15
_TRIES_ALONE = 2
_POLL_SECONDS = 2.0
_DIED = (
    "Each worker process that took this task died, perhaps for lack of memory. Run "
    "again to resume, with a smaller block size or more memory."
)
# Log levels, warning filters and pyplot belong to a process, not to a thread.
_ONE_AT_A_TIME = threading.Lock()


@dataclasses.dataclass(frozen=True)
class Failure:
    """What a task gives in place of its result if it raises."""

    message: str
    details: str = ""


def explain(error: BaseException) -> str:
    """Return an error as a message for a user."""
    from .messages import in_config_words  # Too slow for workers that only draw.

    if isinstance(error, OSError | ValueError | MemoryError | ImportError):
        return in_config_words(str(error)) or type(error).__name__
    return f"{type(error).__name__}: {error}. Run with --verbose to see where."


def run_calls(
    runner: Runner, calls: Sequence[Call], description: str, steps: Sequence[Path] = ()
) -> list[Any]:
    """Return what each call gives, or its :class:`Failure`.

    ``steps`` are files that the calls write as they go, and that measure progress.
    """
    outcomes: list[Any] = [Failure(_DIED)] * len(calls)
    n_ended, waiting = 0, list(steps)

    def count() -> int:
        waiting[:] = [file for file in waiting if not file.exists()]
        return n_ended + len(steps) - len(waiting)

    with _showing_progress(count, len(calls) + len(steps), description):
        for index, outcome in runner(calls):
            outcomes[index] = outcome
            if isinstance(outcome, Failure):
                logger.debug(outcome.details)
            n_ended += 1
    return outcomes


@contextmanager
def _showing_progress(
    count: Callable[[], int], total: int, description: str
) -> Iterator[None]:
    """Keep the bar moving from a thread, since one task can take an hour."""
    has_ended = threading.Event()

    def follow() -> None:
        while not has_ended.wait(_POLL_SECONDS):
            bar.update(count() - bar.n)

    with progress_bar(total, description) as bar:
        (thread := threading.Thread(target=follow, daemon=True)).start()
        try:
            yield
        finally:
            has_ended.set()
            thread.join()


@contextmanager
def open_runner(n_jobs: int | None, scheduler: Any) -> Iterator[Runner]:
    """Yield a runner on joblib's processes, or on a Dask scheduler's workers."""
    if scheduler is None:
        with warnings.catch_warnings():
            ignore_replaced_workers()
            yield lambda calls: _on_joblib(calls, n_jobs)
    elif not isinstance(scheduler, str):
        yield lambda calls: _on_dask(calls, scheduler)
    else:
        with _connect(scheduler) as client:
            yield lambda calls: _on_dask(calls, client)


@contextmanager
def open_helpers(n_processes: int) -> Iterator[Helpers | None]:
    """Lend joblib's processes to a task that runs here, if there are several."""
    # Where joblib starts no process, a call would wait for the task that waits for it.
    backend, _ = joblib.parallel.get_active_backend()
    has_threads = getattr(backend, "uses_threads", False)
    if n_processes == 1 or has_threads or multiprocessing.current_process().daemon:
        yield None
        return

    def wait_for(call: Call) -> Any:
        [(_, outcome)] = _on_joblib([call], n_processes)
        return outcome

    pool = ThreadPoolExecutor(2 * n_processes)
    with warnings.catch_warnings():
        ignore_replaced_workers()
        try:
            yield lambda call: pool.submit(wait_for, call)
        finally:
            pool.shutdown(cancel_futures=True)


def ignore_replaced_workers() -> None:
    """Filter out joblib's warning that it replaced a worker which had grown or idled.

    No work is lost by that. As an error, the warning would end the thread that hands
    out the tasks, and the run would wait forever.
    """
    warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)


@contextmanager
def meanwhile(n_processes: int, calls: Sequence[Call]) -> Iterator[None]:
    """Start joblib's processes on calls that only spare later tasks some time."""
    with open_helpers(n_processes) as helpers:
        futures = [helpers(call) for call in calls] if helpers else []
        try:
            yield
            wait(futures)
        except BaseException:
            if futures:  # Or an error or an interrupt would wait for them.
                stop_workers(kill=True)
            raise


def preload(module: str) -> None:
    """Import a module ahead of its use."""
    with without_collection():
        importlib.import_module(module)


def stop_workers(*, kill: bool = False) -> None:
    """End joblib's processes, which frees their memory. The next call starts others."""
    get_reusable_executor(reuse=True).shutdown(wait=True, kill_workers=kill)


def run_here(calls: Sequence[Call]) -> Iterator[tuple[int, Any]]:
    """Run calls one after another in this process."""
    return itertools.starmap(_attempt, enumerate(calls))


def _attempt(index: int, call: Call) -> tuple[int, Any]:
    function, *arguments = call
    with _ONE_AT_A_TIME, threadpool_limits(1), mne.use_log_level("WARNING"):
        gc.freeze()  # Or each collection of garbage looks through all imported code.
        try:
            return index, function(*arguments)
        except Exception as error:
            return index, Failure(explain(error), traceback.format_exc())
        finally:
            release_memory()  # Or the next task would freeze this one's garbage.
            gc.unfreeze()


def _on_joblib(calls: Sequence[Call], n_jobs: int | None) -> Iterator[tuple[int, Any]]:
    pending = dict(enumerate(calls))

    def submit(indices: list[int]) -> Iterator[tuple[int, Any]]:
        parallel = joblib.Parallel(
            n_jobs, batch_size=1, max_nbytes=None, return_as="generator_unordered"
        )
        jobs = [joblib.delayed(_attempt)(index, pending[index]) for index in indices]
        try:
            for index, outcome in parallel(jobs):
                del pending[index]
                yield index, outcome
        except BrokenExecutor as error:  # One death stops all of joblib's workers.
            logger.warning("A worker process died. Its tasks are tried again.")
            logger.debug(error)

    while pending:
        yield from submit(list(pending))
        # Tasks start in order, so the first that are left were running. Alone, one
        # that kills its worker shows itself, and each has all of the memory.
        for index in list(pending)[: joblib.effective_n_jobs(n_jobs)]:
            for _ in range(_TRIES_ALONE):
                if index in pending:
                    yield from submit([index])
            if pending.pop(index, None):
                yield index, Failure(_DIED)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            'A scheduler needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise ConnectionError(
            f"No Dask scheduler answers at {address}. Check that it is running."
        ) from None
    if not client.nthreads():
        logger.info(f"Waiting for workers to join {address}.")
    return client


def _on_dask(calls: Sequence[Call], client: Any) -> Iterator[tuple[int, Any]]:
    from distributed import as_completed

    # Not pure: the same task can have work to do again once the files have changed.
    futures = {
        client.submit(_attempt, *pair, pure=False, priority=-pair[0]): pair[0]
        for pair in enumerate(calls)
    }
    for future in as_completed(futures, loop=client.loop):
        try:
            yield future.result()
        except Exception as error:  # Such as a task that has killed several workers.
            yield futures[future], Failure(explain(error), traceback.format_exc())
