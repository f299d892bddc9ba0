"""The program that a `JobProcess` runs."""

import contextlib
import json
import os
import queue
import sys
import threading
from collections.abc import Callable
from typing import TextIO

from simselect.benchmark.executors.own_files import FileWatch, other_code
from simselect.benchmark.executors.process import Reply, Request
from simselect.benchmark.jobs import Job
from simselect.benchmark.running import run_job
from simselect.ending import end_this_worker
from simselect.scoring.evaluation import evaluate
from simselect_env import SimSelectError
from simselect_env.numerics.compiling import on_first_compile


def main() -> None:
    incoming, outgoing = _take_over_streams()
    requests: queue.SimpleQueue[Request] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()

    def send(message: Reply | str) -> None:
        print(json.dumps(message), file=outgoing, flush=True)

    while True:
        on_first_compile(lambda: send("compiling"))
        reply = _answer(requests.get(), lambda: send("started"))
        sys.stdout.flush()
        send(reply)


def _take_over_streams() -> tuple[TextIO, TextIO]:
    """Keep standard input and output for messages. What a user's code prints goes to standard error."""
    incoming, outgoing = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return incoming, outgoing


def _listen(incoming: TextIO, requests: queue.SimpleQueue[Request]) -> None:
    for line in incoming:
        requests.put(json.loads(line))
    end_this_worker()  # the parent has gone, so nobody is waiting for the job


def _answer(request: Request, start_clock: Callable[[], None]) -> Reply:
    job = Job(**request["job"])
    if request["timeout"]:
        with contextlib.suppress(SimSelectError):  # compiling and solving the task are not the job's doing
            evaluate(job.source, "stop-now", 2, workers=1)
    start_clock()
    watch = FileWatch() if request["list_files"] and job.runs_own_code else None
    here = job.signature()
    if differing := [part for part, planned in request["signature"].items() if here.get(part) != planned]:
        return {"failure": other_code(differing)}
    reply: Reply = {"runs": run_job(job)}
    if watch:
        reply["files"] = watch.digests(job)
    return reply


if __name__ == "__main__":
    main()
