"""The posterior of the means, where nothing tells one design from another but its results.

Design i has the estimate y_i, with the squared standard error e_i. It is either one of the crowd or an outlier:

    with probability (1 − ε) · q_i:    μ_i ~ N(m, τ²),
    and otherwise:                     y_i ~ Cauchy(m, √(τ² + e_i + noise_i)).

This is an ε-contaminated prior (Berger and Berliner 1986). An outlier's posterior mean is Tweedie's (Efron 2011), which
is within half a standard error of y_i once there are three results.

q_i is 1, but less for a design whose e_i is far above the usual one, such as a newcomer or a very noisy design: that
the others have proved alike says little of a design that has not been tested as they have.

The centre m has a flat prior. The spread τ has the density 1/√τ: a flat one (Gelman 2006) is too sure of near equals.
Neither has a scale, and one or two designs cannot give them one, so those are not shrunk. τ and ε are integrated over
on a grid, because the best estimate of τ is often 0, which would say that there is nothing to learn.
"""

import dataclasses

import numpy as np

from simselect.live.model.evidence import Evidence
from simselect.live.model.sample import median
from simselect_env.numerics.arrays import Floats

OUTLIER_SHARES = np.array([0.002, 0.02, 0.15])  # the values of ε, which are equally likely
_ALIKE_ERRORS = 4.0  # a squared standard error up to this many times the median counts as usual
_LEAST_CROWD = 2.5  # designs, each counted by its q_i
_GRID = np.linspace(0, 1, 28)[:, None]
_CENTRING_ROUNDS = 2


@dataclasses.dataclass(frozen=True)
class Mixture:
    """A posterior in which, given τ, each mean is one of two normals. Tables have a row for each value of τ.

    Attributes:
        weight: The posterior probability of each row.
        membership: The probability that the design is one of the crowd,
        shrunk_mean: its posterior mean if so,
        shrunk_variance: and its posterior variance, given the crowd's centre.
        outlier_mean: Its posterior mean if not. Its variance is then that of its own estimate.
        centre_error: The variance that the error in the centre adds to the means.
        centre: The posterior mean of m.
        spread: The variance of one more member of the crowd round `centre`, as a geometric mean over the rows.
    """

    weight: Floats
    membership: Floats
    shrunk_mean: Floats
    shrunk_variance: Floats
    outlier_mean: Floats
    centre_error: float
    centre: float
    spread: float


def likeness(error: Floats) -> Floats:
    """q_i, for each of these squared standard errors."""
    return np.minimum(_ALIKE_ERRORS * median(error) / error, 1.0)


def weigh_membership(distance: Floats, variance: Floats, noise: Floats, alike: Floats) -> tuple[Floats, Floats]:
    """Each design's probability of being in the crowd, and the log likelihood of them all, with ε integrated out.

    In the crowd, a design's `distance` from what is predicted for it has this `variance`. `alike` is q_i.
    """
    normal = np.exp(-(distance**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    cauchy = np.sqrt(variance + noise) / (np.pi * (variance + noise + distance**2))
    inside = (1 - OUTLIER_SHARES.reshape(-1, *[1] * variance.ndim)) * alike
    density = inside * normal + (1 - inside) * cauchy
    log_likelihood = np.log(density).sum(axis=-1, keepdims=True)
    total = np.logaddexp.reduce(log_likelihood)
    return (np.exp(log_likelihood - total) * inside * normal / density).sum(axis=0), total


def exchangeable(found: Evidence) -> Mixture:
    """The posterior of these designs' means."""
    y, error, k = found.mean, found.error - found.link, len(found.mean)
    alike = likeness(error)
    if alike.sum() < _LEAST_CROWD:
        return Mixture(np.ones(1), np.zeros((1, k)), y[None], error[None], y[None], 0.0, float(y.mean()), 0.0)
    least, most = 0.1 * np.sqrt(error.min()) / k**0.25, (np.ptp(y) + np.sqrt(error.max())) * (1 + 100 / k**2)
    spread = (least * (most / least) ** _GRID) ** 2
    variance = spread + error

    centre = np.full((len(_GRID), 1), median(y))
    for _ in range(_CENTRING_ROUNDS):
        membership, log_likelihood = weigh_membership(y - centre, variance, found.noise, alike)
        precision = (membership + 1e-9) / variance
        centre_variance = 1 / precision.sum(axis=1, keepdims=True)
        centre = (precision * y).sum(axis=1, keepdims=True) * centre_variance
    centre_variance = np.minimum(centre_variance, variance.max(axis=1, keepdims=True))

    log_weight = (log_likelihood + np.log(centre_variance) / 2 + np.log(spread) / 4)[:, 0]  # the grid is even in log τ
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()
    shrinkage, distance = error / variance, y - centre
    return Mixture(
        weight=weight,
        membership=membership,
        shrunk_mean=y - shrinkage * distance,
        shrunk_variance=(1 - shrinkage) * error,
        outlier_mean=y - 2 * error * distance / (variance + found.noise + distance**2),
        centre_error=float(weight @ (np.square(membership * shrinkage) * centre_variance).mean(axis=1)),
        centre=float(weight @ centre[:, 0]),
        spread=float(np.exp(weight @ np.log(spread + centre_variance)[:, 0])),
    )
