"""A numerical optimum for two normal alternatives: the Bellman equation

    V(μ, n) = max(m, μ₁, μ₂, max_i Δᵢ·E[V(μ + sᵢ·Z·eᵢ, n + eᵢ)] − cᵢ),    with sᵢ = σᵢ/√(tᵢ(tᵢ + 1)).

The state is two means, on a square grid of spacing h, and two counts of replications, thinned to levels that grow by
a share g. One batch is a convolution along one axis. The grid errs by h² and the thinning by g, so each refinement
halves h and g; the value is extrapolated, and its error is how far the extrapolation moved.

The grid is laid out in *resolvable sds*: how far the replications can move each mean. A deadline or a high cost makes
that far less than the prior's sd.
"""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simselect_baselines.gaussian import normal_loss, resolvable_sd, resolved_sd
from simselect_baselines.joint.plane import Plane, solve_plane
from simselect_baselines.precision import require_precision
from simselect_baselines.single import normal, working_fallback
from simselect_baselines.single.region import Estimate
from simselect_baselines.theory.delay import stop_or_delay
from simselect_baselines.theory.information import resolution
from simselect_env import Arm, Problem, State, Task, Unsupported
from simselect_env.engine.dynamics import annuity
from simselect_env.numerics.arrays import Floats, Ints
from simselect_env.numerics.compiling import jitable, kernel
from simselect_env.scope import BASIC, NORMAL, OUTSIDE_THE_MODEL, TWO, Part, Scope

METHOD = "backward induction on a refined grid"
PROVEN = False
WORTH_PAIRING = True

_REACH = 5.0  # in resolvable sds. A mean passes it with a probability of 1e-6, and moves little further.
_LEVELS = 64
_MAX_DEADLINE = 64
PART = Part(
    "the grid solver",
    Scope(NORMAL, BASIC | OUTSIDE_THE_MODEL, TWO),
    advice="It is for two normal alternatives",
    limits=f"a deadline of at most {_MAX_DEADLINE}, and beliefs that its grid resolves",
)
_COARSEST = 10  # grid points for each resolvable sd of the alternative that can move further
_HOPELESS = 30  # if the first refinement moves the value this many times the error allowed, the next will not settle it


class _Batch(NamedTuple):
    """Some replications of the alternative on one axis of the grid."""

    taps: Floats
    axis: int
    discount_factor: float
    cost: float


class _Layer(NamedTuple):
    """The value at each pair of means. In each row it is that of stopping, and linear, outside `first` to `last`."""

    value: Floats
    first: Ints
    last: Ints


@jitable
def _columns_in_reach(later: _Layer, batch: _Batch, row: int) -> tuple[int, int]:
    """The columns of this row from which the batch can move the means to where `later` bends."""
    rows, columns = later.value.shape
    half = len(batch.taps) // 2
    if batch.axis == 1:
        return max(later.first[row] - half, 0), min(later.last[row] + half, columns - 1)
    first, last = columns, -1
    for near in range(max(row - half, 0), min(row + half + 1, rows)):
        first, last = min(first, later.first[near]), max(last, later.last[near])
    return first, last


@jitable
def _expect(later: _Layer, batch: _Batch, row: int, first: int, line: Floats, padded: Floats) -> None:
    """Fill `line` with the expected value after the batch, along this row from column `first`."""
    (rows, columns), half = later.value.shape, len(batch.taps) // 2
    if batch.axis == 1:
        for place in range(len(line) + 2 * half):
            padded[place] = later.value[row, min(max(first + place - half, 0), columns - 1)]
    for place in range(len(line)):
        line[place] = 0.0
    for tap in range(half + 1):  # the taps are symmetric, so they are taken in pairs
        if batch.axis == 1:
            below, above = padded[half - tap :], padded[half + tap :]
        else:
            below, above = later.value[max(row - tap, 0)][first:], later.value[min(row + tap, rows - 1)][first:]
        weight = batch.taps[half + tap] if tap else batch.taps[half] / 2
        for place in range(len(line)):
            line[place] += weight * (below[place] + above[place])


@jitable
def _improve_row(
    now: _Layer, actions: NDArray[np.int8], later: _Layer, batch: _Batch, row: int, line: Floats, padded: Floats
) -> None:
    first, last = _columns_in_reach(later, batch, row)
    if last < first:
        return
    width = last + 1 - first
    _expect(later, batch, row, first, line[:width], padded)
    values, chosen, lowest, highest = now.value[row][first:], actions[row][first:], width, -1
    for place in range(width):
        going_on = batch.discount_factor * line[place] - batch.cost
        if going_on > values[place]:
            values[place], chosen[place] = going_on, batch.axis + 1
            lowest, highest = min(lowest, place), place
    if highest >= 0:
        now.first[row], now.last[row] = min(now.first[row], first + lowest), max(now.last[row], first + highest)


