"""Run jobs in local processes or on a Dask cluster. Both yield (job, record) as runs finish."""

import multiprocessing
import os
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from simselect.benchmark.jobs import Job, run_job
from simselect.extras import require
from simselect_env import SimSelectError

Finished = Iterator[tuple[Job, dict[str, Any]]]


def _exit_with_parent() -> None:
    def watch() -> None:
        parent: Any = multiprocessing.parent_process()
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def run_locally(jobs: Sequence[Job], workers: int) -> Finished:
    """Each worker is a pool of its own, so a run that kills its process takes no other run with it."""
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # the workers fill the cores themselves
        os.environ.setdefault(variable, "1")
    waiting = list(reversed(jobs))
    running: dict[Future[dict[str, Any]], tuple[Job, ProcessPoolExecutor]] = {}

    def start(pool: ProcessPoolExecutor | None) -> None:
        pool = pool or ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _exit_with_parent)
        job = waiting.pop()
        running[pool.submit(run_job, job)] = job, pool

    try:
        while waiting and len(running) < workers:
            start(None)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, pool = running.pop(future)
                died = isinstance(future.exception(), BrokenProcessPool | SystemExit)
                yield job, job.record("failed", reason="its process died") if died else future.result()
                if died or not waiting:
                    pool.shutdown(wait=False)
                if waiting:
                    start(None if died else pool)
    finally:
        for _, pool in running.values():
            for process in list(pool._processes.values()):
                process.kill()
            pool.shutdown(wait=False)


def run_on_cluster(jobs: Sequence[Job], address: str) -> Finished:
    """Dask reruns the job of a worker that dies, and a job's numbers depend on its seeds alone."""
    require("cluster", "--scheduler")
    distributed: Any = __import__("distributed")
    try:
        client = distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise SimSelectError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        futures = {client.submit(run_job, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(futures):
            job = futures[future]
            try:
                record = future.result()
            except Exception as error:
                record = job.record("failed", reason=f"the cluster could not run it: {error!r:.200}")
            yield job, record
