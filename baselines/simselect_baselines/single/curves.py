"""φ(m), the value of one alternative alone as its fallback m varies, for Whittle's bound. Each family has its way.

Each function gives φ from `start` up. Where many `curves` are needed, each is found more roughly.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
import scipy

from simselect_baselines.gaussian import resolvable_sd
from simselect_baselines.single import normal, student
from simselect_env import Arm
from simselect_env.families.integrals import quantile
from simselect_env.numerics.arrays import Floats

_EFFORT = 6e7  # states visited for one curve


class Curve(NamedTuple):
    """φ(m) at increasing m: as well as it is known, and more roughly, for the error. It is m past the last."""

    m: Floats
    best: Floats
    rough: Floats

    def excess(self, grid: Floats, *, rough: bool = False) -> Floats:
        """φ − m on the grid. φ is flat before its first point."""
        phi = self.rough if rough else self.best
        return np.where(grid < self.m[0], phi[0] - grid, np.interp(grid, self.m, phi - self.m))


class _Scales(NamedTuple):
    """How far replications move an alternative's mean, as sds. φ bends on these scales, and not on the prior's."""

    usual: float  # before one stops, from a tie
    most: float  # before none is of any use

    def marks(self) -> Floats:
        """Offsets from the mean that double from `usual`, up to half of the curve's range."""
        ladder = self.usual * 2.0 ** np.arange(round(math.log2(4 * self.most / self.usual)) + 1)
        return np.concatenate([-ladder[::-1], [0.0], ladder])


def _scales(arm: Arm, start: float, deadline: int | None) -> _Scales:
    view = normal.as_normal(arm)
    usual = min(max(normal.time_scale(view, max(arm.mean, start)), 1.0), deadline or math.inf)
    counts = usual, max(usual, normal.horizon(view, start, deadline))
    return _Scales(*(min(math.sqrt(2) * resolvable_sd(arm, count), arm.sd) for count in counts))


def _tolerance(arm: Arm, start: float, deadline: int | None, curves: int) -> float:
    """A thousandth of the regret, roughly, or more where there are many curves."""
    price, unit = arm.cost + arm.rate * (arm.sd + max(arm.mean, start, 0.0)), _scales(arm, start, deadline).usual
    regret = math.sqrt(price * arm.sd * arm.samples) + (arm.sd * arm.samples / deadline if deadline else 0.0)
    return 1e-3 * min(max(regret, 1e-3 * unit), 0.02 * unit) * max(1.0, curves / 10) ** 2


class _GoingOn:
    """C(m), the value of simulating a normal alternative at least once, at the points that a spline needs."""

    def __init__(self, arm: Arm, start: float, deadline: int | None) -> None:
        self._arm, self._deadline = arm, deadline
        self._scale = normal.time_scale(arm, max(arm.mean, start))
        self._known: dict[float, Floats] = {}

    def _solve(self, m: float) -> Floats:
        """Two estimates, the first the better."""
        gains: Floats = np.array(normal.quick_gains(self._arm, m, self._deadline, self._scale))
        return gains + float(max(m, self._arm.mean))

    def add(self, points: Floats) -> Floats:
        self._known |= {m: self._solve(m) for m in points}
        return np.array([self._known[m][0] for m in points])

    def spline(self, estimate: int = 0) -> Callable[[Floats], Floats]:
        points = sorted(self._known)
        values = [self._known[m][estimate] for m in points]
        fitted: Callable[[Floats], Floats] = scipy.interpolate.CubicSpline(points, values)
        return fitted

    def _most_gained(self, *points: Floats) -> Floats:
        gains: Floats = np.max([self.spline()(m) - np.maximum(m, self._arm.mean) for m in points], axis=0)
        return gains

    def refine(self, left: Floats, right: Floats, tolerance: float) -> None:
        """Halve these intervals until the spline is right at their middles, wherever one may go on."""
        for _ in range(12):
            middle, guess = (left + right) / 2, self.spline()
            miss = np.abs(self.add(middle) - guess(middle))
            # Halving an interval cuts a cubic spline's error 16 times.
            split = (miss > 8 * tolerance) & (self._most_gained(left, middle, right) + 4 * miss > 0)
            left, right = np.append(left[split], middle[split]), np.append(middle[split], right[split])
            if not split.any():
                return

    def verify(self, unit: float, tolerance: float) -> None:
        """A middle can be right by accident. Try the widest intervals at a second point, and refine any that fail."""
        points = np.array(sorted(self._known))
        left, right = points[:-1], points[1:]
        wide = (right - left > 0.4 * unit) & (self._most_gained(left, right) > tolerance)
        left, right = left[wide], right[wide]
        probes = left + 0.4 * (right - left)
        failed = np.array([self._solve(m)[0] for m in probes]) - self.spline()(probes) > tolerance
        if failed.any():
            self.refine(left[failed], right[failed], tolerance / 4)


