"""One alternative against a fallback, in discrete time: the Bellman equation (20), for each family."""

import dataclasses
import functools
import math

import numpy as np

from simselect_baselines.single import bernoulli, exponential, normal
from simselect_baselines.single.region import Estimate, Region
from simselect_env import Arm

# These families' means are never negative, and their solvers share one form.
POSITIVE = {"bernoulli": bernoulli, "exponential": exponential}


@dataclasses.dataclass(frozen=True)
class SingleOptimum:
    """The optimal value, its numerical error, and the thresholds on the mean at the prior.

    A threshold is infinite where that action is never, or always, the right one.
    """

    value: float
    error: float
    fall_back_below: float
    implement_above: float


def working_fallback(arm: Arm, fallback: float | None, deadline: int | None) -> float:
    """A finite fallback that gives the same optimal policy."""
    given = -math.inf if fallback is None else fallback
    if deadline is None and arm.rate > 0:
        return max(given, arm.never_stop)
    unreachable = min(arm.mean, arm.never_stop if arm.rate > 0 else math.inf) - 40 * arm.sd
    return max(given, unreachable) if fallback is None or arm.rate > 0 else fallback


def single_value(arm: Arm, fallback: float | None, deadline: int | None = None) -> Estimate:
    """The optimal value of `arm` alone. A fallback of None means that there is none."""
    level = working_fallback(arm, fallback, deadline)
    if arm.family in POSITIVE:
        premium: Estimate = POSITIVE[arm.family].premium(arm, level, deadline)
    else:
        premium = _solve_normal(arm, level, deadline)[0]
    return Estimate(max(arm.mean, level) + premium.value, premium.error)


_solve_normal = functools.lru_cache(maxsize=256)(normal.solve)


def solve_single(arm: Arm, fallback: float | None = 0.0, deadline: int | None = None) -> SingleOptimum:
    """Solve eq. (20).

    >>> from simselect_env import Task
    >>> round(solve_single(Task.load("Normal1").arms[0]).value, 6)
    0.36783
    """
    level = working_fallback(arm, fallback, deadline)
    if arm.family == "normal":
        low, high = _solve_normal(arm, level, deadline)[1:]
    else:
        low, high = (_threshold(arm, level, deadline, side) for side in (-1, 1))
    if fallback is None or fallback < level:
        low, high = -math.inf, high if arm.rate > 0 else -math.inf
    return SingleOptimum(*map(float, (*single_value(arm, fallback, deadline), low, high)))


def _threshold(arm: Arm, fallback: float, deadline: int | None, side: int) -> float:
    def continues(mean: float) -> bool:
        premium = POSITIVE[arm.family].premium(arm._replace(mean=mean), fallback, deadline)
        return bool(premium.value > 1e-13 * abs(fallback))

    if not continues(fallback):
        return fallback
    top = arm.scale if arm.family == "bernoulli" else 1e4 * fallback
    inside, outside = fallback, top if side > 0 else 0.0
    while abs(outside - inside) > 1e-7 * max(inside, 1e-3 * fallback):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if continues(middle) else (inside, middle)
    return (inside + outside) / 2


@functools.lru_cache(maxsize=256)
def continuation_region(
    arm: Arm, fallback: float | None = 0.0, deadline: int | None = None, growth: float = 0.0
) -> Region:
    """Where it is optimal to simulate, by the count of replications. `growth` applies to the normal family."""
    level = working_fallback(arm, fallback, deadline)
    if arm.rate == 0 and fallback is None:  # the mean is a martingale, and there is nothing else to choose
        return Region(np.zeros(1), np.full(1, level), np.full(1, level))
    if arm.family in POSITIVE:
        found: Region = POSITIVE[arm.family].region(arm, level, deadline)
        return found
    return normal.region(arm, level, deadline, growth)
