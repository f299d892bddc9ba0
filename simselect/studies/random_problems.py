"""Seeded random problems, spread over orders of magnitude."""

import math
from typing import Any

import numpy as np

from simselect_env import Problem, Task


def random_task(seed: int) -> Task:
    """k from 2 to 20, unequal alternatives, any family, and sometimes a deadline or no discounting."""
    rng = np.random.default_rng([seed, 1979])

    def between(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    k = round(between(1.5, 20.4))
    family = str(rng.choice(["normal", "bernoulli", "exponential"], p=[0.7, 0.15, 0.15]))
    money, samples = between(1e-2, 1e7), between(0.5, 50)
    rate = 0.0 if rng.random() < 0.15 else between(1e-5, 3e-2) / max(samples / 5, 1)
    cost = 0.0 if rate > 0 and rng.random() < 0.3 else money * between(1e-5, 3e-2) / max(samples / 5, 1)
    level, spread, share = rng.uniform(-1, 3), rng.uniform(0, 1), rng.uniform(0.1, 0.9)
    alternatives = []
    for _ in range(k):
        count, shift = samples * between(0.3, 3), spread * rng.normal()
        keys: dict[str, Any]
        if family == "normal":
            keys = {"prior_mean": money * (level + shift), "prior_sd": money * between(0.5, 2)}
            keys["sigma"] = keys["prior_sd"] * math.sqrt(count)
        elif family == "bernoulli":
            probability = 1 / (1 + (1 / share - 1) * math.exp(-shift / math.sqrt(samples + 1)))
            payoff = 2 * money * math.sqrt(samples + 2)
            keys = {"alpha": (count + 1) * probability, "beta": (count + 1) * (1 - probability), "payoff": payoff}
        else:
            mean = money * math.sqrt(samples + 1) * math.exp(shift / math.sqrt(samples + 4))
            keys = {"prior_mean": mean, "prior_samples": count + 2}
        alternatives.append(keys | {"cost": cost * between(0.3, 3)})
    deadline = round(k * samples * between(2, 50)) + 1 if rng.random() < 0.2 else None
    problem = Problem(family=family, discount_rate=rate, max_replications=deadline, alternatives=alternatives)
    if family != "normal":  # a fallback of 0 would never be taken
        problem = problem.replace(fallback=float(np.mean([arm.mean for arm in problem.arms])) - level * money / 2)
    return Task(problem, growth=0.05, max_steps=500 * k)
