"""Integrals over beliefs, for all three families."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from simselect_env._jit import Floats
from simselect_env.alternative import Family

_NEGLIGIBLE = 1e-13
_PANELS = 24
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_CELLS = 1_000_000  # integrand values held at once


def cdf(family: Family, x: ArrayLike, mean: Floats, samples: Floats, scale: Floats) -> Floats:
    """P(θ ≤ x)."""
    x = np.asarray(x)
    result: Floats
    if family == "normal":
        result = special.ndtr((x - mean) * (np.sqrt(samples) / scale))
    elif family == "bernoulli":
        share = mean / scale
        result = special.betainc(samples * share, samples * (1 - share), np.clip(x / scale, 0, 1))
    else:
        result = special.gammaincc(samples + 1, mean * samples / np.maximum(x, 1e-200))
    return result


def quantile(family: Family, chance: float, mean: Floats, samples: Floats, scale: Floats) -> Floats:
    result: Floats
    if family == "normal":
        result = mean + special.ndtri(chance) * scale / np.sqrt(samples)
    elif family == "bernoulli":
        result = scale * special.betaincinv(samples * mean / scale, samples * (1 - mean / scale), chance)
    else:
        result = mean * samples / special.gammainccinv(samples + 1, chance)
    return result


def expected_best(family: Family, mean: Floats, samples: Floats, scale: Floats, floor: ArrayLike) -> Floats:
    """E[max(floor, θ_1..θ_k)], eq. (31), for each row of (n, k) beliefs, as low + ∫ (1 − Π F_i) dx."""
    mean, samples, scale = np.broadcast_arrays(*np.atleast_2d(mean, samples, scale))
    rows = np.column_stack([mean, samples, scale, np.broadcast_to(floor, len(mean))])
    back = np.arange(len(rows))
    if family == "bernoulli" or (rows == rows[0]).all():  # beliefs repeat
        rows, back = np.unique(rows, axis=0, return_inverse=True)
    chunk = max(1, _CELLS // (mean.shape[1] * _PANELS * len(_NODES)))
    parts = [_expected_best(family, rows[at : at + chunk]) for at in range(0, len(rows), chunk)]
    return np.concatenate(parts)[back.ravel()]


def _expected_best(family: Family, rows: Floats) -> Floats:
    belief = np.split(rows[:, :-1], 3, axis=1)
    bottom, middle, top = (quantile(family, p, *belief) for p in (_NEGLIGIBLE, 0.5, 1 - _NEGLIGIBLE))
    low = np.maximum(bottom.max(axis=1), rows[:, -1])[:, None]
    span = np.maximum(top.max(axis=1, keepdims=True) - low, 1e-300)
    # Every belief that matters straddles `low`, so the narrow ones are close to it: grade the panels from there.
    narrowest = np.where(top > low, middle - bottom, np.inf).min(axis=1, keepdims=True)
    unit = np.clip(narrowest / 2, span * 1e-9, span)
    edges = unit * np.sinh(np.arcsinh(span / unit) * np.linspace(0, 1, _PANELS + 1))
    if family == "bernoulli":  # a beta distribution has a kink at its payoff, and may be singular at either end
        payoffs, share = np.unique(belief[2]), belief[0] / belief[2]
        rough = (belief[1] * np.minimum(share, 1 - share) < 3).any()
        steps = 0.25 ** np.arange(1, 1 + rough * max(3, min(14, 140 // len(payoffs))))
        marks = np.concatenate([np.outer(payoffs, 1 - steps).ravel(), payoffs, payoffs[0] * steps])
        extra = np.clip(marks - low, 0, span)
        extra = extra[:, ((extra > 0) & (extra < span)).any(axis=0)]
        edges = np.sort(np.hstack([edges, extra]), axis=1)
    half = np.diff(edges, axis=1)[:, :, None] / 2
    x = low[:, :, None] + edges[:, :-1, None] + half * (1 + _NODES)
    below = np.ones_like(x)
    for i in range(bottom.shape[1]):
        live = top[:, i] > low[:, 0]
        below[live] *= cdf(family, x[live], *(part[live, i, None, None] for part in belief))
    result: Floats = low[:, 0] + ((1 - below) * half * _WEIGHTS).sum(axis=(1, 2))
    return result
