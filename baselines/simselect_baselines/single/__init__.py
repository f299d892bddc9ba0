"""One alternative against a fallback, in discrete time: the Bellman equation (20) of Chick and Gans.

    V(belief) = max(m, its mean, Δ·E[V(the belief after one more result)] − c)

Each family's record in `families.py` has its solver. The *premium* is V less max(m, the mean).
"""

import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np

from simselect_baselines.single.families import SOLVED, methods_for
from simselect_baselines.single.region import Estimate, Region
from simselect_env import Arm
from simselect_env.families import FAMILIES
from simselect_env.numerics.arrays import Flags, Floats, Ints
from simselect_env.scope import BASIC, ONE, OUTSIDE_THE_MODEL, Part, Scope

SINGLE = Part(
    "the solver for one alternative",
    Scope(SOLVED, BASIC | OUTSIDE_THE_MODEL, ONE),
    limits="an unknown σ needs a fallback that is no worse than never stopping, and may get only bounds",
)


@dataclasses.dataclass(frozen=True)
class SingleOptimum:
    """The optimal value, its numerical error, and the thresholds on the mean at the prior.

    A threshold is infinite where that action is never, or always, the right one.

    Attributes:
        value: The optimal expected NPV.
        error: Its numerical error.
        fall_back_below: The prior mean below which one takes the fallback at once.
        implement_above: The prior mean above which one implements at once.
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
    sds = 1e7 if FAMILIES[arm.family].learns_scale and arm.rate == 0 else 40  # Student's tails are far longer
    unreachable = min(arm.mean, arm.never_stop if arm.rate > 0 else math.inf) - sds * arm.sd
    return max(given, unreachable) if fallback is None or arm.rate > 0 else fallback


def _nothing_to_choose(arm: Arm, fallback: float | None) -> bool:
    """With no discount the mean is a martingale, so with no fallback no result can add to its value."""
    return arm.rate == 0 and fallback is None


def single_value(arm: Arm, fallback: float | None, deadline: int | None = None) -> Estimate:
    """The optimal value of `arm` alone. A fallback of None means that there is none."""
    if _nothing_to_choose(arm, fallback):
        return Estimate(arm.mean, 0.0)
    level = working_fallback(arm, fallback, deadline)
    premium = methods_for(arm).solver.premium(arm, level, deadline)
    return Estimate(max(arm.mean, level) + premium.value, premium.error)


def solve_single(arm: Arm, fallback: float | None = 0.0, deadline: int | None = None) -> SingleOptimum:
    """Solve eq. (20): one alternative against a fallback, one replication at a time.

    Args:
        arm: The alternative.
        fallback: What walking away pays, or None if one may not.
        deadline: The most replications allowed, or None.

    Returns:
        The optimal value, and the thresholds at the prior.

    >>> from simselect_env import Task
    >>> round(solve_single(Task.load("Normal1").arms[0]).value, 6)
    0.36783
    """
    level = working_fallback(arm, fallback, deadline)
    low, high = methods_for(arm).solver.thresholds(arm, level, deadline)
    if fallback is None or fallback < level:
        low, high = -math.inf, high if arm.rate > 0 else -math.inf
    return SingleOptimum(*map(float, (*single_value(arm, fallback, deadline), low, high)))


@functools.lru_cache(maxsize=256)
def continuation_region(
    arm: Arm, fallback: float | None = 0.0, deadline: int | None = None, growth: float = 0.0
) -> Region:
    """Where it is optimal to simulate one alternative, by the count of replications.

    Args:
        arm: The alternative. Where σ is unknown there is no such region, and `Unsupported` is raised.
        fallback: What walking away pays, or None if one may not.
        deadline: The most replications allowed, or None.
        growth: The task's growth. Only the normal family allows for it.

    Returns:
        A region, whose `bounds(replications)` gives the lower and the upper boundary on the posterior mean.
    """
    level = working_fallback(arm, fallback, deadline)
    if _nothing_to_choose(arm, fallback):
        return Region(np.zeros(1), np.full(1, level), np.full(1, level))
    return methods_for(arm).solver.region(arm, level, deadline, growth)


def continuation_rule(
    arm: Arm, fallback: float | None, deadline: int | None, growth: float
) -> Callable[[Floats, Ints, Floats], Flags]:
    """Whether it is optimal to simulate, from the posterior means, the counts of replications and the scales."""
    if FAMILIES[arm.family].learns_scale and not _nothing_to_choose(arm, fallback):
        gains = methods_for(arm).solver.gains(arm, working_fallback(arm, fallback, deadline), deadline, growth)
        return lambda mean, done, scale: gains.at(mean, done, scale) > 1e-12 * arm.sd
    region = continuation_region(arm, fallback, deadline, growth)
    return lambda mean, done, scale: region.continues(mean, done)
