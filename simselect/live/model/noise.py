"""Each design's variance, moderated by those of the others (after Smyth 2004, with a lognormal prior).

Design i has a sum of squares S with d degrees of freedom, and θ is the log of its variance:

    S ~ exp(θ) · χ²(d),        θ ~ N(c, ω²).

The centre c and the dispersion ω² are estimated from the other designs, by the moments of log(S/d). So designs that
are equally noisy pool their variances, and designs that differ a hundredfold do not. A design whose S the prior cannot
explain has its own ω² widened. With Wright's function W + log W = x, the posterior of θ has

    its mode at log(ω²S / 2W),     and the curvature of χ²(2(W + 1)/ω²),     where x = log(ω²S/2) + ω²d/2 − c.

With one design there is no prior, and these are the sample variance and d.
"""

from typing import NamedTuple

import numpy as np
import scipy

from simselect_env.numerics.arrays import Flags, Floats

_USUAL_DISPERSION = 0.4  # ω² before the results say otherwise: sds that differ by about a third
_LEAST_DISPERSION = 0.03
# A variance is as likely an outlier as not at a deviance of this, plus 2 log k. A false low one does more harm.
_HIGH_DEVIANCE, _LOW_DEVIANCE = 9.0, 25.0
_NO_PRIOR = 1e6  # an ω² that says nothing


class Variances(NamedTuple):
    """Each design's variance, and the degrees of freedom of that estimate."""

    value: Floats
    degrees: Floats


def moderated(squares: Floats, degrees: Floats, resolution: Floats) -> Variances:
    """The variances that these sums of squares suggest. An sd below `resolution` is only rounding.

    Results that have not varied yet may do so later: they count as if they held one usual deviation.
    """
    varies = (degrees > 0) & (squares > degrees * resolution**2)
    if not varies.any():
        return Variances(resolution**2, np.full(len(squares), max(degrees.sum(), 1.0)))
    degrees = np.maximum(degrees, 1e-3)
    centre, dispersion = _prior(np.where(varies, squares, 1.0), degrees, varies)
    squares = np.where(varies, squares, np.exp(centre) * np.minimum(degrees, 1.0))

    log_ratio = np.log(squares / degrees) - centre
    deviance = degrees * (np.expm1(log_ratio) - log_ratio)
    threshold = np.where(log_ratio > 0, _HIGH_DEVIANCE, _LOW_DEVIANCE)
    outlying = scipy.special.expit((deviance - threshold) / 2 - np.log(len(squares)))
    dispersion = dispersion + outlying * log_ratio**2
    scaled = dispersion * squares / 2
    omega = scipy.special.wrightomega(np.log(scaled) + dispersion * degrees / 2 - centre)
    return Variances(scaled / omega, np.clip(2 * (omega + 1) / dispersion, 1.0, max(degrees.sum(), 1.0)))


def _prior(squares: Floats, degrees: Floats, varies: Flags) -> tuple[Floats, Floats]:
    """For each design, the mean and the variance of θ that the other designs predict."""
    bias = scipy.special.digamma(degrees / 2) - np.log(degrees / 2)  # of the log of a sample variance
    estimate = np.log(squares / degrees) - bias
    error = scipy.special.zeta(2, degrees / 2)  # its variance: the trigamma function
    weight = varies / (_USUAL_DISPERSION + error)
    deviation = estimate - weight @ estimate / weight.sum()
    k = varies.sum()
    excess = deviation**2 * k / max(k - 1, 1) - error
    information = (weight * 2 * _USUAL_DISPERSION) ** 2 * (k > 1)
    dispersion = max((_USUAL_DISPERSION + information @ excess) / (1 + information.sum()), _LEAST_DISPERSION)

    def of_others(values: Floats) -> Floats:
        return float(values.sum()) - values

    # The centre is a mode too. So where the others are few it keeps their bias, as a pooled variance would.
    weight = varies / (dispersion + error)
    total = of_others(weight) + 1 / _NO_PRIOR
    centre = (of_others(weight * estimate) + estimate / _NO_PRIOR) / total + of_others(weight**2 * bias) / total**2
    return centre, dispersion + 1 / (of_others(varies / (dispersion + 2 / degrees)) + 1 / _NO_PRIOR)


def t_widening(degrees: Floats | float) -> Floats:
    """What a variance is multiplied by so that 1.96 normal sds span Student's 95% interval.

    It is close to the t distribution's own variance, d/(d − 2), but is finite for any d.
    """
    widening: Floats = (scipy.special.stdtrit(degrees, 0.975) / 1.959964) ** 2
    return widening
