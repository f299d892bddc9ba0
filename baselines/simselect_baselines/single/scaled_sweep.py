"""Eq. (20) of Chick and Gans for every fallback at once, in the families that have a scale s.

Write x for the mean less the fallback m. The fallback enters only through x and the price κ = c + (1 − Δ)·m of a
replication. A batch with the discount factor D, which costs A·κ, gains

    G = D·O − A·κ − (1 − D)·x⁺,   where   O = E[x′⁺ + G′⁺] − x⁺

is the option value, and a prime marks the state after the batch. Scaling x, s and κ together scales O. So a *layer*,
which is one count of replications, needs only a table of O/s over x/s and κ/s. Its grid is even in asinh(x/step), where
`step` is the sd of the batch's move, and in log(κ/s). Lookups are cubic in both, and never cross the kink at x = 0.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from simselect_baselines.single.transitions import Batches, Transition
from simselect_env.engine.dynamics import annuity, batch_size
from simselect_env.numerics.arrays import Floats, Record, Records
from simselect_env.numerics.compiling import jitable, kernel

LAYER = np.dtype(
    [
        ("count", "f8"),  # the replications so far
        ("size", "f8"),  # and in the next batch
        ("discount_factor", "f8"),  # D
        ("annuity", "f8"),  # A
        ("sd", "f8"),  # the belief's, where s = 1
        ("step", "f8"),
        ("gap_spacing", "f8"),
        ("half", "i8"),  # the grid's points on each side of x = 0
        ("lowest_log_price", "f8"),
        ("price_spacing", "f8"),
        ("prices", "i8"),  # the grid's points in the price
        ("start", "i8"),  # where its values begin
    ]
)

_GAP_SPACING, _PRICE_SPACING, _NODE_SPACING = 0.05, 0.2, 0.16  # at a coarseness of 1
_SMOOTH_IN_PRICE = 12  # layers. With fewer, O bends sharply where one more replication stops paying: prices close up
_FADED = 16.0  # the horizon ends where the discount is exp(−16)
_DEAREST = 4.0  # the grid's highest price of a batch, in steps. None above 1 is worth paying.


class Model(NamedTuple):
    """All that a table depends on. Alternatives with other means, scales and costs share it."""

    batches: Batches
    samples: float
    freedom: float
    rate: float  # the discount rate of a stage
    deadline: int | None
    growth: float = 0.0
    parallel: int = 1


class Accuracy(NamedTuple):
    """How roughly to solve. After n replications a batch has at least 1 + `factor`·⌊`share`·n⌋."""

    coarseness: float  # multiplies every grid's spacing
    share: float
    factor: int = 1


class Table(NamedTuple):
    """The layers, and their values of O/s end to end."""

    layers: Records
    values: Floats


@jitable
def _cubic_weights(at: float) -> tuple[float, float, float, float]:
    """Lagrange's weights on the points 0, 1, 2 and 3."""
    a, b, c, d = at, at - 1, at - 2, at - 3
    return -b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6


@jitable
def _gap_stencil(layer: Record, gap: float) -> tuple[int, float]:
    """The first of the four points round x/s = `gap`, or −1 past the grid, and how far beyond that point it lies."""
    half = layer["half"]
    place = half + math.asinh(gap / layer["step"]) / layer["gap_spacing"]
    if not 0 <= place <= 2 * half:
        return -1, 0.0
    lowest = half if gap > 0 else 0
    first = min(max(int(place) - 1, lowest), lowest + half - 3)
    return first, place - first


@jitable
def _price_stencil(layer: Record, log_price: float) -> tuple[int, float]:
    """Likewise for log(κ/s). O is flat past either end."""
    place = min(max((log_price - layer["lowest_log_price"]) / layer["price_spacing"], 0.0), layer["prices"] - 1.0)
    first = min(max(int(place) - 1, 0), layer["prices"] - 4)
    return first, place - first


@jitable
def table_gain(layer: Record, values: Floats, gap: float, scale: float, price: float) -> float:
    """G, for x = `gap`, s = `scale` and κ = `price`, which is 0 or more."""
    row, along = _gap_stencil(layer, gap / scale)
    option = 0.0
    if row >= 0:
        column, across = _price_stencil(layer, math.log(max(price / scale, 1e-300)))
        a, b, c, d = _cubic_weights(across)
        at = layer["start"] + row * layer["prices"] + column
        for weight in _cubic_weights(along):
            option += weight * (a * values[at] + b * values[at + 1] + c * values[at + 2] + d * values[at + 3])
            at += layer["prices"]
    discount = layer["discount_factor"]
    return float(discount * scale * option - layer["annuity"] * price - (1 - discount) * max(gap, 0.0))


@kernel
def table_gains(layers: Records, values: Floats, gap: Floats, scale: Floats, price: Floats) -> Floats:
    """`table_gain` for arrays, with a layer for each."""
    found = np.empty(len(gap))
    for at in range(len(gap)):
        found[at] = table_gain(layers[at], values, gap[at], scale[at], price[at])
    return found


