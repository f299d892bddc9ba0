"""The exact optimum of a Bernoulli problem with few alternatives.

A state is each alternative's wins and losses: 2k counts that sum to n. With p_j the sum of the first j counts, the
combinatorial number system gives it the place Σ C(p_j + j − 1, j) in layer n, and each successor lies a known
distance further on in layer n + 1.

Without a deadline in reach, the horizon doubles until stopping there and learning all the rest there for nothing give
the same value at the prior. The two values bound the optimum at any horizon.
"""

import contextlib
import dataclasses
import functools
import math

import numpy as np
from numpy.typing import NDArray

from simselect_baselines.contradiction import at_least
from simselect_baselines.single.region import Estimate
from simselect_env import Problem, State, Unsupported
from simselect_env.numerics.arrays import Floats, Ints, Records
from simselect_env.numerics.compiling import jitable, kernel

FAMILY = "bernoulli"
METHOD = "backward induction"
PROVEN = True
WORTH_PAIRING = False

MAX_STATES = 40_000_000  # one byte each, and two layers of floats
MAX_VALUED_STATES = 5_000_000  # where the value of each is kept as well
_AMPLE_STATES = 1_000_000  # solved in a moment
_MAX_HORIZON = 10_000
_CLOSED = 1e-7  # the bounds meet when they are within this share of the largest payoff
_COIN = np.dtype([(name, "f8") for name in ("alpha", "samples", "payoff", "cost", "keep")])


def state_count(k: int, horizon: int) -> int:
    return math.comb(horizon + 2 * k, 2 * k)


@kernel
def _layer(
    n: int,
    coins: Records,
    outside: float,
    choose: Ints,
    later: Floats,
    now: Floats,
    actions: NDArray[np.int8],
    hopeful: bool,
) -> None:
    """Fill layer n. If `later` is empty this is the last, and `hopeful` bounds what going on might add."""
    k = len(coins)
    sums, chances = np.zeros(2 * k + 1, np.int64), np.empty(k)
    sums[2 * k] = n
    for place in range(len(now)):
        best, action = outside, 0
        for i in range(k):
            wins, tosses = sums[2 * i + 1] - sums[2 * i], sums[2 * i + 2] - sums[2 * i]
            chances[i] = (coins[i]["alpha"] + wins) / (coins[i]["samples"] + tosses)
            if chances[i] * coins[i]["payoff"] > best:
                best, action = chances[i] * coins[i]["payoff"], k + 1 + i
        if len(later):
            win = place
            for i in range(k - 1, -1, -1):
                loss = win + (choose[sums[2 * i + 2], 2 * i + 1] if i < k - 1 else 0)
                win = loss + choose[sums[2 * i + 1], 2 * i]
                expected = chances[i] * later[win] + (1 - chances[i]) * later[loss]
                value = coins[i]["keep"] * expected - coins[i]["cost"]
                if value > best + 1e-14 * coins[i]["payoff"]:
                    best, action = value, 1 + i
        elif hopeful:
            best = _hope(coins, outside, sums, chances, best, action - k - 1)
        now[place], actions[place] = best, action
        _next_state(sums)


@jitable
def _next_state(sums: Ints) -> None:
    """Move the running sums of the counts on to the next place in their layer."""
    j, last = 1, len(sums) - 1
    while j < last and sums[j] == sums[j + 1]:
        j += 1
    if j < last:
        sums[j] += 1
        for lower in range(1, j):
            sums[lower] = 0


@jitable
def _variance(coins: Records, sums: Ints, chances: Floats, i: int) -> float:
    samples = coins[i]["samples"] + sums[2 * i + 2] - sums[2 * i]
    return float(coins[i]["payoff"] ** 2 * chances[i] * (1 - chances[i]) / (samples + 1))


@jitable
def _hope(coins: Records, outside: float, sums: Ints, chances: Floats, best: float, leader: int) -> float:
    """At least the optimal value: one more replication reveals everything. Scarf's inequality bounds each rival."""
    perfect, own = best, 0.0
    if leader >= 0:
        own = _variance(coins, sums, chances, leader)
        if outside > 0:
            perfect += (math.sqrt(own + (best - outside) ** 2) - (best - outside)) / 2
    for i in range(len(coins)):
        if i != leader:
            gap = best - chances[i] * coins[i]["payoff"]
            perfect += (math.sqrt(own + _variance(coins, sums, chances, i) + gap * gap) - gap) / 2
    for i in range(len(coins)):
        best = max(best, coins[i]["keep"] * perfect - coins[i]["cost"])
    return best


