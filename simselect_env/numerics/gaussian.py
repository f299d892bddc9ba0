"""The normal loss function Ψ of Lemma 3, for compiled code and for arrays."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from simselect_env.numerics.arrays import Floats
from simselect_env.numerics.compiling import jitable

PEAK = 1 / math.sqrt(2 * math.pi)


@jitable
def psi(z: float) -> float:
    """Ψ(z) = E[(Z − z)⁺] = φ(z) − z(1 − Φ(z)). Past z = 20 the difference cancels, and a series takes over."""
    density = PEAK * math.exp(-z * z / 2)
    if z < 20:
        return density - z * math.erfc(z / math.sqrt(2)) / 2
    u = 1 / (z * z)
    return density * u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u * (1 - 9 * u * (1 - 11 * u)))))


@jitable
def normal_loss(gap: float, sd: float) -> float:
    """E[(sd·Z − gap)⁺] = sd·Ψ(gap/sd): what a move gains, if it must pass `gap` to change the choice."""
    return sd * psi(gap / sd)


def expected_excess(gap: ArrayLike, sd: ArrayLike) -> Floats:
    """E[(gap + sd·Z)⁺] = sd·Ψ(−gap/sd), for arrays. `sd` may be 0."""
    gap, sd = np.asarray(gap, float), np.asarray(sd, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.where(sd > 0, np.minimum(np.abs(gap) / sd, 40), 40)
    loss = np.exp(-z * z / 2) * (PEAK - z * scipy.special.erfcx(z / math.sqrt(2)) / 2)
    result: Floats = np.maximum(gap, 0) + sd * loss
    return result
