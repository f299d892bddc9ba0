"""`pairwise`: treat the race as contests between the leader and each rival, and price each contest exactly.

One contest is Chernoff's problem: a gap of z sds, a replication that resolves `speed` of its variance, and a price.
Its exact continuation region says that one should go on while price < F(z)·speed/sd, for one universal function F.
The policy stops when no alternative's contests repay its price, and otherwise simulates where they repay it most.
docs/pairwise.md gives the method, and how the constants were chosen.
"""

import functools
import math
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from simselect_baselines.gaussian import OVERSHOOT, psi
from simselect_baselines.policies.base import compiled
from simselect_baselines.single import normal
from simselect_env import Arm, Policy, Task
from simselect_env.engine.dynamics import batch_size, best_choice
from simselect_env.families.compiled import BERNOULLI, EXPONENTIAL, NORMAL, posterior_sd
from simselect_env.numerics.arrays import Floats, Ints, Records
from simselect_env.numerics.compiling import kernel, lean_kernel

# None depends on the problem's numbers.
_PARTNER = 0.85  # the share of the other side's variance that one can count on resolving too
_CROWD = 0.2  # how much of the other rivals' promise raises the level that one must beat
_SHORTFALL = 0.4  # the stake lies this far from the leader's mean towards the runner-up's,
_UPSIDE = 0.5  # and has this share of the best rival's expected excess in it
_SCARCITY = 0.65  # scales the shadow price of a replication under a deadline
_NEAR, _ANCHOR = 1.25, 0.25  # how fast a rival stops counting in those, and the leader's variance in that
# These three are by family: normal, Bernoulli, exponential. A normal contest overrates a crowd of skewed rivals.
_LEADER = (1.3, 1.3, 1.0)  # the leader's results inform every later contest as well
_RIVALRY = (0.7, 0.7, 0.3)  # the weight of a rival's contests with the other rivals
_MARGIN = (1.0, 1.0, 1.4)  # how many times over the contests must repay the price
_SKEW = 0.6  # how far towards the leader an exponential rival's noise is taken

_SPACING, _FAR = 0.01, 7.0  # of the table of F
# The rows of the work array, which has a column for each choice. The fallback's, column 0, has no variance.
_MEAN, _VARIANCE, _SPEED, _STEP, _WORTH, _STAY, _CONTENDS = range(7)


def pairwise(task: Task) -> Policy:
    """Simulate where the contests with the leader best repay a replication. Stop when none does."""
    return compiled(_decide, break_even_table())


@functools.cache
def break_even_table() -> Floats:
    """z·F(z) on a grid of z, from the optimal boundary of one undiscounted alternative. It is 1/4 at z = 0."""
    # With σ = 1e18 and c = 1 the region closes near t = 1e12, far from any effect of whole replications.
    sigma, t = 1e18, [2e6]
    while t[-1] < 2.1e12:
        t.append(round(t[-1] * (1 + 0.02 * min(sigma / (4 * t[-1] ** 1.5), 1.0) ** 2)))
    times = np.array(t[:-1])
    found = normal.solve_at(Arm("normal", 0.0, t[0], sigma, 1.0, 0.0), 0.0, np.array(t) - t[0])
    z = (found.high + found.widening()) * np.sqrt(times) / sigma
    sound = np.flatnonzero(z > 0.12)[::-1]  # nearer 0, the horizon cuts the region short
    curve = PchipInterpolator(np.append(0, z[sound]), np.log(np.append(0.25, (z * times**1.5 / sigma)[sound])))
    grid = np.arange(0, _FAR + 2 * _SPACING, _SPACING)
    solved = np.minimum(grid, z[0])
    table: Floats = np.exp(curve(solved) - (grid**2 - solved**2) / 2)  # past z = 5.5, a normal tail
    return table


@lean_kernel
def _worth(table: Floats, gap: float, variance: float) -> float:
    """F(z)/sd: what resolving one unit of this contest's variance is worth."""
    place = gap / math.sqrt(variance) / _SPACING
    if not place < _FAR / _SPACING:
        return 0.0
    at = int(place)
    return float(table[at] + (place - at) * (table[at + 1] - table[at])) / gap


@kernel
def _describe(rules: Records, kinds: Records, beliefs: Records, budget: int, leader: int, work: Floats) -> float:
    """Fill in each alternative's mean, variance, speed and step. Return the runner-up's mean."""
    family, second = rules[0]["family"], work[_MEAN, 0] if leader else -math.inf
    for i in range(1, len(beliefs) + 1):
        work[_MEAN, i] = beliefs[i - 1]["mean"]
        if i != leader:
            second = max(second, work[_MEAN, i])
    for i in range(1, len(beliefs) + 1):
        belief, level = beliefs[i - 1], work[_MEAN, i]
        scale, t = kinds[belief["kind"]]["scale"], belief["samples"] + belief["pending"]
        if family != NORMAL:  # the noise depends on the mean: take it on the way to where the contest would turn
            rival = max(second if i == leader else work[_MEAN, leader], 0.0)
            if family == BERNOULLI:
                level += (min(rival, scale) - level) / 2
            else:
                level += (1.0 if i == leader else _SKEW) * (rival - level)
        # An exponential mean's variance is mostly its far tail. One more sample gives the spread of its body.
        variance = posterior_sd(family, level, belief["samples"] + (family == EXPONENTIAL), scale) ** 2
        variance *= belief["samples"] / t
        count = batch_size(rules[0]["growth"], t, budget)
        work[_SPEED, i] = variance / (t + count)
        work[_STEP, i] = OVERSHOOT * math.sqrt(work[_SPEED, i] * count * rules[0]["parallel"])
        work[_VARIANCE, i] = variance * budget / (budget + t)
    return float(second)


