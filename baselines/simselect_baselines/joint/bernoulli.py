"""The exact optimum of a Bernoulli problem with few alternatives, by backward induction.

A state s is each coin's wins and losses, which give its probability p_i of a win. With the fallback m,

    V(s) = max(m, max_i payoff_i·p_i, max_i Δ_i·(p_i·V(s + a win of i) + (1 − p_i)·V(s + a loss of i)) − c_i).

Swapping equal coins leaves V as it is, so k of them need about k! times fewer states. `coin_states.py` numbers those.

Without a deadline in reach, the horizon doubles until stopping there and learning all the rest there for nothing give
the same value at the prior. The two values bound the optimum at any horizon.
"""

import collections
import contextlib
import dataclasses
import functools
import math

import numpy as np
from numpy.typing import NDArray

from simselect_baselines.contradiction import at_least
from simselect_baselines.joint.coin_states import first_code, layer_sizes, rank_term, ranking_table, ranks, unrank
from simselect_baselines.single.region import Estimate
from simselect_env import Problem, State, Unsupported
from simselect_env.actions import alternative_of, implement, simulate
from simselect_env.numerics.arrays import Floats, Ints, Records
from simselect_env.numerics.compiling import jitable, kernel
from simselect_env.scope import BASIC, COINS, OUTSIDE_THE_MODEL, Part, Scope

METHOD = "backward induction"
PROVEN = True
WORTH_PAIRING = False

MAX_STATES = 40_000_000  # one byte each, and two layers of floats
PART = Part(
    "the exact solver",
    Scope(COINS, BASIC | OUTSIDE_THE_MODEL),
    advice="It is for Bernoulli problems",
    limits=f"{MAX_STATES:,} states",
)
MAX_VALUED_STATES = 5_000_000  # where the value of each is kept as well
_AMPLE_STATES = 1_000_000  # solved in a moment
_MAX_HORIZON = 10_000
_MAX_COINS = 60  # an action must fit in a byte
_CLOSED = 1e-7  # the bounds meet when they are within this share of the largest payoff

# The coins are kept with equal ones side by side. `group` is the first place of those that equal this one.
_COIN = np.dtype(
    [
        *((name, "f8") for name in ("alpha", "samples", "payoff", "cost", "discount_factor")),
        ("group", "i8"),
        ("alternative", "i8"),
    ]
)


@kernel
def _solve_layer(
    layer: int,
    coins: Records,
    fallback: float,
    before: Ints,
    later: Floats,
    now: Floats,
    actions: NDArray[np.int8],
    optimistic: bool,
) -> None:
    """Fill in a layer's values and actions. If `later` is empty it is the last, and `optimistic` bounds the rest."""
    k = len(coins)
    codes, tosses, p = np.zeros(k, np.int64), np.zeros(k, np.int64), np.empty(k)
    left, earlier = np.empty(k + 1, np.int64), np.zeros(k + 1, np.int64)
    left[0] = layer
    for rank in range(len(now)):
        unrank(before, layer, rank, codes, tosses)
        best, action = fallback, 0
        for i in range(k):
            p[i] = (coins[i]["alpha"] + codes[i] - first_code(tosses[i])) / (coins[i]["samples"] + tosses[i])
            if p[i] * coins[i]["payoff"] > best:
                best, action = p[i] * coins[i]["payoff"], implement(k, i)
            left[i + 1] = left[i] - tosses[i]
            if len(later) and i + 1 < k:  # the rank's terms up to here, if a later coin is tossed
                earlier[i + 1] = earlier[i] + before[i, left[i] + 1, codes[i]]
        if len(later):
            rest = 0  # the rank's terms after coin i, which tossing it leaves as they are
            for i in range(k - 1, -1, -1):
                if i == coins[i]["group"] or codes[i] != codes[i - 1]:  # or else it is the twin of the one before
                    lost = codes[i] + tosses[i] + 1  # its code after a loss
                    loss = rest + _rank_up_to(before, codes, left, earlier, coins[i]["group"], i, lost)
                    win = rest + _rank_up_to(before, codes, left, earlier, coins[i]["group"], i, lost + 1)
                    expected = p[i] * later[win] + (1 - p[i]) * later[loss]
                    value = coins[i]["discount_factor"] * expected - coins[i]["cost"]
                    if value > best + 1e-14 * coins[i]["payoff"]:
                        best, action = value, simulate(i)
                rest += rank_term(before, i, left[i], codes[i])
        elif optimistic:
            best = _optimistic_value(coins, fallback, tosses, p, best, alternative_of(k, action) if action > k else -1)
        now[rank], actions[rank] = best, action


