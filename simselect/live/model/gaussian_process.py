"""The posterior of the means, where designs are settings of a few numbers and neighbours are alike.

    μ ~ N(m·1, a² · ((1 − ρ) K + ρ I)),        K_ij = (1 + r + r²/3) exp(−r),        r = √5 · ‖(x_i − x_j) / ℓ‖

K is Matérn's 5/2 kernel (Rasmussen and Williams 2006), with a length ℓ for each feature, and ρ is the share of the
variance that is each design's own. m and a have flat priors. The posterior is averaged over a, ρ and ℓ, by their
marginal likelihood, and is then taken as normal. A single best fit would be too sure after a short pilot, and would
find a pattern in features that say nothing.

Two things keep one odd design from bending the surface. A hopeless design says only roughly how far behind it is.
And a design that its neighbours fail to predict is an outlier, as in `exchangeable`, and is left to its own results.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy

from simselect.live.model.evidence import Evidence
from simselect.live.model.exchangeable import likeness, weigh_membership
from simselect.live.model.sample import median
from simselect_env.numerics.arrays import Flags, Floats, Ints

LEAST_VISITED = 3  # designs with results. Fewer say nothing of how far apart the means lie
_LENGTHS = (0.08, 0.2, 0.5, 1.2)  # as shares of a feature's range
_OWN_SHARES = (0.002, 0.03, 0.3)
_UNRELATED = 0.25  # the prior probability that the features say nothing
_IDLE = 6.0  # a feature that matters little has a length this many times the others'
_MOST_IDLE = 4  # features of which each in turn is tried as idle
_AMPLITUDES = np.linspace(0, 1, 20)[:, None]
_ROUGHLY = 0.25  # the sd of what a hopeless design says, as a share of its distance behind
_LEAST_ERROR = 1e-4  # as a share of the leader's lead. Results with no noise would make the equations singular
_MOST_FITTED = 80  # designs to which the hyperparameters are fitted
_AVERAGED = 8  # hyperparameters over which the posterior is averaged


class _Prior(NamedTuple):
    """One value of the hyperparameters: ℓ, ρ and a²."""

    lengths: tuple[float, ...]
    own_share: float
    variance: float = 1.0

    def covariance(self, features: Floats, designs: Ints) -> Floats:
        scaled = features[designs] / self.lengths
        r = np.sqrt(5) * scipy.spatial.distance.cdist(scaled, scaled)
        smooth = (1 + r + r**2 / 3) * np.exp(-r)
        covariance: Floats = self.variance * ((1 - self.own_share) * smooth + self.own_share * np.eye(len(designs)))
        return covariance


@functools.cache
def _shapes(dimensions: int) -> tuple[list[_Prior], Floats]:
    """The values of ℓ and ρ that are tried, and their prior probabilities."""
    stretches = np.ones((1, dimensions))
    if 1 < dimensions <= _MOST_IDLE:
        stretches = np.vstack([stretches, 1 + (_IDLE - 1) * np.eye(dimensions)])
    lengths = [tuple(length * np.sqrt(dimensions) * stretch) for length in _LENGTHS for stretch in stretches]
    related = [_Prior(own, share) for own in lengths for share in _OWN_SHARES]
    probability = np.append(np.full(len(related), (1 - _UNRELATED) / len(related)), _UNRELATED)
    return [*related, _Prior(lengths[0], 1.0)], probability


def unit_features(features: Floats) -> Floats:
    """Each feature scaled to run from 0 to 1, without those that never differ."""
    varying = features[:, np.ptp(features, axis=0) > 0]
    scaled: Floats = (varying - varying.min(axis=0)) / np.ptp(varying, axis=0)
    return scaled


def spread_out(features: Floats, count: int, first: int) -> Ints:
    """`count` designs from `first` on, each as far as can be from those before it."""
    chosen, distance = [first], np.full(len(features), np.inf)
    while len(chosen) < min(count, len(features)):
        distance = np.minimum(distance, np.square(features - features[chosen[-1]]).sum(axis=1))
        distance[chosen[-1]] = -1.0
        chosen.append(int(distance.argmax()))
    return np.array(chosen)


def gaussian_process(features: Floats, visited: Ints, found: Evidence, contends: Flags) -> tuple[Floats, Floats]:
    """The posterior mean and covariance of every design. `found` and `contends` are for those that were `visited`."""
    top = found.mean[contends].max()
    y = found.mean - top
    error = np.maximum(found.error, (_LEAST_ERROR * max(y[y < 0], default=0.0)) ** 2)
    error += np.where(contends, 0.0, (_ROUGHLY * y) ** 2)

    fitted = np.arange(len(y))
    if len(y) > _MOST_FITTED:
        surest = np.argsort(error, kind="stable")[: _MOST_FITTED // 2]
        fitted = np.union1d(surest, spread_out(features[visited], _MOST_FITTED // 2, int(surest[0])))
    priors = _likely_priors(features, visited[fitted], y[fitted], error[fitted])

    everyone = np.arange(len(features))
    mean, second_moment = np.zeros(len(features)), np.zeros((len(features), len(features)))
    for prior, weight in priors.items():
        covariance = prior.covariance(features, everyone)
        among_visited = covariance[np.ix_(visited, visited)]
        outlying = _outlying_variance(among_visited, y, error, found.noise, contends)
        covariance[visited[contends], visited[contends]] += outlying
        own_mean, own_covariance = _conditioned(covariance, visited, y, error)
        mean += weight * own_mean
        second_moment += weight * (own_covariance + np.outer(own_mean, own_mean))
    return top + mean, second_moment - np.outer(mean, mean)


def _likely_priors(features: Floats, designs: Ints, y: Floats, error: Floats) -> dict[_Prior, float]:
    """A systematic sample from the hyperparameters' posterior, with the weight of each."""
    shapes, probability = _shapes(features.shape[1])
    scale = 1 / np.sqrt(error)
    least, most = 0.2 * np.sqrt(error.min()), 10 * (median(np.abs(y)) + np.sqrt(error.min()))
    variances = (least * (most / least) ** _AMPLITUDES) ** 2
    log_weights = []
    for shape in shapes:
        # One eigendecomposition gives the likelihood of every amplitude.
        values, vectors = np.linalg.eigh(shape.covariance(features, designs) * np.outer(scale, scale))
        precision = 1 / (variances * np.maximum(values, 0.0) + 1)
        ones, results = scale @ vectors, (scale * y) @ vectors
        centre_precision = precision @ ones**2
        squares = precision @ results**2 - (precision @ (ones * results)) ** 2 / centre_precision
        log_weights.append((np.log(precision).sum(axis=1) - squares + np.log(variances[:, 0] / centre_precision)) / 2)
    weights = probability[:, None] * np.exp(np.array(log_weights) - np.max(log_weights))
    places = np.searchsorted(weights.cumsum() / weights.sum(), (np.arange(_AVERAGED) + 0.5) / _AVERAGED)
    priors: dict[_Prior, float] = {}
    for shape_place, amplitude in zip(*np.unravel_index(places, weights.shape), strict=True):
        prior = shapes[shape_place]._replace(variance=float(variances[amplitude, 0]))
        priors[prior] = priors.get(prior, 0.0) + 1 / _AVERAGED
    return priors


