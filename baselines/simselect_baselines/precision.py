"""The limit that rounding sets. A float has 16 digits, and the level of the values uses up the first of them."""

import math

from simselect_baselines.price import replication_price
from simselect_env import Problem, Task, Unsupported
from simselect_env.families import FAMILIES

_MOST_SDS = 1e9  # past this, integrals over a posterior lose their fourth digit
_MOST_PRICES = 2e13  # past this, rounding the level hides a fiftieth of what one replication costs
_NEARLY_FREE = 1e-9  # prior sds. A lower price is held to this, so that no ordinary level is refused for it


def require_precision(task: Task) -> None:
    """Refuse a task whose level is so high that rounding would swallow its noise, or the price of a replication."""
    level = abs(max(task.problem.stop_now, task.problem.floor))
    sd = max(arm.sd for arm in task.arms)
    price = max(replication_price(arm, level) for arm in task.arms)
    price = price and max(price, _NEARLY_FREE * sd)
    for what, size, most in (("widest prior sd", sd, _MOST_SDS), ("price of a replication", price, _MOST_PRICES)):
        if 0 < size * most < level:
            raise Unsupported(
                f"the values, near {level:.3g}, are over {most:.0e} times the {what}, {size:.3g}, which rounding would "
                "swallow. With no discounting, subtract a constant from every mean and from the fallback: that "
                "changes no decision and no regret"
            )


def measured_from_zero(problem: Problem) -> Problem:
    """The problem less the value of stopping now, where that changes no decision and no regret. Otherwise, itself."""
    if problem.discount_rate or math.isfinite(FAMILIES[problem.family].support(1.0)[0]):
        return problem
    level = problem.stop_now
    designs = [
        design.with_belief(design.belief_keys | {"prior_mean": arm.mean - level})
        for design, arm in zip(problem.alternatives, problem.arms, strict=True)
    ]
    fallback = None if problem.fallback is None else problem.fallback - level
    return problem.replace(alternatives=designs, fallback=fallback)
