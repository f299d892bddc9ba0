"""Normal results with a known σ, which is the belief's `scale`. θ is Normal(mean, σ²/samples)."""

import math

import numpy as np
import scipy

from simselect_env.families.base import Belief, BeliefFamily, Keys, Number, needed, prior_samples
from simselect_env.numerics import noise
from simselect_env.numerics.arrays import Floats
from simselect_env.numerics.compiling import jitable
from simselect_env.numerics.gaussian import expected_excess, normal_loss

NUMBER = 0


@jitable
def posterior_sd(samples: float, sigma: float) -> float:
    return sigma / math.sqrt(samples)


@jitable
def one_step_gain(mean: float, samples: float, sigma: float, level: float) -> float:
    return normal_loss(abs(mean - level), sigma / math.sqrt(samples * (samples + 1)))


@jitable
def draw_mean(key: noise.Key, belief: Belief[float]) -> float:
    return belief.mean + posterior_sd(belief.samples, belief.scale) * noise.normal(key)


@jitable
def draw_total(key: noise.Key, truth: float, sigma: float, count: int) -> float:
    return count * truth + (sigma if count == 1 else sigma * math.sqrt(count)) * noise.normal(key)


class Normal(BeliefFamily):
    number = NUMBER
    keys = ("prior_mean", "prior_samples", "prior_sd", "sigma")
    gaussian = True

    def prior(self, keys: Keys) -> Belief[float]:
        mean, sigma = needed(keys, "prior_mean"), needed(keys, "sigma")
        return Belief(mean, prior_samples(keys, lambda sd: (sigma / sd) ** 2), sigma, math.inf)

    def sd(self, belief: Belief[float]) -> float:
        return posterior_sd(belief.samples, belief.scale)

    def normal_view(self, belief: Belief[Number]) -> tuple[Number, Number]:
        return belief.scale, belief.samples

    def cdf(self, x: Floats, belief: Belief[Floats]) -> Floats:
        return np.asarray(scipy.special.ndtr((x - belief.mean) * (np.sqrt(belief.samples) / belief.scale)))

    def quantile(self, probability: float, belief: Belief[Floats]) -> Floats:
        return np.asarray(belief.mean + scipy.special.ndtri(probability) * belief.scale / np.sqrt(belief.samples))

    def excess_after(self, belief: Belief[float], count: int, level: float) -> float:
        moved = self.sd(belief) * math.sqrt(count / (belief.samples + count))
        return max(belief.mean - level, 0.0) + normal_loss(abs(belief.mean - level), moved)

    def gain_from_knowing(self, level: Floats, belief: Belief[Floats]) -> Floats:
        return expected_excess(-np.abs(belief.mean - level), belief.scale / np.sqrt(belief.samples))
