"""Backward induction on eq. (20) of Chick and Gans for one normal alternative, over any schedule of batches.

Write x for the mean less the fallback m, and P(x) for the premium: the value less max(mean, m). A batch that moves
the mean by s·Z, has the discount factor D, and has the price κ = cost + (1 − D)·m, gains

    D · (s·Ψ(|x|/s) + E[P(x + sZ)]) − κ − (1 − D)·x⁺

over stopping. P is smooth between its kinks, which are at the two boundaries and at 0. So Gauss–Legendre panels
that end on the kinks integrate it to about 1e-9 (Nyström's method), with no interpolation.
"""

import math

import numpy as np
from numba.extending import register_jitable

from simselect_baselines.gaussian import PEAK, psi
from simselect_env.numerics.arrays import Floats, Ints, Records
from simselect_env.numerics.compiling import jitable, kernel

# A schedule has one of these for each batch: its s (`step`), 1 − D (`loss`) and κ (`price`).
# Where κ < 0, running to the deadline beats the fallback, and the other fields describe that run:
# below `sure` it is certain, `left` is the sd that it resolves, and `final` is its discount.
BATCH = np.dtype([(name, "f8") for name in ("step", "loss", "price", "sure", "left", "final")])

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_PANEL = 3.0  # in sds of the step
_REACH = 7.5  # likewise: the Gaussian is below 1e-12 of its peak past it
_SECANT_TRIES = 8  # a search for a root then halves its interval, which is slower but sure
_NOTHING = 1e-11  # a premium, in sds of the step, that counts as 0. With κ = 0 the true one never is.


@jitable
def _bell(z: float) -> float:
    """exp(−z²/2) to within 1e-14, from a series for its 32nd root. Unlike `math.exp`, it runs on many z at once."""
    u = min(z * z, 144.0) * (-1 / 64)
    tail = 1 / 720 + u * (1 / 5040 + u * (1 / 40320 + u * (1 / 362880 + u * (1 / 3628800))))
    root = 1 + u * (1 + u * (1 / 2 + u * (1 / 6 + u * (1 / 24 + u * (1 / 120 + u * tail)))))
    return (root**8) ** 4


@register_jitable(fastmath={"reassoc", "contract"})  # type: ignore[untyped-decorator]
def _smoothed(x: float, s: float, nodes: Floats, masses: Floats) -> float:
    """E[P(x + sZ)], over the panels in reach."""
    first, last = 0, len(nodes) // 8
    while first < last:
        middle = (first + last) // 2
        if nodes[8 * middle + 7] < x - _REACH * s:
            first = middle + 1
        else:
            last = middle
    while 8 * last < len(nodes) and nodes[8 * last] < x + _REACH * s:
        last += 1
    near, weights, total, per_sd = nodes[8 * first : 8 * last], masses[8 * first : 8 * last], 0.0, 1 / s
    for at in range(len(near)):
        total += weights[at] * _bell((near[at] - x) * per_sd)
    return total * PEAK * per_sd


@jitable
def gain(x: float, batch: np.void, nodes: Floats, masses: Floats) -> float:
    """The gain from one batch and then acting optimally. `masses` is the next premium times the weights."""
    s = batch["step"]
    option = s * psi(abs(x) / s) + _smoothed(x, s, nodes, masses)
    return float((1 - batch["loss"]) * option - batch["price"] - batch["loss"] * max(x, 0.0))


@kernel
def gain_anywhere(x: float, batch: np.void, nodes: Floats, masses: Floats) -> float:
    """As `gain`, and also below the nodes, where simulating to the deadline is certain."""
    if x >= batch["sure"]:
        return gain(x, batch, nodes, masses)
    choice = max(x, 0.0) + batch["left"] * psi(abs(x) / batch["left"])
    never_stop = -batch["price"] / batch["loss"]
    return float(never_stop + batch["final"] * (choice - never_stop) - max(x, 0.0))