@kernel
def _promise(leader: int, work: Floats) -> tuple[float, float]:
    """The largest and the sum of the rivals' expected excesses over the leader."""
    largest = total = 0.0
    for j in range(work.shape[1]):
        gap, sd = (
            work[_MEAN, leader] - work[_MEAN, j],
            math.sqrt(work[_VARIANCE, j] + work[_VARIANCE, leader]),
        )
        if j != leader and gap < 5 * sd:
            excess = sd * psi(gap / sd)
            largest, total = max(largest, excess), total + excess
    return largest, total


@kernel
def _contests(table: Floats, leader: int, crowd: float, work: Floats) -> float:
    """Add up each side's worth, for allocating and for stopping. Return how many rivals contend."""
    contenders = 0.0
    for j in range(work.shape[1]):
        work[_WORTH, j] = work[_STAY, j] = work[_CONTENDS, j] = 0.0
    for j in range(work.shape[1]):
        gap, own, shared = work[_MEAN, leader] - work[_MEAN, j], work[_VARIANCE, j], work[_VARIANCE, leader]
        if j == leader or not gap * gap < _FAR**2 * (own + shared):
            continue
        worth = _worth(table, gap + max(work[_STEP, j], work[_STEP, leader]), own + shared)
        work[_WORTH, j] += worth
        work[_WORTH, leader] += worth
        if j:
            work[_STAY, j] = _worth(table, gap + crowd + work[_STEP, j], own + _PARTNER * shared)
            work[_CONTENDS, j] = math.erfc(_NEAR * gap / math.sqrt(2 * (own + _ANCHOR * shared)))
            contenders += work[_CONTENDS, j]
        if leader:
            work[_STAY, leader] += _worth(table, gap + crowd + work[_STEP, leader], shared + _PARTNER * own)
    return contenders


@kernel
def _one_step_pays(family: int, belief: Any, kind: Any, rival: float) -> bool:
    """Whether one replication and then stopping beats stopping, exactly. Where steps are large, F can miss that."""
    mean, t = belief["mean"], belief["samples"]
    lowest = mean * t / (t + 1)  # the mean after a result of 0
    if family == NORMAL:
        step = kind["scale"] / math.sqrt(t * (t + 1))
        learnt = step * psi(abs(mean - rival) / step) if abs(mean - rival) < 5 * step else 0.0
    elif rival <= lowest:
        learnt = 0.0
    elif family == BERNOULLI:
        learnt = mean / kind["scale"] * max(lowest + kind["scale"] / (t + 1) - rival, 0.0) - max(mean - rival, 0.0)
    else:
        learnt = (lowest / rival) ** (t + 1) * rival / t - max(mean - rival, 0.0)
    price = kind["cost"] + (1 - kind["keep"]) * max(mean, rival)
    return bool(kind["keep"] * learnt > max(price, 1e-9 * kind["sd"]))


@kernel
def _decide(rules: Records, kinds: Records, beliefs: Records, budget: Ints, actions: Ints, table: Floats) -> None:
    k, outside, family = beliefs.shape[1], rules[0]["walk_away"], rules[0]["family"]
    work = np.zeros((_CONTENDS + 1, k + 1))
    work[_MEAN, 0] = outside
    for row in range(len(beliefs)):
        leader, best = best_choice(beliefs[row], outside)
        second = _describe(rules, kinds, beliefs[row], budget[row], leader, work)
        largest, total = _promise(leader, work)
        contenders = _contests(table, leader, _CROWD * largest * math.log(total / largest) if total else 0.0, work)
        # Delay costs interest on what one expects to end with.
        stake = best + _UPSIDE * largest - _SHORTFALL * min(best - second, max(best - max(outside, 0.0), 0.0))
        samples = 0.0
        for i in range(k):
            samples = max(samples, 2 * beliefs[row, i]["samples"])
        shadow = _SCARCITY * total * samples / (samples + budget[row]) ** 2
        action, top, go_on = 0, -math.inf, False
        for i in range(1, k + 1):
            belief = beliefs[row, i - 1]
            kind = kinds[belief["kind"]]
            price = kind["cost"] + (1 - kind["keep"]) / rules[0]["parallel"] * stake
            # A free replication still gets a tiny price, so that a hopeless episode ends.
            charged = max(price, 1e-10 * math.sqrt(work[_VARIANCE, i]) / belief["samples"])
            # Go on as well to fill a stage that is begun, and where every choice loses, so that delay pays.
            go_on |= work[_STAY, i] * work[_SPEED, i] > _MARGIN[family] * charged or belief["pending"] > 0 or price < 0
            go_on = go_on or _one_step_pays(family, belief, kind, second if i == leader else best)
            weight = _LEADER[family] if i == leader else 1 + _RIVALRY[family] * (contenders - work[_CONTENDS, i])
            score = weight * work[_WORTH, i] * work[_SPEED, i] / (charged + shadow)
            score = score if score > 0 else -math.exp(price / kind["sd"])  # nothing to learn: the cheapest
            if score > top or i == 1:
                action, top = i, score
        actions[row] = action if go_on else k + leader if leader else 0
