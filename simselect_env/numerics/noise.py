"""Keyed noise: every random number is a pure function of a 64-bit key.

Keys form a tree, seed → episode → alternative → draw, so no result depends on the order in which
numbers are asked for. The mixing function is SplitMix64's finaliser (Steele, Lea and Flood 2014).
"""

import math

import numpy as np

from simselect_env.numerics.arrays import Floats
from simselect_env.numerics.compiling import jitable

Key = np.uint64

_LAYERS = 256
_TAIL = 3.6541528853610088  # where the base layer of a 256-layer ziggurat ends
_UNIT = 2.0**-53


def _ziggurat() -> Floats:
    """The right edges of equal-area layers under exp(−x²/2) (Marsaglia and Tsang 2000)."""
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area / height, _TAIL]
    for _ in range(_LAYERS - 2):
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat()
_HEIGHTS = np.exp(-(_EDGES**2) / 2)


@jitable
def child(key: Key, index: int) -> Key:
    """The key of branch `index` below `key`."""
    z = np.uint64(key) + (np.uint64(index) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@jitable
def grandchild(key: Key, branch: int, index: int) -> Key:
    """A key two levels down, for the price of one mixing."""
    return child(key + (np.uint64(branch) + np.uint64(1)) * np.uint64(0xD1B54A32D192ED03), index)


@jitable
def uniform(key: Key) -> float:
    """Uniform on (0, 1), from the key's top 52 bits."""
    return float(np.int64((key >> np.uint64(11)) | np.uint64(1))) * _UNIT


@jitable
def _normal_by_rejection(key: Key) -> float:
    while True:
        layer = np.int64(key & np.uint64(_LAYERS - 1))
        x: float = (2 * uniform(key) - 1) * _EDGES[layer]
        if abs(x) < _EDGES[layer + 1]:
            return x
        if layer == 0:
            while True:
                key = child(key, 0)
                excess = -math.log(uniform(key)) / _TAIL
                if -2 * math.log(uniform(child(key, 1))) > excess * excess:
                    return math.copysign(_TAIL + excess, x)
        height = _HEIGHTS[layer] + uniform(child(key, 1)) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
        if height < math.exp(-x * x / 2):
            return x
        key = child(key, 0)


@jitable
def normal(key: Key) -> float:
    """Standard normal, by the ziggurat method. 99% of draws end at the first test."""
    layer = key & np.uint64(_LAYERS - 1)
    x: float = (2 * uniform(key) - 1) * _EDGES[layer]
    return x if abs(x) < _EDGES[layer + np.uint64(1)] else _normal_by_rejection(key)


@jitable
def log_gamma(key: Key, shape: float) -> float:
    """The log of a Gamma(shape, 1) variate (Marsaglia and Tsang 2000). Small shapes underflow otherwise."""
    boost = 0.0
    if shape < 1:
        boost = math.log(uniform(child(key, 3))) / shape
        shape += 1
    d = shape - 1 / 3
    while True:
        x = normal(child(key, 1))
        root = 1 + x / math.sqrt(9 * d)
        if root > 0:
            log_v = 3 * math.log(root)
            if math.log(uniform(child(key, 2))) < x * x / 2 + d * (log_v - math.expm1(log_v)):
                return math.log(d) + log_v + boost
        key = child(key, 0)


@jitable
def beta(key: Key, a: float, b: float) -> float:
    log_odds = log_gamma(child(key, 1), b) - log_gamma(child(key, 0), a)
    return 1 / (1 + math.exp(log_odds)) if log_odds < 709 else 0.0  # plain Python raises where exp overflows


@jitable
def binomial(key: Key, trials: int, probability: float) -> int:
    """Exact in O(log trials): the median of the uniforms is a beta variate, and settles half of them."""
    successes = 0
    while trials > 16:
        half = trials // 2 + 1
        median = beta(child(key, 1), float(half), float(trials + 1 - half))
        if median < probability:
            successes += half
            trials -= half
            probability = (probability - median) / (1 - median)
        else:
            trials = half - 1
            probability /= median
        key = child(key, 0)
    for trial in range(trials):
        successes += uniform(child(key, trial)) < probability
    return successes
