"""The optimum of one exponential alternative with a fallback, eq. (20) of Chick and Gans:

    V_t(μ) = max(m, μ, Δ·E[V_{t+1}(μ′)] − c).

With t samples and a total of b = t·mean, one more result multiplies b by a Pareto variate of index t + 1. On a
geometric grid in b the expectation is a one-pass recursion. The value is convex in b, so interpolating it linearly
errs upwards, by the square of the spacing.
"""

import math
from typing import NamedTuple

import numpy as np

from simselect_baselines.price import replication_price
from simselect_baselines.single.region import Estimate, Gains, Region, bisected_thresholds
from simselect_env import Arm
from simselect_env.numerics.arrays import Floats, Ints
from simselect_env.numerics.compiling import kernel

PLANS_BATCHES = False

_SPACING = 4e-4
_MAX_HORIZON = 3000
_NOWHERE = -(2**62)  # the top of an empty layer
_NOTHING = 1e-12  # a premium that counts as 0


class _Grid(NamedTuple):
    """A problem in units of the fallback. Point i of the grid is b = exp(origin + i·h), and point 0 is the prior."""

    origin: float
    h: float
    samples: float
    cost: float
    discount_factor: float


class _Layer(NamedTuple):
    """One count of replications. Each array runs down the grid from its own top point."""

    premium: Floats
    premium_top: int
    going_on: Floats  # the value of one more replication, from where every outcome implements to where none pays
    going_on_top: int
    low: float
    high: float


@kernel
def _unlearnt(grid: _Grid, end: int) -> tuple[Floats, int]:
    """Scarf's bound on what is left to learn after `end` replications, out to 10 sds, and its top point."""
    t = grid.samples + end
    top = math.ceil((math.log(t) + 10 / math.sqrt(t) - grid.origin) / grid.h)
    bound = np.empty(math.ceil(20 / math.sqrt(t) / grid.h))
    for i in range(len(bound)):
        level = math.exp(grid.origin + (top - i) * grid.h) / t
        bound[i] = (math.sqrt(level**2 / (t - 1) + (level - 1) ** 2) - abs(level - 1)) / 2
    return bound, top


@kernel
def _step_back(grid: _Grid, done: int, later: Floats, later_top: int) -> _Layer:
    """The layer after `done` replications, from the premium one replication later."""
    t, h, ratio = grid.samples + done, grid.h, math.exp(-grid.h)
    # Above `top`, every outcome implements. Far below the fallback, the premium is under 1e-12.
    top = max(math.ceil((math.log(t + 1) - grid.origin) / h), later_top + 1)
    bottom = math.floor((math.log(t) - 10 / math.sqrt(t) - 10 / t - grid.origin) / h)
    stays, now_share, later_share = math.exp(-(t + 1) * h), 1 / t, 1 / (t + 1)
    up = (-math.expm1(-t * h) * (t + 1) / t - (1 - stays)) / math.expm1(h)
    total = math.exp(grid.origin + top * h)
    expected, above = total * now_share, total * later_share
    premium, size, premium_top = np.empty(top - bottom), 0, _NOWHERE
    going_on, visited = np.empty(top - bottom), 1
    going_on[0] = grid.discount_factor * expected - grid.cost
    low = high = 1.0
    for i in range(top - 1, bottom, -1):
        total *= ratio
        value = max(total * later_share, 1.0)
        if i <= later_top and later_top - i < len(later):
            value += later[later_top - i]
        expected = (1 - stays - up) * value + up * above + stays * expected
        above, level = value, total * now_share
        going_on[visited] = grid.discount_factor * expected - grid.cost
        gain = going_on[visited] - max(level, 1.0)
        visited += 1
        if size == 0 and gain > _NOTHING:
            premium_top, high = i, max(level, 1.0)
        if size or gain > _NOTHING:
            premium[size], low = max(gain, 0.0), min(level, 1.0)
            size += 1
        if gain <= _NOTHING and level < 1:  # the value rises with the mean, so nothing lower goes on
            break
    return _Layer(premium[:size], premium_top, going_on[:visited], top, low, high)


@kernel
def _sweep(grid: _Grid, optimistic: bool, low: Floats, high: Floats) -> float:
    """The premium at the prior. `low` and `high` take the boundaries."""
    later, later_top = _unlearnt(grid, len(low)) if optimistic else (np.empty(0), _NOWHERE)
    for done in range(len(low) - 1, -1, -1):
        layer = _step_back(grid, done, later, later_top)
        later, later_top = layer.premium, layer.premium_top
        low[done], high[done] = layer.low, layer.high
    return float(later[later_top]) if 0 <= later_top < len(later) else 0.0


