"""How far chance can move a row's figures: over the episodes, and over an agent's training seeds."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from simselect.benchmark.records import Run
from simselect_env.numerics.arrays import Floats

Part = tuple[float, int]  # a standard error, and the size of the sample that it comes from


class Noise(NamedTuple):
    error: float
    quantile: float  # of Student's t, at 97.5%

    @property
    def margin(self) -> float:
        """Half of a 95% interval."""
        return self.quantile * self.error


def of_mean(values: Floats) -> Part:
    return float(values.std(ddof=1) / math.sqrt(len(values))) if len(values) > 1 else 0.0, len(values)


def combine(*parts: Part) -> Noise:
    """The sum of independent errors. Its degrees of freedom are Welch's (1947)."""
    error = math.hypot(*(part for part, _ in parts))
    per_degree = sum((part / error) ** 4 / (size - 1) for part, size in parts if part and size > 1)
    quantile = scipy.special.stdtrit(1 / per_degree, 0.975) if per_degree else scipy.special.ndtri(0.975)
    return Noise(error, float(quantile))


def group_regrets(runs: list[Run]) -> Floats:
    """Regrets, with a row for each training seed and a column for each group of episodes."""
    return np.array([run["group_regrets"] for run in runs])


def paired_noise(ours: list[Run], theirs: list[Run]) -> Noise:
    """Of the difference in regret. The two share their episodes, and not their training seeds."""
    mine, other = group_regrets(ours), group_regrets(theirs)
    if _episodes(ours) == _episodes(theirs):
        over_episodes = [of_mean(mine.mean(axis=0) - other.mean(axis=0))]
    else:  # shipped runs, beside a benchmark that changed its episodes
        over_episodes = [of_mean(mine.mean(axis=0)), of_mean(other.mean(axis=0))]
    over_seeds = [of_mean(mine.mean(axis=1)), of_mean(other.mean(axis=1))]
    numerical = max(run["evaluation"].get("solver_error", 0.0) for run in ours + theirs)
    return combine(*over_episodes, *over_seeds, (numerical, 1))


def _episodes(runs: list[Run]) -> tuple[int, int, int]:
    return runs[0]["evaluation"]["episodes"], runs[0]["evaluation"]["seed"], len(runs[0]["group_regrets"])
