"""Procedure LL's stopping rules (32) and (33), compiled: go on if any budget, allocated by LL, beats stopping.

The source is Chick and Gans. With the best mean μ, each rival's gap dᵢ, and the sd sᵢ by which the budget moves it,

    exp(−Σ δᵢ·rᵢ)·(μ + E) − Σ cᵢ·rᵢ > μ,

where E is the largest of the sᵢ·Ψ(dᵢ/sᵢ) in eq. (32), and their sum in eq. (33).
"""

import math
from typing import NamedTuple

from simselect_baselines.gaussian import PEAK, psi
from simselect_baselines.policies.ll_allocation import allocate
from simselect_env.numerics.arrays import Records
from simselect_env.numerics.compiling import jitable

_RATIO = 1.5  # between the budgets that the search tries before it refines
_REFINEMENTS = 10


class Rule(NamedTuple):
    """A stopping rule, in one state."""

    leader: int  # −1 for the do-nothing arm
    best: float  # the leader's mean
    outside: float  # what doing nothing pays
    summed: bool  # eq. (33) sums the expected opportunity costs, and eq. (32) takes the largest
    parallel: float


@jitable
def _advantage(arms: Records, rule: Rule, budget: float) -> float:
    """The left-hand side of (32) or (33), less the right."""
    allocate(arms, rule.leader, budget)
    own = value = cost = delay = 0.0
    if rule.leader >= 0:
        t, r = arms[rule.leader]["t"], max(arms[rule.leader]["count"], 0.0)
        own = arms[rule.leader]["variance"] * r / (t * (t + r))
    if own > 0 and rule.outside > -math.inf:
        value = math.sqrt(own) * psi((rule.best - rule.outside) / math.sqrt(own))
    for i in range(len(arms)):
        arm = arms[i]
        t, r = arm["t"], max(arm["count"], 0.0)
        cost += r * arm["cost"]
        delay += r * arm["rate"] / rule.parallel
        sd = math.sqrt(own + arm["variance"] * r / (t * (t + r)))
        if i != rule.leader and sd > 0 and (arm["gap"] < 9 * sd or value < 1e-9 * sd):
            loss = sd * psi(arm["gap"] / sd)
            value = value + loss if rule.summed else max(value, loss)
    return math.exp(-delay) * value + math.expm1(-delay) * rule.best - cost


@jitable
def _budgets(arms: Records, rule: Rule, left: float) -> tuple[float, float, float]:
    """In units of time: the least budget, the most that could pay, and the most that one alternative has had."""
    most_gained = largest = widest = 0.0
    quickest = cheapest = math.inf
    for i in range(len(arms)):
        arm = arms[i]
        most_gained += 2 * PEAK * math.sqrt(arm["variance"] / arm["t"])
        widest = max(widest, arm["variance"] / arm["t"])
        price = arm["cost"] + arm["rate"] / rule.parallel * max(rule.best, 0.0) / 2
        quickest, cheapest = min(quickest, arm["time"]), min(cheapest, price / arm["time"])
        largest = max(largest, arm["t"] * arm["time"])
    most_gained += len(arms) * PEAK * math.sqrt(widest)
    low = quickest * min(rule.parallel, left)
    high = min(quickest * left, 1e4 * largest + low)
    if cheapest > 0 and rule.best >= 0:  # past this, no information could repay the delay and the cost
        high = min(high, max(most_gained / cheapest * max(1.0, most_gained / rule.best if rule.best > 0 else 1.0), low))
    return low, high, largest


@jitable
def _climb_ladder(arms: Records, rule: Rule, low: float, high: float) -> tuple[bool, float]:
    """Try budgets from `low` up. Return whether one pays, and the budget at the best hump.

    The best hump is kept, not the best point, because the smallest budget always loses least.
    """
    budget, peak, peak_at = low, -math.inf, low
    before = earlier = -math.inf
    while budget < high * _RATIO:
        advantage = _advantage(arms, rule, min(budget, high))
        if advantage > 0:
            return True, budget
        if earlier <= before >= advantage and earlier > -math.inf and before > peak:
            peak, peak_at = before, budget / _RATIO
        earlier, before = before, advantage
        budget *= _RATIO
    return False, peak_at


@jitable
def _hump_pays(arms: Records, rule: Rule, low: float, high: float) -> bool:
    """A golden-section search for a budget that pays."""
    for _ in range(_REFINEMENTS):
        first, second = low + 0.382 * (high - low), low + 0.618 * (high - low)
        one, other = _advantage(arms, rule, first), _advantage(arms, rule, second)
        if max(one, other) > 0:
            return True
        low, high = (low, second) if one > other else (first, high)
    return False


@jitable
def worthwhile(arms: Records, rule: Rule, left: float) -> bool:
    """Whether any budget, from one stage to `left` replications, beats stopping. The gain is not monotone in it."""
    low, high, largest = _budgets(arms, rule, left)
    # Most states continue, and a budget like the samples so far usually shows it at once.
    if _advantage(arms, rule, min(max(largest / 2, low), high)) > 0:
        return True
    pays, peak_at = _climb_ladder(arms, rule, low, high)
    return pays or _hump_pays(arms, rule, max(peak_at / _RATIO, low), min(peak_at * _RATIO, high))
