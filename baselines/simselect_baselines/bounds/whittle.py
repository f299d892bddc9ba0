"""Whittle's upper bound (Whittle 1980; for superprocesses, Brown and Smith 2013).

Let φ_i(m) be the optimal value of alternative i alone, with fallback m. Then

    V* ≤ m0 + ∫_{m0}^∞ (1 − Π_i φ_i′(m)) dm,

with equality at k = 1. Each φ_i′ is the distribution function of a variable Y_i, and the integral is
E[max(m0, Y_1..Y_k)]. Joining points of a convex φ by chords spreads Y_i and keeps its mean, so chords can only raise
the bound. A deadline is relaxed to one for each alternative, and a parallel stage of r to r quicker replications.
"""

import collections
import functools
import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Protocol

import numpy as np
from scipy.interpolate import CubicSpline

from simselect_baselines.single import bernoulli, exponential, normal
from simselect_baselines.single.region import Estimate
from simselect_baselines.theory.information import columns
from simselect_baselines.theory.putting_off import whole_stages
from simselect_env import Arm, Problem, Task
from simselect_env.families.integrals import quantile
from simselect_env.numerics.arrays import Floats

_MAX_GRID = 40_000
_EFFORT = 6e7  # states visited for one curve


class Curve(NamedTuple):
    """φ(m) at increasing m: as well as it is known, and more roughly, for the error. It is m past the last."""

    m: Floats
    best: Floats
    rough: Floats


def whittle_bound(task: Problem | Task) -> Estimate:
    """Whittle's upper bound on the optimal value.

    Args:
        task: A problem or a task.

    Returns:
        The bound and its numerical error. `value + error` is the figure to rely on.
    """
    task = Task.load(task)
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
    slack = max(1.0, len(copies) / 10) ** 2 if draws is None else 1.0  # many curves: each is found more roughly

    def curve(arm: Arm) -> Curve:
        return _CURVES[arm.family](arm, start, deadline, slack * _tolerance(arm, start, deadline))

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        curves = list(pool.map(curve, copies))
    grid = np.unique(np.concatenate([[start], *(one.m for one in curves)]))
    if len(grid) > _MAX_GRID:
        grid = grid[np.linspace(0, len(grid) - 1, _MAX_GRID).astype(int)]

    def integral(values: list[Floats]) -> float:
        below = np.zeros(len(grid) - 1) if draws else np.ones(len(grid) - 1)
        for one, phi, count in zip(curves, values, copies.values(), strict=True):
            slope = np.clip(1 + np.diff(_excess(grid, one.m, phi)) / np.diff(grid), 0, 1)
            below = below + slope * count / len(arms) if draws else below * slope**count
        return refund + float(start + ((1 - below ** (draws or 1)) * np.diff(grid)).sum())

    return integral([one.best for one in curves]), integral([one.rough for one in curves])


def _excess(grid: Floats, m: Floats, phi: Floats) -> Floats:
    """φ − m on the grid. φ is flat before its first point."""
    return np.where(grid < m[0], phi[0] - grid, np.interp(grid, m, phi - m))


def _tolerance(arm: Arm, start: float, deadline: int | None) -> float:
    """A thousandth of the regret, roughly."""
    price = arm.cost + arm.rate * (arm.sd + max(arm.mean, start, 0.0))
    regret = math.sqrt(price * arm.sd * arm.samples) + (arm.sd * arm.samples / deadline if deadline else 0.0)
    return 1e-3 * min(max(regret, 1e-3 * arm.sd), 0.02 * arm.sd)


def _smooth_curve(arm: Arm, start: float, deadline: int | None, tolerance: float) -> Curve:
    """φ has kinks, but the value of going on, C(m), has none. So a spline holds C, and φ = max(m, mean, C)."""
    low, high = max(start, arm.mean - 8 * arm.sd), arm.mean + 8 * arm.sd
    if low >= high - 1e-6 * arm.sd:
        return Curve(np.array([start]), np.array([start]), np.array([start]))
    scale = normal.time_scale(arm, max(arm.mean, start))
    known: dict[float, Floats] = {}

    def visit(points: Floats) -> Floats:
        for m in points:
            known[m] = max(m, arm.mean) + np.array(normal.quick_gains(arm, m, deadline, scale))
        return np.array([known[m][0] for m in points])

    def spline(column: int) -> Callable[[Floats], Floats]:
        points = sorted(known)
        fitted: Callable[[Floats], Floats] = CubicSpline(points, [known[m][column] for m in points])
        return fitted

    marks = arm.mean + arm.sd * np.array([-4.0, -2, -1, 0, 1, 2, 4])
    edges = np.array([low, *marks[marks > low + 0.1 * arm.sd], high])
    visit(edges)
    left, right = edges[:-1], edges[1:]
    for _ in range(12):
        middle, guess = (left + right) / 2, spline(0)
        miss = np.abs(visit(middle) - guess(middle))
        gains = [spline(0)(m) - np.maximum(m, arm.mean) for m in (left, middle, right)]
        # Halving an interval cuts a cubic spline's error 16 times.
        split = (miss > 8 * tolerance) & (np.max(gains, axis=0) + 4 * miss > 0)
        left, right = np.append(left[split], middle[split]), np.append(middle[split], right[split])
        if not split.any():
            break
    grid = np.unique(np.append(np.linspace(low, high, 8000), np.clip(arm.mean, low, high)))
    stop = np.maximum(grid, arm.mean)
    best = np.maximum(stop, spline(0)(grid))
    # The rough curve has the coarser extrapolation's error and the spline's, with the same sign.
    off = np.abs(np.maximum(stop, spline(1)(grid)) - best) + np.minimum(best - stop, tolerance)
    return Curve(grid, best, best + off)


class _Bounding(Protocol):
    """A solver that gives quick upper bounds."""

    def upper_premium(self, arm: Arm, fallback: float, deadline: int | None) -> float: ...

    def effort(self, arm: Arm, fallback: float, deadline: int | None) -> float: ...


def _chord_curve(solver: _Bounding, arm: Arm, start: float, deadline: int | None, tolerance: float) -> Curve:
    """Chords through upper bounds on φ, split where they sag most. The result is a bound with no error of its own."""
    top = float(quantile(arm.family, 1 - 1e-13, *columns([arm]))[0])
    if start >= top:
        return Curve(np.array([start]), np.array([start]), np.array([start]))
    most = np.clip(_EFFORT / solver.effort(arm, max(arm.mean, start), deadline), 30, 400)

    def phi(points: Floats) -> Floats:
        premiums = [solver.upper_premium(arm, m, deadline) for m in points]
        values: Floats = np.maximum(points, arm.mean) + np.array(premiums)
        return values

    m = np.unique(np.clip([start, *(arm.mean + arm.sd * np.arange(-4, 5)), top], start, top))
    value = phi(m)
    sags = np.full(len(m) - 1, np.inf)  # of each chord, as its parent suggests
    while len(m) < most and sags.max() > tolerance / 2:
        worst = np.flatnonzero(sags >= max(sags.max() / 4, tolerance / 2))
        middle = (m[worst] + m[worst + 1]) / 2
        found = phi(middle)
        sags[worst] = (np.interp(middle, m, value) - found) / 4
        m, value, sags = (np.insert(a, worst + 1, b) for a, b in ((m, middle), (value, found), (sags, sags[worst])))
    return Curve(m, value, value)


_CURVES: dict[str, Callable[[Arm, float, int | None, float], Curve]] = {
    "normal": _smooth_curve,
    "bernoulli": functools.partial(_chord_curve, bernoulli),
    "exponential": functools.partial(_chord_curve, exponential),
}
