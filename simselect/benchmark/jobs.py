"""One run of a benchmark: a policy scored on a task, or an agent trained and then scored."""

import contextlib
import dataclasses
import hashlib
import importlib.util
import sys
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from simselect.benchmark.training_run import TrainingRun
from simselect.cache import fingerprint
from simselect.evaluation import evaluate
from simselect.policies import NAMES, as_policy, describe, import_attribute, load_policy, saved_file
from simselect_agents.recipes import AGENTS
from simselect_baselines import POLICIES
from simselect_env import Policy, State, Task, Unsupported

GROUPS = 100  # episodes are kept as this many means, which is enough to pair any two runs
_CURVE_POINTS, _CURVE_EPISODES = 8, 1000
_ONE_AT_A_TIME = threading.Lock()  # training seeds global generators, and a Dask worker may have several threads


@dataclasses.dataclass(frozen=True)
class Job:
    """`source` is an id or a problem's keys. With a `training_seed`, `name` is an agent; without, a policy."""

    task: str
    source: Any
    name: str
    episodes: int
    seed: int
    training_seed: int | None = None
    steps: int | None = None

    def key(self) -> str:
        """It changes with anything that could change the result, the user's own file included."""
        return fingerprint([dataclasses.asdict(self), _user_digest(self.name)])

    def record(self, status: str, **fields: Any) -> dict[str, Any]:
        head = {"task": self.task, "name": self.name, "training_seed": self.training_seed, "status": status}
        return head | fields


def _user_digest(name: str) -> str | None:
    if name in NAMES or name in AGENTS:
        return None
    path, module = saved_file(name), name.rpartition(":")[0]
    if path is None:
        spec = None if module.endswith(".py") else importlib.util.find_spec(module)
        path = Path(spec.origin if spec and spec.origin else module)
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def run_job(job: Job) -> dict[str, Any]:
    """The run's record. A failure is a record too."""
    with _ONE_AT_A_TIME, contextlib.redirect_stdout(sys.stderr):  # a user's prints must not spoil --json
        started = time.monotonic()
        try:
            fields = _run(job, Task.load(job.source))
        except Unsupported as error:
            return job.record("unsupported", reason=str(error))
        except Exception as error:
            return job.record("failed", reason=describe(error))
        return job.record("done", **fields, seconds=round(time.monotonic() - started, 2))


def _run(job: Job, task: Task) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if job.training_seed is None:
        policy = load_policy(job.name, task)
    else:
        policy, fields["training_steps"], fields["curve"] = _train(job, task)
    found = evaluate(task, policy, job.episodes, job.seed, workers=1, keep_episodes=True)
    assert found.regrets is not None
    groups = [float(group.mean()) for group in np.array_split(found.regrets, min(GROUPS, job.episodes))]
    if "curve" in fields:
        fields["curve"].append([fields["training_steps"], found.npv])
    if job.name not in POLICIES and task.k == 1 and task.problem.family == "normal" and task.mixture is None:
        fields["region"] = _region(task, policy)
    return {"evaluation": found.to_dict(), "group_regrets": groups} | fields


def _train(job: Job, task: Task) -> tuple[Policy, int, list[list[float]]]:
    assert job.steps is not None
    assert job.training_seed is not None
    curve: list[list[float]] = []
    gap = job.steps / _CURVE_POINTS

    def record(steps: int, thing: Any) -> None:
        found = evaluate(task, as_policy(thing, job.name), min(job.episodes, _CURVE_EPISODES), job.seed, workers=1)
        curve.append([steps, found.npv])

    if job.name not in AGENTS:
        run = TrainingRun(task, job.training_seed, job.steps, record)
        return as_policy(import_attribute(job.name)(run), f"the result of {job.name}"), run.steps_used, curve

    from simselect_agents.models import export
    from simselect_agents.training import train

    def watch(steps: int, model: Any) -> None:
        if steps >= (curve[-1][0] if curve else 0) + gap:
            record(steps, export(model, {}))

    agent = train(task, job.name, steps=job.steps, seed=job.training_seed, watch=watch)
    return agent, agent.about["steps"], curve


def _region(task: Task, policy: Policy) -> dict[str, Any]:
    """Where the policy simulates: a row of 0s and 1s over the means, for each count of replications."""
    arm, problem = task.arms[0], task.problem
    price = arm.cost + arm.rate * arm.sd / 2
    last = min(
        2 * arm.scale / price ** (2 / 3) / arm.scale ** (1 / 3) if price else 1e9,
        (problem.max_replications or 1e9) - 1,
    )
    counts = np.unique(np.geomspace(1, last + 1, 50).round().astype(np.int64)) - 1
    centre = problem.walk_away if np.isfinite(problem.walk_away) else arm.mean
    z = np.linspace(-5, 5, 101)
    rows = []
    for count in counts:
        means = centre + z * arm.scale / np.sqrt(arm.samples + count)
        actions = np.asarray(policy(State.at(task, means[:, None], np.full(1, count))))
        rows.append("".join("1" if action == 1 else "0" for action in actions))
    return {"replications": counts.tolist(), "centre": centre, "z": [z[0], z[-1]], "simulates": rows}
