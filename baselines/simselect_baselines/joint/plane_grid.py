"""The grid that holds the gains of `plane.py`, and how to read it at any state.

A *layer* is a pair of counts of replications. It has a row for each of some *heights* y = μ₂ − m, and a column for
each whole number u = μ₁ − max(μ₂, m), both in units of the layer's spacing. Stopping earns max(μ₂, m) + max(u, 0).

In each row the gains are kept only on a *band* of columns. Outside it, it is best to stop after the batch whatever
its result, so the gain has a closed form: `last_gain`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simselect_baselines.price import kind_price
from simselect_env.engine.dynamics import annuity, batch_size
from simselect_env.numerics.arrays import Floats, Ints, Record, Records
from simselect_env.numerics.compiling import jitable, kernel
from simselect_env.numerics.gaussian import psi

DESIGN = np.dtype([(name, "f8") for name in ("scale", "samples", "cost", "rate")])
# Some replications of one design. `step` is the sd of the move in its mean, and `annuity` is 1 + Δ + … over the batch.
# `later` is the layer that it leads to, or −1 where one must then stop.
BATCH = np.dtype([*((name, "f8") for name in ("step", "discount_factor", "cost", "annuity")), ("later", "i8")])
# The spacing is the first layer's, halved `halvings` times. The rows are at `heights[first_height:][:rows]`.
LAYER = np.dtype([("spacing", "f8"), *((name, "i8") for name in ("halvings", "rows", "first_height", "first_band"))])
BAND = np.dtype([("first", "i4"), ("last", "i4"), ("start", "i4")])  # its columns, and the first one's place in `gains`
NO_DEADLINE = 2**62


class Grid(NamedTuple):
    """The layer of the i-th count of design 1 and the j-th of design 2 has the number i·len(counts[1]) + j."""

    designs: Records
    fallback: float
    growth: float
    deadline: int
    counts: tuple[Ints, Ints]
    reach: int  # the columns run from −reach to reach. Further left, design 1 plays no part
    layers: Records
    batches: Records  # from each layer to the next: a row for each layer, and a column for each design
    heights: Floats
    bands: Records
    gains: NDArray[np.float32]  # a row for each point, and a column for each design


@jitable
def set_batch(batch: Record, design: Record, done: int, size: int) -> None:
    """Make `batch` that of `size` replications, after `done` of them."""
    samples = design["samples"] + done
    batch["step"] = design["scale"] * math.sqrt(size / (samples * (samples + size)))
    batch["discount_factor"], batch["annuity"] = math.exp(-design["rate"] * size), annuity(design["rate"], float(size))
    batch["cost"] = design["cost"] * batch["annuity"]


@jitable
def last_gain(batch: Record, own: float, rival: float) -> float:
    """What a batch gains over stopping, if one stops after it. `rival` is the best of the other choices."""
    z = abs(own - rival) / batch["step"]
    learnt = batch["step"] * psi(z) if z < 8 else 0.0
    return float(batch["discount_factor"] * learnt - kind_price(batch, max(own, rival), 1))


@jitable
def _last_gains(one: Record, two: Record, first: float, second: float, fallback: float) -> tuple[float, float]:
    return last_gain(one, first, max(second, fallback)), last_gain(two, second, max(first, fallback))


@jitable
def heights_of(heights: Floats, layer: Record) -> Floats:
    return heights[layer["first_height"] : layer["first_height"] + layer["rows"]]


@jitable
def _cubic(x: float, a: float, b: float, c: float, d: float) -> tuple[float, float, float, float]:
    """Lagrange's weights at x, for these four nodes."""
    return (
        (x - b) * (x - c) * (x - d) / ((a - b) * (a - c) * (a - d)),
        (x - a) * (x - c) * (x - d) / ((b - a) * (b - c) * (b - d)),
        (x - a) * (x - b) * (x - d) / ((c - a) * (c - b) * (c - d)),
        (x - a) * (x - b) * (x - c) / ((d - a) * (d - b) * (d - c)),
    )


@kernel
def rows_around(heights: Floats, y: float) -> tuple[int, tuple[float, float, float, float]]:
    """The first of four rows from which to interpolate at y, and their weights. They do not straddle the kink at 0."""
    y = min(max(y, heights[0]), heights[-1])
    row, end = 0, len(heights) - 3
    while end - row > 1:
        middle = (row + end) // 2
        row, end = (middle, end) if heights[middle + 1] <= y else (row, middle)
    if y >= 0 and heights[row] < 0 and row + 4 < len(heights):
        row += 1
    elif y < 0 and heights[row + 3] > 0 and row > 0:
        row -= 1
    return row, _cubic(y, heights[row], heights[row + 1], heights[row + 2], heights[row + 3])


