"""A child process that carries out jobs, so that one that hangs or crashes takes nothing else with it."""

import contextlib
import dataclasses
import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, Protocol, TypedDict

from simselect.benchmark.jobs import Job
from simselect.benchmark.records import Run
from simselect.ending import end_workers

POLL_SECONDS = 0.1


class Request(TypedDict):
    job: dict[str, Any]
    signature: dict[str, str | None]  # the code that the job was planned with
    timeout: float | None
    list_files: bool


class Reply(TypedDict, total=False):
    """It has `runs`, or else a `failure`. `files` are the digests of the user's files that the job read."""

    runs: list[Run]
    failure: str
    files: dict[str, str | None]


class Executor(Protocol):
    def finished(self) -> list[tuple[Job, Reply]]:
        """The jobs that have ended since the last call. It waits a moment for one."""

    def running(self) -> list[Job]:
        """The jobs that have started, and not ended."""

    def compiling(self) -> list[Job]:
        """The running jobs that have had to compile, as far as that is known."""

    def close(self) -> None:
        """End every job that is left."""


def make_request(job: Job, signature: dict[str, str | None], timeout: float | None, *, list_files: bool) -> Request:
    return {"job": dataclasses.asdict(job), "signature": signature, "timeout": timeout, "list_files": list_files}


class JobProcess:
    """It speaks with `worker.py` in lines of JSON. It imports afresh, whatever this process has imported."""

    def __init__(self) -> None:
        one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # the processes fill the cores themselves
        search_path = os.pathsep.join([*map(os.path.abspath, sys.path), os.getcwd()])
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "simselect.benchmark.executors.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=one_thread | os.environ | {"PYTHONPATH": search_path},
            start_new_session=True,  # Ctrl-C is ours to handle, and its own children can be killed with it
        )
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        self._closed = False
        self.compiled = False  # whether the present job has had to compile

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def run(self, request: Request, cancelled: Callable[[], bool]) -> Reply:
        """Wait for one job. The time limit starts once the process has loaded SimSelect."""
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):  # its death is noticed below
            self._process.stdin.write(json.dumps(request).encode() + b"\n")
            self._process.stdin.flush()
        self.compiled = False
        timeout, deadline = request["timeout"], float("inf")
        while time.monotonic() < deadline and not cancelled():
            message = self._next_message()
            if message == "started":
                deadline = time.monotonic() + (timeout or float("inf"))
            elif message == "compiling":
                self.compiled = True
            elif isinstance(message, dict):
                return Reply(**message)  # type: ignore[typeddict-item]
            elif not self.alive and self._said_all():
                self.close()
                return {"failure": f"its process died ({_ending(self._process.returncode)})"}
        self.close()
        return {"failure": "it was cancelled" if cancelled() else f"it timed out after {timeout:g} s"}

    def close(self) -> None:
        """Kill the process, and any that it started."""
        if self._closed:
            return
        self._closed = True
        pid = self._process.pid
        if self.alive:
            end_workers([pid])
        else:
            end_workers([], dead=[pid])
        self._process.wait()
        with contextlib.suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()

    def _read(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                self._lines.put(line)

    def _next_message(self) -> object:
        try:
            return json.loads(self._lines.get(timeout=POLL_SECONDS))
        except (queue.Empty, ValueError):  # nothing yet, or a line that a kill cut short
            return None

    def _said_all(self) -> bool:
        self._reader.join(POLL_SECONDS)
        return self._lines.empty()


def _ending(status: int) -> str:
    return f"exit status {status}" if status >= 0 else signal.strsignal(-status) or f"signal {-status}"
