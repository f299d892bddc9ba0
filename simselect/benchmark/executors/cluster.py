"""Run jobs on a Dask cluster.

A Dask worker keeps the modules that it has imported, and every job on a worker that dies is blamed for the death.
So a worker never carries out a job itself: it starts a fresh process for each. Dask reruns the job of a worker that
is lost, and a job's numbers depend on its seeds alone.
"""

import contextlib
import time
import uuid
from collections.abc import Callable
from typing import Any

from simselect.benchmark.executors.own_files import differing_files, other_code
from simselect.benchmark.executors.process import POLL_SECONDS, JobProcess, Reply, Request
from simselect.benchmark.jobs import Job
from simselect_env import SimSelectError
from simselect_env.extras import require

PATIENCE_SECONDS = 30.0  # with a cluster that has no worker: time for a nanny to start another
_LOOK_SECONDS = 1.0  # between questions to the scheduler


def _distributed() -> Any:
    require("cluster", "--scheduler")
    return __import__("distributed")  # it is mostly untyped


def run_in_fresh_process(request: Request, topic: str) -> Reply:
    """This is what a Dask worker runs."""
    worker = _distributed().get_worker()
    key = worker.get_current_task()
    worker.log_event(topic, key)

    def cancelled() -> bool:
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled"

    with contextlib.closing(JobProcess()) as process:
        return process.run(request, cancelled)


class ClusterExecutor:
    def __init__(self, requests: dict[Job, Request], address: str, note: Callable[[str], None]) -> None:
        distributed = _distributed()
        try:
            self._client = distributed.Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise SimSelectError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        self._note, self._topic = note, f"simselect-{uuid.uuid4().hex}"
        self._started: set[str] = set()
        self._client.subscribe_topic(self._topic, lambda event: self._started.add(event[1]))
        self._futures = {
            job: self._client.submit(run_in_fresh_process, request, self._topic, pure=False)
            for job, request in requests.items()
        }
        self._looked = 0.0
        self._empty_since: float | None = None

    def finished(self) -> list[tuple[Job, Reply]]:
        ended = [job for job, future in self._futures.items() if future.done()]
        if ended:
            return [(job, _reply(job, self._futures.pop(job))) for job in ended]
        time.sleep(POLL_SECONDS)
        if not self._is_deserted():
            return []
        left, self._futures = list(self._futures), {}
        return [(job, {"failure": f"the cluster had no worker for {PATIENCE_SECONDS:g} s"}) for job in left]

    def running(self) -> list[Job]:
        return [job for job, future in self._futures.items() if future.key in self._started]

    def compiling(self) -> list[Job]:
        return []

    def close(self) -> None:
        self._client.close()

    def _is_deserted(self) -> bool:
        now = time.monotonic()
        if now - self._looked < _LOOK_SECONDS:
            return False
        self._looked = now
        if self._has_workers():
            self._empty_since = None
            return False
        if self._empty_since is None:
            self._empty_since = now
            self._note(f"The cluster has no worker. Waiting up to {PATIENCE_SECONDS:g} s for one.")
        return now - self._empty_since >= PATIENCE_SECONDS

    def _has_workers(self) -> bool:
        try:
            return bool(self._client.nthreads())
        except Exception:  # the scheduler has gone, which Dask reports in many ways
            return False


def _reply(job: Job, future: Any) -> Reply:
    try:
        reply: Reply = future.result(timeout=PATIENCE_SECONDS)
    except Exception as error:
        return {"failure": f"the cluster could not run it: {error!r:.200}"}
    if differing := differing_files(job, reply.get("files", {})):
        return {"failure": other_code(differing)}
    return reply
