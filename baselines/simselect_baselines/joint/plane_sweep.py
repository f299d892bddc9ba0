"""Backward induction on the grid of `plane_grid.py`. A batch is a sum over the grid's points, with normal weights."""

import math
from typing import NamedTuple

import numpy as np

from simselect_baselines.joint.plane_grid import Grid, heights_of, last_gain, rows_around, set_batch
from simselect_baselines.price import kind_price
from simselect_env.numerics.arrays import Floats, Ints, Record
from simselect_env.numerics.compiling import jitable, kernel

TAIL = 5.0  # in sds: how far a batch is taken to move a mean
_NOWHERE = 2**30


class _Later(NamedTuple):
    """The value after one design's batch, less max(μ₂, m), in spacings. A row is linear outside `first` to `last`."""

    value: Floats
    first: Ints
    last: Ints
    centre: int  # the place of u = 0


@jitable
def _plan_batches(grid: Grid, number: int) -> None:
    """Fill in the batches that lead from this layer to each design's next count, or to the deadline."""
    places = number // len(grid.counts[1]), number % len(grid.counts[1])
    budget = grid.deadline - grid.counts[0][places[0]] - grid.counts[1][places[1]]
    for i in range(2):
        batch, counts, place = grid.batches[number, i], grid.counts[i], places[i]
        is_last = place + 1 == len(counts)
        size = 1 if is_last else counts[place + 1] - counts[place]
        set_batch(batch, grid.designs[i], counts[place], max(min(size, budget), 1))
        batch["later"] = -1 if is_last or size >= budget else number + (1 if i else len(grid.counts[1]))


@jitable
def _taps(sd: float) -> Floats:
    """A step of this sd, in grid points. A narrow one gets three points with the same variance."""
    half = 1 if sd < 0.8 else math.ceil(TAIL * sd)
    taps, total = np.empty(2 * half + 1), 0.0
    for tap in range(-half, half + 1):
        weight = (sd * sd / 2 if tap else 1 - sd * sd) if sd < 0.8 else math.exp(-((tap / sd) ** 2) / 2)
        taps[half + tap], total = weight, total + weight
    for tap in range(len(taps)):
        taps[tap] /= total
    return taps


@jitable
def _lay_out(grid: Grid, layer: Record, design: int, batch: Record, later: _Later) -> None:
    """Make `later` the value that follows this batch, on this layer's grid."""
    heights, spacing = heights_of(grid.heights, layer), layer["spacing"]
    for row in range(len(later.first)):
        for column in range(later.first[row], later.last[row] + 1):
            later.value[row, later.centre + column] = max(column, 0)
        later.first[row], later.last[row] = _NOWHERE, -_NOWHERE
    for row in range(len(heights)):
        level = grid.fallback + max(heights[row], 0) * spacing
        if last_gain(batch, level, level) > 0:  # the batch pays at a tie
            later.first[row], later.last[row] = (-grid.reach if design == 1 and heights[row] == 0 else 0), 0
        if batch["later"] < 0:
            continue
        source = grid.layers[batch["later"]]
        stride = 1 << (source["halvings"] - layer["halvings"])
        lowest, weights = rows_around(heights_of(grid.heights, source), heights[row] * stride)
        for near in range(4):
            band = grid.bands[source["first_band"] + lowest + near]
            if weights[near] == 0 or band["last"] < band["first"]:
                continue
            first = -later.centre if band["first"] == -grid.reach else -(-band["first"] // stride)
            for column in range(first, band["last"] // stride + 1):
                point = band["start"] + max(column * stride - band["first"], 0)
                premium = max(grid.gains[point, 0], grid.gains[point, 1])
                if premium > 0:
                    later.value[row, later.centre + column] += weights[near] * premium / spacing
                    later.first[row], later.last[row] = min(later.first[row], column), max(later.last[row], column)


@jitable
def _band(heights: Floats, row: int, one: _Later, two: _Later, half_one: int, half_two: int) -> tuple[int, int]:
    """The columns of this row from which either design's batch can reach a point where the later value bends."""
    y = heights[row]
    first, last = one.first[row] - half_one, one.last[row] + half_one
    rise, fall = int(max(y + half_two, 0) - max(y, 0)), int(max(y, 0) - max(y - half_two, 0))
    for near in range(rows_around(heights, y - half_two)[0], rows_around(heights, y + half_two)[0] + 4):
        first, last = min(first, two.first[near] - fall), max(last, two.last[near] + rise)
    return first, last


@jitable
def _add(line: Floats, weight: float, values: Floats) -> None:
    for place in range(len(line)):
        line[place] += weight * values[place]


@jitable
def _expect(heights: Floats, row: int, design: int, later: _Later, taps: Floats, first: int, line: Floats) -> None:
    """Fill `line` with the expected value after the batch, along this row from column `first`."""
    half, y, start = len(taps) // 2, heights[row], later.centre + first
    for place in range(len(line)):
        line[place] = 0.0
    if design == 0:
        for tap in range(len(taps)):
            _add(line, taps[tap], later.value[row][start + tap - half :])
        return
    mean_rise = 0.0
    for tap in range(len(taps)):
        rise = int(max(y + tap - half, 0) - max(y, 0))  # of max(μ₂, m), by which u falls
        lowest, weights = rows_around(heights, y + tap - half)
        mean_rise += taps[tap] * rise
        for near in range(4):
            if weights[near] != 0:
                _add(line, taps[tap] * weights[near], later.value[lowest + near][start - rise :])
    for place in range(len(line)):
        line[place] += mean_rise


def _blank(rows: int, centre: int) -> _Later:
    """A value that `_lay_out` has yet to set anywhere."""
    return _Later(np.empty((rows, 2 * centre + 1)), np.full(rows, -centre), np.full(rows, centre), centre)


def sweep(grid: Grid, most_rows: int, margin: int) -> int:
    """Fill in the batches, the bands and the gains. Return how many points that takes: −1 if `gains` is too short.

    `margin` is the most columns by which a batch moves a mean.
    """
    laters = _blank(most_rows, grid.reach + margin), _blank(most_rows, grid.reach + margin)
    return _sweep(grid, laters, np.empty(2 * grid.reach + 1))


@kernel
def _sweep(grid: Grid, laters: tuple[_Later, _Later], line: Floats) -> int:
    used = 0
    for number in range(len(grid.layers) - 1, -1, -1):
        _plan_batches(grid, number)
        layer, batches = grid.layers[number], grid.batches[number]
        heights, spacing = heights_of(grid.heights, layer), layer["spacing"]
        taps = _taps(batches[0]["step"] / spacing), _taps(batches[1]["step"] / spacing)
        for design in range(2):
            _lay_out(grid, layer, design, batches[design], laters[design])
        for row in range(len(heights)):
            first, last = _band(heights, row, laters[0], laters[1], len(taps[0]) // 2, len(taps[1]) // 2)
            first, last = max(first, -grid.reach), min(last, grid.reach)
            band, width = grid.bands[layer["first_band"] + row], max(last + 1 - first, 0)
            band["first"], band["last"], band["start"] = first, last, used
            if used + width > len(grid.gains):
                return -1
            for design in range(2 if width else 0):
                _expect(heights, row, design, laters[design], taps[design], first, line[:width])
                factor, level = batches[design]["discount_factor"], grid.fallback + max(heights[row], 0) * spacing
                paid = kind_price(batches[design], level, 1)
                for place in range(width):
                    grid.gains[used + place, design] = (factor * line[place] - max(first + place, 0)) * spacing - paid
            used += width
    return used
