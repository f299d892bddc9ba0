"""Procedure LL of Appendix E, compiled: the allocation, and the stopping rules (32) and (33).

The do-nothing arm is known exactly. It can be the best, and it counts in the stopping rules, but it takes no
replications, so it is never in the set S. Unequal run times enter as in Appendix C.3, by a common time scale.
"""

import math

import numpy as np

from simselect_baselines.gaussian import PEAK, psi
from simselect_env.engine.dynamics import best_choice
from simselect_env.families.compiled import BERNOULLI, NORMAL
from simselect_env.numerics.arrays import Floats, Ints, Records
from simselect_env.numerics.compiling import kernel, lean_kernel

# The rows of the work array, which has a column for each alternative. START holds the weights with S full.
GAP, T, VARIANCE, COST, RATE, TIME, START, WEIGHT, COUNT = range(9)
ROWS = 9
_RATIO = 1.5  # between the budgets that the search tries before it refines


@kernel
def load(family: int, kinds: Records, beliefs: Records, outside: float, work: Floats) -> tuple[int, float]:
    """Fill the work array by Appendix C.1's normal view. Return the best alternative (−1: do nothing) and mean."""
    choice, best = best_choice(beliefs, outside)
    for i in range(len(beliefs)):
        mean, samples, kind = beliefs[i]["mean"], beliefs[i]["samples"], kinds[beliefs[i]["kind"]]
        if family == NORMAL:
            work[VARIANCE, i], work[T, i] = kind["scale"] ** 2, samples
        elif family == BERNOULLI:
            work[VARIANCE, i], work[T, i] = mean * (kind["scale"] - mean), samples + 1
        else:
            work[VARIANCE, i], work[T, i] = mean * mean, samples - 1
        work[GAP, i], work[COST, i], work[RATE, i] = best - mean, kind["cost"], kind["rate"]
        work[TIME, i], work[WEIGHT, i] = kind["duration"], 0.0
    _weigh(work, choice - 1)
    for i in range(len(beliefs)):
        work[START, i] = work[WEIGHT, i]
    return choice - 1, best


@lean_kernel
def _weigh(work: Floats, leader: int) -> None:
    """Steps 3b and 3c's (σ²γ)^½ for each member of S (a weight of 0 or more), up to a common factor.

    The exponent is taken from the largest, because φ underflows when one alternative is far ahead.
    """
    k = work.shape[1]
    shared = work[VARIANCE, leader] / work[T, leader] if leader >= 0 and work[WEIGHT, leader] >= 0 else 0.0
    least, total = math.inf, 0.0
    for i in range(k):
        if i != leader and work[WEIGHT, i] >= 0:
            least = min(least, work[GAP, i] ** 2 / (work[VARIANCE, i] / work[T, i] + shared))
    for i in range(k):
        if i != leader and work[WEIGHT, i] >= 0:
            precision = 1 / (work[VARIANCE, i] / work[T, i] + shared)
            gamma = math.sqrt(precision) * math.exp(min(least - work[GAP, i] ** 2 * precision, 0.0) / 2)
            work[WEIGHT, i] = math.sqrt(work[VARIANCE, i] * work[TIME, i] * gamma)
            total += gamma
    if shared > 0:
        work[WEIGHT, leader] = math.sqrt(work[VARIANCE, leader] * work[TIME, leader] * (total if total > 0 else 1.0))


@kernel
def allocate(work: Floats, leader: int, budget: float) -> None:
    """Steps 3a to 3d, before rounding: share `budget` units of time. The replications go in row COUNT."""
    k = work.shape[1]
    for i in range(k):
        work[WEIGHT, i] = work[START, i]
    while True:
        time, weight = budget, 0.0
        for i in range(k):
            if work[WEIGHT, i] >= 0:
                time += work[T, i] * work[TIME, i]
                weight += work[WEIGHT, i]
        negative, top, share = False, 0, time / weight
        for i in range(k):
            work[COUNT, i] = share * work[WEIGHT, i] / work[TIME, i] - work[T, i] if work[WEIGHT, i] >= 0 else 0.0
            negative |= work[COUNT, i] < 0
            if work[COUNT, i] > work[COUNT, top]:
                top = i
        if not negative or not work[COUNT, top] > 0:
            return
        for i in range(k):
            if work[COUNT, i] <= 0:
                work[WEIGHT, i] = -1.0
        _weigh(work, leader)


@kernel
def _advantage(work: Floats, leader: int, best: float, rule: Floats, budget: float) -> float:
    """The left-hand side of (32) or (33), less the right. `rule` is (the fallback, 1 to sum, the stage's size)."""
    allocate(work, leader, budget)
    own = 0.0
    if leader >= 0:
        t, r = work[T, leader], max(work[COUNT, leader], 0.0)
        own = work[VARIANCE, leader] * r / (t * (t + r))
    value = cost = delay = 0.0
    if own > 0 and rule[0] > -math.inf:
        value = math.sqrt(own) * psi((best - rule[0]) / math.sqrt(own))
    for i in range(work.shape[1]):
        t, r = work[T, i], max(work[COUNT, i], 0.0)
        cost += r * work[COST, i]
        delay += r * work[RATE, i] / rule[2]
        sd = math.sqrt(own + work[VARIANCE, i] * r / (t * (t + r)))
        if i != leader and sd > 0 and (work[GAP, i] < 9 * sd or value < 1e-9 * sd):
            loss = sd * psi(work[GAP, i] / sd)
            value = value + loss if rule[1] else max(value, loss)
    return math.exp(-delay) * value + math.expm1(-delay) * best - cost


