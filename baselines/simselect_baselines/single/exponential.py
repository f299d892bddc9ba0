"""The optimum of one exponential alternative with a fallback, eq. (20).

With t samples and a total of b = t·mean, one more result multiplies b by a Pareto variate of index t + 1. On a
geometric grid in b the expectation is a one-pass recursion. The value is convex in b, so interpolating it linearly
errs upwards, by the square of the spacing.
"""

import math

import numpy as np

from simselect_baselines.single.region import Estimate, Region
from simselect_env import Arm
from simselect_env._jit import Floats, kernel

_SPACING = 4e-4
_MAX_HORIZON = 3000


@kernel
def _sweep(
    mean: float, samples: float, cost: float, keep: float, h: float, hopeful: bool, low: Floats, high: Floats
) -> float:
    """The premium, in units of the fallback. Point i of the grid is b = samples·mean·exp(i·h).

    A layer is kept from its highest point with a premium, `later_top`, downwards.
    """
    end, origin, ratio = len(low), math.log(samples * mean), math.exp(-h)
    later, later_top = np.empty(0), -(2**62)
    if hopeful:  # Scarf's bound on what is left to learn, out to 10 sds
        t = samples + end
        later_top = math.ceil((math.log(t) + 10 / math.sqrt(t) - origin) / h)
        later = np.empty(math.ceil(20 / math.sqrt(t) / h))
        for i in range(len(later)):
            level = math.exp(origin + (later_top - i) * h) / t
            later[i] = (math.sqrt(level**2 / (t - 1) + (level - 1) ** 2) - abs(level - 1)) / 2
    for n in range(end - 1, -1, -1):
        t = samples + n
        # Above `top`, every outcome implements. Far below the fallback, the premium is under 1e-12.
        top = max(math.ceil((math.log(t + 1) - origin) / h), later_top + 1)
        bottom = math.floor((math.log(t) - 10 / math.sqrt(t) - 10 / t - origin) / h)
        stays, now_share, later_share = math.exp(-(t + 1) * h), 1 / t, 1 / (t + 1)
        up = (-math.expm1(-t * h) * (t + 1) / t - (1 - stays)) / math.expm1(h)
        total = math.exp(origin + top * h)
        expected, above = total * now_share, total * later_share
        now, size, now_top = np.empty(top - bottom), 0, -(2**62)
        low[n] = high[n] = 1.0
        for i in range(top - 1, bottom, -1):
            total *= ratio
            value = max(total * later_share, 1.0)
            if i <= later_top and later_top - i < len(later):
                value += later[later_top - i]
            expected = (1 - stays - up) * value + up * above + stays * expected
            above, level = value, total * now_share
            gain = keep * expected - cost - max(level, 1.0)
            if size == 0 and gain > 1e-12:
                now_top, high[n] = i, max(level, 1.0)
            if size or gain > 1e-12:
                now[size], low[n] = max(gain, 0.0), min(level, 1.0)
                size += 1
            if gain <= 1e-12 and level < 1:  # the value rises with the mean, so nothing lower goes on
                break
        later, later_top = now[:size], now_top
    return float(later[later_top]) if 0 <= later_top < len(later) else 0.0


def _horizon(arm: Arm, fallback: float, deadline: int | None) -> tuple[int, bool]:
    kappa = arm.cost - math.expm1(-arm.rate) * fallback
    closes = fallback / (math.e * kappa) - arm.samples if kappa > 0 else math.inf  # one result is worth less past it
    needed = math.ceil(max(1, min(closes, 30 / arm.rate if arm.rate > 0 else math.inf, deadline or 1e18)))
    return min(needed, _MAX_HORIZON), needed <= _MAX_HORIZON


def _solve(arm: Arm, fallback: float, end: int, coarseness: float, hopeful: bool) -> tuple[float, Region]:
    low, high = np.empty(end), np.empty(end)
    h = coarseness * min(_SPACING, max(0.02 / arm.samples, 0.002 / math.sqrt(arm.samples)))
    scaled = arm.mean / fallback, arm.samples, arm.cost / fallback, math.exp(-arm.rate)
    found = _sweep(*scaled, h, hopeful, low, high)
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


def region(arm: Arm, fallback: float, deadline: int | None) -> Region:
    if fallback <= 0:
        return Region(np.zeros(1), np.zeros(1), np.zeros(1))
    return _solve(arm, fallback, _horizon(arm, fallback, deadline)[0], 1, False)[1]
