"""End worker processes, with every program that they started.

A worker leads its own process group, which holds the programs whose parent has gone, such as those of `command &`.
A program that left the group is found as a descendant. That link is lost when the worker dies, and a running worker may
start another program at any moment. So the whole tree is first stopped, and only then ended.
"""

import contextlib
import os
import signal
import sys
import time
import warnings
from collections.abc import Collection, Iterable
from typing import NoReturn

import psutil

_SECONDS_TO_END = 2.0  # that a program has to tidy up, before it is killed
_SECONDS_TO_STOP = 5.0


def end_workers(living: Collection[int], dead: Collection[int] = ()) -> None:
    """Kill the workers with these pids, and end their programs. Of a worker that is `dead`, only the group is left."""
    workers, programs = list(_processes(living)), set[psutil.Process]()
    try:
        _stop(workers)
        while started := _descendants(workers) - programs:
            programs |= started
            _stop(started)
        _each(workers, "kill")
        _each(programs, "terminate")
        _each(programs, "resume")
        _wait_until(programs, (), _SECONDS_TO_END)
    finally:  # also after a second Ctrl-C
        _each([*workers, *programs], "kill")
        for pid in [*living, *dead] if sys.platform != "win32" else ():
            with contextlib.suppress(OSError):
                os.killpg(pid, signal.SIGKILL)


def end_this_worker() -> NoReturn:
    """The same, from a thread of a worker whose parent has gone. A process cannot stop itself, so a child does it."""
    worker = os.getpid()
    try:
        if sys.platform == "win32":
            _each(_descendants([psutil.Process()]), "kill")
        else:
            warnings.simplefilter("ignore", DeprecationWarning)  # of forking beside threads: the child needs none
            if child := os.fork():
                os.waitpid(child, 0)
            else:
                end_workers([worker])
    finally:
        os._exit(1)


def _processes(pids: Iterable[int]) -> Iterable[psutil.Process]:
    for pid in pids:
        with contextlib.suppress(psutil.Error):
            yield psutil.Process(pid)


def _descendants(workers: Iterable[psutil.Process]) -> set[psutil.Process]:
    found = set()
    for worker in workers:
        with contextlib.suppress(psutil.Error):
            found.update(worker.children(recursive=True))
    return {process for process in found if process.pid != os.getpid()}


def _each(processes: Iterable[psutil.Process], method: str) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            getattr(process, method)()


def _stop(processes: Collection[psutil.Process]) -> None:
    """A signal takes a moment to arrive. A process in the midst of starting a program shows as waiting for the disk."""
    _each(processes, "suspend")
    _wait_until(processes, (psutil.STATUS_STOPPED, psutil.STATUS_DISK_SLEEP), _SECONDS_TO_STOP)


def _wait_until(processes: Iterable[psutil.Process], statuses: tuple[str, ...], seconds: float) -> None:
    """Wait until each process has ended or has one of these statuses, for at most `seconds` in all."""
    deadline = time.monotonic() + seconds
    for process in processes:
        with contextlib.suppress(psutil.Error):
            while process.status() not in (psutil.STATUS_ZOMBIE, *statuses) and time.monotonic() < deadline:
                time.sleep(0.002)
