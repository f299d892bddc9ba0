"""The optimum of one normal alternative whose σ is unknown: eq. (20) on (count, mean, scale), by `scaled_sweep.py`.

Late replications are taken in batches, which lose in proportion to their size less 1. Doubling that extrapolates to
single replications. The error is estimated by doing it all again, with the batches and the grids twice as coarse.
"""

import functools
import math

import numpy as np
import scipy

from simselect_baselines.gaussian import resolvable_sd
from simselect_baselines.price import replication_price
from simselect_baselines.single import normal
from simselect_baselines.single.region import Estimate, Gains, Region
from simselect_baselines.single.scaled_sweep import Accuracy, Model, Table, solve_table, table_gains
from simselect_baselines.single.transitions import STUDENT
from simselect_env import Arm, Unsupported
from simselect_env.families.student import one_step_gain
from simselect_env.numerics.arrays import Floats, Ints
from simselect_env.numerics.compiling import kernel

PLANS_BATCHES = False

_BATCH_SHARE = 0.02  # of the replications so far
_NEARBY = np.linspace(-0.1, 0.1, 9)  # in asinh(gap/step), the variable in which the grid is even
_KINK_ERROR = 7e-6  # times √(premium × the first step), the most that the first layer's quadrature loses at a kink


def _model(arm: Arm, fallback: float, deadline: int | None) -> tuple[Model, float]:
    """The alternative's model, and the lowest κ/s that it may meet against this fallback or a higher one."""
    if fallback < arm.never_stop:
        raise Unsupported("the solver for an unknown σ needs a fallback that is no worse than never stopping")
    price, scale_may_rise = (
        max(normal.price(arm, fallback), 0.0),
        math.exp(12 / arm.freedom + 3 / math.sqrt(arm.freedom)),
    )
    return Model(STUDENT, arm.samples, arm.freedom, arm.rate, deadline), price / arm.scale / scale_may_rise


_whole_table = functools.lru_cache(maxsize=2)(solve_table)


@functools.lru_cache(maxsize=256)
def _first_layers(model: Model, lowest_price: float, coarseness: float) -> list[Table]:
    """The prior's layer from four solutions: two sizes of batch on the finer grids, and two on the coarser."""
    found = []
    for grids, factor in ((1, 1), (1, 2), (2, 2), (2, 4)):
        solve = _whole_table if coarseness == grids == factor == 1 else solve_table
        layers, values = solve(model, lowest_price, Accuracy(coarseness * grids, coarseness * _BATCH_SHARE, factor))
        found.append(Table(layers[:1], values[: layers[1]["start"] if len(layers) > 1 else None].copy()))
    return found


def _prior_gains(table: Table, arm: Arm, fallbacks: Floats, mean: Floats | float) -> Floats:
    prices = np.maximum(replication_price(arm, fallbacks), 0.0)
    layers, scales = table.layers[np.zeros(len(fallbacks), int)], np.full(len(fallbacks), arm.scale)
    return table_gains(layers, table.values, mean - fallbacks, scales, prices)


def premiums(arm: Arm, fallbacks: Floats, deadline: int | None, coarseness: float = 1.0) -> tuple[Floats, Floats]:
    """What simulating optimally gains over stopping, against each of these rising fallbacks; and its error."""
    return _premiums(arm, fallbacks, arm.mean, deadline, coarseness)


def _premiums(
    arm: Arm, fallbacks: Floats, means: Floats | float, deadline: int | None, coarseness: float
) -> tuple[Floats, Floats]:
    tables = _first_layers(*_model(arm, float(fallbacks[0]), deadline), coarseness)
    gains = [_prior_gains(table, arm, fallbacks, means) for table in tables]
    fine, coarse = np.maximum(2 * gains[0] - gains[1], 0), np.maximum(2 * gains[2] - gains[3], 0)
    return fine, np.abs(fine - coarse) + _KINK_ERROR * coarseness**2 * np.sqrt(fine * resolvable_sd(arm, 1))


