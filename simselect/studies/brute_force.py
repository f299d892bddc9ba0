"""The optimum of a tiny problem by plain recursion over every action. It shares no code with the solvers."""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from simselect_env import Problem
from simselect_env.numerics.arrays import Floats
from simselect_env.scope import BASIC, FOUR_FAMILIES, OUTSIDE_THE_MODEL, Option, Part, Scope

_BRUTE_FORCE = Part("brute force", Scope(FOUR_FAMILIES, BASIC | OUTSIDE_THE_MODEL | Option.STAGES))
_MAX_STATES = 4000  # for coins, with any deadline
_MAX_ALTERNATIVES = 5  # for a deadline of 2
_MAX_PLANS = 35  # ways to share out one stage


def brute_force(problem: Problem) -> float | None:
    """The optimal value, or None if the problem is too large."""
    if problem.max_replications is None or not _BRUTE_FORCE.serves(problem):
        return None
    return _coins(problem) if problem.family == "bernoulli" else _few_looks(problem)


def _coins(problem: Problem) -> float | None:
    deadline = problem.max_replications or 0
    states = math.comb(deadline + 2 * problem.k, 2 * problem.k)
    plans = math.comb(min(problem.parallel, deadline) + problem.k - 1, problem.k - 1)
    if states > _MAX_STATES or plans > _MAX_PLANS or problem.parallel > 8:
        return None
    arms, outside = problem.arms, -math.inf if problem.fallback is None else problem.fallback
    State = tuple[tuple[int, int], ...]  # each coin's wins and tosses

    def p_win(state: State, i: int) -> float:
        wins, tosses = state[i]
        return (arms[i].samples * arms[i].mean / arms[i].scale + wins) / (arms[i].samples + tosses)

    @functools.cache
    def after(state: State, stage: tuple[int, ...], left: int) -> float:
        """The expected value once the coins of `stage` have been tossed."""
        if not stage:
            return value(state, left)
        i, (wins, tosses) = stage[0], state[stage[0]]
        won, lost = (after((*state[:i], (wins + x, tosses + 1), *state[i + 1 :]), stage[1:], left) for x in (1, 0))
        return p_win(state, i) * won + (1 - p_win(state, i)) * lost

    @functools.cache
    def value(state: State, left: int) -> float:
        best = max(outside, *(p_win(state, i) * arm.scale for i, arm in enumerate(arms)))
        size = min(problem.parallel, left)
        for stage in itertools.combinations_with_replacement(range(problem.k), size) if size else ():
            later = math.exp(-arms[stage[0]].rate) * after(state, stage, left - size)
            best = max(best, later - sum(arms[i].cost for i in stage))
        return best

    return value(((0, 0),) * problem.k, deadline)


class _Beliefs(NamedTuple):
    """One alternative's belief after each of many results. `scale` is as in `Arm`."""

    mean: Floats
    samples: float
    scale: Floats
    freedom: float


def _result(family: str, belief: _Beliefs) -> Any:
    """The distribution of the next result."""
    if family == "exponential":
        return stats.lomax(belief.samples + 1, scale=belief.mean * belief.samples)
    sd = belief.scale * math.sqrt(1 + 1 / belief.samples)
    if family == "normal":
        return stats.norm(belief.mean, sd)
    return stats.t(belief.freedom, belief.mean, sd * math.sqrt(1 - 2 / belief.freedom))


def _updated(family: str, belief: _Beliefs, result: Floats) -> _Beliefs:
    t, scale, miss = belief.samples, belief.scale, result - belief.mean
    if family == "student":
        scale = np.sqrt((scale**2 * (belief.freedom - 2) + miss**2 * t / (t + 1)) / (belief.freedom - 1))
    return _Beliefs(belief.mean + miss / (t + 1), t + 1, scale, belief.freedom + 1)


def _expected_choice(family: str, belief: _Beliefs, rival: Floats) -> Floats:
    """E[max(the mean after one more result, `rival`)], from the result's partial expectation."""
    t, result = belief.samples, _result(family, belief)
    gap = np.maximum(rival - belief.mean, -1e100)
    if family == "exponential":
        turning = belief.mean + (t + 1) * gap  # the result at which the mean reaches the rival
        excess = result.sf(turning) * (belief.mean * t + turning) / t
        return np.where(turning > 0, rival + excess / (t + 1), belief.mean)
    miss, variance = (t + 1) * np.abs(gap), belief.scale**2 * (1 + 1 / t)
    if family == "student":
        variance = (variance * (belief.freedom - 2) + miss**2) / (belief.freedom - 1)
    excess = variance * result.pdf(belief.mean + miss) - miss * result.sf(belief.mean + miss)
    return np.asarray(np.maximum(belief.mean, rival) + excess / (t + 1))


def _one_look(problem: Problem, beliefs: list[_Beliefs]) -> Floats:
    """The optimal value with one replication left."""
    means = [*(belief.mean for belief in beliefs), np.array(problem.walk_away)]
    value: Floats = functools.reduce(np.maximum, means)
    for i, arm in enumerate(problem.arms):
        rival = functools.reduce(np.maximum, means[:i] + means[i + 1 :])
        value = np.maximum(value, math.exp(-arm.rate) * _expected_choice(problem.family, beliefs[i], rival) - arm.cost)
    return value


def _two_looks(problem: Problem, beliefs: list[_Beliefs], i: int) -> float:
    """The value of a replication of alternative i, with one more left after it.

    The integral is over the result's normal score, by Gauss–Legendre panels. They are even, and also close in on each
    result that brings a tie, near which the last replication's value may be a narrow spike.
    """
    arm, result = problem.arms[i], _result(problem.family, beliefs[i])
    levels = np.array([problem.walk_away, *(other.mean for other in problem.arms)])
    ties = stats.norm.isf(result.sf(arm.mean + (arm.samples + 1) * (levels - arm.mean)))
    near = np.outer([-1, 1], np.geomspace(1e-7, 0.1, 300)).ravel()
    edges = np.append(np.linspace(-12, 12, 8001), np.add.outer(ties[np.isfinite(ties)], near))
    edges = np.unique(np.clip(edges, -12, 12))
    nodes, weights = np.polynomial.legendre.leggauss(3)
    half = np.diff(edges)[:, None] / 2
    scores = (edges[:-1, None] + half * (1 + nodes)).ravel()
    results = np.where(scores > 0, result.isf(stats.norm.sf(scores)), result.ppf(stats.norm.cdf(scores)))
    later = _one_look(problem, [*beliefs[:i], _updated(problem.family, beliefs[i], results), *beliefs[i + 1 :]])
    return math.exp(-arm.rate) * float(later @ ((half * weights).ravel() * stats.norm.pdf(scores))) - arm.cost


def _few_looks(problem: Problem) -> float | None:
    """With a deadline of 1, or of 2 and a few alternatives."""
    beliefs = [_Beliefs(np.array(arm.mean), arm.samples, np.array(arm.scale), arm.freedom) for arm in problem.arms]
    if problem.max_replications == 1:
        return float(_one_look(problem, beliefs))
    if problem.max_replications != 2 or problem.parallel > 1 or problem.k > _MAX_ALTERNATIVES:
        return None
    firsts = {problem.arms.index(arm) for arm in problem.arms}
    return max(problem.stop_now, *(_two_looks(problem, beliefs, i) for i in firsts))
