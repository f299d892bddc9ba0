"""Work out a task's reference values."""

import dataclasses
import json
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from simselect.evaluation import Evaluation, evaluate
from simselect.references import FORMAT_VERSION, Reference
from simselect_baselines import make_policy, optimal_bounds, perfect_information, solve_single
from simselect_baselines.bounds import stop_now_value
from simselect_baselines.policies.base import thread_safe
from simselect_baselines.single.normal import time_scale
from simselect_env import State, Task, Unsupported, service_centre
from simselect_env._jit import Ints
from simselect_env.files import write_text
from simselect_env.ids import SPECS

_SEED = 2**61  # far from any seed that people report on
_MARGIN = 4  # standard errors: the chance that a simulated lower bound is wrong is about 3 in 100,000


def with_batches(task: Task) -> Task:
    """The task with as much growth as costs little, so that long episodes are quick to simulate."""
    problem = task.problem
    if task.growth or problem.parallel > 1 or not task.exact_model:
        return task
    # A well-known alternative leaves its narrow region after a small share of its samples.
    as_normal = [arm._replace(scale=arm.sd * math.sqrt(arm.samples)) for arm in task.arms]
    share = max(time_scale(arm, problem.stop_now) / arm.samples for arm in as_normal)
    return dataclasses.replace(task, growth=0.05 * share)


def simulate_pairwise(task: Task, episodes: int) -> Evaluation:
    """The value of `pairwise` in batches, made to choose at a step limit: a real policy, so a lower bound."""
    task = with_batches(task)
    policy, limit = make_policy("pairwise", task), max(5000, 100 * task.k)

    def bounded(state: State) -> Ints:
        return np.where(state.steps < limit, policy(state), state.stop())

    episodes = max(100, min(episodes, episodes * 100 // task.k**2))  # an episode costs k² or so
    return evaluate(task, thread_safe(bounded), episodes, _SEED, max_steps=limit + 1)


def compute_reference(task: Task, episodes: int = 4000) -> Reference:
    with ThreadPoolExecutor(1) as pool:
        bounding = pool.submit(_modelled if task.exact_model else _approximate, task)
        # Where a solver is unlikely to be exact, simulate meanwhile: from cold, one compiles while the other runs.
        hopeless = task.k > (4 if task.problem.family == "bernoulli" else 2) and task.world is None
        run = simulate_pairwise(task, episodes) if hopeless else None
        found = bounding.result()
    if found.exact is not None:
        return found
    run = run or simulate_pairwise(task, episodes)
    simulated = found.perfect_information - run.regret - _MARGIN * run.regret_se
    if simulated <= found.lower:
        return found
    method = f"pairwise, simulated, less {_MARGIN} standard errors"
    return dataclasses.replace(found, lower=min(simulated, found.upper), lower_method=method)


def _modelled(task: Task) -> Reference:
    bounds, problem = optimal_bounds(task), task.problem
    thresholds = {}
    if task.k == 1 and task.mixture is None and problem.parallel == 1:
        single = solve_single(problem.arms[0], problem.fallback, problem.max_replications)
        thresholds = {name: getattr(single, name) for name in ("implement_above", "fall_back_below")}
    return Reference(
        **dataclasses.asdict(bounds),
        kind="bound" if bounds.exact is None else "exact",
        proven_lower=bounds.lower,
        stop_now=stop_now_value(task),
        perfect_information=perfect_information(task),
        **{name: value for name, value in thresholds.items() if math.isfinite(value)},
    )


def _approximate(task: Task) -> Reference:
    if task.world is None:
        stop_now, perfect = stop_now_value(task), perfect_information(task)
    elif isinstance(task.world, service_centre.ServiceCentre):
        truth, means = service_centre.true_means(), [arm.mean for arm in task.arms]
        perfect = float(np.maximum(truth.max(axis=1), task.problem.floor).mean())
        chosen = max(means) > task.problem.walk_away
        stop_now = float(truth[:, np.argmax(means)].mean()) if chosen else task.problem.walk_away
    else:
        raise Unsupported("a user's simulator has no reference values: solve the problem without it")
    methods = "stopping now", "perfect information"
    return Reference(stop_now, perfect, None, 0.0, "approximate", *methods, stop_now, stop_now, perfect)


def remake_references(path: Path, advance: Callable[[int], None]) -> None:
    references = {}
    for task in map(Task.load, SPECS):
        references[task.id] = dataclasses.asdict(compute_reference(task, 4000 if task.world else 100_000))
        advance(1)
    write_text(path, json.dumps({"format": FORMAT_VERSION, "references": references}, indent=1) + "\n")


def remake_true_means(path: Path, days: int, advance: Callable[[int], None]) -> None:
    """The long run behind Queue5. Scenario i uses seed i."""
    runs = []
    for seed, scenario in enumerate(service_centre.SCENARIOS):
        runs.append(service_centre.long_run(scenario, days, seed))
        advance(1)
    means, sds = np.array(runs).round().transpose(1, 0, 2).tolist()
    write_text(path, json.dumps({"format": 1, "days": days, "means": means, "sds": sds}) + "\n")
