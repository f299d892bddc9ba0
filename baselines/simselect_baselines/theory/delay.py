"""Where every choice is a loss, delay pays: the discount shrinks the loss by more than the replications cost.

n replications turn a final payoff x into Δⁿ·x − c·(1 − Δⁿ)/(1 − Δ). That beats x wherever x is below −c/(1 − Δ), the
value of never stopping.
"""

import math
from typing import NamedTuple

import numpy as np

from simselect_env import Problem, State
from simselect_env.actions import simulate
from simselect_env.numerics.arrays import Ints


class Delay(NamedTuple):
    """Replications that are run only to pass the time. They turn a final payoff x into `discount`·x − `cost`."""

    discount: float
    cost: float

    def value(self, payoff: float) -> float:
        return self.discount * payoff - self.cost


def regret_floor(problem: Problem) -> float:
    """μ00 of eq. (26): a policy earns no more than the larger of this and the best true mean.

    It is `problem.floor`, unless a deadline cuts the last stage short. That stage buys a whole discount for less.
    """
    partial = (problem.max_replications or 0) % problem.parallel
    return max(problem.floor, partial * max(arm.never_stop for arm in problem.arms)) if partial else problem.floor


def delays(problem: Problem) -> list[Delay]:
    """Ways to use up the deadline: on each alternative, with every full stage, and with a partial last one too."""
    assert problem.max_replications is not None
    stages, partial = divmod(problem.max_replications, problem.parallel)
    found = []
    for arm in dict.fromkeys(problem.arms):
        discount = math.exp(-arm.rate * stages)
        paid = math.expm1(-arm.rate * stages) / math.expm1(-arm.rate) if arm.rate else stages
        found.append(Delay(discount, paid * problem.parallel * arm.cost))
        if partial:
            found.append(Delay(discount * math.exp(-arm.rate), found[-1].cost + discount * partial * arm.cost))
    return found


def whole_stages(problem: Problem) -> tuple[int | None, float]:
    """A deadline and a refund, with which a bound that knows only whole stages holds for a partial last one.

    A partial stage matters only if the payoff may be negative. Filling it up then costs at most the refund.
    """
    deadline = problem.max_replications
    if deadline is None or deadline % problem.parallel == 0 or problem.walk_away >= 0 or problem.discount_rate == 0:
        return deadline, 0.0
    missing = -deadline % problem.parallel
    discount = math.exp(-problem.discount_rate * (deadline // problem.parallel))
    return deadline + missing, discount * missing * min(arm.cost for arm in problem.arms)


def stop_or_delay(problem: Problem, state: State) -> Ints:
    """The best choice at hand or, where simulating for ever loses less, the cheapest way to do that."""
    if problem.max_replications is not None or problem.walk_away >= problem.floor:
        return state.stop()
    cheapest = np.argmax([arm.never_stop for arm in problem.arms])
    return np.where(state.mean.max(axis=1) < problem.floor, simulate(cheapest), state.stop())
