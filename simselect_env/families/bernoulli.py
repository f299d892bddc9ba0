"""Results of 0 or a payoff, which is the belief's `scale`. θ is payoff · Beta(α, β), and `samples` is α + β."""

import math

import numpy as np
import scipy

from simselect_env.families.base import Belief, BeliefFamily, Keys, Number, needed
from simselect_env.numerics import noise
from simselect_env.numerics.arrays import Flags, Floats
from simselect_env.numerics.compiling import jitable

NUMBER = 1


@jitable
def posterior_sd(mean: float, samples: float, payoff: float) -> float:
    return math.sqrt(max(mean * (payoff - mean), 0.0) / (samples + 1))


@jitable
def normal_view(mean: Number, samples: Number, payoff: Number) -> tuple[Number, Number]:
    """σ², and t."""
    return mean * (payoff - mean), samples + 1


@jitable
def one_step_gain(mean: float, samples: float, payoff: float, level: float) -> float:
    after_loss = mean * samples / (samples + 1)
    if level <= after_loss:
        return 0.0
    after_win = after_loss + payoff / (samples + 1)
    return mean / payoff * max(after_win - level, 0.0) - max(mean - level, 0.0)


@jitable
def draw_mean(key: noise.Key, belief: Belief[float]) -> float:
    mean, samples, payoff, _ = belief
    return payoff * noise.beta(key, samples * mean / payoff, samples * (1 - mean / payoff))


@jitable
def draw_total(key: noise.Key, truth: float, payoff: float, count: int) -> float:
    return payoff * noise.binomial(key, count, truth / payoff)


def _alpha_and_beta(belief: Belief[Number]) -> tuple[Number, Number]:
    share = belief.mean / belief.scale
    return belief.samples * share, belief.samples * (1 - share)


class Bernoulli(BeliefFamily):
    number = NUMBER
    keys = ("alpha", "beta", "payoff")
    discrete = True

    def prior(self, keys: Keys) -> Belief[float]:
        payoff, samples = keys.get("payoff", 1.0), needed(keys, "alpha") + needed(keys, "beta")
        return Belief(payoff * keys["alpha"] / samples, samples, payoff, math.inf)

    def updated_keys(self, keys: Keys, count: int, total: float) -> dict[str, float]:
        wins = round(total / self.prior(keys).scale)
        return {**keys, "alpha": keys["alpha"] + wins, "beta": keys["beta"] + count - wins}

    def stronger_keys(self, keys: Keys, factor: float) -> dict[str, float]:
        return {**keys, "alpha": keys["alpha"] * factor, "beta": keys["beta"] * factor}

    def sd(self, belief: Belief[float]) -> float:
        return posterior_sd(belief.mean, belief.samples, belief.scale)

    def normal_view(self, belief: Belief[Number]) -> tuple[Number, Number]:
        variance, samples = normal_view(belief.mean, belief.samples, belief.scale)
        return variance**0.5, samples

    def cdf(self, x: Floats, belief: Belief[Floats]) -> Floats:
        return np.asarray(scipy.special.betainc(*_alpha_and_beta(belief), np.clip(x / belief.scale, 0, 1)))

    def quantile(self, probability: float, belief: Belief[Floats]) -> Floats:
        return np.asarray(belief.scale * scipy.special.betaincinv(*_alpha_and_beta(belief), probability))

    def excess_after(self, belief: Belief[float], count: int, level: float) -> float:
        wins = np.arange(count + 1)
        probabilities = scipy.stats.betabinom.pmf(wins, count, *_alpha_and_beta(belief))
        means = (belief.mean * belief.samples + belief.scale * wins) / (belief.samples + count)
        return float(probabilities @ np.maximum(means - level, 0))

    def gain_from_knowing(self, level: Floats, belief: Belief[Floats]) -> Floats:
        (alpha, beta), x = _alpha_and_beta(belief), np.clip(level / belief.scale, 0, 1)
        # θ's density times θ is the mean times the density with one more success.
        below = level * scipy.special.betainc(alpha, beta, x) - belief.mean * scipy.special.betainc(alpha + 1, beta, x)
        return np.asarray(np.maximum(below - np.maximum(level - belief.mean, 0), 0))

    def rough_points(self, belief: Belief[Floats]) -> Floats:
        """There is a kink at each payoff. A small α or β makes the ends singular: close in on them."""
        payoffs = np.unique(belief.scale)
        singular = (np.minimum(*_alpha_and_beta(belief)) < 3).any()
        depth = max(3, min(14, 140 // len(payoffs))) if singular else 0
        steps = 0.25 ** np.arange(1, 1 + depth)
        return np.concatenate([np.outer(payoffs, 1 - steps).ravel(), payoffs, payoffs[0] * steps])

    def support(self, scale: float) -> tuple[float, float]:
        return 0.0, scale

    def can_follow(self, prior: Belief[float], mean: Floats, count: Floats) -> Flags:
        wins = np.clip(np.rint((mean * (prior.samples + count) - prior.mean * prior.samples) / prior.scale), 0, count)
        nearest = (prior.mean * prior.samples + prior.scale * wins) / (prior.samples + count)
        return np.asarray(np.isclose(mean, nearest, rtol=1e-6, atol=0))  # a float32 observation is near enough

    def result_fault(self, value: float, scale: float) -> str | None:
        possible = value == 0 or math.isclose(value, scale)
        return None if possible else f"a Bernoulli result is 0 or the payoff, {scale:g}"
