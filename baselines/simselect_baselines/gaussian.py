"""The normal loss function Ψ of Lemma 3, compiled and for arrays."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from simselect_env.numerics.arrays import Floats
from simselect_env.numerics.compiling import lean_kernel

PEAK = 1 / math.sqrt(2 * math.pi)
OVERSHOOT = 0.5825971579390107  # −ζ(1/2)/√(2π): Chernoff's shift of a boundary, in sds of one step


@lean_kernel
def psi(z: float) -> float:
    """Ψ(z) = E[(Z − z)⁺] = φ(z) − z(1 − Φ(z)). Past z = 20 the difference cancels, and a series takes over."""
    density = PEAK * math.exp(-z * z / 2)
    if z < 20:
        return density - z * math.erfc(z / math.sqrt(2)) / 2
    u = 1 / (z * z)
    return density * u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u * (1 - 9 * u * (1 - 11 * u)))))


def expected_excess(gap: ArrayLike, sd: ArrayLike) -> Floats:
    """E[(gap + sd·Z)⁺] = sd·Ψ(−gap/sd), for arrays. `sd` may be 0."""
    gap, sd = np.asarray(gap, float), np.asarray(sd, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.where(sd > 0, np.minimum(np.abs(gap) / sd, 40), 40)
    loss = np.exp(-z * z / 2) * (PEAK - z * special.erfcx(z / math.sqrt(2)) / 2)
    result: Floats = np.maximum(gap, 0) + sd * loss
    return result


def resolved_sd(sigma: ArrayLike, samples: ArrayLike, count: ArrayLike) -> Floats:
    """The sd of the posterior mean that `count` more replications will bring, eq. (27)."""
    samples, count = np.asarray(samples, float), np.asarray(count, float)
    result: Floats = np.asarray(sigma) * np.sqrt(count / (samples * (samples + count)))
    return result
