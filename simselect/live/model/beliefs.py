"""The posterior of the means, under a normal prior that they share.

The prior's centre is unknown, with a flat prior. Its sd, the spread, is integrated over on a grid: the best single
estimate of it is often 0, which would say that there is nothing to learn. Its own prior is half-Cauchy, with the
sd of one result's noise as its scale.
"""

import functools

import numpy as np

from simselect.live.model.contests import Standing
from simselect.live.model.evidence import Evidence
from simselect_env.numerics.arrays import Floats

_GRID = np.linspace(-2.4, 2.4, 11)  # log spread = its estimate + its error × sinh of these


class Beliefs:
    """The posterior. Arrays that depend on the spread have the grid as their first axis."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self._error = evidence.noise / evidence.count  # the variance of each design's sample mean
        grid = _GRID.reshape(-1, *[1] * evidence.mean.ndim)
        estimate, relative_error = _rough_spread(evidence.mean, self._error)
        self._spread = estimate * np.exp(2 * relative_error * np.sinh(grid))  # as a variance

        precision = 1 / (self._spread + self._error)
        self._centre_variance = 1 / _total(precision)
        self._centre = _total(precision * evidence.mean) * self._centre_variance
        self._kept = self._spread * precision  # the share of its distance from the centre that a mean keeps
        distance = evidence.mean - self._centre
        self._means = self._centre + self._kept * distance

        log_likelihood = (_total(np.log(precision) - precision * distance**2) + np.log(self._centre_variance)) / 2
        scaled = self._spread / evidence.pooled
        log_weight = log_likelihood + np.log(np.sqrt(scaled) / (1 + scaled) * np.cosh(grid))
        weight = np.exp(log_weight - log_weight.max(axis=0))
        self._weight = weight / weight.sum(axis=0)

    def _average(self, values: Floats) -> Floats:
        """The mean over the spread."""
        average: Floats = (self._weight * values).sum(axis=0)
        return average

    @functools.cached_property
    def mean(self) -> Floats:
        return self._average(self._means)

    @property
    def sd(self) -> Floats:
        own = self._kept * self._error + (self._means - self.mean) ** 2
        return np.sqrt(self._average(own + (1 - self._kept) ** 2 * self._centre_variance) + self.evidence.level)

    @property
    def prior(self) -> tuple[float, float]:
        """The mean and the sd of one more design from the same family, for a problem that needs a fixed prior.

        The sd is a geometric mean over the spread, whose own mean is infinite where the designs are few.
        """
        log_variance = self._average(np.log(self._spread + self._centre_variance))
        return float(self._average(self._centre)[0]), float(np.exp(log_variance[0] / 2))

    def standing(self) -> Standing:
        evidence = self.evidence
        own = self._average(self._kept * self._error + (self._means - self.mean) ** 2)
        shared = self._average((1 - self._kept) ** 2 * self._centre_variance) + evidence.level
        return Standing(evidence.count, self.mean, own, evidence.noise, shared, evidence.shock)

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats, Floats]:
        """Draws from the posterior of one episode: the true means, the noise's variances, and the shared error."""
        evidence = self.evidence
        shape = (size, len(evidence.mean))
        point = rng.choice(len(_GRID), size, p=self._weight[:, 0])
        variance, degrees = evidence.noise_estimate
        noise = variance * degrees / rng.chisquare(degrees, shape)
        centre_error = np.sqrt(self._centre_variance[point]) * rng.standard_normal((size, 1))
        error = noise * evidence.inflation / evidence.count
        own_error = np.sqrt(error * self._spread[point] / (self._spread[point] + error)) * rng.standard_normal(shape)
        shared_error = np.sqrt(evidence.level) * rng.standard_normal((size, 1))
        means = self._means[point] + (1 - self._kept[point]) * centre_error + own_error - shared_error
        return means, noise, shared_error


def _total(values: Floats) -> Floats:
    total: Floats = values.sum(axis=-1, keepdims=True)
    return total


def _rough_spread(mean: Floats, error: Floats) -> tuple[Floats, Floats]:
    """Where to put the grid: the spread's variance, by weighted moments, and the error of the log of its root."""
    spread = mean.var(axis=-1, keepdims=True)
    for _ in range(3):
        weight = 1 / (spread + error)
        share = weight / _total(weight)
        distance = mean - _total(share * mean)
        spread_error = np.sqrt(2 / _total(share**2)) / _total(weight)
        excess = _total(share**2 * (distance**2 - error)) / _total(share**2)
        spread = np.maximum(excess, spread_error / 2)
    return spread, np.clip(spread_error / (2 * spread), 0.1, 0.8)
