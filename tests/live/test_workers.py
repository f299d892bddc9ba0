"""Workers change nothing but the wait, lose no result, and leave nothing running."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import simselect
from simselect_env import SimSelectError, SimulatorError

NAMES, MEANS = ["Small", "Medium", "Large"], (100.0, 104.0, 90.0)


@pytest.fixture
def simulator():
    """A local function, so that it can be sent to any worker by value."""
    return lambda index, rng: MEANS[index] + rng.normal(0, 10) + rng.normal(0, 10, 3)[index]


def select(model, names=NAMES, **options):
    return simselect.select(model, names, **{"cost": 0.005} | options)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_running(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize("batch", [None, 7])
def test_workers_change_nothing(simulator, batch):
    alone = select(simulator, batch=batch)
    assert select(simulator, batch=batch, workers=3) == alone
    with ThreadPoolExecutor(4) as pool:
        assert select(simulator, batch=batch, executor=pool) == select(simulator, batch=batch, workers=pool) == alone


def test_a_dask_client_serves(simulator):
    from distributed import Client

    options = {"processes": False, "n_workers": 1, "protocol": "tcp", "host": "127.0.0.1"}
    options |= {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with Client(**options) as client:
        assert select(simulator, cost=1.0, executor=client) == select(simulator, cost=1.0)


@pytest.mark.parametrize(("fail", "message"), [(lambda: 1 / 0, "'Large'"), (lambda: os._exit(1), "a worker could not")])
def test_a_failure_in_a_worker_is_named(simulator, fail, message):
    with pytest.raises(SimulatorError, match=message) as caught:
        select(lambda index, rng: fail() if index == 2 else simulator(index, rng), workers=2)
    assert select(simulator, results=caught.value.results) == select(simulator)


@pytest.mark.parametrize("common", [True, False])
def test_results_that_finish_behind_a_hung_one_are_kept(simulator, tmp_path, common):
    log, first, finished = tmp_path / "log.csv", threading.Lock(), []

    def first_call_hangs(index, rng):
        if index == 0 and first.acquire(blocking=False):
            wait_for(lambda: len(log.read_text().splitlines()) > 5)
            raise RuntimeError
        finished.append(index)
        return simulator(index, rng)

    def counted(index, rng):
        finished.append(index)
        return simulator(index, rng)

    options = {"common_random_numbers": common}
    with ThreadPoolExecutor(2) as pool, pytest.raises(SimulatorError) as caught:
        select(first_call_hangs, executor=pool, log=log, **options)
    logged, kept = len(log.read_text().splitlines()) - 1, caught.value.results
    assert kept.ahead["Small"]
    assert sum(map(len, [*kept.values(), *kept.ahead.values()])) == logged
    whole = select(simulator, **options)
    for source in ({"results": kept}, {"log": log}):
        finished.clear()
        assert select(counted, **source, **options) == whole
        assert len(finished) == whole.replications - logged
    assert (simselect.read_data(log).replications is not None) == common


STARTS_PROGRAMS = """
import os, subprocess, simselect

def simulator(index, rng):
    if index == 0:
        os.system("sleep 300 & echo $! >> pids")
        program = subprocess.Popen(["sleep", "300"], start_new_session=True)
        os.system(f"echo {program.pid} {os.getpid()} >> pids")
        program.wait()
    return rng.normal()

simselect.select(simulator, ["a", "b"], cost=1e-6, workers=2, log="log.csv")
"""


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_the_workers_and_their_programs_end_with_the_run(tmp_path, ending):
    pids, errors = tmp_path / "pids", tmp_path / "errors"
    program = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + STARTS_PROGRAMS
    with subprocess.Popen([sys.executable, "-c", program], cwd=tmp_path, stderr=errors.open("w")) as process:
        wait_for(lambda: pids.exists() and len(pids.read_text().split()) == 6)
        process.send_signal(ending)
    wait_for(lambda: not any(is_running(int(pid)) for pid in pids.read_text().split()))
    assert "Exception in thread" not in errors.read_text()
    resumed = select(lambda index, rng: rng.normal(9 * index), ["a", "b"], log=tmp_path / "log.csv")
    assert resumed.alternative == "b"


KEEPS_STARTING_PROGRAMS = """
import signal, subprocess, time, simselect
signal.signal(signal.SIGINT, signal.default_int_handler)

def simulator(index, rng):
    for _ in range(150):
        subprocess.Popen(["sleep", "300"], start_new_session=True)
        open("started", "a").write("x")
        time.sleep(0.01)
    time.sleep(300)

simselect.select(simulator, ["a", "b"], cost=1e-6, workers=2)
"""


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_program_that_starts_as_the_run_ends_is_ended_too(tmp_path, ending):
    def running_here():
        return [one for one in psutil.process_iter(["cwd"]) if one.info["cwd"] == str(tmp_path)]

    line, started = [sys.executable, "-c", KEEPS_STARTING_PROGRAMS], tmp_path / "started"
    with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: started.exists() and len(started.read_text()) > 10)
        process.send_signal(ending)
    wait_for(lambda: not running_here())


AFTER_THREADS = """
import numba, numpy as np, simselect

@numba.njit(parallel=True)
def total(draws):
    result = 0.0
    for at in numba.prange(len(draws)):
        result += draws[at]
    return result

print(total(np.ones(4)))
print(simselect.select(lambda index, rng: total(rng.normal(index, 1, 99)), ["a", "b"], cost=1, workers=2).alternative)
"""


def test_a_script_that_ran_numbas_threads_gets_fresh_workers_and_needs_no_guard(tmp_path):
    (tmp_path / "script.py").write_text(AFTER_THREADS)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.stdout.split() == ["4.0", "b"], done.stderr


def test_a_simulator_that_cannot_be_sent_is_refused(monkeypatch):
    monkeypatch.setattr("simselect.live.processes._can_fork", lambda: False)
    lock = threading.Lock()
    with pytest.raises(SimSelectError, match="cannot be sent to a worker"):
        select(lambda index, rng: lock.locked(), workers=2)