@kernel
def _improve(now: _Layer, actions: NDArray[np.int8], later: _Layer, batch: _Batch) -> None:
    """Raise `now` where the batch, followed by `later`, is better."""
    rows, columns = now.value.shape
    line, padded = np.empty(columns), np.empty(columns + len(batch.taps))
    for row in range(rows):
        _improve_row(now, actions, later, batch, row, line, padded)


def _stopping(problem: Problem, axes: list[Floats], h: float) -> _Layer:
    """The value of stopping. Simulating can beat it only near its kinks, and where delay itself pays."""
    outside = problem.walk_away if problem.max_replications else problem.floor
    x, y = axes[0][:, None], axes[1][None, :]
    value = np.maximum(np.maximum(x, y), outside)
    runner_up = np.maximum(np.minimum(x, y), np.minimum(np.maximum(x, y), outside))
    bends = (value - runner_up <= h) | (value < max(arm.never_stop for arm in problem.arms))
    columns, some = bends.shape[1], bends.any(axis=1)
    first = np.where(some, bends.argmax(axis=1), 2**30)
    last = np.where(some, columns - 1 - bends[:, ::-1].argmax(axis=1), -(2**30))
    return _Layer(value, first, last)


def _taps(sd: float) -> Floats:
    """A step of this sd, in grid points. A narrow one gets three points with the same variance."""
    if sd < 0.8:
        return np.array([sd * sd / 2, 1 - sd * sd, sd * sd / 2])
    half = math.ceil(5.5 * sd)
    taps: Floats = np.exp(-((np.arange(-half, half + 1) / sd) ** 2) / 2)
    taps /= taps.sum()
    return taps


def _horizon(problem: Problem, arm: Arm) -> float:
    """The most replications of `arm` that can be of use."""
    stake = max(problem.floor, problem.stop_now - _REACH * max(one.sd for one in problem.arms))
    return problem.max_replications or normal.horizon(arm, stake, None)


def _movement(problem: Problem, arm: Arm) -> float:
    """The sd of how far the mean can move. Where that is nearly the prior's sd, it is taken to be."""
    move = resolvable_sd(arm, _horizon(problem, arm))
    return arm.sd if move > 0.9 * arm.sd else move


def _levels(problem: Problem, arm: Arm, coarseness: int) -> Floats:
    if problem.max_replications is not None:
        return np.arange(problem.max_replications + 1.0)
    end = _horizon(problem, arm)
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
    problem: Problem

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
        return np.where(action > 0, action, stop_or_delay(self.problem, state))


def _batches(arm: Arm, axis: int, levels: Floats, h: float) -> list[_Batch]:
    return [
        _Batch(
            taps=_taps(float(resolved_sd(arm.scale, arm.samples + done, size)) / h),
            axis=axis,
            discount_factor=math.exp(-arm.rate * size),
            cost=arm.cost * annuity(arm.rate, size),
        )
        for done, size in zip(levels, np.diff(levels), strict=False)
    ]


def _solve(problem: Problem, fineness: int, coarseness: int, keep_actions: bool = False) -> _Grid:
    """`fineness` grid points for each of the larger resolvable sd, and batches `coarseness` times the finest."""
    arms, moves = problem.arms, [_movement(problem, arm) for arm in problem.arms]
    h = max(moves) / fineness
    halves = [math.ceil(_REACH * move / h) + 2 for move in moves]
    axes = [arm.mean + h * np.arange(-half, half + 1) for arm, half in zip(arms, halves, strict=True)]
    levels = [_levels(problem, arm, coarseness) for arm in arms]
    first_batches, second_batches = (_batches(arms[axis], axis, levels[axis], h) for axis in (0, 1))
    stop = _stopping(problem, axes, h)
    actions = np.zeros((*(map(len, levels) if keep_actions else (1, 1)), *stop.value.shape), np.int8)
    layers = [stop] * len(levels[1])
    for i in reversed(range(len(levels[0]))):
        for j in reversed(range(len(levels[1]))):
            if levels[0][i] + levels[1][j] >= (problem.max_replications or math.inf):
                continue
            now = _Layer(stop.value.copy(), stop.first.copy(), stop.last.copy())
            chosen = actions[(i, j) if keep_actions else (0, 0)]
            if i < len(first_batches):
                _improve(now, chosen, layers[j], first_batches[i])
            if j < len(second_batches):
                _improve(now, chosen, layers[j + 1], second_batches[j])
            layers[j] = now
    return _Grid(float(layers[0].value[halves[0], halves[1]]), h, axes, levels, actions, problem)


