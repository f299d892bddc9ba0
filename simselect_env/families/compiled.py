"""What compiled code asks of a family. Each function passes the question to the family with that number."""

import math

from simselect_env.families import bernoulli, exponential, normal, student
from simselect_env.families.base import Belief
from simselect_env.numerics.arrays import Record
from simselect_env.numerics.compiling import inlined
from simselect_env.numerics.noise import Key

NORMAL, BERNOULLI, EXPONENTIAL, STUDENT = normal.NUMBER, bernoulli.NUMBER, exponential.NUMBER, student.NUMBER


@inlined
def posterior_sd(family: int, mean: float, samples: float, scale: float) -> float:
    """The standard deviation of the true mean θ."""
    if family == BERNOULLI:
        return bernoulli.posterior_sd(mean, samples, scale)
    if family == EXPONENTIAL:
        return exponential.posterior_sd(mean, samples)
    return normal.posterior_sd(samples, scale)


@inlined
def normal_view(family: int, mean: float, samples: float, scale: float) -> tuple[float, float]:
    """Appendix C.1's σ² (the variance of one result at the posterior mean) and t (σ² over the variance of θ)."""
    if family == BERNOULLI:
        return bernoulli.normal_view(mean, samples, scale)
    if family == EXPONENTIAL:
        return exponential.normal_view(mean, samples)
    return scale**2, samples


@inlined
def one_step_gain(
    family: int, mean: float, samples: float, scale: float, level: float, freedom: float = math.inf
) -> float:
    """E[max(the mean after one more result, level)] − max(mean, level), for a finite `level`."""
    if family == BERNOULLI:
        return bernoulli.one_step_gain(mean, samples, scale, level)
    if family == EXPONENTIAL:
        return exponential.one_step_gain(mean, samples, level)
    if family == STUDENT:
        return student.one_step_gain(mean, samples, scale, freedom, level)
    return normal.one_step_gain(mean, samples, scale, level)


@inlined
def draw_truth(family: int, key: Key, prior: Record) -> float:
    """θ, from the prior, which is a `KIND` record."""
    if family == BERNOULLI:
        return bernoulli.draw_truth(key, prior)
    if family == EXPONENTIAL:
        return exponential.draw_truth(key, prior)
    if family == STUDENT:
        return student.draw_truth(key, prior)
    return normal.draw_truth(key, prior)


@inlined
def true_scale(key: Key, prior: Record) -> float:
    """In a family that learns it, the scale that results are really drawn with. `key` is the one that drew θ."""
    return student.draw_sigma(key, prior)


@inlined
def draw_total(family: int, key: Key, truth: float, scale: float, count: int) -> float:
    """The sum of `count` independent replications, in one draw."""
    if family == BERNOULLI:
        return bernoulli.draw_total(key, truth, scale, count)
    if family == EXPONENTIAL:
        return exponential.draw_total(key, truth, count)
    return normal.draw_total(key, truth, scale, count)


@inlined
def draw_spread(family: int, key: Key, scale: float, count: int) -> float:
    """The same replications' squared deviations from their own mean, summed; or 0 if the belief ignores them."""
    return student.draw_spread(key, scale, count) if family == STUDENT else 0.0


@inlined
def learns_scale(family: int) -> bool:
    return family == STUDENT


@inlined
def freedom(belief: Record, kind: Record) -> float:
    """How many results the belief about the scale is worth."""
    return float(kind["freedom"] + (belief["samples"] - kind["samples"]))


@inlined
def revised_scale(belief: Record, kind: Record, count: int, total: float, spread: float) -> float:
    """The belief's scale after these results, in a family that learns it."""
    before = Belief(belief["mean"], belief["samples"], belief["scale"], freedom(belief, kind))
    return student.revised_scale(before, count, total, spread)
