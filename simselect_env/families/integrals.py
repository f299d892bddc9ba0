"""Distributions and integrals over arrays of beliefs, for any family."""

import numpy as np
from numpy.typing import ArrayLike

from simselect_env.families import FAMILIES, Belief, BeliefFamily, Family
from simselect_env.numerics.arrays import Floats

_NEGLIGIBLE = 1e-13
_PANELS = 24
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_CELLS = 1_000_000  # integrand values held at once


def _belief(family: Family, mean: Floats, samples: Floats, scale: Floats, freedom: Floats | None) -> Belief[Floats]:
    if freedom is None and FAMILIES[family].learns_scale:
        raise TypeError(f"a belief of the {family} family needs its freedom")
    return Belief(mean, samples, scale, np.asarray(np.inf if freedom is None else freedom))


def cdf(
    family: Family, x: ArrayLike, mean: Floats, samples: Floats, scale: Floats, freedom: Floats | None = None
) -> Floats:
    """P(θ ≤ x)."""
    return FAMILIES[family].cdf(np.asarray(x), _belief(family, mean, samples, scale, freedom))


def quantile(
    family: Family, probability: float, mean: Floats, samples: Floats, scale: Floats, freedom: Floats | None = None
) -> Floats:
    """The x at which `cdf` reaches `probability`."""
    return FAMILIES[family].quantile(probability, _belief(family, mean, samples, scale, freedom))


def expected_best(
    family: Family, mean: Floats, samples: Floats, scale: Floats, floor: ArrayLike, freedom: Floats | None = None
) -> Floats:
    """E[max(floor, θ_1..θ_k)], eq. (31), for each row of (n, k) beliefs."""
    fields = np.broadcast_arrays(*np.atleast_2d(*_belief(family, mean, samples, scale, freedom)))
    count, k = fields[0].shape
    if k == 1:
        only, has_floor = Belief(*(field[:, 0] for field in fields)), np.isfinite(floor)
        gain = FAMILIES[family].gain_from_knowing(np.where(has_floor, floor, only.mean), only)
        best: Floats = np.maximum(only.mean, floor) + has_floor * gain
        return best
    rows, back = np.column_stack([*fields, np.broadcast_to(floor, count)]), np.arange(count)
    if FAMILIES[family].discrete or (rows == rows[0]).all():  # beliefs repeat
        rows, back = np.unique(rows, axis=0, return_inverse=True)
    chunk = max(1, _CELLS // (k * _PANELS * len(_NODES)))
    found = []
    for part in np.split(rows, range(chunk, len(rows), chunk)):
        belief = Belief(*np.split(part[:, :-1], len(fields), axis=1))
        found.append(_integrate(FAMILIES[family], belief, part[:, -1]))
    return np.concatenate(found)[back.ravel()]


def _integrate(family: BeliefFamily, belief: Belief[Floats], floor: Floats) -> Floats:
    """low + ∫ (1 − Π F_i) dx, from a point `low` that the best is sure to reach.

    Past the end of the panels two true means are all but never found together, so each adds its own tail.
    """
    bottom, middle, top = (family.quantile(probability, belief) for probability in (_NEGLIGIBLE, 0.5, 1 - _NEGLIGIBLE))
    low = np.maximum(bottom.max(axis=1), floor)[:, None]
    span = np.maximum(top.max(axis=1, keepdims=True) - low, 1e-300)
    narrowest = np.where(top > low, middle - bottom, np.inf).min(axis=1, keepdims=True)
    edges = _panel_edges(span, narrowest, family.rough_points(belief) - low)
    half = np.diff(edges, axis=1)[:, :, None] / 2
    x = low[:, :, None] + edges[:, :-1, None] + half * (1 + _NODES)
    all_below = np.ones_like(x)
    for i in range(bottom.shape[1]):
        live = top[:, i] > low[:, 0]
        all_below[live] *= family.cdf(x[live], Belief(*(field[live, i, None, None] for field in belief)))
    tails = family.gain_from_knowing(low + span, belief).sum(axis=1)
    result: Floats = low[:, 0] + ((1 - all_below) * half * _WEIGHTS).sum(axis=(1, 2)) + tails
    return result


def _panel_edges(span: Floats, narrowest: Floats, rough: Floats) -> Floats:
    """Edges from 0 to `span`. Every belief that matters straddles 0, so the panels are finest there."""
    unit = np.clip(narrowest / 2, span * 1e-9, span)
    edges: Floats = unit * np.sinh(np.arcsinh(span / unit) * np.linspace(0, 1, _PANELS + 1))
    rough = np.clip(rough, 0, span)
    inside = ((rough > 0) & (rough < span)).any(axis=0)
    return np.sort(np.hstack([edges, rough[:, inside]]), axis=1) if inside.any() else edges
