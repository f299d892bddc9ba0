"""What information is worth: perfect information, and the posterior risk of a wrong choice.

Perfect information is E[max(μ00, θ_1..θ_k)] = μ00 + ∫ (1 − Π Fᵢ(x)) dx from μ00 up, eq. (31) of Chick and Gans.
"""

import collections
import functools
import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import scipy

from simselect_baselines.gaussian import resolvable_sd
from simselect_baselines.theory.delay import regret_floor
from simselect_env import Arm, Problem, Task
from simselect_env.families import FAMILIES, Belief
from simselect_env.families.integrals import cdf, expected_best, quantile
from simselect_env.numerics.arrays import Floats
from simselect_env.scope import ANY_FAMILY, BROAD, Part, Scope

PERFECT_INFORMATION = Part("perfect information", Scope(ANY_FAMILY, BROAD))


def columns(arms: Sequence[Arm]) -> Belief[Floats]:
    """The arms' beliefs, as arrays."""
    return Belief(*np.array([arm.belief for arm in arms]).T)


def perfect_information(task: Problem | Task) -> float:
    """E[max(μ00, θ_1..θ_k)], eq. (31): the value of learning every true mean at once, for nothing.

    Args:
        task: A problem or a task.

    Returns:
        The value, in money. A policy's regret is how far its expected NPV falls below it.
    """
    task = Task.load(task)
    PERFECT_INFORMATION.require(task)
    if task.mixture is None:
        return expected_maximum(task.problem, regret_floor(task.problem))
    floors = collections.Counter(regret_floor(variant) for variant in task.variants)
    return sum(count * _best_of_draws(task, floor) for floor, count in floors.items()) / len(task.variants)


def expected_maximum(problem: Problem, level: float) -> float:
    """E[max(level, θ_1..θ_k)] under the prior."""
    mean, samples, scale, freedom = columns(problem.arms)
    return float(expected_best(problem.family, mean, samples, scale, level, freedom)[0])


def _best_of_draws(task: Task, floor: float) -> float:
    """The same, for k alternatives drawn from a mixture's catalogue."""
    family, belief = task.problem.family, columns(task.problem.arms)
    tails = 10.0 ** -np.arange(1, 14)
    # A heavy tail is far longer than its body, so the integral has a break at each power of ten in its probability.
    marks = np.unique(np.maximum([floor, *(quantile(family, 1 - tail, *belief).max() for tail in tails)], floor))

    def beaten(x: float) -> float:
        return float(1 - cdf(family, x, *belief).mean() ** task.k)

    tolerances = {"epsabs": 1e-11 * max(arm.sd for arm in task.arms), "epsrel": 1e-11, "limit": 500}
    body = sum(scipy.integrate.quad(beaten, *ends, **tolerances, full_output=True)[0] for ends in pairwise(marks))
    return float(floor + body + task.k * FAMILIES[family].gain_from_knowing(marks[-1], belief).mean())


@functools.lru_cache(maxsize=64)
def resolution(problem: Problem) -> float:
    """The largest numerical error with which an optimum counts as known.

    It must be small beside the furthest that replications can move a mean, and also beside what is then at stake,
    which a long shot makes far less.
    """
    deadline, stakes = problem.max_replications, perfect_information(problem) - problem.stop_now
    moves = np.array([resolvable_sd(arm, deadline) for arm in problem.arms])
    if deadline is not None and FAMILIES[problem.family].gaussian:  # elsewhere the moves' tails are not normal
        means, floor = columns(problem.arms).mean, regret_floor(problem)
        stakes = float(expected_best("normal", means, np.ones(1), moves, floor)[0]) - problem.stop_now
    return float(max(min(1e-4 * moves.max(), 1e-3 * stakes), 1e-9 * max(arm.sd for arm in problem.arms)))


def posterior_eoc(problem: Problem) -> float:
    """The expected opportunity cost of choosing now: E[max(m, θ)] less the best mean.

    Args:
        problem: A problem whose prior is the present belief.

    Returns:
        The cost, in money.
    """
    fallback = -math.inf if problem.fallback is None else problem.fallback
    return max(expected_maximum(problem, fallback) - problem.stop_now, 0.0)


def posterior_pics(problem: Problem) -> float:
    """The probability that the best choice at hand is not truly the best.

    Args:
        problem: A problem whose prior is the present belief.

    Returns:
        The probability.
    """
    family, belief = problem.family, columns(problem.arms)
    fallback = -math.inf if problem.fallback is None else problem.fallback
    leader = int(belief.mean.argmax())
    if belief.mean[leader] <= fallback:
        return float(1 - cdf(family, fallback, *belief).prod())
    own = tuple(column[leader : leader + 1] for column in belief)
    others = tuple(np.delete(column, leader) for column in belief)

    def beaten(probability: float) -> float:
        return float(1 - cdf(family, quantile(family, probability, *own), *others).prod())

    # Integrate over the leader's quantile, with a break wherever a rival's belief lies.
    start = float(cdf(family, fallback, *own)[0])
    marks = np.concatenate([cdf(family, quantile(family, p, *others), *own) for p in (1e-6, 0.5, 1 - 1e-6)])
    breaks = np.unique(marks[(marks > start) & (marks < 1)].round(12))[:200]
    area = scipy.integrate.quad(beaten, start, 1, points=breaks, limit=1000, epsabs=1e-10, full_output=True)[0]
    return start + float(area)