@jitable
def _root(start: float, side: float, batch: np.void, nodes: Floats, masses: Floats) -> float:
    """Where continuing equals the fallback (side −1) or implementing (side +1). The search leaves from `start`."""
    stride, nothing = batch["step"], _NOTHING * batch["step"]
    inside = outside = x = start
    above = below = last_x = last_margin = math.nan
    for tries in range(2000):
        margin = gain(x, batch, nodes, masses) + max(-side * x, 0.0) - nothing
        if margin > 0:
            inside, above = x, margin
        else:
            outside, below = x, margin
        secant = x - margin * (x - last_x) / (margin - last_margin)
        last_x, last_margin, close = x, margin, 1e-4 * batch["step"] + 1e-15 * abs(x)
        if math.isnan(above) or math.isnan(below):
            x += side * stride if margin > 0 else -side * stride
            stride *= 2
        elif abs(outside - inside) <= close:
            break
        elif tries < _SECANT_TRIES and (secant - inside) * (secant - outside) < 0:
            x += math.copysign(max(abs(secant - x), close / 2), secant - x)  # a last step crosses the root
        else:
            x = (inside + outside) / 2
    return inside + (outside - inside) * above / (above - below)


@jitable
def boundaries(bottom: float, top: float, batch: np.void, nodes: Floats, masses: Floats) -> tuple[float, float]:
    """The edges of the continuation region before this batch. `bottom` and `top` are those before the next."""
    if batch["price"] < 0:
        return -math.inf, _root(max(top, -batch["price"] / batch["loss"]), 1.0, batch, nodes, masses)
    if gain(0.0, batch, nodes, masses) > _NOTHING * batch["step"]:
        return _root(bottom, -1.0, batch, nodes, masses), _root(top, 1.0, batch, nodes, masses)
    return 0.0, 0.0


@kernel
def step_back(
    bottom: float, top: float, before: np.void, batch: np.void, nodes: Floats, masses: Floats
) -> tuple[Floats, Floats]:
    """The nodes and masses that hold the premium between the batches `before` and `batch`."""
    start = bottom if bottom > -math.inf else before["sure"] - _REACH * before["step"]
    end = max(start, top)
    kink = min(max(0.0, start), end)
    width = _PANEL * min(batch["step"], before["step"])
    left, right = math.ceil((kink - start) / width), math.ceil((end - kink) / width)
    new_nodes, new_masses = np.empty(8 * (left + right)), np.empty(8 * (left + right))
    for panel in range(left + right):
        half = (kink - start) / left / 2 if panel < left else (end - kink) / right / 2
        centre = kink + (2 * (panel - left) + 1) * half
        for q in range(8):
            x = centre + half * _NODES[q]
            new_nodes[8 * panel + q] = x
            new_masses[8 * panel + q] = gain_anywhere(x, batch, nodes, masses) * half * _WEIGHTS[q]
    return new_nodes, new_masses


@kernel
def sweep(schedule: Records, forced: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Fill in the boundaries before each batch, and return the `nodes` and `masses` after the first.

    If `forced` is not empty, the alternative must be simulated or left below it, and may not be simulated above.
    `low` is then the mean at which one more batch is as good as leaving, even where that is above `forced`.
    """
    nodes, masses = np.empty(0), np.empty(0)
    bottom = top = 0.0
    for j in range(len(schedule) - 1, -1, -1):
        if len(forced):
            bottom, top = _root(bottom, -1.0, schedule[j], nodes, masses), forced[j]
        else:
            bottom, top = boundaries(bottom, top, schedule[j], nodes, masses)
        low[j], high[j] = bottom, top
        if j > 0:
            nodes, masses = step_back(bottom, top, schedule[j - 1], schedule[j], nodes, masses)
    return nodes, masses


def every_layer(schedule: Records, low: Floats, high: Floats) -> tuple[Ints, Floats, Floats]:
    """The nodes and masses after every batch, end to end, and where each batch's start."""
    layers = [(np.empty(0), np.empty(0))]
    for j in range(len(schedule) - 1, 0, -1):
        layers.append(step_back(low[j], high[j], schedule[j - 1], schedule[j], *layers[-1]))
    nodes, masses = zip(*reversed(layers), strict=True)
    return np.cumsum([0, *map(len, nodes)]), np.concatenate(nodes), np.concatenate(masses)


@kernel
def gains_in_layers(x: Floats, layer: Ints, schedule: Records, starts: Ints, nodes: Floats, masses: Floats) -> Floats:
    """The gain at each x, before the batch that `layer` names."""
    found = np.empty(len(x))
    for at in range(len(x)):
        j = layer[at]
        first, last = starts[j], starts[j + 1]
        found[at] = gain_anywhere(x[at], schedule[j], nodes[first:last], masses[first:last])
    return found
