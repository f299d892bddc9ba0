"""The tightest that is known of a problem's optimal value, without simulation."""

import contextlib
import dataclasses
import math

import numpy as np

from simselect_baselines.information import perfect_information
from simselect_baselines.joint.bernoulli import solve_bernoulli
from simselect_baselines.joint.normal import solve_two_normal
from simselect_baselines.one_stage import best_equal_stage
from simselect_baselines.single import single_value
from simselect_baselines.single.region import Estimate
from simselect_baselines.whittle import whittle_bound
from simselect_env import Problem, Task, Unsupported

EXACT = 1e-4  # an optimum counts as known when its error is below this share of the widest prior sd


@dataclasses.dataclass(frozen=True)
class Bounds:
    """lower ≤ V* ≤ upper, with the numerical `error` already allowed for. `exact` is None where V* is not known."""

    lower: float
    upper: float
    exact: float | None
    error: float
    lower_method: str
    upper_method: str


def optimal_bounds(task: Problem | Task) -> Bounds:
    """Bounds for the discrete-time problem, one replication at a time, as the beliefs model it."""
    task = Task.load(task)
    lowers, uppers = (
        [(stop_now_value(task), "stopping now")],
        [(perfect_information(task), 0.0, "perfect information")],
    )
    if task.mixture is None:
        problem = task.problem
        with contextlib.suppress(Unsupported):
            (value, error), method, known = _optimum(problem)
            if known:
                lower = max(value - error, lowers[0][0])
                return Bounds(lower, max(value + error, lower), max(value, lower), error, method, method)
            if problem.family != "normal":  # a grid's error estimate is too weak to bound by
                lowers.append((value - error, f"{method}, to a horizon"))
                uppers.append((value + error, 0.0, f"{method}, to a horizon"))
        lowers += _simple_policies(problem)
    whittle = whittle_bound(task)
    uppers.append((whittle.value + whittle.error, whittle.error, "Whittle's bound"))
    (lower, lower_method), (upper, error, upper_method) = max(lowers), min(uppers)
    return Bounds(lower, max(upper, lower), None, error, lower_method, upper_method)


def stop_now_value(task: Task) -> float:
    """The expected value of choosing at once."""
    if task.mixture is None:
        return task.problem.stop_now
    means = np.sort(np.maximum([arm.mean for arm in task.problem.arms], task.problem.floor))
    return float(means @ np.diff(np.linspace(0, 1, len(means) + 1) ** task.k))


def _optimum(problem: Problem) -> tuple[Estimate, str, bool]:
    if problem.parallel > 1:
        raise Unsupported("no solver takes parallel stages")
    if problem.k == 1:
        found, method = (
            single_value(problem.arms[0], problem.fallback, problem.max_replications),
            "the Bellman equation",
        )
    elif problem.family == "bernoulli":
        joint = solve_bernoulli(problem)
        found = Estimate((joint.lower + joint.upper) / 2, (joint.upper - joint.lower) / 2)
        return found, "backward induction", joint.exact
    else:
        found, method = solve_two_normal(problem), "backward induction on a refined grid"
    return found, method, found.error <= EXACT * max(arm.sd for arm in problem.arms)


def _simple_policies(problem: Problem) -> list[tuple[float, str]]:
    found = []
    if problem.family == "normal":
        found.append((best_equal_stage(problem).value, "one stage of equal allocation"))
    if problem.parallel == 1:
        *others, best = sorted(problem.arms, key=lambda arm: arm.mean + arm.sd)
        rival = max([problem.walk_away, *(arm.mean for arm in others)])
        alone = single_value(best, rival if math.isfinite(rival) else None, problem.max_replications)
        found.append((alone.value - alone.error, "simulating one alternative alone"))
    return found