@jitable
def _rank_up_to(before: Ints, codes: Ints, left: Ints, earlier: Ints, group: int, i: int, code: int) -> int:
    """The rank's terms up to place i, once that coin has this higher code, and has moved up to its sorted place."""
    place, moved = i, 0
    while place > group and codes[place - 1] < code:
        moved += rank_term(before, place, left[place - 1] - (left[i] - left[i + 1]), codes[place - 1])
        place -= 1
    return int(earlier[place] + rank_term(before, place, left[place] + 1, code) + moved)


@jitable
def _variance(coins: Records, tosses: Ints, p: Floats, i: int) -> float:
    return float(coins[i]["payoff"] ** 2 * p[i] * (1 - p[i]) / (coins[i]["samples"] + tosses[i] + 1))


@jitable
def _optimistic_value(coins: Records, fallback: float, tosses: Ints, p: Floats, best: float, leader: int) -> float:
    """At least the optimal value: one more replication reveals everything. Scarf's inequality bounds each rival."""
    perfect, own = best, 0.0
    if leader >= 0:
        own = _variance(coins, tosses, p, leader)
        if fallback > 0:
            perfect += (math.sqrt(own + (best - fallback) ** 2) - (best - fallback)) / 2
    for i in range(len(coins)):
        if i != leader:
            gap = best - p[i] * coins[i]["payoff"]
            perfect += (math.sqrt(own + _variance(coins, tosses, p, i) + gap * gap) - gap) / 2
    for i in range(len(coins)):
        best = max(best, coins[i]["discount_factor"] * perfect - coins[i]["cost"])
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
    _fallback: float
    _actions: NDArray[np.int8]
    _values: Floats  # empty unless they were asked for
    _before: Ints
    _layer_starts: Ints

    thread_safe = True

    @property
    def estimate(self) -> Estimate:
        """What the policy earns, and the most by which the optimum is higher."""
        return Estimate(self.lower, self.upper - self.lower)

    def __call__(self, state: State) -> Ints:
        wins, tosses = self._counts(state.mean, state.replications)
        index, order = self._locate(wins, tosses)
        place = self._actions[index].astype(np.int64) - 1
        simulates = (place >= 0) & (place < state.k) & (tosses.sum(axis=1) < self.horizon)
        coin = order[np.arange(len(state)), place % state.k]
        return np.where(simulates, simulate(self._coins["alternative"][coin]), state.stop())

    def simulating_values(self, mean: Floats, replications: Ints) -> Floats:
        """For (n, k) beliefs, the value of tossing each coin and then following this policy."""
        (wins, tosses), values = self._counts(mean, replications), np.empty(mean.shape)
        for coin, toss in zip(self._coins, np.eye(mean.shape[1], dtype=np.int64), strict=True):
            p = mean[:, coin["alternative"]] / coin["payoff"]
            expected = p * self._value(wins + toss, tosses + toss) + (1 - p) * self._value(wins, tosses + toss)
            values[:, coin["alternative"]] = coin["discount_factor"] * expected - coin["cost"]
        return values

    def _counts(self, mean: Floats, replications: Ints) -> tuple[Ints, Ints]:
        """The wins and the tosses, in the order of `_coins`."""
        coins = self._coins
        p, tosses = mean[:, coins["alternative"]] / coins["payoff"], replications[:, coins["alternative"]]
        return np.rint(p * (coins["samples"] + tosses) - coins["alpha"]).astype(np.int64), tosses

    def _locate(self, wins: Ints, tosses: Ints) -> tuple[Ints, Ints]:
        """Each state's index, and the order that sorts its coins. A state past the horizon gets the prior's."""
        within = tosses.sum(axis=1, keepdims=True) <= self.horizon
        codes = (tosses * (tosses + 1) // 2 + np.clip(wins, 0, tosses)) * within
        order = np.argsort(self._coins["group"] * first_code(self.horizon + 1) - codes, axis=1, kind="stable")
        rank = ranks(self._before, np.ascontiguousarray(np.take_along_axis(codes, order, axis=1)))
        return self._layer_starts[(tosses * within).sum(axis=1)] + rank, order

    def _value(self, wins: Ints, tosses: Ints) -> Floats:
        coins = self._coins
        means = coins["payoff"] * (coins["alpha"] + wins) / (coins["samples"] + tosses)
        stopping = np.maximum(means.max(axis=1), self._fallback)
        return np.where(tosses.sum(axis=1) < self.horizon, self._values[self._locate(wins, tosses)[0]], stopping)


def _group_sizes(problem: Problem) -> list[int]:
    return list(collections.Counter(problem.arms).values())


def _grouped_coins(problem: Problem) -> Records:
    coins: list[tuple[float, ...]] = []
    for arm in dict.fromkeys(problem.arms):
        alike = (arm.samples * arm.mean / arm.scale, arm.samples, arm.scale, arm.cost, math.exp(-arm.rate), len(coins))
        coins += [(*alike, number) for number, other in enumerate(problem.arms) if other == arm]
    return np.array(coins, _COIN)


def _solve_to(problem: Problem, horizon: int, keep_values: bool = False) -> BernoulliOptimum:
    fallback = -math.inf if problem.fallback is None else problem.fallback
    coins, groups = _grouped_coins(problem), _group_sizes(problem)
    before, sizes = ranking_table(groups, horizon), np.rint(layer_sizes(groups, horizon)).astype(np.int64)
    starts = np.append(0, sizes.cumsum())
    actions, values = np.empty(starts[-1], np.int8), np.empty(starts[-1] if keep_values else 0)

    def sweep(optimistic: bool) -> float:
        later = np.empty(0)
        for n in range(horizon, -1, -1):
            layer = slice(starts[n], starts[n + 1])
            now = values[layer] if keep_values else np.empty(sizes[n])
            _solve_layer(n, coins, fallback, before, later, now, actions[layer], optimistic)
            later = now
        return float(later[0])

    upper = None if horizon == problem.max_replications else sweep(True)
    lower = sweep(False)
    payoff = coins["payoff"].max()
    upper = lower if upper is None else at_least(upper, lower, 1e-12 * payoff, "the Bernoulli solver's two bounds")
    exact = bool(upper - lower <= _CLOSED * payoff)
    return BernoulliOptimum(lower, upper, exact, horizon, coins, fallback, actions, values, before, starts)


def _reach(problem: Problem, max_states: int) -> int:
    """The longest horizon that fits, up to the deadline."""
    most, tried = min(problem.max_replications or _MAX_HORIZON, _MAX_HORIZON), 8
    while (states := layer_sizes(_group_sizes(problem), min(tried, most)).cumsum())[-1] <= max_states and tried < most:
        tried *= 2
    return int((states <= max_states).sum()) - 1


@functools.lru_cache(maxsize=4)
def solve_bernoulli(problem: Problem, max_states: int = MAX_STATES) -> BernoulliOptimum:
    """Solve a Bernoulli problem by backward induction. Its size is worked out before any memory is taken.

    Args:
        problem: A Bernoulli problem with no parallel stages.
        max_states: The most states to visit. Those that differ by a swap of equal coins count as one.

    Returns:
        Proven bounds, which meet if the states sufficed, and the policy.
    """
    PART.require(problem)
    deadline = problem.max_replications or _MAX_HORIZON + 1
    if problem.k > _MAX_COINS or (reach := _reach(problem, max_states)) < min(deadline, 4):
        raise Unsupported(
            f"k = {problem.k} is past the exact solver's limit of {_MAX_COINS} coins and {max_states:,} states"
        )
    quick = _reach(problem, min(max_states, MAX_VALUED_STATES))
    horizon, last_gap = reach if quick == deadline else min(8, reach), math.inf
    while not (found := _solve_to(problem, horizon)).exact and horizon < reach:
        gap = found.upper - found.lower
        dear = 2 * horizon > quick and reach < deadline
        slow = reach < 1.5 * horizon or gap > last_gap / 2
        if dear and slow and gap > 1e-3 * max(arm.scale for arm in problem.arms):
            break  # the last stretch is by far the dearest, and will not close so wide a gap
        horizon, last_gap = min(2 * horizon, reach), gap
    return found


def with_values(problem: Problem, growth: float = 0.0) -> BernoulliOptimum:
    """The optimum with the value of every state, well past the horizon that the optimal policy needs."""
    if growth:
        raise Unsupported("the exact solver tosses one coin at a time, so it takes no growth")
    return _with_values(problem)


@functools.lru_cache(maxsize=2)
def _with_values(problem: Problem) -> BernoulliOptimum:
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
    if found.horizon <= _reach(problem, MAX_VALUED_STATES):
        with contextlib.suppress(Unsupported):
            found = with_values(problem)  # the one that the action values go with
    return found, found.upper - found.lower
