"""Worker processes that end with their parent, and take with them the programs that they started.

They are processes and not threads, since most simulators are pure Python and many keep global state.
"""

import contextlib
import copy
import multiprocessing
import os
import random
import signal
import sys
import threading
import types
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from multiprocessing.process import BaseProcess
from typing import Any

import cloudpickle  # type: ignore[import-untyped, unused-ignore]
import numpy as np
import psutil  # type: ignore[import-untyped, unused-ignore]

from simselect_env import SimSelectError

Function = Callable[[int, int], float]

_SECONDS_TO_END = 2.0  # that a program has to tidy up, before it is killed
_function: Function  # in a worker


@contextlib.contextmanager
def process_pool(function: Function, count: int) -> Iterator[Callable[[tuple[int, int]], Future[float]]]:
    """Gives a function that starts `function(*job)` in one of `count` workers. An error in the block ends them."""
    # A forked worker inherits the function. A fresh one is sent it by value, so that a lambda serves too.
    forks = _can_fork()
    sent = function if forks else _pickled(function)
    context: Any = copy.copy(multiprocessing.get_context("fork" if forks else "spawn"))
    new_process, workers = context.Process, list[BaseProcess]()

    def new_worker(*arguments: object, **keywords: object) -> BaseProcess:
        workers.append(new_process(*arguments, **keywords))
        return workers[-1]

    def submit(job: tuple[int, int]) -> Future[float]:
        with contextlib.nullcontext() if forks else _main_module_hidden():
            return pool.submit(_call, *job)

    context.Process = new_worker
    pool = ProcessPoolExecutor(count, context, initializer=_start_worker, initargs=(sent,))
    try:
        yield submit
    except BaseException:  # do not wait for replications that may take hours
        _end_workers(workers)
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _can_fork() -> bool:
    """Forking is unsafe outside Linux, and once numba has started the threads of `parallel=True`."""
    if numba := sys.modules.get("numba"):
        with contextlib.suppress(ValueError):  # it has started none
            numba.threading_layer()
            return False
    return sys.platform == "linux"


def _pickled(function: Function) -> bytes:
    try:
        return bytes(cloudpickle.dumps(function))
    except Exception as error:
        raise SimSelectError(
            f"the simulator cannot be sent to a worker ({error!r:.100}): let it open its files and connections itself"
        ) from error


@contextlib.contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Keep a fresh worker from running the user's script again. What it needs of the script is sent by value."""
    main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _end_workers(workers: list[BaseProcess]) -> None:
    programs = []
    for worker in workers:
        if worker.is_alive():
            programs += _descendants(worker.pid)
            worker.kill()
    _end_programs(programs)
    for worker in workers:
        if worker.pid:
            _kill_group(worker.pid)


def _descendants(pid: int | None) -> list[psutil.Process]:
    try:
        return list(psutil.Process(pid).children(recursive=True))
    except psutil.Error:
        return []


def _end_programs(programs: list[psutil.Process]) -> None:
    for program in programs:
        with contextlib.suppress(psutil.Error):
            program.terminate()
    for program in psutil.wait_procs(programs, _SECONDS_TO_END)[1]:
        with contextlib.suppress(psutil.Error):
            program.kill()


def _kill_group(pid: int) -> None:
    """A worker's process group also holds the programs whose own parent has gone, such as those of `command &`."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)


def _start_worker(sent: Function | bytes) -> None:
    global _function
    # Ctrl-C is the parent's to handle. A program that it cut short could pass off a part of a run as a result.
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    else:
        os.setsid()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _function = cloudpickle.loads(sent) if isinstance(sent, bytes) else sent
    # Forked workers would otherwise all repeat one stream, for a simulator that draws from the global ones.
    random.seed()
    np.random.seed()  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.set_num_threads(1)  # its pool of threads does not survive a fork, and would hang


def _end_with_parent() -> None:
    """A worker that outlived a killed parent would keep the log locked."""
    if parent := multiprocessing.parent_process():
        parent.join()
        _end_programs(_descendants(os.getpid()))
        _kill_group(os.getpid())
        os._exit(1)


def _call(index: int, number: int) -> float:
    return _function(index, number)
