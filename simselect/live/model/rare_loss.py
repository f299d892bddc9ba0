"""A rare large loss that some design has met is evidence about the designs that have not met one yet.

Let s be the pooled sd of the quietest designs. A design's *quiet* results are those within 6s of its highest, and its
*losses* are those over 12s below their mean. They count only if few results lie between the two, there are at most four
for each quiet result, and the quiet ones are far nearer to the best quiet design than to the losses. A design that is
merely noisy seldom passes these tests.

Let L be the root mean square of all the losses seen, each measured from its design's other results. A design with n
results and no loss has an unknown chance p of one. Its prior is Gamma(a, b), with a = 1/2, and b a fifth of the number
of results for each loss: the cheap design that leads is likelier to meet one than the usual design. The posterior is
Gamma(a, b + n). So the design's mean is lower than its results show, by

    pL,        which has the mean aL/(b + n) and the variance aL²/(b + n)²,

and one more result has the extra variance aL²/(b + n). A design that has met a loss shows all this in its own results.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
import scipy

from simselect.live.model.evidence import Evidence
from simselect.live.model.sample import Sample
from simselect_env.numerics.arrays import Flags, Floats

# These were set on other seeds than those that the manual reports on.
_SHAPE, _PRIOR_SHARE = 0.5, 0.2  # a, and b as a share of the results for each loss
_LEAST_RESULTS = 4
_NEAR, _FAR = 6.0, 12.0  # in units of s
_AS_QUIET = 4.0  # a design is quiet if its sd is within this factor of s


class UnseenLoss(NamedTuple):
    """For each design, what the losses that it has not met take from its mean, and add to its error and noise."""

    mean: Floats
    error: Floats
    noise: Floats

    def added_to(self, found: Evidence, designs: Flags) -> Evidence:
        """`found` is the evidence of these `designs` alone."""
        return dataclasses.replace(
            found,
            mean=found.mean - self.mean[designs],
            error=found.error + self.error[designs],
            noise=found.noise + self.noise[designs],
        )


def unseen_loss(sample: Sample) -> UnseenLoss | None:
    """None if no design has met a loss."""
    losses = losses_seen(sample)
    if not losses:
        return None
    sizes = np.concatenate(list(losses.values()))
    size, prior_results = math.sqrt(np.mean(sizes**2)), _PRIOR_SHARE * len(sample.value) / len(sizes)
    results = prior_results + sample.count
    chance = _SHAPE / results
    chance[list(losses)] = 0.0
    return UnseenLoss(chance * size, chance * size**2 / results, chance * size**2)


def losses_seen(sample: Sample) -> dict[int, Floats]:
    """The sizes of the losses, for each design that has met any."""
    squares, start = sample.total(sample.deviation**2), sample.count.cumsum() - sample.count
    varies = squares > sample.count * sample.resolution**2
    if varies.sum() < 2:
        return {}
    quiet_sd, is_quiet = _quietest(squares[varies], sample.degrees[varies])
    best, found = sample.mean[varies][is_quiet].max(), {}
    for design in np.flatnonzero((sample.count >= _LEAST_RESULTS) & (squares > (_FAR * quiet_sd) ** 2 / 2)):
        values = sample.value[start[design] : start[design] + sample.count[design]]
        quiet = values[values > values.max() - _NEAR * quiet_sd]
        sizes = quiet.mean() - values[values < quiet.mean() - _FAR * quiet_sd]
        between = len(values) - len(quiet) - len(sizes)
        stand_apart = 3 * between < len(quiet) and 0 < len(sizes) <= 4 * len(quiet)
        reach = math.inf if len(quiet) > 1 else 2 * _FAR * quiet_sd  # a lone result is quiet by default
        if stand_apart and abs(quiet.mean() - best) < min(sizes.mean() / 4, reach):
            found[int(design)] = sizes
    return found


def _quietest(squares: Floats, degrees: Floats) -> tuple[float, Flags]:
    """The pooled sd of the quietest designs, and which those are. The set grows until no other is as quiet.

    The least of k sample variances is too low, so each is first raised to its upper limit at the level 1/(k + 1).
    """
    limits = np.maximum(squares / scipy.special.chdtri(degrees, len(squares) / (len(squares) + 1)), squares / degrees)
    variance = limits.min()
    is_quiet = np.zeros(len(squares), bool)
    while ((joining := squares <= degrees * variance * _AS_QUIET**2) & ~is_quiet).any():
        is_quiet |= joining
        variance = squares[is_quiet].sum() / degrees[is_quiet].sum()
    return math.sqrt(variance), is_quiet
