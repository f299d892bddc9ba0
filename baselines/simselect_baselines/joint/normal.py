"""A numerical optimum for two normal alternatives.

The state is two means, on a square grid of spacing h, and two counts of replications, thinned to levels that grow by
a share g. One batch is a convolution along one axis. The grid errs by h² and the thinning by g, so each refinement
halves h and g; the value is extrapolated, and its error is how far the extrapolation moved.
"""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simselect_baselines.gaussian import resolved_sd
from simselect_baselines.single import normal
from simselect_baselines.single.region import Estimate
from simselect_env import Arm, Problem, State, Unsupported
from simselect_env._jit import Floats, Ints, kernel
from simselect_env.dynamics import annuity

_REACH = 5.0  # in prior sds. A mean passes it with a chance of 1e-6, and moves little further.
_LEVELS = 64
_MAX_DEADLINE = 64
_HOPELESS = 3e-3  # in prior sds: if the first refinement moves the value more, the next will not settle it


@kernel
def _improve(value: Floats, actions: Any, later: Floats, taps: Floats, axis: int, keep: float, cost: float) -> None:
    """Raise `value` where a batch of the alternative on `axis`, followed by `later`, is better."""
    rows, columns = value.shape
    half = len(taps) // 2
    line, padded = np.empty(columns), np.empty(columns + 2 * half)
    for row in range(rows):
        for column in range(columns):
            line[column] = 0.0
        if axis == 1:
            for column in range(len(padded)):
                padded[column] = later[row, min(max(column - half, 0), columns - 1)]
        for tap in range(len(taps)):
            source = padded[tap:] if axis == 1 else later[min(max(row + tap - half, 0), rows - 1)]
            weight = taps[tap]
            for column in range(columns):
                line[column] += weight * source[column]
        for column in range(columns):
            going_on = keep * line[column] - cost
            better = going_on > value[row, column]
            value[row, column] = going_on if better else value[row, column]
            actions[row, column] = axis + 1 if better else actions[row, column]


def _taps(sd: float) -> Floats:
    """A step of this sd, in grid points. A narrow one gets three points with the same variance."""
    if sd < 0.8:
        return np.array([sd * sd / 2, 1 - sd * sd, sd * sd / 2])
    half = math.ceil(5.5 * sd)
    taps: Floats = np.exp(-((np.arange(-half, half + 1) / sd) ** 2) / 2)
    taps /= taps.sum()
    return taps


def _levels(problem: Problem, arm: Arm, coarseness: int) -> Floats:
    if problem.max_replications is not None:
        return np.arange(problem.max_replications + 1.0)
    stake = max(problem.floor, problem.stop_now - _REACH * max(one.sd for one in problem.arms))
    end = normal.horizon(arm, stake, None)
    share = max(math.log(end) / _LEVELS, 0.02) * 0.8
    counts = [0]
    while counts[-1] < end:
        counts.append(counts[-1] + 1 + coarseness * int(share * counts[-1]))
    return np.array(counts, float)


@dataclasses.dataclass(frozen=True, eq=False)
class _Grid:
    value: float
    spacing: float
    axes: list[Floats]
    levels: list[Floats]
    actions: NDArray[np.int8]

    thread_safe = True

    def __call__(self, state: State) -> Ints:
        where, inside_batch = [], np.zeros(len(state), np.int64)
        for i, levels in enumerate(self.levels):
            level = np.minimum(np.searchsorted(levels, state.replications[:, i]), len(levels) - 1)
            inside_batch[state.replications[:, i] < levels[level]] = i + 1
            where.append(level)
        for i, axis in enumerate(self.axes):
            where.append(np.clip(np.rint((state.mean[:, i] - axis[0]) / self.spacing), 0, len(axis) - 1).astype(int))
        action = np.where(inside_batch > 0, inside_batch, self.actions[tuple(where)])
        return np.where(action > 0, action, state.stop())


def _solve(problem: Problem, fineness: int, coarseness: int, keep_actions: bool = False) -> _Grid:
    """`fineness` grid points for each sd of the wider prior, and batches `coarseness` times the finest."""
    if problem.family != "normal" or problem.k != 2 or problem.parallel > 1:
        raise Unsupported("the grid solver is for two normal alternatives with no parallel stages")
    if (deadline := problem.max_replications or math.inf) > _MAX_DEADLINE and problem.max_replications:
        raise Unsupported(f"the grid solver takes no deadline, or one of at most {_MAX_DEADLINE} replications")
    arms, h = problem.arms, max(arm.sd for arm in problem.arms) / fineness
    halves = [math.ceil(_REACH * arm.sd / h) + 2 for arm in arms]
    axes = [arm.mean + h * np.arange(-half, half + 1) for arm, half in zip(arms, halves, strict=True)]
    levels = [_levels(problem, arm, coarseness) for arm in arms]
    stop = np.maximum(np.maximum.outer(*axes), problem.walk_away if problem.max_replications else problem.floor)
    batches = [
        [
            (
                _taps(float(resolved_sd(arm.scale, arm.samples + n, r)) / h),
                axis,
                math.exp(-arm.rate * r),
                arm.cost * annuity(arm.rate, r),
            )
            for n, r in zip(levels[axis], np.diff(levels[axis]), strict=False)
        ]
        for axis, arm in enumerate(arms)
    ]
    actions = np.zeros((*(map(len, levels) if keep_actions else (1, 1)), *stop.shape), np.int8)
    values: list[Floats] = [stop] * len(levels[1])
    for i in reversed(range(len(levels[0]))):
        for j in reversed(range(len(levels[1]))):
            if levels[0][i] + levels[1][j] >= deadline:
                continue
            value, chosen = stop.copy(), actions[(i, j) if keep_actions else (0, 0)]
            if i < len(batches[0]):
                _improve(value, chosen, values[j], *batches[0][i])
            if j < len(batches[1]):
                _improve(value, chosen, values[j + 1], *batches[1][j])
            values[j] = value
    return _Grid(float(values[0][halves[0], halves[1]]), h, axes, levels, actions)


@functools.lru_cache(maxsize=16)
def solve_two_normal(problem: Problem) -> Estimate:
    """The optimal value, with its error estimated by refining the grid and the levels."""
    by_grid = [_solve(problem, fineness, 2).value for fineness in (10, 20)]
    if (moved := abs(by_grid[1] - by_grid[0])) > _HOPELESS * max(arm.sd for arm in problem.arms):
        return Estimate(by_grid[1], moved)
    by_grid.append(_solve(problem, 40, 2).value)
    by_level = [_solve(problem, 20, 4).value, by_grid[1], _solve(problem, 20, 1).value]
    rough_grid, best_grid = ((4 * by_grid[i + 1] - by_grid[i]) / 3 for i in (0, 1))
    rough_level, best_level = (2 * by_level[i + 1] - by_level[i] for i in (0, 1))
    error = abs(best_grid - rough_grid) + abs(best_level - rough_level) + 1e-6 * max(a.sd for a in problem.arms)
    return Estimate(best_grid + best_level - by_grid[1], error)


@functools.lru_cache(maxsize=1)
def two_normal_policy(problem: Problem) -> _Grid:
    """The optimal action at the nearest point of a middling grid."""
    return _solve(problem, 24, 2, keep_actions=True)