def _unseen(problem: Problem, arm: Arm) -> float:
    """The most that simulating `arm` can add, if its continuation region slips between the points of the grid.

    Refining does not reveal that loss, because every grid agrees that one should stop.
    """
    level = working_fallback(arm, problem.stop_now, problem.max_replications)
    tied = arm._replace(mean=level)
    end = normal.horizon(tied, level, problem.max_replications)
    counts = normal.thinned(end, normal.time_scale(tied, level), quick=True)
    spacing = max(_movement(problem, one) for one in problem.arms) / _COARSEST
    moves_enough = _movement(problem, arm) >= spacing
    if moves_enough and _one_batch_pays(arm, level, counts[1], 3 * spacing):
        return 0.0  # the region holds every mean at which one batch pays, so there is no need to solve for it
    found = normal.solve_at(tied, level, counts)
    seen = moves_enough and found.high[0] - found.low[0] >= 4 * spacing
    return 0.0 if seen else max(found.gain(level), 0.0)


def _one_batch_pays(arm: Arm, level: float, size: float, distance: float) -> bool:
    """Whether `size` replications and then stopping beat stopping, at every mean within `distance` of `level`."""
    discount = math.exp(-arm.rate * size)
    learnt = normal_loss(distance, float(resolved_sd(arm.scale, arm.samples, size)))
    return discount * learnt > arm.cost * annuity(arm.rate, size) + (1 - discount) * (level + distance)


def _check(problem: Problem) -> None:
    PART.require(problem)
    if (problem.max_replications or 0) > _MAX_DEADLINE:
        raise Unsupported(f"the grid solver takes no deadline, or one of at most {_MAX_DEADLINE} replications")


@functools.lru_cache(maxsize=16)
def solve_two_normal(problem: Problem) -> Estimate:
    """The optimal value of two normal alternatives, on a grid.

    The error is estimated by refining the grid and the batches, and includes what the grid is too coarse to see.
    `optimal_bounds` also checks the result against feasible policies and Whittle's bound.

    Args:
        problem: Two normal alternatives, with no parallel stages, and no deadline or one of at most 64.

    Returns:
        The value and its estimated error.
    """
    _check(problem)
    unseen = sum(_unseen(problem, arm) for arm in problem.arms)
    by_grid = [_solve(problem, fineness, 2).value for fineness in (_COARSEST, 2 * _COARSEST)]
    moved = abs(by_grid[1] - by_grid[0])
    if moved > _HOPELESS * resolution(problem) or unseen > resolution(problem):
        return Estimate(by_grid[1], moved + unseen + _thinning(problem, by_grid[1]))
    by_grid.append(_solve(problem, 4 * _COARSEST, 2).value)
    by_level = [_solve(problem, 2 * _COARSEST, 4).value, by_grid[1], _solve(problem, 2 * _COARSEST, 1).value]
    rough_grid, best_grid = ((4 * by_grid[i + 1] - by_grid[i]) / 3 for i in (0, 1))
    rough_level, best_level = (2 * by_level[i + 1] - by_level[i] for i in (0, 1))
    error = abs(best_grid - rough_grid) + abs(best_level - rough_level)
    error += 1e-6 * max(_movement(problem, arm) for arm in problem.arms)  # for the tails past the grid
    return Estimate(best_grid + best_level - by_grid[1], error + unseen)


def _thinning(problem: Problem, value: float) -> float:
    """About what the batches behind `value` lose: as much as doubling them does."""
    return abs(value - _solve(problem, 2 * _COARSEST, 4).value)


@functools.lru_cache(maxsize=16)
def _check_seen(problem: Problem) -> None:
    _check(problem)
    if sum(_unseen(problem, arm) for arm in problem.arms) > resolution(problem):
        raise Unsupported("the grid for two alternatives is too coarse for this problem")


def optimum(problem: Problem) -> Estimate:
    _check_seen(problem)
    return solve_two_normal(problem)


@functools.lru_cache(maxsize=1)
def policy(problem: Problem) -> tuple[_Grid, float]:
    """The optimal action at the nearest point of a middling grid, and about how much less than the optimum it earns."""
    best, grid = solve_two_normal(problem), _solve(problem, 24, 2, keep_actions=True)
    return grid, abs(best.value - grid.value) + best.error


def with_values(problem: Problem, growth: float = 0.0) -> Plane:
    require_precision(Task(problem))
    _check_seen(problem)
    return solve_plane(problem, growth)