def premium(arm: Arm, fallback: float, deadline: int | None) -> Estimate:
    """The two solutions' errors oscillate as the gap varies, so at one gap they may agree by accident.

    The error is therefore their largest difference over the nearby gaps, a cell or two of the grid to each side.
    """
    step = resolvable_sd(arm, 1)
    nearby = step * np.sinh(math.asinh((fallback - arm.mean) / step) + _NEARBY)
    means = np.append(arm.mean, fallback - nearby)
    values, errors = _premiums(arm, np.full(len(means), fallback), means, deadline, 1.0)
    return Estimate(float(values[0]), float(errors.max()) + 1e-8 * arm.sd)


def thresholds(arm: Arm, fallback: float, deadline: int | None) -> tuple[float, float]:
    table = _first_layers(*_model(arm, fallback, deadline), 1.0)[0]

    def margin(mean: float) -> float:
        return float(_prior_gains(table, arm, np.array([fallback]), mean)[0]) - 1e-12 * arm.sd

    def edge(side: float) -> float:
        stride = arm.sd
        while margin(fallback + side * stride) > 0:
            stride *= 2
        return float(scipy.optimize.brentq(margin, fallback, fallback + side * stride, xtol=1e-9 * arm.sd))

    if margin(fallback) <= 0:
        return fallback, fallback
    if normal.price(arm, fallback) == 0:  # waiting is free, so it always beats the fallback
        return -math.inf, edge(1) if arm.rate > 0 else math.inf
    return edge(-1), edge(1)


def region(arm: Arm, fallback: float, deadline: int | None, growth: float = 0.0) -> Region:
    raise Unsupported("where σ is unknown, the boundaries on the mean move with the belief about σ")


@kernel
def _one_step_gains(gap: Floats, samples: Floats, scale: Floats, freedom: Floats) -> Floats:
    found = np.empty(len(gap))
    for at in range(len(gap)):
        found[at] = one_step_gain(gap[at], samples[at], scale[at], freedom[at], 0.0)
    return found


def gains(arm: Arm, fallback: float, deadline: int | None, growth: float) -> Gains:
    """Exact where a layer is one replication. Inside a batch, the premium is interpolated between two layers."""
    table = _whole_table(*_model(arm, fallback, deadline), Accuracy(1.0, _BATCH_SHARE))
    counts, sizes, price = table.layers["count"], table.layers["size"], max(normal.price(arm, fallback), 0.0)

    def in_layer(layer: Ints, gap: Floats, scale: Floats) -> Floats:
        layers = table.layers[np.minimum(layer, len(counts) - 1)]
        gain = table_gains(layers, table.values, gap, scale, np.full(len(gap), price))
        return np.where(layer < len(counts), gain, 0.0)

    def at(mean: Floats, done: Ints, scale: Floats) -> Floats:
        gap, scale, layer = mean - fallback, np.array(scale), np.searchsorted(counts, done, side="right") - 1
        gain, share = in_layer(layer, gap, scale), (done - counts[layer]) / sizes[layer]
        if len(rows := np.flatnonzero((sizes[layer] > 1) | (share >= 1))):
            gap, scale, share = gap[rows], scale[rows], np.minimum(share[rows], 1)
            made: Floats = done[rows].astype(np.float64)
            later = in_layer(layer[rows] + 1, gap, scale)
            worth = (1 - share) * np.maximum(gain[rows], 0) + share * np.maximum(later, 0)
            learnt = _one_step_gains(gap, arm.samples + made, scale, arm.freedom + made)
            last = math.exp(-arm.rate) * learnt - price + math.expm1(-arm.rate) * np.maximum(gap, 0)
            gain[rows] = np.where(worth > 0, worth, last)
        return gain

    best = premium(arm, fallback, deadline)
    thinned = max(float(_prior_gains(table, arm, np.array([fallback]), arm.mean)[0]), 0.0)
    return Gains(at, abs(best.value - thinned) + best.error)
