"""What the baselines need of the normal distribution."""

import math

import numpy as np
from numpy.typing import ArrayLike

from simselect_env import Arm
from simselect_env.numerics.arrays import Floats
from simselect_env.numerics.gaussian import PEAK as PEAK
from simselect_env.numerics.gaussian import expected_excess as expected_excess
from simselect_env.numerics.gaussian import normal_loss as normal_loss
from simselect_env.numerics.gaussian import psi as psi

OVERSHOOT = 0.5825971579390107  # −ζ(1/2)/√(2π): Chernoff's shift of a boundary, in sds of one step


def resolvable_sd(arm: Arm, count: float | None) -> float:
    """How far `count` replications can move an alternative's mean, as an sd. With no limit it is the prior's sd."""
    return arm.sd if count is None else arm.sd * math.sqrt(count / (arm.samples + count))


def resolved_sd(sigma: ArrayLike, samples: ArrayLike, count: ArrayLike) -> Floats:
    """The sd of the posterior mean that `count` more replications will bring, eq. (27)."""
    samples, count = np.asarray(samples, float), np.asarray(count, float)
    result: Floats = np.asarray(sigma) * np.sqrt(count / (samples * (samples + count)))
    return result
