"""The evidence of paired results: a two-way mixed model, fitted by Henderson's equations (Henderson 1975).

    result of design i in replication r = a_i + s_r + ε_ri,     s_r ~ N(0, shock),     ε_ri ~ N(0, noise_i)

The effects and the variances are fitted in turn. The fit starts from each design's differences from the leader, and
weighs a design by 1/noise_i. So where designs share unequally, s is the shock that the leader meets.

A design's mean is its sample mean less the mean of its s_r. Designs that had a lucky start are given more
replications, and their falling back would be mistaken for a shock. So while s is estimated, the a_i have a normal
prior, which is wider than the one that they are finally given.

Replications that hold the same designs form a block, and the equations are solved for the blocks' mean shocks.
"""

import functools
import math

import numpy as np
import scipy

from simselect.live.model.evidence import Evidence, independent
from simselect.live.model.noise import moderated, t_widening
from simselect.live.model.sample import Sample, median
from simselect_env.numerics.arrays import Floats, Ints

_FITTING_ROUNDS = 2
_LEAST_SHARED = 2  # replications that designs must share for a shock to be estimated
_LEAST_NOISE = 1e-8  # as a share of the shock. It keeps the equations well conditioned where the shock is all there is
_DESIGNS_TO_SHOW = 4.0  # a replication with this many designs shows half its shock
_EQUAL_SHARING = 4.0  # results that the belief in designs sharing the shock equally is worth
_MOST_DENSE_BLOCKS = 1000
_MEDIAN_CHI_SQUARE = 0.455


def evidence_of(sample: Sample) -> Evidence:
    """The evidence with the shocks taken out, if the results are paired and share any."""
    found = independent(sample)
    if sample.replication is None or (np.bincount(sample.replication) > 1).sum() < _LEAST_SHARED:
        return found
    layout = _Layout(sample, sample.replication)
    noise = _noise_beside(int((found.mean - np.sqrt(found.error)).argmax()), sample, layout)
    shock = _mean_product(sample, layout, 1 / noise)
    if shock <= max(1e-3 * noise.min(), sample.resolution.min() ** 2):
        return found
    for _ in range(_FITTING_ROUNDS):
        found = _fit(sample, layout, np.maximum(noise, _LEAST_NOISE * shock), shock, found)
        noise, shock = found.noise, found.shock
    return found


class _Layout:
    """Which designs each replication holds.

    The prior of the shocks enters as one more design, the last. It is in every replication, and its results are 0.

    Attributes:
        row: The replication of each result, numbered from 0 with no gaps.
        block: The block of each replication.
        cells: How many results each design has in each block, with a row for each block. It is sparse if large.
    """

    def __init__(self, sample: Sample, replication: Ints) -> None:
        k = len(sample.count)
        self.row: Ints = (np.bincount(replication) > 0).cumsum()[replication] - 1
        self.rows = int(self.row.max()) + 1
        pattern = self.total(_fingerprints(k)[sample.design])
        self.block: Ints = np.unique(pattern, return_inverse=True)[1]
        shape = (int(self.block.max()) + 1, k + 1)
        places = np.append(self.block[self.row], self.block), np.append(sample.design, np.full(self.rows, k))
        if shape[0] <= _MOST_DENSE_BLOCKS:
            self.cells = np.bincount(np.ravel_multi_index(places, shape), minlength=math.prod(shape)).reshape(shape)
        else:
            self.cells = scipy.sparse.csr_array((np.ones(len(places[0])), places), shape)

    def total(self, values: Floats) -> Floats:
        """Each replication's sum of `values`, which has an item for each result."""
        return np.bincount(self.row, values).astype(float)


@functools.cache
def _fingerprints(k: int) -> Floats:
    """A number for each design, such that no two sets of designs have the same sum."""
    return np.random.default_rng(0).random(k)


def _noise_beside(leader: int, sample: Sample, layout: _Layout) -> Floats:
    """Half the variance of each design's differences from the leader, which itself gets the least of these."""
    leaders = np.full(layout.rows, np.nan)
    leaders[layout.row[sample.design == leader]] = sample.deviation[sample.design == leader]
    differences = sample.deviation - leaders[layout.row]
    shared = ~np.isnan(differences) & (sample.design != leader)
    pairs = Sample(np.bincount(sample.design[shared], minlength=len(sample.count)), differences[shared])
    noise = moderated(pairs.total(pairs.deviation**2), pairs.degrees, sample.resolution).value / 2
    noise[leader] = noise.min()
    return noise


def _mean_product(sample: Sample, layout: _Layout, weight: Floats) -> float:
    """The weighted mean product of two designs' deviations in one replication: a first estimate of the shock."""

    def over_pairs(values: Floats) -> Floats:
        return layout.total(values) ** 2 - layout.total(values**2)

    weights = np.minimum(weight, 1e6 * np.sort(weight)[-2])[sample.design]  # or the sums would cancel to rounding
    # A replication has one shock however many designs it holds, but a few designs show little of it.
    weights /= layout.total(weights)[layout.row] + _DESIGNS_TO_SHOW * weights.max()
    pairs = over_pairs(weights).sum()
    return float(over_pairs(weights * sample.deviation).sum() / pairs) if pairs > 0 else 0.0


