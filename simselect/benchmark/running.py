"""Run one job, in this process."""

import contextlib
import sys
import time
from pathlib import Path
from typing import Any, cast

import numpy as np

from simselect.benchmark.jobs import Job
from simselect.benchmark.kept_models import keeping, save_model
from simselect.benchmark.records import Region, Run, StoredPanel
from simselect.benchmark.results import add_scores, checked_run
from simselect.benchmark.tracks import agent_track, policy_track
from simselect.benchmark.training_run import TrainingRun
from simselect.regions.panels import PLANE, panels, usual_replications
from simselect.scoring.evaluation import evaluate
from simselect.scoring.policies import as_policy, describe, import_attribute, is_trained_model, load_policy, saved_file
from simselect_baselines import POLICIES
from simselect_env import Policy, SimSelectError, State, Task, Unsupported
from simselect_env.families import FAMILIES
from simselect_env.numerics.arrays import Ints
from simselect_env.seeds import MAX_EVALUATION_SEED

_CURVE_EPISODES = 1000
# What a policy may read of a state without learning the posterior, where the observation does not give it.
_BLIND = {"observation", "episode", "steps", "uniform", "discount", "budget", "k", "task", "action_masks"}


def run_job(job: Job) -> list[Run]:
    """The job's runs. A failure is a run too."""
    started = time.monotonic()
    task, curve = Task.load(job.source), _Curve(job)
    try:
        policy, about = _load(job, task) if job.training_seed is None else _train(job, task, curve)
    except Unsupported as error:
        return job.without_result("unsupported", str(error))
    except (Exception, SystemExit) as error:
        return job.without_result("failed", describe(error))
    runs = [_score(job, label, policy) for label in job.sources]
    for run in runs:
        if run["status"] == "done":
            run.update(about)
    if runs[0]["status"] == "done":
        runs[0]["seconds"] = round(time.monotonic() - started, 2)
        if "training_steps" in about:
            runs[0]["curve"] = [*curve.points, [about["training_steps"], runs[0]["evaluation"]["npv"]]]
    return runs


def _load(job: Job, task: Task) -> tuple[Policy, Any]:
    """The policy, and the keys of a `Run` that describe it."""
    if job.is_built_in:
        return load_policy(job.name, task), {"track": policy_track(job.name)}
    if saved_file(job.name):
        return load_policy(job.name, task, greedy=job.greedy), {"track": None}
    return _as_policy(job, import_attribute(job.name), job.name), {"track": None}


def _as_policy(job: Job, thing: object, name: str) -> Policy:
    return as_policy(thing, name, greedy=job.greedy if is_trained_model(thing) else None)


class _Curve:
    """A learning curve. Each point has episodes of its own, so a policy with a memory meets none of them twice."""

    def __init__(self, job: Job) -> None:
        self._job, self._task = job, Task.load(job.source)
        self.points: list[list[float]] = []

    def add(self, steps: int, thing: object) -> None:
        job = self._job
        seed = (job.seed - 1 - len(self.points)) % (MAX_EVALUATION_SEED + 1)
        policy = _as_policy(job, thing, f"what {job.name} reported")
        found = evaluate(self._task, policy, min(job.episodes, _CURVE_EPISODES), seed, workers=1)
        self.points.append([steps, found.npv])


def _train(job: Job, task: Task, curve: _Curve) -> tuple[Policy, Any]:
    """The trained policy, and the keys of a `Run` that describe its training."""
    assert job.steps is not None
    assert job.training_seed is not None
    if not job.is_built_in:
        function = import_attribute(job.name)
        if not callable(function):
            raise SimSelectError(f"{job.name} is not a training function")
        run = TrainingRun(task, job.training_seed, job.steps, curve.add)
        trained = function(run)
        policy = _as_policy(job, trained, f"the result of {job.name}")
        if job.keep_in:
            _keep(job, trained, Path(job.keep_in))
        forks = {"fork_steps": run.fork_steps} if run.fork_steps else {}
        return policy, {"track": run.track, "training_steps": run.steps_used, **forks}

    from stable_baselines3.common.base_class import BaseAlgorithm

    from simselect_agents.exporting import export
    from simselect_agents.training import train

    gap = job.steps / job.curve_points

    def watch(steps: int, model: BaseAlgorithm) -> None:
        last_point = curve.points[-1][0] if curve.points else 0
        if steps >= last_point + gap:
            curve.add(steps, export(model, {}))

    with keeping(Path(job.keep_in)) if job.keep_in else contextlib.nullcontext() as folder:
        agent = train(
            task, job.name, steps=job.steps, seed=job.training_seed, folder=folder, settings=job.settings, watch=watch
        )
    about = {"track": agent_track(agent.about["settings"]), "training_steps": agent.about["steps"]}
    return _as_policy(job, agent, job.name), about


