"""Finished jobs on disk, so that a benchmark can be resumed."""

import dataclasses
import json
from pathlib import Path

from simselect.benchmark.jobs import Job
from simselect.benchmark.records import Run
from simselect.benchmark.results import checked_run
from simselect.cache import fingerprint, read_if_whole
from simselect_env.files import write_text


class Store:
    """Each job's file is named for the job and for the code that would run it, so a change to either is a miss.

    That name cannot cover what a user's code reads, such as its weights. So those jobs are kept apart, in `own/`.
    """

    def __init__(self, folder: Path, signatures: dict[Job, dict[str, str | None]]) -> None:
        self._paths = {}
        for job, signature in signatures.items():
            name = f"{fingerprint([dataclasses.asdict(job) | {'row': None}, signature])}.json"
            self._paths[job] = folder / "own" / name if job.runs_own_code else folder / name

    def get(self, job: Job) -> list[Run] | None:
        """The job's runs, unless they are missing or damaged, or its model was to be kept and is gone."""
        try:
            runs = [checked_run(run) for run in (read_if_whole(self._paths[job]) or {})["runs"]]
        except (KeyError, TypeError, ValueError):
            return None
        if [run["task"] for run in runs] != list(job.sources) or (job.keep_in and not Path(job.keep_in).is_dir()):
            return None
        return [run | {"name": job.row or job.name} for run in runs]  # a new name needs no new run

    def put(self, job: Job, runs: list[Run]) -> None:
        write_text(self._paths[job], json.dumps({"runs": runs}))
