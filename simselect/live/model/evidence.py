"""What the results say of each design's mean and noise, before any prior on the means."""

import dataclasses
import functools
from collections.abc import Hashable, Sequence

import numpy as np

from simselect_env.numerics.arrays import Floats

_POOLED_DEGREES = 6.0  # the pooled variance counts as this many degrees of freedom in each design's,
_POOLING_FADES = 50.0  # and half as many once the design has this many of its own
_STANDS_OUT = 3.0  # a variance this many times the pooled one is pulled down less
_FITTING_ROUNDS = 4
_LEAST_SHARED = 3  # replications that two designs must share for a shock to be estimated
_MAX_PAIRED_CELLS = 50_000_000


@dataclasses.dataclass(frozen=True)
class Evidence:
    """Sufficient statistics, for each design.

    Attributes:
        count: How many results there are.
        mean: Their mean, corrected for the luck of the replications that they came from.
        squares: The sum of squares of the design's own noise,
        degrees: and its degrees of freedom.
        inflation: How many times less sure `mean` is than its own noise makes it, because that luck is estimated.
        shock: The variance of the shock that a replication shares. It is 0 with no pairing.
        level: The variance of the error that all the means share, and that no difference between them has.
    """

    count: Floats
    mean: Floats
    squares: Floats
    degrees: Floats
    inflation: Floats | float = 1.0
    shock: float = 0.0
    level: Floats | float = 0.0

    @functools.cached_property
    def pooled(self) -> Floats:
        """The variance of the noise, over all designs. It is tiny, and not 0, where there seems to be none."""
        pooled = _total(self.squares) / np.maximum(_total(self.degrees), 1e-9)
        return np.maximum(pooled, self.resolution**2)

    @functools.cached_property
    def resolution(self) -> Floats:
        """Differences below this are rounding."""
        resolution: Floats = np.maximum(1e-11 * np.abs(self.mean).max(axis=-1, keepdims=True), 1e-25)
        return resolution

    @functools.cached_property
    def noise_estimate(self) -> tuple[Floats, Floats]:
        """Each design's variance, shrunk to the pooled one, and the degrees of freedom that it then has."""
        own = self.squares / np.maximum(self.degrees, 1e-9)
        borrowed = _POOLED_DEGREES / (1 + self.degrees / _POOLING_FADES)
        borrowed = borrowed / np.maximum(own / (_STANDS_OUT * self.pooled), 1.0)
        variance = (self.squares + borrowed * self.pooled) / (self.degrees + borrowed)
        degrees = np.minimum(self.degrees + borrowed, _total(self.degrees))
        return variance, np.maximum(degrees, 2.5)

    @functools.cached_property
    def noise(self) -> Floats:
        """The variance that one result adds to a comparison, widened to that of the t distribution."""
        variance, degrees = self.noise_estimate
        return variance * self.inflation * degrees / (degrees - 2)


def _total(values: Floats) -> Floats:
    total: Floats = values.sum(axis=-1, keepdims=True)
    return total


def independent(results: Sequence[Sequence[float]]) -> Evidence:
    """The evidence of results that share nothing. Each design needs one at least."""
    arrays = [np.asarray(values, float) for values in results]
    count = np.array([len(values) for values in arrays], float)
    mean = np.array([values.sum() for values in arrays]) / count
    squares = np.array([np.square(values - centre).sum() for values, centre in zip(arrays, mean, strict=True)])
    return Evidence(count, mean, squares, count - 1)