@kernel
def worthwhile(work: Floats, leader: int, best: float, rule: Floats, left: float) -> bool:
    """Whether any budget, from one stage to `left` replications, beats stopping. The gain is not monotone in it."""
    hope = largest = 0.0
    quickest, cheapest, widest = math.inf, math.inf, 0.0
    for i in range(work.shape[1]):
        hope += 2 * PEAK * math.sqrt(work[VARIANCE, i] / work[T, i])
        widest = max(widest, work[VARIANCE, i] / work[T, i])
        price = work[COST, i] + work[RATE, i] / rule[2] * max(best, 0.0) / 2
        quickest, cheapest = min(quickest, work[TIME, i]), min(cheapest, price / work[TIME, i])
        largest = max(largest, work[T, i] * work[TIME, i])
    hope += work.shape[1] * PEAK * math.sqrt(widest)
    low = quickest * min(rule[2], left)
    high = min(quickest * left, 1e4 * largest + low)
    if cheapest > 0 and best >= 0:  # past this, no information could repay the delay and the cost
        high = min(high, max(hope / cheapest * max(1.0, hope / best if best > 0 else 1.0), low))
    # Most states continue, and a budget like the samples so far usually shows it at once.
    if _advantage(work, leader, best, rule, min(max(largest / 2, low), high)) > 0:
        return True
    budget, peak, peak_at = low, -math.inf, low
    before = earlier = -math.inf
    while budget < high * _RATIO:
        advantage = _advantage(work, leader, best, rule, min(budget, high))
        if advantage > 0:
            return True
        # Keep the best hump, not the best point: the smallest budget always loses least.
        if earlier <= before >= advantage and earlier > -math.inf and before > peak:
            peak, peak_at = before, budget / _RATIO
        earlier, before = before, advantage
        budget *= _RATIO
    a, b = max(peak_at / _RATIO, low), min(peak_at * _RATIO, high)
    for _ in range(10):
        first, second = a + 0.382 * (b - a), a + 0.618 * (b - a)
        one, other = _advantage(work, leader, best, rule, first), _advantage(work, leader, best, rule, second)
        if max(one, other) > 0:
            return True
        a, b = (a, second) if one > other else (first, b)
    return False


@kernel
def round_counts(work: Floats, total: int) -> None:
    """Step 3d's rounding: hand out `total` replications, each to the alternative that is owed most."""
    k, owed = work.shape[1], 0.0
    for i in range(k):
        owed += max(work[COUNT, i], 0.0)
    left = total
    for i in range(k):
        share = max(work[COUNT, i], 0.0) * total / owed if owed > 0 else total / k
        work[COUNT, i], work[WEIGHT, i] = math.floor(share), share - math.floor(share)
        left -= math.floor(share)
    for _ in range(left):
        top = 0
        for i in range(k):
            if work[WEIGHT, i] > work[WEIGHT, top]:
                top = i
        work[COUNT, top] += 1
        work[WEIGHT, top] = -1.0


@kernel
def decide(
    rules: Records,
    kinds: Records,
    beliefs: Records,
    budget: Ints,
    actions: Ints,
    summed: bool,
    limit: float,
    stage: int,
    plans: Ints,
) -> None:
    """One decision for each row. `limit` is in units of time. If `plans` has rows, they take the whole stage."""
    k, parallel = beliefs.shape[1], rules[0]["parallel"]
    work = np.empty((ROWS, k))
    rule = np.array([rules[0]["walk_away"], 1.0 if summed else 0.0, float(parallel)])
    for row in range(len(beliefs)):
        leader, best = load(rules[0]["family"], kinds, beliefs[row], rule[0], work)
        queued, elapsed, quickest = 0, 0.0, math.inf
        for i in range(k):
            queued += beliefs[row, i]["pending"]
            elapsed += beliefs[row, i]["replications"] * work[TIME, i] / parallel
            quickest = min(quickest, work[TIME, i])
        if not queued and (elapsed >= limit or not worthwhile(work, leader, best, rule, float(budget[row]))):
            actions[row] = 0 if leader < 0 else k + 1 + leader
            continue
        size = min(stage, budget[row] + queued)
        allocate(work, leader, size * quickest)
        round_counts(work, size)
        for i in range(k - 1, -1, -1):
            if work[COUNT, i] > beliefs[row, i]["pending"]:
                actions[row] = 1 + i
            if len(plans):
                plans[row, i] = work[COUNT, i]
