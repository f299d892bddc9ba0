"""What each design's own results say of its mean, before any prior on the means."""

import dataclasses

import numpy as np

from simselect.live.model.noise import moderated
from simselect.live.model.sample import Sample
from simselect_env.numerics.arrays import Floats, Ints


@dataclasses.dataclass(frozen=True)
class Evidence:
    """An estimate of each design's mean, whose error is Student's t.

    Attributes:
        count: How many results it rests on.
        mean: Their mean, corrected for the shocks of the replications that they came from.
        error: The squared standard error of `mean`, as far as it counts in a comparison with another design.
        link: The part of `error` that most designs have in common, because they lack replications that a few have.
        noise: The variance of the design's own noise,
        degrees: and the degrees of freedom of that estimate.
        shared: The rest of the squared standard error: what the shocks add to every mean alike.
        shock: The variance of the shock that a replication shares. It is 0 with no pairing.
    """

    count: Ints
    mean: Floats
    error: Floats
    link: Floats
    noise: Floats
    degrees: Floats
    shared: Floats
    shock: float = 0.0


def independent(sample: Sample) -> Evidence:
    """The evidence of results that share nothing. Each design needs one at least."""
    noise, degrees = moderated(sample.total(sample.deviation**2), sample.degrees, sample.resolution)
    none = np.zeros(len(noise))
    return Evidence(sample.count, sample.mean, noise / sample.count, none, noise, degrees, none)
