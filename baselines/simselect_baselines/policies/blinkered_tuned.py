"""`blinkered-tuned`: the blinkered policy, told that costs and the discount rate are a fraction of the truth.

`blinkered` takes each alternative's rival as sure, so it undervalues going on, and stops early. A lower price makes it
stop later. That helps most where a problem repays many replications. For an alternative with the noise σ and the prior
sd s, that count is about

    n = (σ / κ)^(2/3),  where κ = c + δ·(max(b, 0) + s)

is the price of a replication, and b is the value of stopping now. With N the geometric mean of n, the fraction is

    f = (N / up_to)^(−power), kept between `least` and 1.

`simselect tune blinkered` fits the three constants. With one alternative the rival is sure, and f = 1.
"""

import dataclasses
import statistics
from typing import NamedTuple

from simselect_baselines.policies.base import rule_of_thumb
from simselect_baselines.policies.blinkered import blinkered, with_prices_of
from simselect_baselines.single.normal import as_normal
from simselect_env import Policy, SimSelectError, Task

_MOST_REPLICATIONS = 1e12  # stands for a free replication's count


class Rule(NamedTuple):
    up_to: float
    power: float
    least: float

    def fraction(self, replications: float) -> float:
        return float(min(max((replications / self.up_to) ** -self.power, self.least), 1.0))


RULE = Rule(up_to=30.0, power=0.2, least=0.4)


@rule_of_thumb("blinkered-tuned")
def blinkered_tuned(task: Task, fraction: float | None = None) -> Policy:
    """`blinkered`, tuned to stop later: it is told that cost and delay are a fraction of the truth."""
    if fraction is None:
        fraction = 1.0 if task.k == 1 else RULE.fraction(useful_replications(task))
    if isinstance(fraction, bool) or not (isinstance(fraction, int | float) and 0.001 <= fraction <= 1):
        raise SimSelectError(f"fraction must be a number from 0.001 to 1, not {fraction!r:.60}")
    return blinkered(task) if fraction == 1 else with_prices_of(_cheaper(task, fraction))


def useful_replications(task: Task) -> float:
    """N, which a deadline caps."""
    stake, counts = max(task.problem.stop_now, 0.0), []
    for arm in task.arms:
        price = arm.cost + arm.rate * (stake + arm.sd)
        counts.append((as_normal(arm).scale / price) ** (2 / 3) if price else _MOST_REPLICATIONS)
    return min(statistics.geometric_mean(counts), task.problem.max_replications or _MOST_REPLICATIONS)


def _cheaper(task: Task, fraction: float) -> Task:
    problem, mixture = task.problem, task.mixture
    alternatives = [keys | {"cost": fraction * keys["cost"]} for keys in problem.to_dict()["alternatives"]]
    problem = problem.replace(discount_rate=fraction * problem.discount_rate, alternatives=alternatives)
    if mixture:
        mixture = dataclasses.replace(mixture, discount_rates=[fraction * rate for rate in mixture.discount_rates])
    return dataclasses.replace(task, problem=problem, mixture=mixture, id=None)
