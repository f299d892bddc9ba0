import json
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client

from simselect.benchmark.executors import cluster

SMALL = ("benchmark", "--task", "Bernoulli1", "--baseline", "stop-now", "--episodes", 10, "--json")


class Cluster:
    """A scheduler on this machine. Its workers have a folder of their own, as on another machine."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self._start("scheduler", "--port", "0")
        self.client = Client(scheduler_file=str(folder / "scheduler.json"), timeout=60)
        self.address = self.client.scheduler.address

    def _start(self, program, *arguments):
        shared = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file scheduler.json"
        line = [sys.executable, "-m", f"distributed.cli.dask_{program}", *shared.split(), *arguments]
        self.processes.append(subprocess.Popen(line, cwd=self.folder, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def add_worker(self, threads):
        count = len(self.client.nthreads())
        worker = self._start("worker", "--no-nanny", "--nthreads", str(threads))
        self.client.wait_for_workers(count + 1, timeout=60)
        return worker


@pytest.fixture
def dask(tmp_path_factory):
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    yield started
    started.client.close()
    for process in started.processes:
        process.kill()
        process.wait()


def test_a_cluster_gives_the_same_numbers_with_a_worker_killed(dask, launch, local, numbers, wait_until, tmp_path):
    victim = dask.add_worker(1)
    line = "--task Normal1 --baseline pairwise --agent a2c --steps 6000 --seeds 1 --episodes 300"
    with launch(*line.split(), "--out", tmp_path, "--scheduler", dask.address) as run:
        wait_until(lambda: any(dask.client.processing().values()))
        victim.kill()
        wait_until(lambda: not dask.client.nthreads())
        dask.add_worker(1)
        assert run.wait(300) == 0
    assert numbers(tmp_path) == pytest.approx(numbers(local)[[0, 3]], rel=1e-9)


def test_a_worker_runs_the_clients_code_or_refuses_and_outlives_a_crash(dask, command, monkeypatch):
    def write(name, text, folders=(Path(), dask.folder)):
        for folder in folders:
            (folder / name).write_text(text)

    def run(*policies):
        flags = [word for name in policies for word in ("--policy", f"edited:{name}")]
        monkeypatch.delitem(sys.modules, "edited", raising=False)
        runs = json.loads(command(*SMALL, "--scheduler", dask.address, *flags).stdout)["runs"]
        return [run.get("reason") or run["evaluation"]["replications"] for run in runs]

    code = "import os\ncrash = lambda state: os._exit(1)\npolicy = lambda s: 1 * (s.steps < {} + int(open('n').read()))"
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "PATIENCE_SECONDS", 0.5)
        assert "had no worker" in run()[0]
    dask.add_worker(4)
    write("n", "0")
    write("edited.py", code.format(1))
    assert run("crash", "policy") == [0, "its process died (exit status 1)", 1]
    write("edited.py", code.format(2))
    assert run("policy")[1] == 2
    write("n", "1", [Path()])
    assert "refused: where it was to run, n is not" in run("policy")[1]
    write("edited.py", code.format(3), [Path()])
    assert "refused: where it was to run, edited:policy is not" in run("policy")[1]