def _spread_out(centre: float, width: float, low: float, high: float) -> Floats:
    """Many points from `low` to `high`: even within `width` of `centre`, and ever further apart beyond."""
    first, last = math.asinh((low - centre) / width), math.asinh((high - centre) / width)
    inner = centre + width * np.sinh(np.linspace(first, last, 8000))
    return np.unique(np.clip([low, centre, *inner[1:]], low, high))


def smooth_curve(arm: Arm, start: float, deadline: int | None, curves: int) -> Curve:
    """φ has kinks, but the value of going on, C(m), has none. So a spline holds C, and φ = max(m, mean, C)."""
    scales = _scales(arm, start, deadline)
    low, high = max(start, arm.mean - 8 * scales.most), arm.mean + 8 * scales.most
    if low >= high - 1e-6 * scales.most:
        return Curve(np.array([start]), np.array([start]), np.array([start]))
    going_on = _GoingOn(arm, start, deadline)
    tolerance = _tolerance(arm, start, deadline, curves)
    marks = arm.mean + scales.marks()
    edges = np.array([low, *marks[marks > low + 0.1 * scales.usual], high])
    going_on.add(edges)
    going_on.refine(edges[:-1], edges[1:], tolerance)
    going_on.verify(scales.usual, tolerance)
    spline = going_on.spline
    grid = _spread_out(arm.mean, 4 * scales.usual, low, high)
    stop = np.maximum(grid, arm.mean)
    best = np.maximum(stop, spline(0)(grid))
    # The rough curve has the coarser extrapolation's error and the spline's, with the same sign.
    off = np.abs(np.maximum(stop, spline(1)(grid)) - best) + np.minimum(best - stop, tolerance)
    return Curve(grid, best, best + off)


class _Bounding(Protocol):
    """A solver that gives quick upper bounds."""

    def upper_premium(self, arm: Arm, fallback: float, deadline: int | None) -> float: ...

    def effort(self, arm: Arm, fallback: float, deadline: int | None) -> float: ...


def chord_curve(solver: _Bounding, arm: Arm, start: float, deadline: int | None, curves: int) -> Curve:
    """Chords through upper bounds on φ, split where they sag most. The result is a bound with no error of its own."""
    top = float(quantile(arm.family, 1 - 1e-13, *np.array([arm.belief]).T)[0])
    if start >= top:
        return Curve(np.array([start]), np.array([start]), np.array([start]))
    tolerance = _tolerance(arm, start, deadline, curves)
    most = np.clip(_EFFORT / solver.effort(arm, max(arm.mean, start), deadline), 30, 400)

    def phi(points: Floats) -> Floats:
        premiums = [solver.upper_premium(arm, m, deadline) for m in points]
        values: Floats = np.maximum(points, arm.mean) + np.array(premiums)
        return values

    m = np.unique(np.clip([start, *(arm.mean + _scales(arm, start, deadline).marks()), top], start, top))
    value = phi(m)
    sags = np.full(len(m) - 1, np.inf)  # of each chord, as its parent suggests
    while len(m) < most and sags.max() > tolerance / 2:
        worst = np.flatnonzero(sags >= max(sags.max() / 4, tolerance / 2))
        middle = (m[worst] + m[worst + 1]) / 2
        found = phi(middle)
        sags[worst] = (np.interp(middle, m, value) - found) / 4
        m, value, sags = (np.insert(a, worst + 1, b) for a, b in ((m, middle), (value, found), (sags, sags[worst])))
    return Curve(m, value, value)


def student_curve(arm: Arm, start: float, deadline: int | None, curves: int) -> Curve:
    """One table gives φ at every fallback. The tails are long, so the points reach very far."""
    width = 4 * _scales(arm, start, deadline).usual
    grid = _spread_out(arm.mean, width, start, max(start, arm.mean) + arm.sd * max(1e9 ** (1 / (arm.freedom - 1)), 30))
    premium, error = student.premiums(arm, grid, deadline, coarseness=min(max(math.sqrt(curves), 1.0), 2.5))
    best = np.maximum(grid, arm.mean) + premium
    return Curve(grid, best, best + error)
