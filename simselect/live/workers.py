"""Run a batch of replications: in this process, in several, or on a user's executor."""

import concurrent.futures
import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from typing import Protocol

from simselect.live.processes import process_pool
from simselect.live.record import Job as Job
from simselect.live.record import Record, stream
from simselect_env import SimSelectError, SimulatorError
from simselect_env.errors import whole_number
from simselect_env.worlds.simulators import Simulator, replicate

MAX_WORKERS = 256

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
    """A function that runs the jobs that a record lacks, and adds their results to it."""
    if hasattr(workers, "get_executor"):
        workers = workers.get_executor(pure=False)
    if hasattr(workers, "submit"):
        submit = workers.submit
        yield lambda jobs, record: _gather(lambda job: submit(replicator, *job), jobs, record, cancel=True)
    elif whole_number("workers", workers, 1, MAX_WORKERS) == 1:
        yield lambda jobs, record: _run_here(replicator, jobs, record)
    else:
        with process_pool(replicator, workers) as start:
            yield lambda jobs, record: _gather(start, jobs, record, cancel=False)


def _run_here(replicator: Replicator, jobs: Sequence[Job], record: Record) -> None:
    for index, number in jobs:
        if not record.has(index, number):
            record.add(index, replicator(index, number), number)


def _gather(submit: Callable[[Job], Future[float]], jobs: Sequence[Job], record: Record, *, cancel: bool) -> None:
    """Record each result as it finishes. With `cancel`, an error also cancels the jobs that have not started."""
    futures: dict[Future[float], Job] = {}

    def take(future: Future[float]) -> None:
        index, number = futures[future]
        record.add(index, future.result(), number)
        del futures[future]

    try:
        for job in jobs:
            if not record.has(*job):
                futures[submit(job)] = job
        for future in concurrent.futures.as_completed(list(futures)):
            take(future)
    except SimSelectError:
        raise
    except Exception as error:  # a worker died, or the simulator could not be sent to it
        raise SimulatorError(
            f"a worker could not run the simulator: {error!r:.200}. Call it with workers=1, to see whether it crashes"
        ) from error
    finally:
        for future in list(futures):
            if cancel:
                future.cancel()
            if future.done() and not future.cancelled() and future.exception() is None:
                with contextlib.suppress(SimSelectError):  # if the log fails, the record still holds the result
                    take(future)
