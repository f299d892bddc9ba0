"""What the solvers for one alternative return."""

import dataclasses
from typing import NamedTuple

import numpy as np

from simselect_env._jit import Floats, Ints


class Estimate(NamedTuple):
    """A number, and how far from it the truth may be."""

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

    def continues(self, mean: Floats, replications: Ints | Floats) -> np.ndarray:
        low, high = self.bounds(replications)
        inside: np.ndarray = (low < mean) & (mean < high) & (replications <= self.replications[-1])
        return inside
