"""From a sample to the posterior of every design's mean: twins, screening, and then one of the two priors."""

import abc
import math

import numpy as np
import scipy

from simselect.live.model.beliefs import Beliefs
from simselect.live.model.evidence import Evidence
from simselect.live.model.exchangeable import exchangeable
from simselect.live.model.gaussian_process import gaussian_process
from simselect.live.model.noise import t_widening
from simselect.live.model.sample import Sample, median
from simselect.live.model.screening import of_designs, screen
from simselect_env.numerics.arrays import Flags, Floats, Ints

_WITHIN_REACH = 2.0  # sds of one result
_NORMAL_SCORES = np.linspace(-4.5, 3.0, 16)  # a variance is drawn at one of these quantiles


class Posterior:
    """What the results say of every design.

    Attributes:
        mean: Each design's posterior mean,
        sd: and its sd. The mean ± 1.96 sds is a 95% interval.
        contenders: The indexes of the designs that may be the best. The rest are hopeless, or twins of others.
        beliefs: About the contenders, in that order.
        originals: Each design's own index, or its twin's.
        evidence: Of the contenders that have results.
        overlooked: The chance that a hopeless design, or a twin, is truly the best.
        paired: Whether any results were found to share a shock.
    """

    def __init__(self, sample: Sample, features: Floats | None = None) -> None:
        """Without `features`, each design needs a result. With them, they are as `unit_features` gives them."""
        k = len(sample.count)
        self.originals = sample.originals()
        distinct = self.originals == np.arange(k)
        visited = np.flatnonzero(distinct & (sample.count > 0))
        screened = screen(sample.only(distinct & (sample.count > 0)))
        found, self.overlooked, self.paired = screened.evidence, screened.overlooked, screened.paired
        self.evidence = of_designs(found, screened.contends)
        self.contenders = np.setdiff1d(np.flatnonzero(distinct), visited[~screened.contends])

        self._model: _Model
        if features is None:
            self._model = _Unrelated(self.evidence)
        else:
            mean, covariance = gaussian_process(features, visited, found, screened.contends)
            covariance = covariance[np.ix_(self.contenders, self.contenders)]
            self._model = _Neighbours(self.evidence, sample.count[self.contenders], mean[self.contenders], covariance)
        self.beliefs = self._model.beliefs

        mean, variance, shared = np.zeros((3, k))
        mean[visited], variance[visited] = found.mean, found.error * t_widening(found.degrees)
        mean[self.contenders], variance[self.contenders] = self.beliefs.mean, self.beliefs.variance
        shared[:], shared[visited] = self.beliefs.shared, found.shared
        shared[visited[screened.contends]] += self._model.centre_error
        self.mean: Floats = mean[self.originals]
        self.sd: Floats = np.sqrt(np.maximum(variance + shared, 1e-4 * variance))[self.originals]
        # By Laplace's rule, a twin that has tied n times differs with the chance 1/(n + 2), half for the better.
        hopeful_twins = ~distinct & self.tie_may_matter(sample.count)
        self.overlooked += 1 - float(np.prod(1 - 0.5 / (sample.count[hopeful_twins] + 2)))

    @property
    def usual_sd(self) -> float:
        """The sd of one result of the usual contender."""
        return math.sqrt(median(self.evidence.noise) + self.evidence.shock)

    def within_reach(self, sd: Floats | float) -> Flags:
        """Which designs are so near the leader that something which their results have not shown could matter."""
        near: Flags = self.mean >= self.mean[self.contenders].max() - _WITHIN_REACH * sd
        return near

    def tie_may_matter(self, count: Ints) -> Flags:
        """Which designs would lead if they gained 4 sds in one replication of n + 2, where `count` is n."""
        return self.within_reach(2 * self.usual_sd / (count + 2))

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        """Draws of the contenders' true means, with a row for each, and the part of each row that they all share."""
        shared = np.sqrt(self.beliefs.shared) * rng.standard_normal((size, 1))
        return self._model.draw(rng, size) + shared, shared


class _Model(abc.ABC):
    """The contenders' posterior under one prior."""

    beliefs: Beliefs
    centre_error = 0.0

    @abc.abstractmethod
    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Draws of the means, less their shared error."""


class _Unrelated(_Model):
    def __init__(self, found: Evidence) -> None:
        self._found, self._mixture = found, exchangeable(found)
        weight, inside = self._mixture.weight, self._mixture.membership
        shrunk, outlying = self._mixture.shrunk_mean - found.mean, self._mixture.outlier_mean - found.mean
        mean_shift = weight @ (inside * shrunk + (1 - inside) * outlying)
        given_both = weight @ (inside * self._mixture.shrunk_variance + (1 - inside) * (found.error - found.link))
        between = np.maximum(weight @ (inside * shrunk**2 + (1 - inside) * outlying**2) - mean_shift**2, 0.0)
        widening, mean = t_widening(found.degrees), found.mean + mean_shift
        self.centre_error = self._mixture.centre_error
        shared = self.centre_error + max(float(found.shared[mean.argmax()]), 0.0)
        variance, noise = (given_both + found.link) * widening + between, found.noise * widening
        self.beliefs = Beliefs(found.count.astype(float), mean, variance, noise, shared, found.shock)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        found, mixture = self._found, self._mixture
        row = rng.choice(len(mixture.weight), size, p=mixture.weight)
        inside = rng.random((size, len(found.mean))) < mixture.membership[row]
        ratio, error = _variance_ratios(rng, found.degrees, size), found.error - found.link
        # A larger noise makes the estimate less sure, but leaves the prior's precision as it is.
        prior_precision = np.where(inside, 1 / mixture.shrunk_variance[row] - 1 / error, 0.0)
        errors = rng.normal(0, (1 / (ratio * error) + prior_precision) ** -0.5)
        errors += np.sqrt(ratio * found.link) * rng.standard_normal((size, 1))
        return np.where(inside, mixture.shrunk_mean[row], mixture.outlier_mean[row]) + errors


class _Neighbours(_Model):
    def __init__(self, found: Evidence, count: Ints, mean: Floats, covariance: Floats) -> None:
        # A design with no results is taken to be as noisy as the usual contender.
        noise, degrees = np.full(len(count), np.median(found.noise)), np.full(len(count), np.median(found.degrees))
        noise[count > 0], degrees[count > 0] = found.noise, found.degrees
        widening = t_widening(degrees)
        covariance = covariance * np.sqrt(np.outer(widening, widening))
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), 1e-6 * found.error.min()))
        shared = max(float(found.shared[found.mean.argmax()]), 0.0)
        variance = covariance.diagonal()
        self.beliefs = Beliefs(count.astype(float), mean, variance, noise * widening, shared, found.shock, covariance)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        assert self.beliefs.covariance is not None
        return rng.multivariate_normal(
            self.beliefs.mean, self.beliefs.covariance, size, check_valid="ignore", method="eigh"
        )


def _variance_ratios(rng: np.random.Generator, degrees: Floats, size: int) -> Floats:
    """Draws of each true variance over its estimate. A row's share a quantile, as the estimates lean on each other."""
    probability = np.exp(-(_NORMAL_SCORES**2) / 2)
    chi_square = scipy.special.chdtri(degrees, scipy.special.ndtr(-_NORMAL_SCORES)[:, None])
    quantile = rng.choice(len(probability), size, p=probability / probability.sum())
    ratios: Floats = (degrees / chi_square)[quantile]
    return ratios
