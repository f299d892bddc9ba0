"""Exponential results. θ is 1 / Gamma(shape α, rate β), `samples` is α − 1, and `scale` is always 1."""

import math

import numpy as np
import scipy

from simselect_env.errors import ProblemError
from simselect_env.families.base import Belief, BeliefFamily, Keys, Number, needed, prior_samples
from simselect_env.numerics import noise
from simselect_env.numerics.arrays import Flags, Floats
from simselect_env.numerics.compiling import jitable

NUMBER = 2


@jitable
def posterior_sd(mean: float, samples: float) -> float:
    return mean / math.sqrt(samples - 1)


@jitable
def normal_view(mean: Number, samples: Number) -> tuple[Number, Number]:
    """σ², and t."""
    return mean * mean, samples - 1


@jitable
def one_step_gain(mean: float, samples: float, level: float) -> float:
    lowest = mean * samples / (samples + 1)  # the mean after a result of 0
    if level <= lowest:
        return 0.0
    return math.pow(lowest / level, samples + 1) * level / samples - max(mean - level, 0.0)


@jitable
def draw_mean(key: noise.Key, belief: Belief[float]) -> float:
    return belief.mean * belief.samples * math.exp(-noise.log_gamma(key, belief.samples + 1))


@jitable
def draw_total(key: noise.Key, truth: float, count: int) -> float:
    return truth * math.exp(noise.log_gamma(key, float(count)))


class Exponential(BeliefFamily):
    number = NUMBER
    keys = ("prior_mean", "prior_samples", "prior_sd")

    def prior(self, keys: Keys) -> Belief[float]:
        mean = needed(keys, "prior_mean")
        if mean < 1e-30:
            raise ProblemError(f"prior_mean = {mean:g} is not allowed: an exponential mean is positive")
        samples = prior_samples(keys, lambda sd: 1 + (mean / sd) ** 2)
        if samples <= 1:
            raise ProblemError("prior_samples must be above 1 for an exponential mean to have a variance")
        return Belief(mean, samples, 1.0, math.inf)

    def stronger_keys(self, keys: Keys, factor: float) -> dict[str, float]:
        unchanged = self.updated_keys(keys, 0, 0.0)
        return unchanged | {"prior_samples": 1 + (unchanged["prior_samples"] - 1) * factor}

    def sd(self, belief: Belief[float]) -> float:
        return posterior_sd(belief.mean, belief.samples)

    def normal_view(self, belief: Belief[Number]) -> tuple[Number, Number]:
        return belief.mean, normal_view(belief.mean, belief.samples)[1]

    def cdf(self, x: Floats, belief: Belief[Floats]) -> Floats:
        rate = belief.mean * belief.samples
        return np.asarray(scipy.special.gammaincc(belief.samples + 1, rate / np.maximum(x, 1e-200)))

    def quantile(self, probability: float, belief: Belief[Floats]) -> Floats:
        return np.asarray(belief.mean * belief.samples / scipy.special.gammainccinv(belief.samples + 1, probability))

    def excess_after(self, belief: Belief[float], count: int, level: float) -> float:
        # The old total's share of the new one is Beta(t + 1, count).
        total, needed_total = belief.mean * belief.samples, level * (belief.samples + count)
        share = total / needed_total if needed_total > total else 1.0
        weighted, probability = scipy.special.betainc([belief.samples, belief.samples + 1], count, share)
        return float(belief.mean * weighted - level * probability)

    def gain_from_knowing(self, level: Floats, belief: Belief[Floats]) -> Floats:
        x = belief.mean * belief.samples / np.maximum(level, 1e-200)
        weighted, probability = (scipy.special.gammainc(belief.samples + more, x) for more in (0, 1))
        above = belief.mean * weighted - level * probability
        return np.asarray(np.maximum(above - np.maximum(belief.mean - level, 0), 0))

    def support(self, scale: float) -> tuple[float, float]:
        return 0.0, math.inf

    def can_follow(self, prior: Belief[float], mean: Floats, count: Floats) -> Flags:
        rise = mean * (prior.samples + count) / (prior.mean * prior.samples) - 1  # of the total
        return np.asarray(np.isfinite(mean) & (rise > -1e-6) & ((count > 0) | (rise < 1e-6)))

    def result_fault(self, value: float, scale: float) -> str | None:
        return "an exponential result is not negative" if value < 0 else None
