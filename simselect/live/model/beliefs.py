"""Normal beliefs about the means: all that the contests need to know of a posterior.

    μ = mean + own error + shared error,        own error ~ N(0, covariance),        shared error ~ N(0, shared)

The covariance is diagonal unless designs have neighbours. The last axis of an array is the design.
Where the rest of a run is simulated, an axis before it is the episode.
"""

import dataclasses

import numpy as np

from simselect_env.numerics.arrays import Floats, Ints


@dataclasses.dataclass(frozen=True)
class Beliefs:
    """The state of the race.

    Attributes:
        count: Each design's results so far.
        mean: Its posterior mean.
        variance: The part of its posterior variance that counts in a comparison with another design.
        noise: The variance that one result adds to such a comparison.
        shared: The rest of the posterior variance, which counts only against the fallback.
        shock: The rest of one result's variance.
        covariance: Where designs have neighbours, the matrix whose diagonal is `variance`.
        known: Whether the noise and the prior were given, and not estimated.
    """

    count: Floats
    mean: Floats
    variance: Floats
    noise: Floats
    shared: Floats | float = 0.0
    shock: float = 0.0
    covariance: Floats | None = None
    known: bool = False

    def after(self, counts: Ints, innovations: Floats | float = 0.0) -> "Beliefs":
        """The beliefs once these replications are made, if their averages exceed `mean` by `innovations`."""
        precision, count = counts / self.noise, self.count + counts
        longest_before, longest = self.count.max(axis=-1, keepdims=True), count.max(axis=-1, keepdims=True)
        shared = self.shared * ((longest_before + 1) / (longest + 1))
        if self.covariance is None:
            variance = self.variance / (1 + precision * self.variance)
            mean = self.mean + variance * precision * innovations
            return dataclasses.replace(self, count=count, mean=mean, variance=variance, shared=shared)

        run = np.flatnonzero(counts.reshape(-1, counts.shape[-1]).any(axis=0))
        root = np.sqrt(precision[..., run])
        cross = self.covariance[..., run, :] * root[..., None]
        gain = np.linalg.solve(np.eye(len(run)) + cross[..., run] * root[..., None, :], cross)
        covariance = self.covariance - cross.mT @ gain
        mean = self.mean + (gain * (np.sqrt(precision) * innovations)[..., run, None]).sum(axis=-2)
        variance = np.maximum(covariance.diagonal(axis1=-2, axis2=-1), 1e-12 * self.variance)
        return dataclasses.replace(
            self, count=count, mean=mean, variance=variance, shared=shared, covariance=covariance
        )

    def of_designs(self, designs: Ints) -> "Beliefs":
        """The beliefs of one episode about these designs alone."""
        covariance = None if self.covariance is None else self.covariance[np.ix_(designs, designs)]
        arrays = {name: getattr(self, name)[designs] for name in ("count", "mean", "variance", "noise")}
        return dataclasses.replace(self, covariance=covariance, **arrays)

    def of_episodes(self, episodes: Ints) -> "Beliefs":
        """The beliefs in these episodes. Beliefs with no axis for the episode count as episode 0."""
        covariance = self.covariance
        if covariance is not None:
            covariance = covariance.reshape(-1, *covariance.shape[-2:])[episodes]
        count, mean, variance, shared = (
            np.atleast_2d(values)[episodes] for values in (self.count, self.mean, self.variance, self.shared)
        )
        return dataclasses.replace(
            self, count=count, mean=mean, variance=variance, shared=shared, covariance=covariance
        )
