"""Backward induction on eq. (20) for one normal alternative, over any schedule of batches.

Write x for the mean less the fallback m, and P(x) for the premium: the value less max(mean, m). A batch that moves
the mean by s·Z, keeps a share `keep` of all later money, and has the price κ = cost + (1 − keep)·m, gains

    keep · (s·Ψ(|x|/s) + E[P(x + sZ)]) − κ − (1 − keep)·x⁺

over stopping. P is smooth between its kinks, which are at the two boundaries and at 0. So Gauss–Legendre panels
that end on the kinks integrate it to about 1e-9 (Nyström's method), with no interpolation.
"""

import math

import numpy as np

from simselect_baselines.gaussian import PEAK, psi
from simselect_env._jit import Floats, kernel

# The columns of a schedule: a batch's s, 1 − keep and κ. Where κ < 0, running to the deadline beats the fallback,
# and the rest describe that run: below SURE it is certain; LEFT is the sd it resolves, and FINAL its discount.
STEP, LOSS, PRICE, SURE, LEFT, FINAL = range(6)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_PANEL = 3.0  # in sds of the step
_REACH = 7.5  # likewise: the Gaussian is below 1e-12 of its peak past it
_NOTHING = 1e-11  # a premium, in sds of the step, that counts as 0. With κ = 0 the true one never is.


@kernel
def gain(x: float, batch: Floats, nodes: Floats, masses: Floats) -> float:
    """The gain from one batch and then acting optimally. `masses` is the next premium times the weights."""
    s = batch[STEP]
    first, last = 0, len(nodes)
    while first < last:
        middle = (first + last) // 2
        if nodes[middle] < x - _REACH * s:
            first = middle + 1
        else:
            last = middle
    total, scale = 0.0, -0.5 / (s * s)
    while first < len(nodes) and nodes[first] < x + _REACH * s:
        total += masses[first] * math.exp(scale * (nodes[first] - x) ** 2)
        first += 1
    option = s * psi(abs(x) / s) + total * PEAK / s
    return float((1 - batch[LOSS]) * option - batch[PRICE] - batch[LOSS] * max(x, 0.0))


@kernel
def run_to_deadline(x: float, batch: Floats) -> float:
    """The premium of simulating to the deadline, where that is certain."""
    choice = max(x, 0.0) + batch[LEFT] * psi(abs(x) / batch[LEFT])
    never_stop = -batch[PRICE] / batch[LOSS]
    return float(never_stop + batch[FINAL] * (choice - never_stop) - max(x, 0.0))


@kernel
def _root(start: float, side: float, batch: Floats, nodes: Floats, masses: Floats) -> float:
    """Where continuing equals the fallback (side −1) or implementing (side +1). The search leaves from `start`."""
    stride, nothing = batch[STEP], _NOTHING * batch[STEP]
    inside = outside = x = start
    above = below = math.nan
    for _ in range(2000):
        margin = gain(x, batch, nodes, masses) + max(-side * x, 0.0) - nothing
        if margin > 0:
            inside, above = x, margin
        else:
            outside, below = x, margin
        if math.isnan(above) or math.isnan(below):
            x += side * stride if margin > 0 else -side * stride
            stride *= 2
        elif abs(outside - inside) > 1e-4 * batch[STEP] + 1e-15 * abs(x):
            x = (inside + outside) / 2
        else:
            break
    return inside + (outside - inside) * above / (above - below)


@kernel
def sweep(schedule: Floats, forced: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Fill in the boundaries before each batch, and return the `nodes` and `masses` after the first.

    If `forced` is not empty, the alternative must be simulated or left below it, and may not be simulated above.
    `low` is then the mean at which one more batch is as good as leaving, even where that is above `forced`.
    """
    nodes, masses = np.empty(0), np.empty(0)
    bottom = top = 0.0
    for j in range(len(schedule) - 1, -1, -1):
        batch = schedule[j]
        if len(forced):
            bottom, top = _root(bottom, -1.0, batch, nodes, masses), forced[j]
        elif batch[PRICE] < 0:
            bottom, top = -math.inf, _root(max(top, -batch[PRICE] / batch[LOSS]), 1.0, batch, nodes, masses)
        elif gain(0.0, batch, nodes, masses) > _NOTHING * batch[STEP]:
            bottom, top = _root(bottom, -1.0, batch, nodes, masses), _root(top, 1.0, batch, nodes, masses)
        else:
            bottom = top = 0.0
        low[j], high[j] = bottom, top
        if j == 0:
            break
        before = schedule[j - 1]
        start = bottom if batch[PRICE] >= 0 or len(forced) else before[SURE] - _REACH * before[STEP]
        end = max(start, top)
        kink = min(max(0.0, start), end)
        width = _PANEL * min(batch[STEP], before[STEP])
        left, right = math.ceil((kink - start) / width), math.ceil((end - kink) / width)
        new_nodes, new_masses = np.empty(8 * (left + right)), np.empty(8 * (left + right))
        for panel in range(left + right):
            half = (kink - start) / left / 2 if panel < left else (end - kink) / right / 2
            centre = kink + (2 * (panel - left) + 1) * half
            for q in range(8):
                x = centre + half * _NODES[q]
                premium = run_to_deadline(x, batch) if x < batch[SURE] else gain(x, batch, nodes, masses)
                new_nodes[8 * panel + q], new_masses[8 * panel + q] = x, premium * half * _WEIGHTS[q]
        nodes, masses = new_nodes, new_masses
    return nodes, masses
