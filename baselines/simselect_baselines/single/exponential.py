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
    """The premium, in units of the fallback. Point i of the grid is b = samples·mean·exp(i·h)."""
    end, origin = len(low), math.log(samples * mean)
    later, later_first = np.empty(0), 0
    for n in range(end, -1, -1):
        t = samples + n
        reach = 8 / math.sqrt(t) + 8 / t  # further than this from the fallback, in logs, the premium is nil
        first = math.floor((math.log(t) - reach - origin) / h)
        now = np.zeros(math.ceil((2 * reach + 1 / t) / h) + 2)
        stays, ratio = math.exp(-(t + 1) * h), math.exp(-h)
        up = (-math.expm1(-t * h) * (t + 1) / t - (1 - stays)) / math.expm1(h)
        total = math.exp(origin + (first + len(now)) * h)
        expected, above = total / t, total / (t + 1)
        bottom = top = 1.0
        for i in range(len(now) - 1, -1, -1):
            total *= ratio
            if n == end:  # Scarf's bound on what is left to learn
                gap = abs(total / t - 1)
                now[i] = (math.sqrt((total / t) ** 2 / (t - 1) + gap * gap) - gap) / 2 if hopeful else 0.0
                continue
            at = first + i - later_first
            value = max(total / (t + 1), 1.0) + (later[at] if 0 <= at < len(later) else 0.0)
            expected = (1 - stays - up) * value + up * above + stays * expected
            above = value
            gain = keep * expected - cost - max(total / t, 1.0)
            if gain > 1e-12:
                now[i], bottom, top = gain, total / t, max(top, total / t)
        if n < end:
            low[n], high[n] = bottom, top
        later, later_first = now, first
    return float(later[-later_first]) if 0 <= -later_first < len(later) else 0.0


def _horizon(arm: Arm, fallback: float, deadline: int | None) -> tuple[int, bool]:
    kappa = arm.cost - math.expm1(-arm.rate) * fallback
    closes = (
        fallback / (math.e * kappa) - arm.samples if kappa > 0 else math.inf
    )  # one result is worth less past it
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


def region(arm: Arm, fallback: float, deadline: int | None) -> Region:
    if fallback <= 0:
        return Region(np.zeros(1), np.zeros(1), np.zeros(1))
    return _solve(arm, fallback, _horizon(arm, fallback, deadline)[0], 1, False)[1]