def _keep(job: Job, trained: object, folder: Path) -> None:
    try:
        with keeping(folder) as filling:
            save_model(trained, filling)
    except Exception as error:  # it may hold a lock or an open file. Its score is still worth having
        print(f"Not kept: {job}: {describe(error)}", file=sys.stderr)


def _score(job: Job, label: str, policy: Policy) -> Run:
    task, run = Task.load(job.sources[label]), job.run(label, "done")
    is_baseline = job.name in POLICIES
    watched = _Watched(policy)
    try:
        played = policy if is_baseline else watched
        add_scores(run, evaluate(task, played, job.episodes, job.seed, workers=1, keep_episodes=True))
        checked_run(run)
    except Unsupported as error:
        return job.run(label, "unsupported") | {"reason": str(error)}
    except (Exception, SystemExit) as error:
        return job.run(label, "failed") | {"reason": describe(error)}
    run["sees_belief"] = is_baseline or not task.shows_results or not watched.read <= _BLIND
    has_memory = "episode" in watched.read
    if not is_baseline and not has_memory and not task.shows_results:
        with contextlib.suppress(SimSelectError):  # a picture is not worth a score
            if has_region(task):
                run["region"] = _region(task, policy)
            elif PLANE.serves(task):
                run["plane"] = _plane(task, policy)
                run["optimal_plane"] = _plane(task, load_policy("optimal", task))
    return run


class _Watched:
    """A policy, with a note of each attribute that it has read from a state."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self.read: set[str] = set()

    def __call__(self, state: State) -> Ints:
        return self._policy(cast(State, _WatchedState(state, self.read)))

    def reset(self) -> None:
        if hasattr(self._policy, "reset"):
            self._policy.reset()


class _WatchedState:
    def __init__(self, state: State, read: set[str]) -> None:
        self._state, self._read = state, read

    def __len__(self) -> int:
        return len(self._state)

    def __getattribute__(self, name: str) -> Any:
        own = object.__getattribute__(self, "__dict__")
        if name in own:
            return own[name]
        if name != "__class__":
            own["_read"].add(name)
        return getattr(own["_state"], name)  # `__class__` too, so that it passes for a State


def _plane(task: Task, policy: Policy) -> list[StoredPanel]:
    return [cast(StoredPanel, panel._asdict()) for panel in panels(task, policy, usual_replications(task), points=81)]


def has_region(task: Task) -> bool:
    """Whether a policy's choices can be drawn in a plane: one alternative, whose mean can be any number."""
    return task.k == 1 and task.mixture is None and FAMILIES[task.problem.family].gaussian


def _region(task: Task, policy: Policy) -> Region:
    arm, problem = task.arms[0], task.problem
    price = arm.cost + arm.rate * arm.sd / 2
    longest_useful = 2 * (arm.scale / price) ** (2 / 3) if price else 1e9
    last = min(longest_useful, (problem.max_replications or 1e9) - 1)
    counts = np.unique(np.geomspace(1, last + 1, 50).round().astype(np.int64)) - 1
    centre = problem.walk_away if np.isfinite(problem.walk_away) else arm.mean
    z = np.linspace(-5, 5, 101)
    rows = []
    for count in counts:
        means = centre + z * arm.scale / np.sqrt(arm.samples + count)
        actions = np.asarray(policy(State.at(task, means[:, None], np.full(1, count)))).ravel()
        rows.append("".join("1" if action == 1 else "0" for action in actions))
    return {"replications": counts.tolist(), "centre": centre, "z": [z[0], z[-1]], "simulates": rows}