@dataclasses.dataclass(frozen=True, eq=False)
class BernoulliOptimum:
    """Proven bounds on the optimum. Called with a `State`, it is the policy that earns `lower`.

    Attributes:
        lower: The value of the best policy that stops by `horizon`.
        upper: A value that no policy beats.
        exact: Whether the two meet.
        horizon: The most replications that were solved for.
    """

    lower: float
    upper: float
    exact: bool
    horizon: int
    _coins: Records
    _outside: float
    _actions: NDArray[np.int8]
    _values: Floats  # empty unless they were asked for
    _choose: Ints
    _offsets: Ints

    thread_safe = True

    def __call__(self, state: State) -> Ints:
        counts = self._counts(state.mean, state.replications)
        action = self._actions[self._place(counts)].astype(np.int64)
        simulates = (action >= 1) & (action <= state.k) & (counts.sum(axis=1) < self.horizon)
        return np.where(simulates, action, state.stop())

    def simulating_values(self, mean: Floats, replications: Ints) -> Floats:
        """For (n, k) beliefs, the value of tossing each coin and then following this policy."""
        counts, coins = self._counts(mean, replications), self._coins
        after = np.column_stack([self._value(counts + one_more) for one_more in np.eye(counts.shape[1], dtype=int)])
        chance = mean / coins["payoff"]
        values: Floats = coins["keep"] * (chance * after[:, ::2] + (1 - chance) * after[:, 1::2]) - coins["cost"]
        return values

    def _counts(self, mean: Floats, replications: Ints) -> Ints:
        """Each coin's wins and losses, in turn."""
        coins = self._coins
        wins = np.rint(mean / coins["payoff"] * (coins["samples"] + replications) - coins["alpha"]).astype(np.int64)
        return np.stack([wins, replications - wins], axis=2).reshape(len(mean), 2 * len(coins))

    def _place(self, counts: Ints) -> Ints:
        sums = np.clip(counts.cumsum(axis=1), 0, self.horizon)
        # C(p + j − 1, j) is choose[p − 1, j], and row −1 of the table is all 0.
        place: Ints = self._choose[sums[:, :-1] - 1, np.arange(1, counts.shape[1])].sum(axis=1)
        place += self._offsets[sums[:, -1]]
        return place

    def _value(self, counts: Ints) -> Floats:
        coins, wins, losses = self._coins, counts[:, ::2], counts[:, 1::2]
        means = coins["payoff"] * (coins["alpha"] + wins) / (coins["samples"] + wins + losses)
        stopping = np.maximum(means.max(axis=1), self._outside)
        return np.where(counts.sum(axis=1) < self.horizon, self._values[self._place(counts)], stopping)


def _solve_to(problem: Problem, horizon: int, keep_values: bool = False) -> BernoulliOptimum:
    k, outside = problem.k, -math.inf if problem.fallback is None else problem.fallback
    coins = np.array(
        [(a.samples * a.mean / a.scale, a.samples, a.scale, a.cost, math.exp(-a.rate)) for a in problem.arms], _COIN
    )
    rows = [[math.comb(p + j, j) for j in range(2 * k)] for p in range(horizon + 1)]
    choose = np.array([*rows, [0] * 2 * k], np.int64)
    offsets = np.append(0, choose[:-1, -1].cumsum())
    actions, values = np.empty(offsets[-1], np.int8), np.empty(offsets[-1] if keep_values else 0)

    def sweep(hopeful: bool) -> float:
        later = np.empty(0)
        for n in range(horizon, -1, -1):
            layer = slice(offsets[n], offsets[n + 1])
            now = values[layer] if keep_values else np.empty(choose[n, -1])
            _layer(n, coins, outside, choose, later, now, actions[layer], hopeful)
            later = now
        return float(later[0])

    upper = None if horizon == problem.max_replications else sweep(True)
    lower = sweep(False)
    payoff = coins["payoff"].max()
    upper = lower if upper is None else at_least(upper, lower, 1e-12 * payoff, "the Bernoulli solver's two bounds")
    exact = bool(upper - lower <= _CLOSED * payoff)
    return BernoulliOptimum(lower, upper, exact, horizon, coins, outside, actions, values, choose, offsets)


def _reach(problem: Problem, max_states: int) -> int:
    """The longest horizon that fits, up to the deadline."""
    most, reach = min(problem.max_replications or _MAX_HORIZON, _MAX_HORIZON), 0
    while reach < most and state_count(problem.k, reach + 1) <= max_states:
        reach += 1
    return reach


@functools.lru_cache(maxsize=4)
def solve_bernoulli(problem: Problem, max_states: int = MAX_STATES) -> BernoulliOptimum:
    """Solve a Bernoulli problem by backward induction. Its size is worked out before any memory is taken.

    Args:
        problem: A Bernoulli problem with no parallel stages.
        max_states: The most states to visit.

    Returns:
        Proven bounds, which meet if the states sufficed, and the policy.
    """
    if problem.family != FAMILY or problem.parallel > 1:
        raise Unsupported("the exact solver is for Bernoulli problems with no parallel stages")
    deadline, reach = problem.max_replications or _MAX_HORIZON + 1, _reach(problem, max_states)
    if reach < min(deadline, 4) or problem.k > 60:
        raise Unsupported(f"k = {problem.k} needs more than the exact solver's limit of {max_states:,} states")
    in_a_moment = reach == deadline and state_count(problem.k, reach) <= MAX_VALUED_STATES
    horizon = reach if in_a_moment else min(8, reach)
    while not (found := _solve_to(problem, horizon)).exact and horizon < reach:
        wide = found.upper - found.lower > 1e-3 * max(arm.scale for arm in problem.arms)
        if wide and reach < min(1.5 * horizon, deadline):
            break  # the last stretch is by far the dearest, and will not close so wide a gap
        horizon = min(2 * horizon, reach)
    return found


@functools.lru_cache(maxsize=2)
def with_values(problem: Problem) -> BernoulliOptimum:
    """The optimum with the value of every state, well past the horizon that the optimal policy needs."""
    found = solve_bernoulli(problem, MAX_VALUED_STATES)
    if not found.exact:
        raise Unsupported(f"the action values of this problem need over {MAX_VALUED_STATES:,} states")
    return _solve_to(problem, max(found.horizon, _reach(problem, _AMPLE_STATES)), keep_values=True)


def optimum(problem: Problem) -> Estimate:
    found = solve_bernoulli(problem)
    return Estimate((found.lower + found.upper) / 2, (found.upper - found.lower) / 2)


def policy(problem: Problem) -> tuple[BernoulliOptimum, float]:
    """The policy, and the most that it may earn less than the optimum."""
    found = solve_bernoulli(problem)
    if state_count(problem.k, found.horizon) <= MAX_VALUED_STATES:
        with contextlib.suppress(Unsupported):
            found = with_values(problem)  # the one that the action values go with
    return found, found.upper - found.lower
