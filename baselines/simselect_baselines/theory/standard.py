"""The standardised free-boundary problem, eq. (13) of Chick and Gans, for B1(w, s) and b1(s).

With τ = 1/s and W_u ~ Normal(w, 1/τ − 1/(τ+u)), the early-exercise representation is

    B1(w, 1/τ) = ∫ exp(−u) · E[W_u ; W_u ≥ b1(1/(τ+u))] du,

and B1(b1(s), s) = b1(s) is an integral equation for b1. Newton's method solves it by collocation, on a spline in
log τ. No grid in w is needed.
"""

import functools
import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from simselect_baselines.gaussian import PEAK
from simselect_env import SimSelectError
from simselect_env.numerics.arrays import Floats

_LOW, _HIGH = math.log(1e-12), math.log(1e8)  # the range of log τ that is solved
_POINTS = 200
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def standard_boundary(s: ArrayLike) -> Floats:
    """b1(s) of Theorem 1, for a scalar or an array of s ≥ 0.

    Outside s = 1e-8 to 1e12 it follows Theorem 2's asymptotes, joined continuously.

    Args:
        s: The standardised variance 1/(δt), a scalar or an array, 0 or more.

    Returns:
        The boundary at each s.

    >>> round(float(standard_boundary(1.0)), 5)
    0.60794
    """
    return _boundary(checked_variance(s))[()]


def standard_value(w: ArrayLike, s: ArrayLike) -> Floats:
    """B1(w, s) of eq. (12), for scalars or arrays.

    Args:
        w: The standardised mean, a scalar or an array.
        s: The standardised variance 1/(δt), a scalar or an array, 0 or more.

    Returns:
        The value at each pair.
    """
    w, s = np.broadcast_arrays(np.asarray(w, float), checked_variance(s))
    if not np.isfinite(w).all():
        raise SimSelectError("w must be finite")
    value = np.array(np.maximum(w, 0))
    inside = np.flatnonzero((w < _boundary(s)) & (s > 1e-150))
    for start in range(0, len(inside), 1000):
        at = inside[start : start + 1000]
        value.flat[at] = np.maximum(value.flat[at], _continuation(w.flat[at][:, None], 1 / s.flat[at][:, None]))
    return value[()]


def checked_variance(s: ArrayLike) -> Floats:
    array = np.asarray(s, float)
    if not (np.isfinite(array) & (array >= 0)).all():
        raise SimSelectError("s is a variance: it must be finite, and 0 or more")
    return array


def large_s_boundary(s: Floats) -> Floats:
    """Theorem 2's form of b1 as s grows."""
    result: Floats = np.sqrt(s) * np.sqrt(2 * np.log(s) - np.log(np.log(s)) - math.log(16 * math.pi))
    return result


def _shape(s: Floats) -> Floats:
    """A closed form within a factor of 1.5 of b1. The spline holds the log of the ratio."""
    result: Floats = np.sqrt(s) * np.sqrt(np.log1p(s / 2))
    return result


def _boundary(s: Floats) -> Floats:
    solved = np.clip(s, math.exp(-_HIGH), math.exp(-_LOW))
    far = np.maximum(s, math.exp(-_LOW))
    asymptote = large_s_boundary(far) / large_s_boundary(np.array(math.exp(-_LOW)))
    return np.asarray(_shape(np.minimum(s, solved)) * np.exp(_ratio()(-np.log(solved))) * asymptote)


def _quadrature(tau: Floats, reach: float | Floats) -> tuple[Floats, Floats, Floats]:
    """Nodes u up to `reach`, weights with exp(−u) in them, and the sd of W_u. u = v² removes the singularity."""
    top, bottom = np.sqrt(reach) * np.ones_like(tau), 1e-5 * np.sqrt(np.minimum(tau, 1))
    graded = bottom * (top / 24 / bottom) ** np.linspace(0, 1, 41)
    edges = np.hstack([0 * top, graded, top * np.linspace(1, 24, 47)[1:] / 24])
    half = np.diff(edges)[:, :, None] / 2
    v = (edges[:, :-1, None] + half * (1 + _NODES)).reshape(len(tau), -1)
    u = v * v
    return u, 2 * v * (half * _WEIGHTS).reshape(v.shape) * np.exp(-u), np.sqrt(u / (tau + u)) / np.sqrt(tau)


def _continuation(w: Floats, tau: Floats) -> Floats:
    # Far below the boundary, the integrand peaks near u = |w|τ/√2.
    u, weight, sd = _quadrature(tau, np.minimum(50 + 2 * np.abs(w) * tau, 750))
    z = np.clip((w - _boundary(1 / (tau + u))) / sd, -40, 40)
    result: Floats = (weight * (w * scipy.special.ndtr(z) + sd * PEAK * np.exp(-z * z / 2))).sum(axis=1)
    return result


@functools.cache
def _ratio() -> "scipy.interpolate.BSpline":
    """Solve ∫ exp(−u) E[W_u ; W_u < b1] du = 0 from w = b1: value matching, in a form that does not cancel."""
    x = np.linspace(_LOW, _HIGH, _POINTS)
    tau = np.exp(x)[:, None]
    u, weight, sd = _quadrature(tau, 50.0)
    spline = scipy.interpolate.make_interp_spline(x, 0.25 / (1 + 1e4 * tau[:, 0]) ** 0.5, k=5)
    here = scipy.interpolate.BSpline.design_matrix(x, spline.t, 5)
    later = scipy.interpolate.BSpline.design_matrix(np.clip(np.log(tau + u), _LOW, _HIGH).ravel(), spline.t, 5)
    add_rows = scipy.sparse.kron(scipy.sparse.eye(_POINTS), np.ones((1, u.shape[1])), format="csr")
    for _ in range(40):
        w = _shape(1 / tau) * np.exp(here @ spline.c)[:, None]
        b = _shape(1 / (tau + u)) * np.exp(later @ spline.c).reshape(u.shape)
        z = (b - w) / sd
        below, density = scipy.special.ndtr(z), PEAK * np.exp(-z * z / 2)
        residual = (weight * (w * below - sd * density)).sum(axis=1)
        by_w = (weight * (below - b * density / sd) * w).sum(axis=1)
        by_b = add_rows @ later.multiply((weight * b * b * density / sd).reshape(-1, 1))
        jacobian = (here.multiply(by_w[:, None]) + by_b).toarray()
        size = np.abs(jacobian).max(axis=1)
        step = np.linalg.solve(jacobian / size[:, None], residual / size)
        spline.c -= step * min(1, 0.1 / np.abs(step).max())
        if np.abs(step).max() < 1e-9:
            return spline
    raise ArithmeticError("the free boundary did not converge")
