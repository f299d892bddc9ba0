import json
import subprocess
import sys
import time

import numpy as np
import pytest
from filelock import FileLock


@pytest.fixture(scope="session")
def launch():
    """Start `simselect benchmark ...` in a process of its own."""

    def start(*arguments, **options):
        line = [sys.executable, "-m", "simselect", "benchmark", *map(str, arguments)]
        return subprocess.Popen(line, text=True, **{"stdout": subprocess.DEVNULL} | options)

    return start


@pytest.fixture(scope="session")
def wait_until():
    def wait(condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    return wait


@pytest.fixture
def stored(root):
    """Results that release 0.1 wrote."""
    return json.loads((root / "tests/data/results-format-1.json").read_text())


@pytest.fixture(scope="session")
def sweep(root):
    tasks = "--task Normal1 --task Normal5 --baseline pairwise --baseline pretrained --baseline boundary"
    budgets = "--steps 6000 --seeds 2 --episodes 300"
    return [*tasks.split(), "--agent", "a2c", *budgets.split()]


@pytest.fixture(scope="session")
def local(launch, sweep, shared_folder):
    """The folder of one unbroken sweep. The first worker that needs it runs it."""
    folder = shared_folder / "local"
    with FileLock(shared_folder / "local.lock"):
        if not (folder / "report.html").exists():
            assert launch(*sweep, "--out", folder, "--workers", 1).wait() == 0
    return folder


@pytest.fixture(scope="session")
def numbers():
    """A folder's regrets, a row for each run that is done. Compare them to 1e-9: sums may be in another order."""

    def read(folder):
        runs = json.loads((folder / "results.json").read_text())["runs"]
        return np.array([run["group_regrets"] for run in runs if run["status"] == "done"])

    return read
