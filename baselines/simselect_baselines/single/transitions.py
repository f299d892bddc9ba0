"""What a batch of replications does to a belief, as a quadrature rule, in the families that have a scale.

The scale s is σ (normal), √E[σ²] (Student) or the mean itself (exponential). A batch takes the mean μ to μ + s·`move`,
and s to s·`stretch`. The pair's distribution depends only on the counts, and is integrated by the trapezoid rule in a
variable in which its density is smooth and has light tails. `spacing` is the rule's, in sds of that variable.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from simselect_env.numerics.arrays import Floats

_NEGLIGIBLE = 1e-10  # a node's probability, times its stretch


class Transition(NamedTuple):
    """The nodes of the rule."""

    probability: Floats
    move: Floats
    stretch: Floats


def _nodes(spacing: float, reach: float) -> Floats:
    half = math.ceil(reach / spacing)
    return spacing * (np.arange(-half, half) + 0.5)


def _rule(log_density: Floats, move: Floats, stretch: Floats) -> Transition:
    """Drop the nodes that count for nothing, and put those with one stretch together."""
    density = np.exp(log_density - log_density.max())
    kept = np.flatnonzero(density * stretch > _NEGLIGIBLE * density.sum())
    kept = kept[np.argsort(stretch[kept], kind="stable")]
    return Transition(density[kept] / density[kept].sum(), move[kept], stretch[kept])


def normal(t: float, freedom: float, size: float, spacing: float) -> Transition:
    """The move is normal, eq. (27), and σ stays."""
    z = _nodes(spacing, 7.0)
    return _rule(-z * z / 2, z * math.sqrt(size / (t * (t + size))), np.ones(len(z)))


def student(t: float, freedom: float, size: float, spacing: float) -> Transition:
    """With ν degrees of freedom, the belief's sum of squares is S = (ν − 2)·s². A batch of r raises it twice.

    The results' spread divides it by B ~ Beta(ν/2, (r − 1)/2). Then their mean gives a t variate √ν′·sinh(a), with
    ν′ = ν + r − 1, which moves the belief's mean by √S·sinh(a)·√(r/(t(t + r))), and multiplies S by cosh²(a).
    Two nodes serve for B: they have the true mean of 1/√B, and the true variance of its log.
    """
    later = freedom + size - 1
    root = np.array([math.sqrt(freedom - 2)])  # √S/s
    if size > 1:
        sd = math.sqrt(scipy.special.zeta(2, freedom / 2) - scipy.special.zeta(2, later / 2)) / 2
        mean = scipy.special.poch((later - 1) / 2, 0.5) / scipy.special.poch((freedom - 1) / 2, 0.5)
        root = root * mean * np.exp([-sd, sd]) / math.cosh(sd)
    a = _nodes(spacing, 7.0 + 30 / math.sqrt(later)) / math.sqrt(later)
    move = np.outer(root, np.sinh(a)) * math.sqrt(size / (t * (t + size)))
    stretch = np.outer(root, np.cosh(a)) / math.sqrt(later - 1)
    return _rule(np.tile(-later / 2 * np.log1p(np.sinh(a) ** 2), len(root)), move.ravel(), stretch.ravel())


def exponential(t: float, freedom: float, size: float, spacing: float) -> Transition:
    """A batch of r multiplies the total t·μ by 1 + e^v, where e^v is beta prime with the parameters r and t + 1."""
    v = math.log(size / (t + 1)) + _nodes(spacing, 25.0) * math.sqrt(1 / size + 1 / (t + 1))
    move = (t * np.exp(v) - size) / (t + size)
    return _rule(size * v - (t + 1 + size) * np.logaddexp(0, v), move, 1 + move)


class Batches(NamedTuple):
    """A family's batches, as `scaled_sweep.py` needs them."""

    transition: Callable[[float, float, float, float], Transition]
    tail_freedom: Callable[[Floats, Floats], Floats]  # from t and ν, those of a Student's t with as long a tail
    least_samples: float = 0.0  # at which a belief has no variance


NORMAL = Batches(normal, lambda t, freedom: freedom - 1)
STUDENT = Batches(student, lambda t, freedom: freedom - 1)
EXPONENTIAL = Batches(exponential, lambda t, freedom: t, least_samples=1.0)