def _horizon(arm: Arm, fallback: float, deadline: int | None) -> tuple[int, bool]:
    kappa = replication_price(arm, fallback)
    # Past this count, one result is worth less than its price at every mean.
    closes = fallback / (math.e * kappa) - arm.samples if kappa > 1e-200 else math.inf
    needed = math.ceil(max(1, min(closes, 30 / arm.rate if arm.rate > 0 else math.inf, deadline or 1e18)))
    return min(needed, _MAX_HORIZON), needed <= _MAX_HORIZON


def _grid(arm: Arm, fallback: float, coarseness: float, optimistic: bool = False) -> _Grid:
    """One result moves log b by about 1/t, which is 50 points. The far wider optimistic sweep has fewer."""
    h = max(0.02 / arm.samples, 0.002 / math.sqrt(arm.samples) if optimistic else 0.0)
    origin = math.log(arm.samples * (arm.mean / fallback))
    return _Grid(origin, coarseness * min(_SPACING, h), float(arm.samples), arm.cost / fallback, math.exp(-arm.rate))


def _solve(arm: Arm, fallback: float, end: int, coarseness: float, optimistic: bool) -> tuple[float, Region]:
    low, high = np.empty(end), np.empty(end)
    found = _sweep(_grid(arm, fallback, coarseness, optimistic), optimistic, low, high)
    return fallback * found, Region(np.arange(end, dtype=float), fallback * low, fallback * high)


def premium(arm: Arm, fallback: float, deadline: int | None) -> Estimate:
    """`value + error` is a proven upper bound. The lower end rests on doubling the spacing."""
    if fallback <= 0:  # no result can change the choice
        return Estimate(0.0, 0.0)
    end, whole = _horizon(arm, fallback, deadline)
    fine, coarse = (_solve(arm, fallback, end, coarseness, False)[0] for coarseness in (1, 2))
    upper = fine if whole else _solve(arm, fallback, end, 1, True)[0]
    lower = max(fine - abs(coarse - fine) * 2 / 3, 0.0)
    return Estimate((lower + upper) / 2, (upper - lower) / 2)


def upper_premium(arm: Arm, fallback: float, deadline: int | None) -> float:
    """A quicker upper bound, on a coarser grid."""
    end, whole = _horizon(arm, fallback, deadline)
    return _solve(arm, fallback, end, 2, not whole)[0] if fallback > 0 else 0.0


def effort(arm: Arm, fallback: float, deadline: int | None) -> float:
    """About how many states `upper_premium` visits."""
    return 10 * math.sqrt(_horizon(arm, fallback, deadline)[0]) / _SPACING


def thresholds(arm: Arm, fallback: float, deadline: int | None) -> tuple[float, float]:
    return bisected_thresholds(premium, arm, fallback, deadline, 1e4 * fallback)


def region(arm: Arm, fallback: float, deadline: int | None, growth: float = 0.0) -> Region:
    if fallback <= 0:
        return Region(np.zeros(1), np.zeros(1), np.zeros(1))
    return _solve(arm, fallback, _horizon(arm, fallback, deadline)[0], 1, False)[1]


def gains(arm: Arm, fallback: float, deadline: int | None, growth: float) -> Gains:
    discount_factor = math.exp(-arm.rate)
    if fallback <= 0:
        return Gains(lambda mean, done, scale: (discount_factor - 1) * mean - arm.cost)
    end = _horizon(arm, fallback, deadline)[0]
    grid = _grid(arm, fallback, 1)
    layers, later, later_top = {}, np.empty(0), _NOWHERE
    for n in reversed(range(end)):
        layer = _step_back(grid, n, later, later_top)
        later, later_top = layer.premium, layer.premium_top
        layers[n] = layer.going_on_top, layer.going_on.copy()

    def going_on(level: Floats, n: int) -> Floats:
        """For means in units of the fallback."""
        t = arm.samples + n
        if n not in layers:  # one result, and then stop
            lowest = np.minimum(level * t / (t + 1), 1.0)
            return np.asarray(discount_factor * np.where(lowest < 1, 1 + lowest ** (t + 1) / t, level) - grid.cost)
        top, values = layers[n]
        depth = top - (np.log(level * t) - grid.origin) / grid.h
        # Below the layer, only a result that lifts b into it can help, and the probability of that is a Pareto tail.
        stopping = discount_factor - grid.cost
        tail = np.exp(-(t + 1) * grid.h * np.maximum(depth - len(values) + 1, 0))
        within = stopping + (np.interp(depth, np.arange(len(values)), values) - stopping) * tail
        return np.where(depth < 0, discount_factor * level - grid.cost, within)

    def at(mean: Floats, done: Ints, scale: Floats) -> Floats:
        value = np.empty(len(mean))
        for n in np.unique(done).tolist():
            value[done == n] = fallback * going_on(mean[done == n] / fallback, n)
        return value - np.maximum(mean, fallback)

    return Gains(at, premium(arm, fallback, deadline).error)
