"""§6.2 of Chick and Gans: the value of one stage of sampling, and Lemmas 4 and 5.

With rᵢ replications, mean i will be Lᵢ ~ Normal(μᵢ, σᵢ²·rᵢ/(tᵢ(tᵢ + rᵢ))), and the stage is worth

    exp(−Σ δᵢ·rᵢ)·E[max(μ00, L_1..L_k)] − Σ cᵢ·rᵢ.

These hold for normal beliefs. For the other families the posterior mean to come is taken to be normal, with its true
variance, so the figures are approximations there.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from simselect_baselines.gaussian import expected_excess, resolved_sd
from simselect_env import Problem, SimSelectError
from simselect_env.families.integrals import expected_best
from simselect_env.numerics.arrays import Floats


class Stage(NamedTuple):
    """A stage's value, and its replications over all alternatives."""

    value: float
    replications: float


def _means_and_sds(problem: Problem, allocation: Floats) -> tuple[Floats, Floats]:
    """The means and sds of the L_i of eq. (27)."""
    mean, sd, samples = np.array([(arm.mean, arm.sd, arm.samples) for arm in problem.arms]).T
    return mean, resolved_sd(sd * np.sqrt(samples), samples, allocation)


def _checked(problem: Problem, allocation: ArrayLike) -> Floats:
    counts = np.asarray(allocation, float)
    if counts.shape[-1:] != (problem.k,) or not (np.isfinite(counts) & (counts >= 0)).all():
        raise SimSelectError(f"an allocation must be {problem.k} counts of replications, each 0 or more")
    return counts


def expected_choice(problem: Problem, allocation: ArrayLike) -> Floats:
    """E[max(μ00, L_1..L_k)]: the value of the best choice after one stage, before its discount and its costs.

    Args:
        problem: The problem.
        allocation: Replications for each alternative, or a row of them for each of several allocations.

    Returns:
        The expectation for each allocation, in money.
    """
    mean, sd = _means_and_sds(problem, np.atleast_2d(_checked(problem, allocation)))
    tiny = 1e-12 * max(arm.sd for arm in problem.arms)
    return expected_best("normal", mean, np.ones(1), np.maximum(sd, tiny), _outside(problem))


def _outside(problem: Problem) -> float:
    return problem.floor if problem.max_replications is None else problem.walk_away


def choice_bounds(problem: Problem, allocation: ArrayLike) -> tuple[float, float]:
    """Lemma 5: the lower bound (29) and the upper bound (30) on `expected_choice`.

    Args:
        problem: The problem.
        allocation: Replications for each alternative.

    Returns:
        The two bounds, in money.
    """
    mean, sd = _means_and_sds(problem, _checked(problem, allocation))
    if math.isfinite(_outside(problem)):
        mean, sd = np.append(_outside(problem), mean), np.append(0.0, sd)
    best = int(mean.argmax())
    losses = np.delete(expected_excess(mean - mean[best], np.hypot(sd, sd[best])), best)
    return float(mean[best] + losses.max(initial=0)), float(mean[best] + losses.sum())


def stage_value(problem: Problem, allocation: ArrayLike) -> Floats:
    """The right-hand side of Lemma 4, eq. (28), for each allocation. Costs are not discounted, as printed.

    Args:
        problem: The problem.
        allocation: Replications for each alternative, or a row of them for each of several allocations.

    Returns:
        The value of each allocation, in money.
    """
    counts = np.atleast_2d(_checked(problem, allocation))
    rate, cost = np.array([(arm.rate, arm.cost) for arm in problem.arms]).T
    delay = counts @ rate
    if problem.parallel > 1:
        delay = np.ceil(counts.sum(axis=1) / problem.parallel) * problem.discount_rate
    value: Floats = np.exp(-delay) * expected_choice(problem, counts) - counts @ cost
    return value


def equal_counts(problem: Problem, ratio: float) -> Floats:
    """Whole counts for each alternative, from 0 up by `ratio`, that fit the deadline and fill whole stages."""
    unit = problem.parallel // math.gcd(problem.parallel, problem.k)
    price = sum(arm.cost + arm.rate * arm.sd / problem.parallel for arm in problem.arms)
    useful = 40 * max(arm.sd for arm in problem.arms) / price if price > 0 else math.inf
    most = min(useful, (problem.max_replications or 1e12) // problem.k) // unit
    ladder = ratio ** np.arange(math.log(max(most, 1)) / math.log(ratio) + 2)
    counts: Floats = unit * np.unique(np.append(0, np.minimum(ladder.round(), most)))
    return counts


def best_equal_stage(problem: Problem, *, whole: bool = True) -> Stage:
    """Lemma 4's lower bound with equal allocation, at its best budget.

    Args:
        problem: The problem.
        whole: If false, allow fractions of a replication, as the paper does.

    Returns:
        The stage's `value`, and its `replications` over all alternatives.
    """

    def value(counts: ArrayLike) -> Floats:
        return stage_value(problem, np.outer(np.asarray(counts), np.ones(problem.k)))

    counts = equal_counts(problem, 1.3)
    best = int(value(counts).argmax())
    low, high = counts[max(best - 1, 0)], counts[min(best + 1, len(counts) - 1)]
    all_tried = whole and np.count_nonzero((counts >= low) & (counts <= high)) > high - low
    if high > low and problem.parallel == 1 and not all_tried:
        peak = scipy.optimize.minimize_scalar(lambda r: -value(r)[0], bounds=(low, high)).x
        counts = np.array([counts[best], *((math.floor(peak), math.ceil(peak)) if whole else (peak,))])
    values = value(counts)
    return Stage(float(values.max()), float(problem.k * counts[values.argmax()]))
