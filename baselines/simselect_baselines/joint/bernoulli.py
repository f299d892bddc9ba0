"""The exact optimum of a Bernoulli problem with few alternatives.

A state is each alternative's wins and losses: 2k counts that sum to n. With p_j the sum of the first j counts, the
combinatorial number system gives it the place Σ C(p_j + j − 1, j) in layer n, and each successor lies a known
distance further on in layer n + 1.

Without a deadline in reach, the horizon doubles until stopping there and learning all the rest there for nothing give
the same value at the prior. The two values bound the optimum at any horizon.
"""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simselect_env import Problem, State, Unsupported
from simselect_env._jit import Floats, Ints, kernel

MAX_STATES = 40_000_000  # one byte each, and two layers of floats
_MAX_HORIZON = 10_000
_CLOSED = 1e-7  # the bounds meet when they are within this share of the largest payoff


def state_count(k: int, horizon: int) -> int:
    return math.comb(horizon + 2 * k, 2 * k)


@kernel
def _layer(
    n: int,
    arms: Floats,
    outside: float,
    choose: Ints,
    later: Floats,
    now: Floats,
    actions: Any,
    hopeful: bool,
) -> None:
    """Fill layer n. If `later` is empty this is the last, and `hopeful` bounds what going on might add."""
    k = len(arms)
    sums, means = np.zeros(2 * k + 1, np.int64), np.empty(k)
    sums[2 * k] = n
    for place in range(len(now)):
        best, action = outside, 0
        for i in range(k):
            means[i] = (arms[i, 0] + sums[2 * i + 1] - sums[2 * i]) / (arms[i, 1] + sums[2 * i + 2] - sums[2 * i])
            if means[i] * arms[i, 2] > best:
                best, action = means[i] * arms[i, 2], k + 1 + i
        if len(later):
            win = place
            for i in range(k - 1, -1, -1):
                loss = win + (choose[sums[2 * i + 2], 2 * i + 1] if i < k - 1 else 0)
                win = loss + choose[sums[2 * i + 1], 2 * i]
                value = arms[i, 4] * (means[i] * later[win] + (1 - means[i]) * later[loss]) - arms[i, 3]
                if value > best + 1e-14 * arms[i, 2]:
                    best, action = value, 1 + i
        elif hopeful:
            best = _hope(arms, outside, sums, means, best, action - k - 1)
        now[place], actions[place] = best, action
        j = 1
        while j < 2 * k and sums[j] == sums[j + 1]:
            j += 1
        if j < 2 * k:
            sums[j] += 1
            for lower in range(1, j):
                sums[lower] = 0


@kernel
def _hope(arms: Floats, outside: float, sums: Ints, means: Floats, best: float, leader: int) -> float:
    """At least the optimal value: one more replication reveals everything. Scarf's inequality bounds each rival."""
    k, perfect = len(arms), best
    own = 0.0
    if leader >= 0:
        tosses = arms[leader, 1] + sums[2 * leader + 2] - sums[2 * leader]
        own = arms[leader, 2] ** 2 * means[leader] * (1 - means[leader]) / (tosses + 1)
        if outside > 0:
            perfect += (math.sqrt(own + (best - outside) ** 2) - (best - outside)) / 2
    for i in range(k):
        if i != leader:
            tosses = arms[i, 1] + sums[2 * i + 2] - sums[2 * i]
            gap, variance = (
                best - means[i] * arms[i, 2],
                arms[i, 2] ** 2 * means[i] * (1 - means[i]) / (tosses + 1),
            )
            perfect += (math.sqrt(own + variance + gap * gap) - gap) / 2
    for i in range(k):
        best = max(best, arms[i, 4] * perfect - arms[i, 3])
    return best


@dataclasses.dataclass(frozen=True, eq=False)
class BernoulliOptimum:
    """Proven bounds on the optimum, and the policy that earns `lower`."""

    lower: float
    upper: float
    exact: bool
    horizon: int
    _actions: NDArray[np.int8]
    _choose: Ints
    _offsets: Ints

    thread_safe = True

    def __call__(self, state: State) -> Ints:
        kinds = state.kinds[state.kind]
        wins = np.rint((state.mean * state.samples - kinds["mean"] * kinds["samples"]) / kinds["scale"])
        counts = np.stack([wins, state.replications - wins], axis=2).reshape(len(state), -1)
        sums = np.clip(counts.cumsum(axis=1), 0, self.horizon).astype(np.int64)
        # C(p + j − 1, j) is choose[p − 1, j], and row −1 of the table is all 0.
        place = self._choose[sums[:, :-1] - 1, np.arange(1, 2 * state.k)].sum(axis=1)
        action = self._actions[self._offsets[sums[:, -1]] + place].astype(np.int64)
        simulates = (action >= 1) & (action <= state.k) & (sums[:, -1] < self.horizon)
        return np.where(simulates, action, state.stop())


def _solve_to(problem: Problem, horizon: int) -> BernoulliOptimum:
    k, outside = problem.k, -math.inf if problem.fallback is None else problem.fallback
    arms = np.array(
        [(a.samples * a.mean / a.scale, a.samples, a.scale, a.cost, math.exp(-a.rate)) for a in problem.arms]
    )
    rows = [[math.comb(p + j, j) for j in range(2 * k)] for p in range(horizon + 1)]
    choose = np.array([*rows, [0] * 2 * k], np.int64)
    offsets = np.append(0, choose[:-1, -1].cumsum())
    actions = np.empty(offsets[-1], np.int8)

    def sweep(hopeful: bool) -> float:
        later = np.empty(0)
        for n in range(horizon, -1, -1):
            now = np.empty(choose[n, -1])
            _layer(n, arms, outside, choose, later, now, actions[offsets[n] : offsets[n + 1]], hopeful)
            later = now
        return float(later[0])

    upper = None if horizon == problem.max_replications else sweep(True)
    lower = sweep(False)
    upper = lower if upper is None else max(upper, lower)
    exact = upper - lower <= _CLOSED * arms[:, 2].max()
    return BernoulliOptimum(lower, upper, bool(exact), horizon, actions, choose, offsets)


@functools.lru_cache(maxsize=4)
def solve_bernoulli(problem: Problem, max_states: int = MAX_STATES) -> BernoulliOptimum:
    """Solve as far as `max_states` allows. The size is worked out before any memory is taken."""
    if problem.family != "bernoulli" or problem.parallel > 1:
        raise Unsupported("the exact solver is for Bernoulli problems with no parallel stages")
    deadline, reach = problem.max_replications or _MAX_HORIZON + 1, 0
    while reach < min(deadline, _MAX_HORIZON) and state_count(problem.k, reach + 1) <= max_states:
        reach += 1
    if reach < min(deadline, 4) or problem.k > 60:
        raise Unsupported(f"k = {problem.k} needs more than the exact solver's limit of {max_states:,} states")
    horizon = reach if reach == deadline else min(8, reach)
    while not (found := _solve_to(problem, horizon)).exact and horizon < reach:
        if reach < 1.5 * horizon and found.upper - found.lower > 1e-3 * max(arm.scale for arm in problem.arms):
            break  # the last stretch is by far the dearest, and will not close so wide a gap
        horizon = min(2 * horizon, reach)
    return found