def _working_prior(found: Evidence) -> tuple[Floats, Floats]:
    """Each effect's prior mean and precision: a robust estimate of the spread, widened by its error."""
    distance = found.mean - median(found.mean)
    spread = max(median(distance**2 / _MEDIAN_CHI_SQUARE - found.error + found.link), 0.0)
    spread += 3 * median(found.error) / math.sqrt(len(distance))
    outlying = np.maximum(distance**2 - 9 * (spread + found.error), 0.0)
    return found.mean - distance, 1 / (spread + outlying)


def _fit(sample: Sample, layout: _Layout, noise: Floats, shock: float, before: Evidence) -> Evidence:
    """Estimate the shocks given the variances, and then the variances given the shocks."""
    count, design, anchor = sample.count, sample.design, int(sample.count.argmax())
    weight = 1 / noise[design]
    row_precision = layout.total(weight) + 1 / shock
    prior_mean, prior_precision = _working_prior(before)
    effects, contrast_variance = _solve(
        layout.cells,
        np.append(1 / noise, 1 / shock),
        np.append(prior_precision, 0.0),
        np.append(prior_precision * (prior_mean - sample.mean), 0.0),
        np.bincount(layout.block, layout.total(weight * sample.deviation)).astype(float),
        anchor,
    )
    shocks = (layout.total(weight * (sample.deviation - effects[design])) - effects[-1] / shock) / row_precision
    shocks -= shocks.mean()
    correction = sample.total(shocks[layout.row]) / count
    own_shocks = shocks[layout.row] - correction[design]
    residuals = sample.deviation - own_shocks

    # A residual holds only this share of its result's noise: the rest went into the shock's estimate.
    share = np.maximum(1 - weight / row_precision[layout.row], 1e-12)
    shares = sample.total(share)
    degrees = shares**2 / sample.total(share**2) * (1 - 1 / count)  # Satterthwaite's
    squares = sample.total(residuals**2) * shares / sample.total(share**2)
    noise, degrees = moderated(squares, degrees, sample.resolution)
    degrees = np.minimum(degrees, max(float(shares @ (1 - 1 / count)), 1.0))

    resolved = (1 - 1 / (shock * row_precision)).sum() * (1 - 1 / layout.rows)
    shock = max(float(shocks @ shocks / resolved), 1e-6 * float(noise.min()))
    # A design that meets more or less of the shock than is usual has residuals that covary with it beyond chance.
    by_chance = sample.total(1 / row_precision[layout.row]) * (1 - 1 / count)
    covariance = (sample.total(residuals * own_shocks) - by_chance) / (count - 1 + _EQUAL_SHARING)
    shared = (shock + 2 * covariance) / layout.rows + contrast_variance[-1]
    shared = np.where(shared > 0, shared * t_widening(layout.rows - 1), shared)
    error, link = noise / count + contrast_variance[:-1], np.minimum(contrast_variance, median(contrast_variance[:-1]))
    return Evidence(count, sample.mean - correction, error, link[:-1], noise, degrees, shared, shock)


def _solve(
    cells: Ints, weight: Floats, prior_precision: Floats, design_side: Floats, block_side: Floats, anchor: int
) -> tuple[Floats, Floats]:
    """Solve Henderson's equations, by eliminating the designs or, if they are many, the blocks.

        [ diag(A)  Wᵀ      ] [ effects      ]   [ design_side ]
        [ W        diag(B) ] [ block shocks ] = [ block_side  ],        W = cells · diag(weight)

    Returns:
        The effects, and the posterior variance of each design's mean shock less the anchor's.
    """
    count, links = cells.sum(axis=0), cells * weight
    designs = count * weight + prior_precision
    blocks = links.sum(axis=1) * (1 + 1e-13)  # a flat prior leaves the common level free
    if isinstance(cells, np.ndarray):
        contrasts = cells / count - cells[:, [anchor]] / count[anchor]
        sides = np.column_stack([block_side - links @ (design_side / designs), contrasts])
        solved = np.linalg.solve(np.diag(blocks) - (links / designs) @ links.T, sides)
        variance = (contrasts * solved[:, 1:]).sum(axis=0)
        return (design_side - solved[:, 0] @ links) / designs, np.maximum(variance, 0.0)
    through_blocks = (links.T @ (links / blocks[:, None])).toarray()
    contrasts = np.diag(1 / (count * weight))
    contrasts[anchor] -= 1 / (count * weight)[anchor]
    linked = through_blocks @ contrasts
    sides = np.column_stack([design_side - links.T @ (block_side / blocks), linked])
    solved = np.linalg.solve(np.diag(designs) - through_blocks, sides)
    return solved[:, 0], np.maximum((linked * (contrasts + solved[:, 1:])).sum(axis=0), 0.0)