@jitable
def _gains_in_layer(grid: Grid, number: int, first: float, second: float) -> tuple[float, float]:
    """What each design's batch gains at these means. Action values are interpolated, since gains have a kink."""
    layer, one, two, fallback = grid.layers[number], grid.batches[number, 0], grid.batches[number, 1], grid.fallback
    least = _last_gains(one, two, first, second, fallback)
    heights, spacing = heights_of(grid.heights, layer), layer["spacing"]
    u = min(max((first - max(second, fallback)) / spacing, 1.0 - grid.reach), grid.reach + 2.0)
    leftmost = math.floor(u) - 1
    lowest, down = rows_around(heights, (second - fallback) / spacing)
    inside = False
    for near in range(4):
        band = grid.bands[layer["first_band"] + lowest + near]
        inside |= band["first"] <= leftmost + 1 < band["last"]
    if not inside:
        return least
    across = _cubic(u - leftmost, 0.0, 1.0, 2.0, 3.0)
    gain_one = gain_two = -max(u, 0.0) * spacing
    for near in range(4):
        band, y = grid.bands[layer["first_band"] + lowest + near], fallback + heights[lowest + near] * spacing
        for place in range(4):
            column, weight = leftmost + place, down[near] * across[place]
            if band["first"] <= column <= band["last"]:
                point = band["start"] + column - band["first"]
                at_one, at_two = float(grid.gains[point, 0]), float(grid.gains[point, 1])
            else:
                x = max(y, fallback) + column * spacing
                at_one, at_two = _last_gains(one, two, x, y, fallback)
            gain_one += weight * (at_one + max(column, 0) * spacing)
            gain_two += weight * (at_two + max(column, 0) * spacing)
    return max(gain_one, least[0]), max(gain_two, least[1])


@jitable
def _place(counts: Ints, done: int) -> tuple[int, float]:
    """The last of `counts` that is at most `done`, and the share of the way that `done` is from there to the next."""
    place, end = 0, len(counts)
    while end - place > 1:
        middle = (place + end) // 2
        place, end = (middle, end) if counts[middle] <= done else (place, middle)
    return place, (done - counts[place]) / (counts[end] - counts[place]) if end < len(counts) else 0.0


@kernel
def read(grid: Grid, mean: Floats, replications: Ints) -> Floats:
    """For (n, 2) beliefs, what the task's next batch of each design gains over stopping.

    Where the counts are thinned, the premium V − max(m, μ₁, μ₂) and what one replication gives up against V are
    interpolated between the four nearest layers. Elsewhere that changes nothing.
    """
    gains, batches = np.empty((len(mean), 2)), np.empty(2, BATCH)
    for state in range(len(mean)):
        first, second = mean[state, 0], mean[state, 1]
        budget = max(grid.deadline - replications[state, 0] - replications[state, 1], 1)
        for i in range(2):
            size = batch_size(grid.growth, grid.designs[i]["samples"] + replications[state, i], budget)
            set_batch(batches[i], grid.designs[i], replications[state, i], size)
        place_one, share_one = _place(grid.counts[0], replications[state, 0])
        place_two, share_two = _place(grid.counts[1], replications[state, 1])
        premium = loss_one = loss_two = 0.0
        for up_one in range(1 + (share_one > 0)):
            for up_two in range(1 + (share_two > 0)):
                weight = (share_one if up_one else 1 - share_one) * (share_two if up_two else 1 - share_two)
                number = (place_one + up_one) * len(grid.counts[1]) + place_two + up_two
                gain_one, gain_two = _gains_in_layer(grid, number, first, second)
                best = max(gain_one, gain_two, 0.0)
                premium += weight * best
                loss_one += weight * (best - gain_one) * batches[0]["annuity"] / grid.batches[number, 0]["annuity"]
                loss_two += weight * (best - gain_two) * batches[1]["annuity"] / grid.batches[number, 1]["annuity"]
        # A batch is worth at least as much as if one stopped after it or, with no deadline, ignored its result.
        least_one, least_two = _last_gains(batches[0], batches[1], first, second, grid.fallback)
        if grid.deadline == NO_DEADLINE:
            value = max(first, second, grid.fallback) + premium
            loss_one, loss_two = (
                min(loss_one, kind_price(batches[0], value, 1)),
                min(loss_two, kind_price(batches[1], value, 1)),
            )
        gains[state, 0], gains[state, 1] = max(premium - loss_one, least_one), max(premium - loss_two, least_two)
    return gains