def paired(results: Sequence[Sequence[float]], replications: Sequence[Sequence[Hashable]] | None = None) -> Evidence:
    """The evidence of results that share a shock where `replications` agree: by default, where their places do.

    Means are by generalised least squares. The variances come from the residuals, and the two are fitted in turn.
    """
    plain = independent(results)
    rows = _rows(results, replications)
    height = 1 + max(int(own.max()) for own in rows)
    if len(results) == 1 or height * len(results) > _MAX_PAIRED_CELLS:
        return plain
    present, centred = np.zeros((2, height, len(results)))
    for design, (own, values) in enumerate(zip(rows, results, strict=True)):
        present[own, design] = 1.0
        centred[own, design] = np.asarray(values) - plain.mean[design]

    shock = _first_shock(present, centred)
    if shock <= 1e-4 * plain.pooled[0] or shock <= plain.resolution[0] ** 2:
        return plain
    variance = np.maximum(plain.pooled - shock, 0.05 * plain.pooled) * np.ones(len(results))
    for _ in range(_FITTING_ROUNDS):
        fit = _TwoWayFit(present, centred, variance, shock)
        squares, degrees = fit.own_noise()
        found = Evidence(plain.count, plain.mean + fit.correction, squares, degrees)
        shock = fit.shock_estimate()
        # The floor keeps the equations well conditioned where the shock is all the noise that there is.
        variance = np.maximum(found.noise_estimate[0], 1e-9 * shock)
    inflation, level = fit.errors()
    return dataclasses.replace(found, inflation=inflation, shock=shock, level=level)


def _rows(results: Sequence[Sequence[float]], replications: Sequence[Sequence[Hashable]] | None) -> list[np.ndarray]:
    """For each design, the row of each result in a table that has a row for each replication."""
    if replications is None:
        return [np.arange(len(values)) for values in results]
    numbers: dict[Hashable, int] = {}
    return [np.array([numbers.setdefault(label, len(numbers)) for label in labels]) for labels in replications]


def _first_shock(present: Floats, centred: Floats) -> float:
    """The mean product of two designs' results in one replication."""
    designs = present.sum(axis=1)
    if (designs > 1).sum() < _LEAST_SHARED:
        return 0.0
    products = np.square(centred.sum(axis=1)) - np.square(centred).sum(axis=1)
    return float(products.sum() / (designs * (designs - 1)).sum())


class _TwoWayFit:
    """Fixed design means and random shocks, given the variances. Tables have a row for each replication."""

    def __init__(self, present: Floats, centred: Floats, variance: Floats, shock: float) -> None:
        self._present, self._centred, self._variance, self._shock = present, centred, variance, shock
        self._count = present.sum(axis=0)
        weights = present / variance
        self._doubt = 1 / (1 / shock + weights.sum(axis=1))  # the posterior variance of each shock
        self._shares = weights * self._doubt[:, None]  # each result's weight in the estimate of its shock
        precision = np.diag(self._count / variance) - weights.T @ self._shares
        self._covariance = np.linalg.inv(precision)
        plain_shocks = (self._shares * centred).sum(axis=1, keepdims=True)
        self.correction: Floats = self._covariance @ (weights * (centred - plain_shocks)).sum(axis=0)
        self._shocks = (self._shares * (centred - self.correction)).sum(axis=1, keepdims=True)

    def own_noise(self) -> tuple[Floats, Floats]:
        """Each design's sum of squared residuals, and the degrees of freedom that the fit leaves them."""
        residuals = self._present * (self._centred - self.correction - self._shocks)
        free = (self._present - self._shares).sum(axis=0)
        return np.square(residuals).sum(axis=0), free * (1 - 1 / self._count)

    def shock_estimate(self) -> float:
        resolved = (1 - self._doubt / self._shock).sum() * (1 - 1 / len(self._shocks))
        return max(float(np.square(self._shocks).sum() / resolved), 1e-6 * float(self._variance.min()))

    def errors(self) -> tuple[Floats, float]:
        """The covariance of the means as `Evidence` holds it, exact for differences from the most sampled design."""
        anchor, own = int(self._count.argmax()), self._variance / self._count
        covariance = self._covariance
        apart = covariance.diagonal() + covariance[anchor, anchor] - 2 * covariance[anchor]
        inflation = np.maximum((apart - own[anchor]) / own, 1.0)
        return inflation, max(float(covariance[anchor, anchor] - own[anchor]), 0.0)
