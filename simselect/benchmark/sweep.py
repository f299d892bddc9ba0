"""Plan a benchmark's runs, carry out those that are not yet stored, and gather the results."""

import contextlib
import dataclasses
import importlib.metadata
import json
import os
import platform
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from simselect.benchmark.executors import run_locally, run_on_cluster
from simselect.benchmark.jobs import Job
from simselect.benchmark.results import FORMAT_VERSION
from simselect.benchmark.suites import SUITES
from simselect.cache import read_if_whole
from simselect.evaluation import MAX_EPISODES
from simselect.extras import require
from simselect.policies import NAMES, import_attribute, load_policy
from simselect.references import solve
from simselect_agents.recipes import AGENTS
from simselect_env import SimSelectError, Task
from simselect_env.files import write_text
from simselect_env.seeds import MAX_EVALUATION_SEED
from simselect_env.task import whole_number

_PACKAGES = ("simselect-env", "gymnasium", "numpy", "scipy", "numba", "stable-baselines3", "torch")


@dataclasses.dataclass(frozen=True)
class Plan:
    protocol: dict[str, Any]
    tasks: dict[str, Task]
    jobs: list[Job]


def make_plan(
    suite: str,
    *,
    tasks: Sequence[str] = (),
    baselines: Sequence[str] = NAMES,
    policies: Sequence[str] = (),
    agents: Sequence[str] = (),
    episodes: int | None = None,
    steps: int | None = None,
    training_seeds: int | None = None,
    seed: int = 0,
) -> Plan:
    """Check everything that can be checked before any run starts. The keywords override the suite."""
    if suite not in SUITES:
        raise SimSelectError(f"unknown suite {suite!r}: choose from {', '.join(SUITES)}")
    named = SUITES[suite]
    episodes = whole_number("episodes", named.episodes if episodes is None else episodes, 2, MAX_EPISODES // 10)
    steps = whole_number("steps", named.steps if steps is None else steps, 1, 10**12)
    count = whole_number("seeds", named.training_seeds if training_seeds is None else training_seeds, 1, 1000)
    seed = whole_number("seed", seed, 0, MAX_EVALUATION_SEED)
    loaded: dict[str, Task] = {}
    for source in tasks or named.tasks:
        task = Task.load(source)
        loaded[task.name if task.id else source] = task
    for name in (*baselines, *policies):
        if name not in NAMES:
            load_policy(name, next(iter(loaded.values())))
    for name in agents:
        if name in AGENTS:
            require("agents", "training")
        elif ":" not in name or not callable(import_attribute(name)):
            raise SimSelectError(f"unknown agent {name!r}: choose from {', '.join(AGENTS)}, or give module:function")
    jobs = []
    for label, task in loaded.items():
        given = task.id or task.problem.to_dict()
        jobs += [Job(label, given, name, episodes, seed) for name in dict.fromkeys([*baselines, *policies])]
        jobs += [
            Job(label, given, name, episodes, seed, one, steps)
            for name in dict.fromkeys(agents)
            for one in range(count)
        ]
    standard = (tuple(loaded), episodes, steps, count, seed) == (*named, 0)
    protocol = {
        "suite": suite if standard else f"{suite}, changed",
        "episodes": episodes,
        "evaluation_seed": seed,
        "training_steps": steps,
        "training_seeds": list(range(count)),
    }
    return Plan(protocol, loaded, jobs)


def run_plan(
    plan: Plan,
    folder: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    advance: Callable[[int], None] = lambda count: None,
) -> dict[str, Any]:
    """The results. Each run is stored in `folder`/runs as it finishes; a failed one is tried again next time."""
    workers = whole_number("workers", os.cpu_count() or 1 if workers is None else workers, 1, 1024)
    paths = {id(job): folder / "runs" / f"{job.key()}.json" for job in plan.jobs}
    records = {key: read_if_whole(path) for key, path in paths.items()}
    waiting = [job for job in plan.jobs if records[id(job)] is None]
    advance(len(plan.jobs) - len(waiting))
    for job, record in run_on_cluster(waiting, scheduler) if scheduler else run_locally(waiting, workers):
        records[id(job)] = record
        if record["status"] != "failed":
            write_text(paths[id(job)], json.dumps(record))
        advance(1)
    tasks = {
        label: {
            "id": task.id,
            "problem": task.problem.to_dict(),
            "reference": dataclasses.asdict(solve(task)),
        }
        for label, task in plan.tasks.items()
    }
    head = {"format": FORMAT_VERSION, "protocol": plan.protocol, "versions": _versions()}
    return head | {"tasks": tasks, "runs": list(records.values())}


def _versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            found[package] = importlib.metadata.version(package)
    return found
