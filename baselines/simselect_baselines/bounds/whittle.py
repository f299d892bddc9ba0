"""Whittle's upper bound (Whittle 1980; for superprocesses, Brown and Smith 2013).

Let φ_i(m) be the optimal value of alternative i alone, with fallback m. Then

    V* ≤ m0 + ∫_{m0}^∞ (1 − Π_i φ_i′(m)) dm,

with equality at k = 1. Each φ_i′ is the distribution function of a variable Y_i, and the integral is
E[max(m0, Y_1..Y_k)]. Joining points of a convex φ by chords spreads Y_i and keeps its mean, so chords can only raise
the bound. A deadline is relaxed to one for each alternative, and a parallel stage of r to r quicker replications.
"""

import collections
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from simselect_baselines.single.families import SOLVED, methods_for
from simselect_baselines.single.region import Estimate
from simselect_baselines.theory.delay import whole_stages
from simselect_baselines.theory.information import columns
from simselect_env import Problem, Task
from simselect_env.families.integrals import quantile
from simselect_env.numerics.threads import thread_count
from simselect_env.scope import BROAD, Part, Scope

WHITTLE = Part("Whittle's bound", Scope(SOLVED, BROAD))
_MAX_GRID = 40_000


def whittle_bound(task: Problem | Task) -> Estimate:
    """Whittle's upper bound on the optimal value.

    Args:
        task: A problem or a task.

    Returns:
        The bound and its numerical error. `value + error` is the figure to rely on.
    """
    task = Task.load(task)
    WHITTLE.require(task)
    pairs = [_bound(variant, task.k if task.mixture else None) for variant in task.variants]
    best, rough = np.mean(pairs, axis=0)
    return Estimate(float(best), float(abs(best - rough) + 1e-9 * max(arm.sd for arm in task.arms)))


def _bound(problem: Problem, draws: int | None) -> tuple[float, float]:
    arms = [arm._replace(rate=arm.rate / problem.parallel) for arm in problem.arms]
    deadline, refund = whole_stages(problem)
    # A fallback below the floor, or one that no true mean falls to, may be raised: the bound only gains.
    start = max(problem.floor, *(arm.never_stop for arm in arms))
    if draws is None:
        start = max(start, quantile(problem.family, 1e-16, *columns(arms)).max())
    copies = collections.Counter(arms)
    effort = len(copies) if draws is None else 1
    with ThreadPoolExecutor(thread_count()) as pool:
        curves = list(pool.map(lambda arm: methods_for(arm).curve(arm, start, deadline, effort), copies))
    grid = np.unique(np.concatenate([[start], *(one.m for one in curves)]))
    if len(grid) > _MAX_GRID:
        grid = grid[np.linspace(0, len(grid) - 1, _MAX_GRID).astype(int)]

    def integral(rough: bool) -> float:
        below = np.zeros(len(grid) - 1) if draws else np.ones(len(grid) - 1)
        for one, count in zip(curves, copies.values(), strict=True):
            slope = np.clip(1 + np.diff(one.excess(grid, rough=rough)) / np.diff(grid), 0, 1)
            below = below + slope * count / len(arms) if draws else below * slope**count
        return refund + float(start + ((1 - below ** (draws or 1)) * np.diff(grid)).sum())

    return integral(rough=False), integral(rough=True)