@kernel
def _add_later_gains(
    option: Floats, gaps: Floats, log_prices: Floats, batch: Transition, later: Record, later_option: Floats
) -> None:
    """Add E[G′⁺] to `option`, which has a row for each of `gaps` and a column for each of `log_prices`."""
    discount = later["discount_factor"]
    net = np.empty((len(later_option), len(log_prices)))  # D·O − A·κ after the batch, at these prices
    for node in range(len(batch.move)):
        stretch = batch.stretch[node]
        if node == 0 or stretch != batch.stretch[node - 1]:
            for column in range(len(log_prices)):
                log_price = log_prices[column] - math.log(stretch)
                first, across = _price_stencil(later, log_price)
                a, b, c, d = _cubic_weights(across)
                price = later["annuity"] * math.exp(log_price)
                for row in range(len(net)):
                    value = a * later_option[row, first] + b * later_option[row, first + 1]
                    value += c * later_option[row, first + 2] + d * later_option[row, first + 3]
                    net[row, column] = discount * value - price
        weight = batch.probability[node] * stretch
        for row in range(len(gaps)):
            gap = (gaps[row] + batch.move[node]) / stretch
            first, along = _gap_stencil(later, gap)
            if first >= 0:
                a, b, c, d = _cubic_weights(along)
                interest = (1 - discount) * max(gap, 0.0)
                total, one, two, three, four = option[row], net[first], net[first + 1], net[first + 2], net[first + 3]
                for column in range(len(total)):
                    gain = a * one[column] + b * two[column] + c * three[column] + d * four[column] - interest
                    total[column] += weight * max(gain, 0.0)


def negligible_price(model: Model) -> float:
    """A κ/s so low that paying it for the whole horizon costs 1e-8 of what can be learnt; or 0 if there is no end."""
    lasts = min(model.parallel / model.rate if model.rate > 0 else math.inf, model.deadline or math.inf)
    return 1e-8 / math.sqrt(lasts * model.samples * (model.samples + lasts))


def _counts(model: Model, lowest_price: float, accuracy: Accuracy) -> Floats:
    """The counts at which one decides, up to where the deadline, the discount or the price ends it."""
    fades = _FADED * model.parallel / model.rate if model.rate > 0 else math.inf
    deadline, counts = model.deadline or 2**62, [0]
    while counts[-1] < max(min(deadline, fades, 1 / lowest_price - model.samples), 1):
        done = counts[-1]
        thinned = model.parallel * (1 + accuracy.factor * int(accuracy.share * done / model.parallel))
        size = max(batch_size(model.growth, model.samples + done, deadline), thinned)
        counts.append(min(done + size, deadline))
    return np.array(counts, float)


def _layers(model: Model, lowest_price: float, accuracy: Accuracy) -> Records:
    counts = _counts(model, lowest_price, accuracy)
    layers = np.zeros(len(counts) - 1, LAYER)
    layers["count"], layers["size"] = done, size = counts[:-1], np.diff(counts)
    t, stages = model.samples + done, np.ceil(size / model.parallel)
    layers["discount_factor"] = np.exp(-model.rate * stages)
    layers["annuity"] = [annuity(model.rate, count) for count in stages] * size / stages
    layers["sd"] = sd = 1 / np.sqrt(t - model.batches.least_samples)
    layers["step"] = step = sd * np.sqrt(size / (t + size))
    # The grid reaches as far as the mean can move, with tails like those of Student's t.
    tail = -scipy.special.stdtrit(np.minimum(model.batches.tail_freedom(t, model.freedom + done), 1e6), 1e-9)
    reach = tail * sd * np.sqrt((counts[-1] - done) / (model.samples + counts[-1]))
    layers["gap_spacing"] = _GAP_SPACING * accuracy.coarseness
    layers["half"] = np.ceil(np.arcsinh(reach / step) / layers["gap_spacing"])
    layers["lowest_log_price"] = math.log(lowest_price)
    layers["price_spacing"] = _PRICE_SPACING * accuracy.coarseness * min(len(layers) / _SMOOTH_IN_PRICE, 1.0)
    dearest = _DEAREST * step / layers["annuity"]
    layers["prices"] = np.maximum(np.ceil(np.log(dearest / lowest_price) / layers["price_spacing"]) + 1, 4)
    cells = (2 * layers["half"] + 1) * layers["prices"]
    layers["start"] = cells.cumsum() - cells
    return layers


def solve_table(model: Model, lowest_price: float, accuracy: Accuracy) -> Table:
    """Backward induction. The table holds for every κ/s from `lowest_price` up, and treats any lower as that."""
    layers = _layers(model, max(lowest_price, negligible_price(model)), accuracy)
    options: list[Floats] = []
    for number in reversed(range(len(layers))):
        layer = layers[number]
        # The kinks in G′⁺ cost the rule accuracy. That averages out over x, except in the first layers, and in the
        # last, where the kink of x′⁺ is not smoothed by a later gain.
        spacing = _NODE_SPACING * accuracy.coarseness / (1 + 15 / (number + 1 if options else 1) ** 2)
        done = layer["count"]
        batch = model.batches.transition(model.samples + done, model.freedom + done, layer["size"], spacing)
        gaps = layer["step"] * np.sinh(layer["gap_spacing"] * np.arange(-layer["half"], layer["half"] + 1))
        log_prices = layer["lowest_log_price"] + layer["price_spacing"] * np.arange(layer["prices"])
        # The mean is a martingale, so E[x′⁺] − x⁺ is the expected overshoot on the far side of 0.
        crossing = np.maximum(np.where(gaps > 0, -1, 1)[:, None] * np.add.outer(gaps, batch.move), 0)
        option = np.outer(crossing @ batch.probability, np.ones(len(log_prices)))
        if options:
            _add_later_gains(option, gaps, log_prices, batch, layers[number + 1], options[-1])
        options.append(option)
    return Table(layers, np.concatenate([option.ravel() for option in reversed(options)]))
