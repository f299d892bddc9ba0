"""The normal loss function Ψ of Lemma 3, for compiled code."""

import math

from simselect_env.numerics.compiling import inlined

PEAK = 1 / math.sqrt(2 * math.pi)


@inlined
def psi(z: float) -> float:
    """Ψ(z) = E[(Z − z)⁺] = φ(z) − z(1 − Φ(z)). Past z = 20 the difference cancels, and a series takes over."""
    density = PEAK * math.exp(-z * z / 2)
    if z < 20:
        return density - z * math.erfc(z / math.sqrt(2)) / 2
    u = 1 / (z * z)
    return density * u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u * (1 - 9 * u * (1 - 11 * u)))))
