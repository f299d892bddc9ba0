"""The three families, compiled: how the truth is drawn, how it is sampled, and how unsure a belief is.

`alternative.py` gives the parametrisation.
"""

import math

from simselect_env._jit import lean_kernel
from simselect_env.noise import Key, beta, binomial, log_gamma, normal

NORMAL, BERNOULLI, EXPONENTIAL = range(3)  # the order of `FAMILIES`


@lean_kernel
def posterior_sd(family: int, mean: float, samples: float, scale: float) -> float:
    if family == NORMAL:
        return scale / math.sqrt(samples)
    if family == BERNOULLI:
        return math.sqrt(max(mean * (scale - mean), 0.0) / (samples + 1))
    return mean / math.sqrt(samples - 1)


@lean_kernel
def draw_truth(family: int, key: Key, mean: float, samples: float, scale: float, sd: float) -> float:
    """The unknown mean θ, from the prior."""
    if family == NORMAL:
        return mean + sd * normal(key)
    if family == BERNOULLI:
        return scale * beta(key, samples * mean / scale, samples * (1 - mean / scale))
    return mean * samples * math.exp(-log_gamma(key, samples + 1))


@lean_kernel
def draw_total(family: int, key: Key, truth: float, scale: float, count: int) -> float:
    """The sum of `count` independent replications, in one draw."""
    if family == NORMAL:
        return count * truth + (scale if count == 1 else scale * math.sqrt(count)) * normal(key)
    if family == BERNOULLI:
        return scale * binomial(key, count, truth / scale)
    return truth * math.exp(log_gamma(key, float(count)))
