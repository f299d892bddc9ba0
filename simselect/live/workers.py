"""Run a batch of replications: in this process, in several, or on a user's executor."""

import concurrent.futures
import contextlib
import dataclasses
import multiprocessing
import os
import random
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from typing import Protocol

import cloudpickle  # type: ignore[import-untyped, unused-ignore]
import numpy as np

from simselect.live.record import Record, stream
from simselect_env import SimSelectError, SimulatorError
from simselect_env.errors import whole_number
from simselect_env.worlds.simulators import Simulator, replicate

MAX_WORKERS = 256

Job = tuple[int, int]
"""A design's index, and the number of its replication from 0."""
RunBatch = Callable[[Sequence[Job], Record], None]


class HasExecutor(Protocol):
    """A Dask client."""

    def get_executor(self, *, pure: bool) -> Executor: ...


@dataclasses.dataclass(frozen=True)
class Replicator:
    """Runs one job. Its random numbers depend on the job alone, so it does not matter where or when."""

    simulator: Simulator
    names: Sequence[str]
    seed: int
    common: bool

    def __call__(self, index: int, number: int) -> float:
        rng = stream(self.seed, index, number, common=self.common)
        return replicate(self.simulator, index, rng, self.names[index], None)


@contextlib.contextmanager
def batch_runner(replicator: Replicator, workers: int | Executor | HasExecutor) -> Iterator[RunBatch]:
    """A function that runs jobs and adds their results to a record."""
    if hasattr(workers, "get_executor"):
        workers = workers.get_executor(pure=False)
    if hasattr(workers, "submit"):
        submit = workers.submit
        yield lambda jobs, record: _gather(lambda job: submit(replicator, *job), jobs, record)
    elif whole_number("workers", workers, 1, MAX_WORKERS) == 1:
        yield lambda jobs, record: _run_here(replicator, jobs, record)
    else:
        with _processes(replicator, workers) as pool:
            yield lambda jobs, record: _gather(lambda job: pool.submit(_run_in_worker, *job), jobs, record)


def _run_here(replicator: Replicator, jobs: Sequence[Job], record: Record) -> None:
    for index, number in jobs:
        record.add(index, replicator(index, number))


def _gather(submit: Callable[[Job], Future[float]], jobs: Sequence[Job], record: Record) -> None:
    """Record each result as soon as its design's earlier ones are in, so that a break loses little."""
    futures: dict[Future[float], Job] = {}
    early: dict[Job, float] = {}

    def take(future: Future[float]) -> None:
        index, _ = job = futures[future]
        early[job] = future.result()
        del futures[future]
        while (due := (index, len(record.values[index]))) in early:
            record.add(index, early.pop(due))

    try:
        for job in jobs:
            futures[submit(job)] = job
        for future in concurrent.futures.as_completed(list(futures)):
            take(future)
    except SimSelectError:
        raise
    except Exception as error:  # a worker died, or the simulator could not be sent to it
        raise SimulatorError(f"a worker could not run the simulator: {error!r:.200}") from error
    finally:
        for future in list(futures):
            if not future.cancel() and future.done() and future.exception() is None:
                take(future)


@contextlib.contextmanager
def _processes(replicator: Replicator, count: int) -> Iterator[Executor]:
    """Processes, not threads: most simulators are pure Python, and many keep global state."""
    # A forked worker inherits the simulator. Elsewhere it is sent by value, so that a lambda serves too.
    forks = sys.platform == "linux"
    context = multiprocessing.get_context("fork" if forks else "spawn")
    sent = replicator if forks else cloudpickle.dumps(replicator)
    pool = ProcessPoolExecutor(count, context, initializer=_start_worker, initargs=(sent,))
    try:
        yield pool
    except BaseException:  # do not wait for replications that may take hours
        for process in list(pool._processes.values()):  # Python has no public way before 3.14
            process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


_in_worker: list[Replicator] = []


def _start_worker(sent: Replicator | bytes) -> None:
    _in_worker[:] = [cloudpickle.loads(sent) if isinstance(sent, bytes) else sent]
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    # Forked workers would otherwise all repeat one stream, for a simulator that draws from the global ones.
    random.seed()
    np.random.seed()  # noqa: NPY002
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A worker that outlived a killed parent would keep the log locked."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run_in_worker(index: int, number: int) -> float:
    return _in_worker[0](index, number)
