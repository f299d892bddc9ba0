"""What the solvers for one alternative return."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simselect_env import Arm
from simselect_env.numerics.arrays import Flags, Floats, Ints


class Estimate(NamedTuple):
    """A number, and how far from it the truth may be.

    Attributes:
        value: The number.
        error: Its numerical error, 0 or more.
    """

    value: float
    error: float


@dataclasses.dataclass(frozen=True, eq=False)
class Region:
    """Simulate while the posterior mean lies strictly between `low` and `high`. Past the last row, stop."""

    replications: Floats
    low: Floats
    high: Floats

    def bounds(self, replications: Ints | Floats) -> tuple[Floats, Floats]:
        return np.interp(replications, self.replications, self.low), np.interp(
            replications, self.replications, self.high
        )

    def continues(self, mean: Floats, replications: Ints | Floats) -> Flags:
        low, high = self.bounds(replications)
        inside: Flags = (low < mean) & (mean < high) & (replications <= self.replications[-1])
        return inside


class Gains(NamedTuple):
    """What simulating once more, and then acting optimally, gains over the better of the mean and the fallback.

    `at` maps posterior means, counts of replications and the beliefs' scales to those gains.
    `error` is in money, for a whole episode.
    """

    at: Callable[[Floats, Ints, Floats], Floats]
    error: float = 0.0


Premium = Callable[[Arm, float, int | None], Estimate]
"""From an alternative, a fallback and a deadline, to what simulating optimally gains over stopping."""


def bisected_thresholds(
    premium: Premium, arm: Arm, fallback: float, deadline: int | None, top: float
) -> tuple[float, float]:
    """The prior means between which one simulates, for a family whose means lie between 0 and `top`."""

    def continues(mean: float) -> bool:
        return premium(arm._replace(mean=mean), fallback, deadline).value > 1e-13 * abs(fallback)

    def edge(inside: float, outside: float) -> float:
        while abs(outside - inside) > 1e-7 * max(inside, 1e-3 * fallback):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if continues(middle) else (inside, middle)
        return (inside + outside) / 2

    return (edge(fallback, 0.0), edge(fallback, top)) if continues(fallback) else (fallback, fallback)
