"""The tightest that is known of a problem's optimal value, without simulation."""

import contextlib
import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from simselect_baselines.bounds.whittle import WHITTLE, whittle_bound
from simselect_baselines.contradiction import at_least
from simselect_baselines.gaussian import expected_excess
from simselect_baselines.joint import joint_solver
from simselect_baselines.precision import require_precision
from simselect_baselines.single import SINGLE, single_value
from simselect_baselines.single.families import SOLVED
from simselect_baselines.theory.delay import Delay, delays, regret_floor
from simselect_baselines.theory.information import (
    PERFECT_INFORMATION,
    expected_maximum,
    perfect_information,
    resolution,
)
from simselect_baselines.theory.one_stage import best_equal_stage
from simselect_env import Problem, Task, Unsupported
from simselect_env.families import FAMILIES
from simselect_env.scope import ANY_K, BASIC, NORMAL, OUTSIDE_THE_MODEL, Option, Part, Scope

ONE_STAGE = Part("one stage, as a lower bound", Scope(NORMAL, BASIC | OUTSIDE_THE_MODEL | Option.STAGES))
# Where σ is unknown, solving one alternative takes seconds, which so weak a bound is not worth.
_QUICK_TO_SOLVE = frozenset(family for family in FAMILIES if family in SOLVED and not FAMILIES[family].learns_scale)
ONE_ALONE = Part(
    "one alternative alone, as a lower bound", Scope(_QUICK_TO_SOLVE, BASIC | OUTSIDE_THE_MODEL, ANY_K[1:])
)

_REGRET_SHARE = 0.05  # the most of the least regret that the error of an exact value may be
_TRIED_ALONE = 2  # how many of the most promising alternatives are solved alone, for a lower bound


@dataclasses.dataclass(frozen=True)
class Bounds:
    """What is known of the optimal value V*, in money.

    Attributes:
        lower: At most V*, with the numerical error allowed for.
        upper: At least V*, likewise.
        exact: V*, or None where it is not known.
        error: The numerical error of `exact`, or else of `upper`.
        lower_method: Where `lower` comes from, in words.
        upper_method: Where `upper` comes from.
    """

    lower: float
    upper: float
    exact: float | None
    error: float
    lower_method: str
    upper_method: str


class _Bound(NamedTuple):
    value: float
    method: str
    error: float = 0.0


class _Solved(NamedTuple):
    value: float
    error: float
    method: str
    trusted: bool  # if not, disagreeing with a bound only shows that the solver did not resolve the problem


def optimal_bounds(task: Problem | Task) -> Bounds:
    """Bound the optimal value, one replication at a time, as the beliefs model the problem.

    A solver's value counts as exact only if its error is small beside the stakes, and it lies between the values of
    simple policies and the upper bounds.

    Args:
        task: A problem or a task. Growth and a step limit play no part.

    Returns:
        The bounds, and the optimum where it is known.

    Raises:
        Contradiction: If a lower bound is above an upper one.
        Unsupported: If the values are so large that rounding would swallow the noise.

    >>> bounds = optimal_bounds(Task.load("GlazebrookCoins"))
    >>> round(bounds.exact, 6), bounds.upper_method
    (0.525, 'backward induction')
    """
    task = Task.load(task)
    PERFECT_INFORMATION.require(task)  # every other bound is tried where it applies
    require_precision(task)
    if task.mixture is None:
        return _problem_bounds(task.problem)
    uppers = [_Bound(perfect_information(task), "perfect information"), *_whittle(task)]
    return _between(_Bound(stop_now_value(task), "stopping now"), min(uppers), rounding(task))


@functools.lru_cache(maxsize=64)
def _problem_bounds(problem: Problem) -> Bounds:
    solved, dust = _solve(problem), rounding(Task(problem))
    resolved = solved is not None and _is_resolved(problem, solved)
    lower = max(_simple_policies(problem), key=lambda bound: bound.value)
    upper = min(_information_bounds(problem))
    if problem.k > 1 or not resolved:  # at k = 1, Whittle's bound is the solver's own value
        upper = min([upper, *_whittle(Task(problem))])
    known = _between(lower, upper, dust)
    if solved is None:
        return known
    least, most = solved.value - solved.error, solved.value + solved.error
    if not solved.trusted and not (resolved and lower.value - dust <= most and least <= upper.value + dust):
        return known
    if not resolved:
        method = f"{solved.method}, with its error allowed for"
        return _between(max(lower, _Bound(least, method)), min(upper, _Bound(most, method)), dust)
    narrowed = _between(max(lower, _Bound(least, solved.method)), min(upper, _Bound(most, solved.method)), dust)
    exact = min(max(solved.value, narrowed.lower), narrowed.upper)  # this moves it by no more than its error
    return Bounds(narrowed.lower, narrowed.upper, exact, solved.error, solved.method, solved.method)