def _inverses(covariance: Floats, error: Floats) -> tuple[Floats, Floats, float]:
    """With C the covariance of the estimates: C⁻¹ once the flat centre is projected out, C⁻¹1 and 1ᵀC⁻¹1."""
    inverse = np.linalg.inv(covariance + np.diag(error))
    row_sums = inverse.sum(axis=1)
    total = float(row_sums.sum())
    return inverse - np.outer(row_sums, row_sums) / total, row_sums, total


def _outlying_variance(covariance: Floats, y: Floats, error: Floats, noise: Floats, contends: Flags) -> Floats:
    """What to add to each contender's prior variance, so that it is shrunk as little as it would be in the mixture."""
    if len(y) < LEAST_VISITED:
        return np.zeros(contends.sum())
    projected = _inverses(covariance, error)[0]
    variance = 1 / projected.diagonal()[contends]  # of each estimate round what the others predict for it
    distance = variance * (projected @ y)[contends]
    membership = weigh_membership(distance, variance, noise[contends], likeness(error[contends]))[0]
    return variance * (1 / np.maximum(membership, 1e-4) - 1)


def _conditioned(covariance: Floats, visited: Ints, y: Floats, error: Floats) -> tuple[Floats, Floats]:
    """Ordinary kriging: the posterior mean and covariance, given estimates of the visited designs."""
    cross = covariance[:, visited]
    projected, row_sums, total = _inverses(cross[visited], error)
    pull = cross @ row_sums
    mean = row_sums @ y / total + cross @ (projected @ y)
    return mean, covariance - cross @ projected @ cross.T + (1 - pull - pull[:, None]) / total
