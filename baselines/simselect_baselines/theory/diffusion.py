"""§4 of Chick and Gans: one alternative in continuous time, in money.

With b1 from `standard.py`, one simulates while the mean is below b(t) = σ·√δ·b1(1/(δt)) − c/δ (Theorem 3).

A belief of another family enters through Appendix C.1's normal approximation.
"""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from simselect_baselines.gaussian import expected_excess, resolved_sd
from simselect_baselines.theory.standard import checked_variance, large_s_boundary, standard_boundary, standard_value
from simselect_env import Arm, SimSelectError, Unsupported
from simselect_env.families import FAMILIES
from simselect_env.numerics.arrays import Floats


def _parameters(arm: Arm) -> tuple[float, float, float]:
    """σ√δ, t and c/δ."""
    if arm.rate <= 0:
        raise Unsupported("the paper's diffusion approximation needs a positive discount rate")
    sigma, samples = FAMILIES[arm.family].normal_view(arm.belief)
    return sigma * math.sqrt(arm.rate), samples, arm.cost / arm.rate


def diffusion_boundary(arm: Arm, samples: ArrayLike | None = None) -> Floats:
    """b(t) = σ√δ·b1(1/δt) − c/δ of Theorem 3: implement at or above it.

    Args:
        arm: The alternative. Its discount rate must be positive.
        samples: t, a scalar or an array. By default, the prior's.

    Returns:
        The boundary on the posterior mean, in money.
    """
    unit, prior, shift = _parameters(arm)
    return unit * standard_boundary(1 / (arm.rate * np.asarray(prior if samples is None else samples))) - shift


def inverse_boundary(arm: Arm, mean: float) -> float:
    """b⁻¹(mean): the t at which the boundary falls to `mean`.

    Args:
        arm: The alternative. Its discount rate must be positive.
        mean: A posterior mean.

    Returns:
        That t. It is infinite at or below −c/δ.
    """
    unit, _, shift = _parameters(arm)
    height = (mean + shift) / unit
    if height <= 0:
        return math.inf
    log_s = scipy.optimize.brentq(lambda x: math.log(standard_boundary(math.exp(x)) / height), -300, 300, xtol=1e-13)
    return math.exp(-log_s) / arm.rate


def diffusion_value(arm: Arm) -> float:
    """The OEDR of eq. (19): the value of simulating optimally, with no fallback.

    Args:
        arm: The alternative. Its discount rate must be positive.

    Returns:
        The value, in money.

    >>> from simselect_env import Task
    >>> round(diffusion_value(Task.load("Example1").arms[0]), -1)
    1993770.0
    """
    unit, samples, shift = _parameters(arm)
    return float(unit * standard_value((arm.mean + shift) / unit, 1 / (arm.rate * samples)) - shift)


def fallback_approximation(arm: Arm, fallback: float) -> float:
    """Theorem 4's value with a fallback, eq. (23). It is an approximation: neither exact, nor always a bound.

    Args:
        arm: The alternative. Its discount rate must be positive.
        fallback: What walking away pays.

    Returns:
        The approximate value, in money.
    """
    unit, samples, _ = _parameters(arm)
    last = inverse_boundary(arm, fallback)
    if last == math.inf:
        return diffusion_value(arm)
    if samples >= last:
        return max(arm.mean, fallback)
    s = (1 / samples - 1 / last) / arm.rate
    return float(fallback + unit * standard_value((arm.mean - fallback) / unit, s))


def fixed_deadline_value(arm: Arm, replications: ArrayLike, fallback: float = 0.0) -> Floats:
    """The value of running exactly `replications` and then choosing: eq. (25), less the discounted costs.

    Args:
        arm: The alternative.
        replications: A count, or an array of counts.
        fallback: What walking away pays.

    Returns:
        The value of each count, in money.
    """
    count = np.asarray(replications, float)
    if not (count >= 0).all():
        raise SimSelectError("replications must be 0 or more")
    sigma, samples = FAMILIES[arm.family].normal_view(arm.belief)
    choice = fallback + expected_excess(arm.mean - fallback, resolved_sd(sigma, samples, count))
    paid = -np.expm1(-arm.rate * count) / arm.rate if arm.rate > 0 else count
    value: Floats = np.exp(-arm.rate * count) * choice - arm.cost * paid
    return value[()]


def one_stage_bound(arm: Arm, fallback: float = -math.inf) -> float:
    """Lemma 3, or eq. (21) with a fallback: the best fixed deadline, a lower bound on the diffusion's value.

    Lemma 3 assumes c = 0. Eq. (21) leaves out the cost of the stage, and this function charges it.

    Args:
        arm: The alternative. Its discount rate must be positive.
        fallback: What walking away pays. By default there is none.

    Returns:
        The bound, in money.
    """
    floor = max(fallback, -_parameters(arm)[2])
    logs = np.linspace(math.log(1e-6), math.log(50 / arm.rate), 400)
    best = int(np.argmax(fixed_deadline_value(arm, np.exp(logs), floor)))
    bracket = logs[max(best - 1, 0)], logs[min(best + 1, len(logs) - 1)]
    found = scipy.optimize.minimize_scalar(lambda x: -fixed_deadline_value(arm, math.exp(x), floor), bounds=bracket)
    return max(-float(found.fun), arm.mean, floor)


def brezzi_lai_boundary(s: ArrayLike) -> Floats:
    """The approximation (EC.13) to b1, with its fourth branch on 5 < s ≤ 15.

    Args:
        s: The standardised variance 1/(δt), a scalar or an array, 0 or more.

    Returns:
        The approximation at each s.
    """
    s = checked_variance(s)
    root = np.sqrt(s)
    branches = [s / math.sqrt(2), 0.49 * root - 0.11, 0.63 * root - 0.26, 0.77 * root - 0.58]
    return np.select([s <= 0.2, s <= 1, s <= 5, s <= 15], branches, large_s_boundary(np.maximum(s, 15)))[()]


def chick_gans_boundary(s: ArrayLike) -> Floats:
    """The approximation (EC.14) to b1.

    Args:
        s: The standardised variance 1/(δt), a scalar or an array, 0 or more.

    Returns:
        The approximation at each s.
    """
    s = checked_variance(s)
    log_s = np.log(np.maximum(s, 1 / 7))
    fit = np.exp(-0.02645 * log_s**2 + 0.89106 * log_s - 0.4873)
    found: Floats = np.select([s <= 1 / 7, s <= 100], [s / math.sqrt(2), fit], large_s_boundary(np.maximum(s, 100)))
    return found[()]
