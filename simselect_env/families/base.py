"""What a belief family must provide."""

import abc
import math
from collections.abc import Callable, Mapping
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from simselect_env.errors import ProblemError
from simselect_env.numerics.arrays import Flags, Floats

Number = TypeVar("Number", float, Floats)
Keys = Mapping[str, float]  # an alternative's own keys, those that were given


class Belief(NamedTuple, Generic[Number]):
    """A belief about a true mean θ, or arrays of them. Each family says what its `scale` is."""

    mean: Number
    samples: Number
    scale: Number
    freedom: Number  # the degrees of freedom of the belief about the scale: infinite where it is known


class BeliefFamily(abc.ABC):
    """A sampling model with its conjugate prior."""

    number: int  # its name in compiled code
    keys: tuple[str, ...]  # what an alternative of this family may give, beside its name, cost and duration
    gaussian = False  # whether results and beliefs are exactly normal, as the paper's formulas assume
    discrete = False  # whether results take few values, so that many episodes share one belief
    learns_scale = False  # whether results revise the belief's scale, so that their sum of squares matters

    @abc.abstractmethod
    def prior(self, keys: Keys) -> Belief[float]:
        """The belief that an alternative's keys describe. Raises `ProblemError` if they describe none."""

    def updated_keys(self, keys: Keys, count: int, total: float) -> dict[str, float]:
        """The keys whose prior is the posterior after `count` results that sum to `total`."""
        prior = self.prior(keys)
        samples = prior.samples + count
        kept = {key: value for key, value in keys.items() if key != "prior_sd"}
        return kept | {"prior_mean": prior.mean + (total - count * prior.mean) / samples, "prior_samples": samples}

    def revised_keys(self, keys: Keys, count: int, total: float, squares: float) -> dict[str, float]:
        """The keys of the scale, after results whose squared deviations from their own mean sum to `squares`."""
        return {}

    def stronger_keys(self, keys: Keys, factor: float) -> dict[str, float]:
        """The keys of a prior with the same mean and noise, that is worth `factor` times as many samples."""
        unchanged = self.updated_keys(keys, 0, 0.0)
        return unchanged | {"prior_samples": unchanged["prior_samples"] * factor}

    @abc.abstractmethod
    def sd(self, belief: Belief[float]) -> float:
        """The standard deviation of θ."""

    @abc.abstractmethod
    def normal_view(self, belief: Belief[Number]) -> tuple[Number, Number]:
        """Appendix C.1's σ (the sd of one result at the posterior mean) and t (σ² over the variance of θ)."""

    @abc.abstractmethod
    def cdf(self, x: Floats, belief: Belief[Floats]) -> Floats:
        """P(θ ≤ x)."""

    @abc.abstractmethod
    def quantile(self, probability: float, belief: Belief[Floats]) -> Floats:
        """The x at which `cdf` reaches `probability`."""

    @abc.abstractmethod
    def excess_after(self, belief: Belief[float], count: int, level: float) -> float:
        """E[(the posterior mean after `count` more results − level)⁺]."""

    @abc.abstractmethod
    def gain_from_knowing(self, level: Floats, belief: Belief[Floats]) -> Floats:
        """E[max(θ, level)] − max(the mean, level), in closed form, for a finite `level`."""

    def rough_points(self, belief: Belief[Floats]) -> Floats:
        """Where `cdf` is not smooth, so that a quadrature's panels should end there."""
        return np.empty(0)

    def largest_noise(self, belief: Belief[float]) -> float:
        """How far from its true mean a result can be expected ever to fall."""
        top = self.support(belief.scale)[1]
        return top if top < math.inf else 100 * self.normal_view(belief)[0]

    def support(self, scale: float) -> tuple[float, float]:
        """The least and the most that θ can be."""
        return -math.inf, math.inf

    def can_follow(self, prior: Belief[float], mean: Floats, count: Floats) -> Flags:
        """Whether `count` results can take the prior to this mean. Normal beliefs have values at any mean."""
        return np.isfinite(mean)

    def result_fault(self, value: float, scale: float) -> str | None:
        """Why the finite number `value` cannot be a result, if it cannot."""
        return None


def needed(keys: Keys, key: str) -> float:
    if key not in keys:
        raise ProblemError(f"{key} is missing: add it")
    return keys[key]


def prior_samples(keys: Keys, from_sd: Callable[[float], float]) -> float:
    """The prior's worth in samples, which the keys give as such or as an sd."""
    if ("prior_samples" in keys) == ("prior_sd" in keys):
        raise ProblemError("give exactly one of prior_samples and prior_sd")
    samples = from_sd(keys["prior_sd"]) if "prior_sd" in keys else keys["prior_samples"]
    if not 1e-6 <= samples <= 1e12:
        raise ProblemError(f"prior_sd is worth {samples:g} samples, outside 1e-6 to 1e12: bring it nearer the noise")
    return samples
