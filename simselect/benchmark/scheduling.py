"""Carry out the jobs of a plan that are not yet stored, and gather the results."""

import contextlib
import math
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from simselect.benchmark.executors.cluster import ClusterExecutor
from simselect.benchmark.executors.local import LocalExecutor
from simselect.benchmark.executors.process import Executor, Reply, make_request
from simselect.benchmark.jobs import Job
from simselect.benchmark.plan import Plan, make_plan
from simselect.benchmark.records import FORMAT_VERSION, Results, Run
from simselect.benchmark.results import stored_task, versions
from simselect.benchmark.store import Store
from simselect_env import SimSelectError
from simselect_env.errors import whole_number

__all__ = ["Plan", "empty_results", "make_plan", "run_plan"]

FIRST_NOTE_SECONDS = 15.0  # a job is named once it has run this long, and again each time that its age doubles
_COMPILING_GRACE = 8  # a job that compiles is given this many times as long


def empty_results(plan: Plan) -> Results:
    tasks = {label: stored_task(task) for label, task in plan.tasks.items()}
    for label, origin in plan.trained_on.items():
        tasks[label]["trained_on"] = origin
    return {"format": FORMAT_VERSION, "protocol": plan.protocol, "versions": versions(), "tasks": tasks, "runs": []}


def run_plan(
    plan: Plan,
    folder: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    fresh: bool = False,
    reuse_own: bool = False,
    advance: Callable[[int], None] = lambda count: None,
    note: Callable[[str], None] = lambda text: None,
) -> Results:
    """Each job is stored in `folder`/runs as it finishes. One that failed is tried again next time.

    After Ctrl-C it still returns, and the runs that had not finished have the status "stopped".
    """
    workers = whole_number("workers", os.cpu_count() or 1 if workers is None else workers, 1, 1024)
    if timeout is not None and not 0 < timeout < math.inf:
        raise SimSelectError(f"timeout must be a positive number of seconds, not {timeout}")
    if fresh and reuse_own:
        raise SimSelectError("give --fresh or --reuse-own, not both")
    results = empty_results(plan)  # first, so that nothing is left to solve after Ctrl-C
    signatures = {job: job.signature() for job in plan.jobs}
    store = Store(folder / "runs", signatures)
    runs = {} if fresh else _reusable(plan.jobs, store, reuse_own, note)
    results["reused"] = sum(map(len, runs.values()))
    advance(len(runs))

    # Tasks with many alternatives take longest. They go first, so that no core is left idle at the end.
    waiting = sorted((job for job in plan.jobs if job not in runs), key=lambda job: -plan.tasks[job.task].k)
    requests = {job: make_request(job, signatures[job], timeout, list_files=bool(scheduler)) for job in waiting}
    executor = ClusterExecutor(requests, scheduler, note) if scheduler else LocalExecutor(requests, workers)
    interrupted: list[Job] = []
    with contextlib.closing(executor):
        try:
            for job, reply in _replies(executor, len(waiting), note):
                runs[job] = reply.get("runs") or job.without_result("failed", reply["failure"])
                _keep(job, runs[job], store, note)
                advance(1)
        except KeyboardInterrupt:
            interrupted = [job for job in executor.running() if job not in runs]
            for job in interrupted:
                note(f"Interrupted: {job}")

    for job in plan.jobs:
        when = "while it ran" if job in interrupted else "before it started"
        results["runs"] += runs.get(job) or job.without_result("stopped", f"interrupted {when}")
    return results


def _reusable(jobs: list[Job], store: Store, reuse_own: bool, note: Callable[[str], None]) -> dict[Job, list[Run]]:
    stored = {job: runs for job in jobs if (runs := store.get(job))}
    doubtful = [] if reuse_own else [job for job in stored if job.runs_own_code]
    if doubtful:
        count = sum(len(stored.pop(job)) for job in doubtful)
        note(
            f"Running again {count} stored {'run' if count == 1 else 'runs'} of your own code, since what it reads "
            "may have changed. If nothing has, --reuse-own keeps them."
        )
    return stored


def _replies(executor: Executor, count: int, note: Callable[[str], None]) -> Iterator[tuple[Job, Reply]]:
    """Yield each job as it ends. Meanwhile, name those that take long."""
    started: dict[Job, float] = {}
    next_note: dict[Job, float] = {}
    told_of_compiling = False
    while count:
        for ended in executor.finished():
            count -= 1
            yield ended
        compiling = executor.compiling()
        if compiling and not told_of_compiling:
            told_of_compiling = True
            note("The runs are compiling for the first time, which may take a minute. The result is kept.")
        for job in executor.running():
            age = time.monotonic() - started.setdefault(job, time.monotonic())
            if age >= next_note.get(job, FIRST_NOTE_SECONDS * (_COMPILING_GRACE if job in compiling else 1)):
                next_note[job] = 2 * age
                note(f"Still running after {age:.0f} s: {job}")


def _keep(job: Job, runs: list[Run], store: Store, note: Callable[[str], None]) -> None:
    if failure := next((run["reason"] for run in runs if run["status"] == "failed"), None):
        note(f"Failed: {job}: {failure}")
        return
    try:
        store.put(job, runs)
    except SimSelectError as error:  # the results may yet be written
        note(f"Not stored: {job}: {error}")
