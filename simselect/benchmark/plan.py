"""Plan a benchmark's jobs, and check everything that can be checked before any starts."""

import contextlib
import dataclasses
import sys
from collections.abc import Sequence
from pathlib import Path

from simselect.benchmark.jobs import Job, Source
from simselect.benchmark.kept_models import model_folder
from simselect.benchmark.naming import changed_settings, named_rows
from simselect.benchmark.records import Protocol
from simselect.benchmark.suites import CHANGED, SUITES, Suite
from simselect.scoring.evaluation import MAX_EPISODES
from simselect.scoring.policies import NAMES, import_attribute, load_policy
from simselect_agents.recipes import AGENTS
from simselect_env import SimSelectError, Task
from simselect_env.errors import whole_number
from simselect_env.extras import require
from simselect_env.seeds import MAX_EVALUATION_SEED


@dataclasses.dataclass(frozen=True)
class Plan:
    """`trained_on` names, for each task on which agents are only scored, the task on which they are trained."""

    protocol: Protocol
    tasks: dict[str, Task]
    jobs: list[Job]
    trained_on: dict[str, str] = dataclasses.field(default_factory=dict)


def make_plan(
    suite: str,
    *,
    tasks: Sequence[str] = (),
    baselines: Sequence[str] | None = None,
    policies: Sequence[str] = (),
    agents: Sequence[str] = (),
    episodes: int | None = None,
    steps: int | None = None,
    training_seeds: int | None = None,
    seed: int = 0,
    greedy: bool | None = None,
    settings: Sequence[str] = (),
    models: Path | None = None,
) -> Plan:
    """The keywords override the suite. `models` is a folder in which to keep what is trained."""
    if suite not in SUITES:
        raise SimSelectError(f"unknown suite {suite!r}: choose from {', '.join(SUITES)}")
    named = SUITES[suite]
    episodes = whole_number("episodes", named.episodes if episodes is None else episodes, 2, MAX_EPISODES // 10)
    steps = whole_number("steps", named.steps if steps is None else steps, 1, 10**12)
    count = whole_number("seeds", named.training_seeds if training_seeds is None else training_seeds, 1, 1000)
    seed = whole_number("seed", seed, 0, MAX_EVALUATION_SEED)
    loaded = _load_tasks(tasks or named.tasks)
    baselines = named.baselines if baselines is None else baselines
    scored, trained = named_rows([*baselines, *policies]), named_rows(agents)
    with contextlib.redirect_stdout(sys.stderr):  # what a module prints as it loads must not spoil --json
        _check_names(scored, trained, next(iter(loaded.values())))
    changes = changed_settings(settings, trained)
    if models and not trained:
        raise SimSelectError("--keep-models keeps what is trained, and nothing is: add an --agent")

    trained_on = _transfers(named, loaded)
    jobs = []
    for label, task in loaded.items():
        job = Job(label, _source(task), "", episodes, seed)
        for row, name in scored.items():
            jobs.append(dataclasses.replace(job, name=name, row=row, greedy=None if name in NAMES else greedy))
        if label in trained_on:
            continue
        transfers = {other: _source(loaded[other]) for other, origin in trained_on.items() if origin == label}
        job = dataclasses.replace(job, steps=steps, greedy=greedy, curve_points=named.curve_points, transfers=transfers)
        for row, name in trained.items():
            agent = dataclasses.replace(job, name=name, row=row, settings=changes.get(row))
            for one in range(count):
                keep_in = str(model_folder(models, label, row, one)) if models else None
                jobs.append(dataclasses.replace(agent, training_seed=one, keep_in=keep_in))

    standard = (tuple(loaded), episodes, steps, count, seed) == (
        named.tasks,
        named.episodes,
        named.steps,
        named.training_seeds,
        0,
    )
    protocol: Protocol = {
        "suite": suite if standard else suite + CHANGED,
        "episodes": episodes,
        "evaluation_seed": seed,
        "training_steps": steps,
        "training_seeds": list(range(count)),
        "greedy": greedy,
    }
    return Plan(protocol, loaded, jobs, trained_on)


def _load_tasks(sources: Sequence[str]) -> dict[str, Task]:
    """Each task under its label: its name if it is an id, and otherwise its path."""
    loaded = {}
    for source in sources:
        task = Task.load(source)
        loaded[task.name if task.id else source] = task
    return loaded


def _transfers(suite: Suite, tasks: dict[str, Task]) -> dict[str, str]:
    trained_on: dict[str, str] = {}
    for sweep in suite.sweeps:
        first, *others = sweep.tasks
        if sweep.transfer and first in tasks:
            trained_on |= {other: first for other in others if other in tasks}
    return trained_on


def _source(task: Task) -> Source:
    return task.id or task.problem.to_dict()


def _check_names(policies: dict[str, str], agents: dict[str, str], task: Task) -> None:
    for row, name in policies.items():
        if row in agents:
            raise SimSelectError(f"{row} is given both as a policy and as an agent")
        if name not in NAMES:
            load_policy(name, task)
    for name in agents.values():
        if name in AGENTS:
            require("agents", "training")
        elif ":" not in name or not callable(import_attribute(name)):
            raise SimSelectError(f"unknown agent {name!r}: choose from {', '.join(AGENTS)}, or give module:function")
