"""Run jobs in processes on this machine."""

import queue
import threading

from simselect.benchmark.executors.process import POLL_SECONDS, JobProcess, Reply, Request
from simselect.benchmark.jobs import Job


class LocalExecutor:
    """Each of `workers` threads takes the next job, and waits for its own process to carry it out."""

    def __init__(self, requests: dict[Job, Request], workers: int) -> None:
        self._waiting = list(reversed(requests.items()))
        self._running: dict[Job, JobProcess | None] = {}
        self._ended: queue.SimpleQueue[tuple[Job, Reply]] = queue.SimpleQueue()
        self._closed = threading.Event()
        self._threads = [threading.Thread(target=self._work, daemon=True) for _ in range(min(workers, len(requests)))]
        for thread in self._threads:
            thread.start()

    def finished(self) -> list[tuple[Job, Reply]]:
        try:
            first = self._ended.get(timeout=POLL_SECONDS)
        except queue.Empty:
            return []
        return [first, *(self._ended.get() for _ in range(self._ended.qsize()))]

    def running(self) -> list[Job]:
        return list(self._running)

    def compiling(self) -> list[Job]:
        return [job for job, process in list(self._running.items()) if process and process.compiled]

    def close(self) -> None:
        self._closed.set()
        for thread in self._threads:
            thread.join()

    def _work(self) -> None:
        process = None
        while taken := self._take():
            job, request = taken
            self._running[job] = None
            try:
                self._running[job] = process = process if process and process.alive else JobProcess()
                reply = process.run(request, self._closed.is_set)
            except OSError as error:
                reply = {"failure": f"its process could not be started: {error}"}
            if process and job.runs_own_code:  # whatever it left in memory must not reach the next job
                process.close()
            self._ended.put((job, reply))
            del self._running[job]
        if process:
            process.close()

    def _take(self) -> tuple[Job, Request] | None:
        try:
            return None if self._closed.is_set() else self._waiting.pop()
        except IndexError:
            return None
