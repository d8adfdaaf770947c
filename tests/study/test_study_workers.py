import os
import shutil
import subprocess
import sys
import threading
import time
import warnings
from contextlib import nullcontext

import pytest

from mne_tablpac import run_study
from mne_tablpac.study.cache import collect_notes
from mne_tablpac.study.workers import (
    Failure,
    open_helpers,
    open_runner,
    run_calls,
    stop_workers,
)

pytestmark = pytest.mark.slow

SOME = ("response_time_contrast", "sharp_waves", "condition")


@pytest.fixture(scope="module")
def options(tools):
    config = tools.config(*SOME, preparation={"reference": "average"})
    chosen = {"analysis_level": "participant", "participant_label": "01"}
    return chosen | {"config": config, "verbose": "warning"}


@pytest.fixture(scope="module")
def serial(simulated, tmp_path_factory, options, tools):
    output = tmp_path_factory.mktemp("serial")
    with tools.unrendered():
        assert not run_study(simulated[0], output, **options).failures
    return output


@pytest.fixture
def cluster():
    """A scheduler and two worker processes on this machine's loopback address."""
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    settings["scheduler_kwargs"] = {
        "dashboard": False,
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(n_workers=0, **settings) as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker"]
        command += [local.scheduler_address, "--host", "127.0.0.1", "--nthreads", "1"]
        command += [
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in "ab"]
        try:
            with distributed.Client(local, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
                yield client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_dask_gives_the_serial_results_though_a_worker_is_killed(
    simulated, output, serial, options, tools, cluster
):
    client, workers = cluster
    ended, were_busy = threading.Event(), []

    def kill_one_at_work():
        while not ended.is_set():
            started = any(output.glob(".cache/*/*-sites-*"))
            if started and all(client.processing().values()):
                workers[0].kill()
                were_busy.append(True)
                return
            time.sleep(0.01)

    killer = threading.Thread(target=kill_one_at_work)
    killer.start()
    try:
        address = client.scheduler.address
        summary = run_study(
            simulated[0], output, scheduler=address, block_size=1, **options
        )
    finally:
        ended.set()
        killer.join()
    assert were_busy
    assert len(client.nthreads()) == 1
    assert not summary.failures
    tools.assert_same_tables(serial, output)


def test_joblib_gives_the_serial_results(simulated, output, serial, options, tools):
    run_study(simulated[0], output, n_jobs=2, block_size=3, **options)
    tools.assert_same_tables(serial, output)


def test_several_subjects_are_reported_on_workers(
    simulated, output, serial, options, tools
):
    everyone = options | {"participant_label": None}
    summary = run_study(simulated[0], output, n_jobs=2, **everyone)
    assert not summary.failures
    assert len(summary.reports) == 2
    for subject in "sub-01", "sub-02":
        starts = {file.read_bytes()[:4] for file in (output / subject).rglob("*.pdf")}
        assert starts == {b"%PDF"}
    shutil.rmtree(output / "sub-02")
    tools.assert_same_tables(serial, output)


@pytest.mark.parametrize("user", ["runner", "helpers", "report"])
def test_workers_that_joblib_replaces_for_growing_raise_no_warning(user):
    def grow():
        time.sleep(1.05)  # joblib looks once a second, for 300 MB more than at first.
        sys.held = [*getattr(sys, "held", []), b"x" * 320_000_000]
        return os.getpid()

    calls, notes = [(grow,)] * 5, []
    stop_workers()
    # Recorded, because as an error the warning would hang this test.
    with warnings.catch_warnings(record=True, action="always") as caught:
        if user == "runner":
            with open_runner(2, None) as runner:
                workers = run_calls(runner, calls, "Growing")
        else:
            noting = collect_notes() if user == "report" else nullcontext([])
            with open_helpers(2) as helpers, noting as notes:
                workers = [future.result() for future in [*map(helpers, calls)]]
    stop_workers()
    assert len(set(workers)) > 2
    assert not notes
    assert not [one for one in caught if one.category is UserWarning]


def test_only_a_task_that_keeps_killing_workers_fails(tmp_path):
    def die_once(marker):
        if not marker.exists():
            marker.touch()
            os._exit(1)
        return "survived"

    calls = [(die_once, tmp_path / "died"), (os._exit, 1)]
    calls += [(abs, -number) for number in range(8)]
    with open_runner(2, None) as runner:
        first, second, *others = run_calls(runner, calls, "Dying")
    assert (first, others) == ("survived", list(range(8)))
    assert isinstance(second, Failure)
    assert "Run again to resume" in second.message