def _is_resolved(problem: Problem, solved: _Solved) -> bool:
    """Whether the error is small beside the stakes, and beside the least regret, which a vague prior makes tiny."""
    least_regret = abs(perfect_information(problem) - solved.value)
    allowed = max(_REGRET_SHARE * least_regret, rounding(Task(problem)))
    return solved.error <= min(resolution(problem), allowed)


def _between(lower: _Bound, upper: _Bound, dust: float) -> Bounds:
    top = at_least(upper.value, lower.value, dust, f"{lower.method} and {upper.method}")
    return Bounds(lower.value, top, None, upper.error, lower.method, upper.method)


def rounding(task: Task) -> float:
    """How far two figures may cross through rounding and quadrature alone.

    The quadrature drops tails worth up to 1e-7 sds. A narrow belief's cdf is good only to about 1e-10 of its mean.
    """
    return max(1e-7 * arm.sd + 1e-10 * abs(arm.mean) for arm in task.arms) + 1e-12 * abs(stop_now_value(task))


def stop_now_value(task: Task) -> float:
    """The expected value of choosing at once."""
    if task.mixture is None:
        return task.problem.stop_now
    means = np.sort(np.maximum([arm.mean for arm in task.problem.arms], task.problem.floor))
    return float(means @ np.diff(np.linspace(0, 1, len(means) + 1) ** task.k))


def _solve(problem: Problem) -> _Solved | None:
    with contextlib.suppress(Unsupported):
        if SINGLE.serves(problem):
            found = single_value(problem.arms[0], problem.fallback, problem.max_replications)
            return _Solved(*found, "the Bellman equation", trusted=True)
        solver = joint_solver(problem)
        return _Solved(*solver.optimum(problem), solver.METHOD, solver.PROVEN)
    return None


def _whittle(task: Task) -> list[_Bound]:
    if not WHITTLE.serves(task):
        return []
    found = whittle_bound(task)
    return [_Bound(found.value + found.error, "Whittle's bound", found.error)]


def _information_bounds(problem: Problem) -> list[_Bound]:
    found = [_Bound(perfect_information(problem), "perfect information")]
    if problem.max_replications is not None and problem.walk_away < regret_floor(problem):
        found.append(_Bound(_informed_delay(problem), "perfect information, and delay to the deadline"))
    return found


def _informed_delay(problem: Problem) -> float:
    """The value of learning the best true mean for nothing, and then putting off a loss as the deadline allows."""
    plans = delays(problem)
    if problem.parallel == 1:  # a mix of alternatives does no better than the most discount at the best price
        discount = min(plan.discount for plan in plans)
        plans = [Delay(discount, -(1 - discount) * regret_floor(problem))]
    plans.append(Delay(1.0, 0.0))
    # The best plan's value is convex and piecewise linear in the payoff, so its expectation is a sum over the kinks.
    cheapest = {plan.discount: plan for plan in sorted(plans, reverse=True)}
    plan = cheapest[min(cheapest)]
    total = plan.value(expected_maximum(problem, problem.walk_away))
    while steeper := [other for other in cheapest.values() if other.discount > plan.discount]:
        kink, after = min(((other.cost - plan.cost) / (other.discount - plan.discount), other) for other in steeper)
        total += (after.discount - plan.discount) * (expected_maximum(problem, max(kink, problem.walk_away)) - kink)
        plan = after
    return total


def _simple_policies(problem: Problem) -> list[_Bound]:
    found = [_Bound(problem.stop_now, "stopping now")]
    if problem.max_replications is None:
        put_off = problem.floor
    else:
        put_off = max(plan.value(problem.stop_now) for plan in delays(problem))
    if put_off > problem.stop_now:
        found.append(_Bound(put_off, "putting off the loss"))
    if ONE_STAGE.serves(problem) and (stage := best_equal_stage(problem)).replications:
        found.append(_Bound(stage.value, "one stage of equal allocation"))
    if ONE_ALONE.serves(problem):
        found.append(_Bound(_best_alone(problem), "simulating one alternative alone"))
    return found


def _best_alone(problem: Problem) -> float:
    """The value of simulating one alternative optimally, with the best other choice as its fallback."""
    choices = sorted([problem.walk_away, *(arm.mean for arm in problem.arms)])
    rivals = {arm: choices[-2] if arm.mean == choices[-1] else choices[-1] for arm in problem.arms}
    promising = sorted(rivals, key=lambda arm: -float(expected_excess(-abs(arm.mean - rivals[arm]), arm.sd)))
    found = [single_value(arm, rivals[arm], problem.max_replications) for arm in promising[:_TRIED_ALONE]]
    return max(one.value - one.error for one in found)
