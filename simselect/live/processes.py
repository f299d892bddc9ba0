"""Worker processes that end with their parent, and take with them the programs that they started.

They are processes and not threads, since most simulators are pure Python and many keep global state.
"""

import contextlib
import copy
import multiprocessing.context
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

from simselect.ending import end_this_worker, end_workers
from simselect_env import SimSelectError

Function = Callable[[int, int], float]

_function: Function  # in a worker


class _EndsWithItsPrograms(BaseProcess):
    """When one worker dies, the pool terminates the others itself."""

    def terminate(self) -> None:
        _end([self])


class _FreshWorker(_EndsWithItsPrograms, multiprocessing.context.SpawnProcess):
    pass


if sys.platform != "win32":

    class _ForkedWorker(_EndsWithItsPrograms, multiprocessing.context.ForkProcess):
        pass


@contextlib.contextmanager
def process_pool(function: Function, count: int) -> Iterator[Callable[[tuple[int, int]], Future[float]]]:
    """Gives a function that starts `function(*job)` in one of `count` workers. An error in the block ends them.

    The pool cancels what is left. Do not cancel its futures: before Python 3.12, that breaks its handling of a death.
    """
    # A forked worker inherits the function. A fresh one is sent it by value, so that a lambda serves too.
    forks = _can_fork()
    sent = function if forks else _pickled(function)
    context: Any = copy.copy(multiprocessing.get_context("fork" if forks else "spawn"))
    workers = list[BaseProcess]()

    def new_worker(*arguments: Any, **keywords: Any) -> BaseProcess:
        workers.append((_ForkedWorker if forks else _FreshWorker)(*arguments, **keywords))
        return workers[-1]

    def submit(job: tuple[int, int]) -> Future[float]:
        with _ctrl_c_held(), contextlib.nullcontext() if forks else _main_module_hidden():
            return pool.submit(_call, *job)

    context.Process = new_worker
    pool = ProcessPoolExecutor(count, context, initializer=_start_worker, initargs=(sent,))
    try:
        yield submit
    except BaseException:  # do not wait for replications that may take hours
        _end(workers)
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _can_fork() -> bool:
    """Forking is unsafe outside Linux, beside JAX's threads, and once numba has started those of `parallel=True`."""
    if numba := sys.modules.get("numba"):
        with contextlib.suppress(ValueError):  # it has started none
            numba.threading_layer()
            return False
    return sys.platform == "linux" and "jax" not in sys.modules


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


@contextlib.contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """A worker that starts in this block does not hear Ctrl-C before it has left the terminal's process group."""
    if sys.platform == "win32":
        yield
        return
    held_before = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    try:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, held_before)


def _end(workers: list[BaseProcess]) -> None:
    is_alive = {worker.pid: worker.is_alive() for worker in workers if worker.pid}
    end_workers([pid for pid in is_alive if is_alive[pid]], [pid for pid in is_alive if not is_alive[pid]])


def _start_worker(sent: Function | bytes) -> None:
    global _function
    # Ctrl-C is the parent's to handle. A program that it cut short could pass off a part of a run as a result.
    if sys.platform != "win32":
        os.setsid()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # which also drops one that was held
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        signal.signal(signal.SIGINT, signal.default_int_handler)  # or its programs would inherit our deafness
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
        end_this_worker()


def _call(index: int, number: int) -> float:
    return _function(index, number)
