"""Normal results with an unknown σ (§3 of the paper).

σ² is scaled inverse χ² with `sigma_samples` degrees of freedom and scale `sigma`², and θ given σ is
Normal(mean, σ²/samples). So θ is Student's t. The belief's `freedom` is the degrees of freedom, and its `scale` is
√E[σ²], which makes the sd of θ scale/√samples, as it is where σ is known.
"""

import math

import numpy as np
import scipy

from simselect_env.errors import ProblemError
from simselect_env.families.base import Belief, BeliefFamily, Keys, Number, needed, prior_samples
from simselect_env.numerics import noise
from simselect_env.numerics.arrays import Floats
from simselect_env.numerics.compiling import jitable

NUMBER = 3

_RUNGS = np.append([1.0, 3.0], 8 * 4.0 ** np.arange(10))  # in widths of a belief, out to the longest tail's end
_LADDER = np.append(-_RUNGS, _RUNGS)
_MOST_LADDERS = 8


@jitable
def draw_mean_and_sigma(key: noise.Key, belief: Belief[float]) -> tuple[float, float]:
    chi_square = 2 * math.exp(noise.log_gamma(noise.child(key, 1), belief.freedom / 2))
    sigma = belief.scale * math.sqrt((belief.freedom - 2) / chi_square)
    return belief.mean + sigma / math.sqrt(belief.samples) * noise.normal(noise.child(key, 2)), sigma


@jitable
def draw_squares(key: noise.Key, sigma: float, count: int) -> float:
    """The sum of `count` results' squared deviations from their own mean."""
    return 2 * sigma * sigma * math.exp(noise.log_gamma(noise.child(key, 2), (count - 1) / 2)) if count > 1 else 0.0


@jitable
def revised_scale(belief: Belief[float], count: int, total: float, squares: float) -> float:
    """Bayes' rule for σ, from the squared deviations within the results, and between them and the prior mean."""
    deviation = total - count * belief.mean
    between = belief.samples * deviation * deviation / (count * (belief.samples + count))
    pooled = belief.scale * belief.scale * (belief.freedom - 2) + squares + between
    return math.sqrt(pooled / (belief.freedom + count - 2))


@jitable
def _beta_fraction(a: float, b: float, x: float) -> float:
    """The incomplete beta function over x^a·(1−x)^b / (a·B(a, b)), by its continued fraction from the far end."""
    tail = 0.0
    for m in range(100, 0, -1):
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        even = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        tail = even / (1 + odd / (1 + tail))
    return 1 / (1 - (a + b) * x / (a + 1) / (1 + tail))


@jitable
def _gain(gap: float, sd: float, freedom: float) -> float:
    """E[(gap + T)⁺] − gap⁺, for a t variate T with this sd. Kernels cannot call SciPy."""
    nu = min(freedom, 1e7)  # past this, the difference of log-gammas loses more digits than normality does
    width = sd * math.sqrt((nu - 2) / nu)
    z = abs(gap) / width
    log_peak = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(math.pi * nu) / 2
    density = math.exp(log_peak - (nu + 1) / 2 * math.log1p(z * z / nu))
    if z < 1.7:  # each form of the fraction converges on its own side
        beyond = 0.5 - z * density * _beta_fraction(0.5, nu / 2, z * z / (nu + z * z))
    else:
        beyond = z * density / nu * _beta_fraction(nu / 2, 0.5, nu / (nu + z * z))
    return width * ((nu + z * z) / (nu - 1) * density - z * beyond)


@jitable
def one_step_gain(mean: float, samples: float, scale: float, freedom: float, level: float) -> float:
    return _gain(mean - level, scale / math.sqrt(samples * (samples + 1)), freedom)


def _width(belief: Belief[Floats]) -> Floats:
    """The scale parameter of θ's t distribution."""
    return np.asarray(belief.scale * np.sqrt((1 - 2 / belief.freedom) / belief.samples))


class Student(BeliefFamily):
    number = NUMBER
    keys = ("prior_mean", "prior_samples", "prior_sd", "sigma", "sigma_samples")
    learns_scale = True

    def prior(self, keys: Keys) -> Belief[float]:
        mean, freedom = needed(keys, "prior_mean"), needed(keys, "sigma_samples")
        if freedom <= 2:
            raise ProblemError(f"sigma_samples = {freedom:g} is not allowed: above 2, a true mean has a variance")
        scale = needed(keys, "sigma") * math.sqrt(freedom / (freedom - 2))
        return Belief(mean, prior_samples(keys, lambda sd: (scale / sd) ** 2), scale, freedom)

    def revised_keys(self, keys: Keys, count: int, total: float, squares: float) -> dict[str, float]:
        if count == 0:
            return {}
        prior = self.prior(keys)
        scale, freedom = revised_scale(prior, count, total, squares), prior.freedom + count
        return {"sigma": scale * math.sqrt((freedom - 2) / freedom), "sigma_samples": freedom}

    def sd(self, belief: Belief[float]) -> float:
        return belief.scale / math.sqrt(belief.samples)

    def normal_view(self, belief: Belief[Number]) -> tuple[Number, Number]:
        return belief.scale, belief.samples

    def cdf(self, x: Floats, belief: Belief[Floats]) -> Floats:
        return np.asarray(scipy.special.stdtr(belief.freedom, (x - belief.mean) / _width(belief)))

    def quantile(self, probability: float, belief: Belief[Floats]) -> Floats:
        freedoms, back = np.unique(belief.freedom, return_inverse=True)  # few differ, and each is slow
        standard = scipy.special.stdtrit(freedoms, probability)[back].reshape(np.shape(belief.freedom))
        return np.asarray(belief.mean + _width(belief) * standard)

    def excess_after(self, belief: Belief[float], count: int, level: float) -> float:
        moved = self.sd(belief) * math.sqrt(count / (belief.samples + count))
        return max(belief.mean - level, 0.0) + _gain(belief.mean - level, moved, belief.freedom)

    def gain_from_knowing(self, level: Floats, belief: Belief[Floats]) -> Floats:
        width, nu = _width(belief), belief.freedom
        z = np.abs(belief.mean - level) / width
        density = np.exp(-(nu + 1) / 2 * np.log1p(z * z / nu) - scipy.special.betaln(0.5, nu / 2)) / np.sqrt(nu)
        return np.asarray(width * ((nu + z * z) / (nu - 1) * density - z * scipy.special.stdtr(nu, -z)))

    def rough_points(self, belief: Belief[Floats]) -> Floats:
        """The tails are so long that a belief's body is a mere point among them: a ladder round each of the leaders."""
        width = _width(belief)
        leaders = np.argsort(-belief.mean, axis=1)[:, :_MOST_LADDERS]
        mean, width = (np.take_along_axis(field, leaders, axis=1)[:, :, None] for field in (belief.mean, width))
        return np.asarray(mean + width * _LADDER).reshape(len(mean), -1)
