"""The paper's running example: σ = $10M, 20 minutes a replication, 10% a year."""

import math

from simselect_baselines import diffusion_value, fixed_deadline_value
from simselect_env import Arm, Problem

ANNUAL_RATE, PER_DAY, PER_YEAR = 0.1, 72, 72 * 365
BUILD_COST, BUILD_YEARS = 250_000.0, 0.25  # Example 3
DEADLINE, DELAY_YEARS = PER_YEAR / 6, 1 / 26  # Example 4
EXAMPLE_7_MEAN = 2.035e7


def problem(k: int = 1, mean: float = 0.0, samples: float = 4.0, cost: float = 0.0, sigma: float = 1e7) -> Problem:
    alternative = {"count": k, "prior_mean": mean, "prior_samples": samples, "sigma": sigma, "cost": cost}
    return Problem(annual_rate=ANNUAL_RATE, minutes_per_replication=20, alternatives=[alternative])


def arm(mean: float = 0.0, samples: float = 4.0, cost: float = 0.0) -> Arm:
    return problem(1, mean, samples, cost).arms[0]


def building_gain(mean: float, samples: float) -> float:
    """Example 3: building and then simulating, less choosing at once."""
    return math.exp(-ANNUAL_RATE * BUILD_YEARS) * diffusion_value(arm(mean, samples)) - BUILD_COST - max(mean, 0.0)


def flexibility_gain(mean: float, samples: float) -> float:
    """Example 4: flexible stopping and a delay of two weeks, less a fixed deadline of two months."""
    flexible = math.exp(-ANNUAL_RATE * DELAY_YEARS) * diffusion_value(arm(mean, samples))
    return flexible - float(fixed_deadline_value(arm(mean, samples), DEADLINE))
