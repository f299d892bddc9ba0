"""What the baselines need of the normal distribution."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from simselect_env.numerics.arrays import Floats
from simselect_env.numerics.gaussian import PEAK as PEAK
from simselect_env.numerics.gaussian import psi as psi

OVERSHOOT = 0.5825971579390107  # −ζ(1/2)/√(2π): Chernoff's shift of a boundary, in sds of one step


def expected_excess(gap: ArrayLike, sd: ArrayLike) -> Floats:
    """E[(gap + sd·Z)⁺] = sd·Ψ(−gap/sd), for arrays. `sd` may be 0."""
    gap, sd = np.asarray(gap, float), np.asarray(sd, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.where(sd > 0, np.minimum(np.abs(gap) / sd, 40), 40)
    loss = np.exp(-z * z / 2) * (PEAK - z * scipy.special.erfcx(z / math.sqrt(2)) / 2)
    result: Floats = np.maximum(gap, 0) + sd * loss
    return result


def resolved_sd(sigma: ArrayLike, samples: ArrayLike, count: ArrayLike) -> Floats:
    """The sd of the posterior mean that `count` more replications will bring, eq. (27)."""
    samples, count = np.asarray(samples, float), np.asarray(count, float)
    result: Floats = np.asarray(sigma) * np.sqrt(count / (samples * (samples + count)))
    return result
