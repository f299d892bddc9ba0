"""Chick and Gans's §4.4, §6.2 and Example 4: is the simulator worth building, and is a flexible stop worth having?

By eq. (24), one builds it if the optimal value, discounted over the time to build it and less the cost of that, beats
choosing at once.
"""

import dataclasses
import math
from typing import Literal

from simselect_baselines.single import single_value
from simselect_baselines.theory.diffusion import fixed_deadline_value
from simselect_env import Problem, SimSelectError, Unsupported
from simselect_env.families import FAMILIES
from simselect_env.problem import MINUTES_PER_YEAR


@dataclasses.dataclass(frozen=True)
class Development:
    """The verdict, and bounds on what building gains over choosing at once.

    Attributes:
        verdict: "build", "implement" or "reject" at once, or "undecided" where the bounds straddle 0.
        gain_lower: The least that building gains, in money.
        gain_upper: The most.
    """

    verdict: Literal["build", "implement", "reject", "undecided"]
    gain_lower: float
    gain_upper: float


def years_to_replications(problem: Problem, years: float) -> float:
    if problem.minutes_per_replication is None:
        raise SimSelectError("a time in years needs a problem with minutes_per_replication")
    return years * MINUTES_PER_YEAR / problem.minutes_per_replication


def development_decision(problem: Problem, lower: float, upper: float, cost: float, delay: float) -> Development:
    """Eq. (24): is the simulator worth building?

    Args:
        problem: The problem.
        lower: A lower bound on the optimal value.
        upper: An upper bound on it.
        cost: The cost of building the simulator.
        delay: The time to build it, in replications' worth.

    Returns:
        The verdict, and bounds on the gain.
    """
    if not (0 <= cost < math.inf and 0 <= delay < math.inf):
        raise SimSelectError("the development cost and time must be finite, and 0 or more")
    least, most = (
        math.exp(-problem.discount_rate * delay) * value - cost - problem.stop_now for value in (lower, upper)
    )
    if least > 0:
        return Development("build", least, most)
    if most > 0:
        return Development("undecided", least, most)
    return Development("reject" if problem.stop_now == problem.fallback else "implement", least, most)


def flexible_stopping_gain(problem: Problem, deadline: float, delay: float = 0.0) -> float:
    """Optimal stopping followed by a delay, less eq. (25)'s fixed deadline.

    Args:
        problem: A problem with one normal alternative.
        deadline: The fixed number of replications.
        delay: The time lost after a flexible stop, in replications' worth.

    Returns:
        The gain, in money.
    """
    if problem.k > 1 or not FAMILIES[problem.family].gaussian:
        raise Unsupported("eq. (25) is for one normal alternative")
    arm, fallback = problem.arms[0], problem.floor
    flexible = math.exp(-problem.discount_rate * delay) * single_value(arm, problem.fallback).value
    return flexible - float(fixed_deadline_value(arm, deadline, fallback))
