"""The optimum of a tiny problem by plain recursion over every action. It shares no code with the solvers."""

import functools
import itertools
import math
from collections.abc import Callable

from scipy import integrate, stats

from simselect_env import Arm, Problem

_MAX_STATES = 4000  # for coins, with any deadline
_MAX_PLANS = 35  # ways to share out one stage


def brute_force(problem: Problem) -> float | None:
    """The optimal value, or None if the problem is too large."""
    if problem.max_replications is None or problem.family not in _METHODS:
        return None
    return _METHODS[problem.family](problem)


def _coins(problem: Problem) -> float | None:
    deadline = problem.max_replications or 0
    states = math.comb(deadline + 2 * problem.k, 2 * problem.k)
    plans = math.comb(min(problem.parallel, deadline) + problem.k - 1, problem.k - 1)
    if states > _MAX_STATES or plans > _MAX_PLANS or problem.parallel > 8:
        return None
    arms, outside = problem.arms, -math.inf if problem.fallback is None else problem.fallback
    State = tuple[tuple[int, int], ...]  # each coin's wins and tosses

    def chance(state: State, i: int) -> float:
        wins, tosses = state[i]
        return (arms[i].samples * arms[i].mean / arms[i].scale + wins) / (arms[i].samples + tosses)

    @functools.cache
    def after(state: State, stage: tuple[int, ...], left: int) -> float:
        """The expected value once the coins of `stage` have been tossed."""
        if not stage:
            return value(state, left)
        i, (wins, tosses) = stage[0], state[stage[0]]
        won, lost = (after((*state[:i], (wins + x, tosses + 1), *state[i + 1 :]), stage[1:], left) for x in (1, 0))
        return chance(state, i) * won + (1 - chance(state, i)) * lost

    @functools.cache
    def value(state: State, left: int) -> float:
        best = max(outside, *(chance(state, i) * arm.scale for i, arm in enumerate(arms)))
        size = min(problem.parallel, left)
        for stage in itertools.combinations_with_replacement(range(problem.k), size) if size else ():
            later = math.exp(-arms[stage[0]].rate) * after(state, stage, left - size)
            best = max(best, later - sum(arms[i].cost for i in stage))
        return best

    return value(((0, 0),) * problem.k, deadline)


def _one_look(predictive: Callable[[Arm], "stats.rv_continuous"], problem: Problem) -> float | None:
    """With a deadline of 1. `predictive` gives the distribution of an alternative's next result."""
    if problem.max_replications != 1:
        return None
    return max(problem.stop_now, *(_look_at(problem, arm, predictive(arm)) for arm in set(problem.arms)))


def _look_at(problem: Problem, arm: Arm, result: "stats.rv_continuous") -> float:
    """The value of one replication of `arm`, and then the best choice."""
    others = list(problem.arms)
    others.remove(arm)
    rival = max([-math.inf if problem.fallback is None else problem.fallback, *(other.mean for other in others)])
    expected = arm.mean
    if rival > -math.inf:
        # The new mean reaches the rival at this result. Integrate over the tail on the far side of it.
        turning = rival + arm.samples * (rival - arm.mean)
        unit = float(result.isf(0.25) - result.ppf(0.25))
        if rival > arm.mean:
            area = integrate.quad(lambda x: result.sf(turning + unit * x), 0, math.inf, epsabs=1e-12)[0]
        else:
            reach = min((turning - result.support()[0]) / unit, math.inf)
            area = integrate.quad(lambda x: result.cdf(turning - unit * x), 0, max(reach, 0), epsabs=1e-12)[0]
        expected = max(arm.mean, rival) + unit * area / (arm.samples + 1)
    return math.exp(-arm.rate) * expected - arm.cost


_METHODS: dict[str, Callable[[Problem], float | None]] = {
    "normal": functools.partial(_one_look, lambda arm: stats.norm(arm.mean, math.hypot(arm.scale, arm.sd))),
    "exponential": functools.partial(_one_look, lambda arm: stats.lomax(arm.samples + 1, scale=arm.mean * arm.samples)),
    "bernoulli": _coins,
}
