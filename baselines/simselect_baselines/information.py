"""What information is worth: perfect information, and the posterior risk of a wrong choice."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import integrate

from simselect_env import Arm, Problem, Task
from simselect_env._jit import Floats
from simselect_env.posterior import cdf, expected_best, quantile


def columns(arms: Sequence[Arm]) -> tuple[Floats, Floats, Floats]:
    """The arms' means, samples and scales."""
    mean, samples, scale = np.array([(arm.mean, arm.samples, arm.scale) for arm in arms]).T
    return mean, samples, scale


def perfect_information(task: Problem | Task) -> float:
    """E[max(μ00, θ_1..θ_k)], eq. (31): the value of learning every true mean at once, for nothing."""
    task = Task.load(task)
    family = task.problem.family
    if task.mixture is None:
        return float(expected_best(family, *columns(task.arms), task.problem.floor)[0])
    belief = columns(task.problem.arms)
    floor, top = task.problem.floor, quantile(family, 1 - 1e-15, *belief).max()

    def beaten(x: float) -> float:
        return float(1 - cdf(family, x, *belief).mean() ** task.k)

    return floor + float(integrate.quad(beaten, floor, max(top, floor), epsabs=0, epsrel=1e-11, limit=500)[0])


def posterior_eoc(problem: Problem) -> float:
    """The expected opportunity cost of choosing now: E[max(m, θ)] less the best mean.

    The problem's prior is the present belief.
    """
    fallback = -math.inf if problem.fallback is None else problem.fallback
    return max(float(expected_best(problem.family, *columns(problem.arms), fallback)[0]) - problem.stop_now, 0.0)


def posterior_pics(problem: Problem) -> float:
    """The probability that the best choice at hand is not truly the best.

    The problem's prior is the present belief.
    """
    family, belief = problem.family, columns(problem.arms)
    fallback = -math.inf if problem.fallback is None else problem.fallback
    leader = int(belief[0].argmax())
    if belief[0][leader] <= fallback:
        return float(1 - cdf(family, fallback, *belief).prod())
    own = tuple(column[leader : leader + 1] for column in belief)
    others = tuple(np.delete(column, leader) for column in belief)

    def beaten(chance: float) -> float:
        return float(1 - cdf(family, quantile(family, chance, *own), *others).prod())

    # Integrate over the leader's quantile, with a break wherever a rival's belief lies.
    start = float(cdf(family, fallback, *own)[0])
    marks = np.concatenate([cdf(family, quantile(family, p, *others), *own) for p in (1e-6, 0.5, 1 - 1e-6)])
    breaks = np.unique(marks[(marks > start) & (marks < 1)].round(12))[:200]
    area = integrate.quad(beaten, start, 1, points=breaks, limit=1000, epsabs=1e-10, full_output=True)[0]
    return start + float(area)
