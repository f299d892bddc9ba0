"""What compiled code asks of a family. Each function passes the question to the family with that number.

Where a function takes None for the number, that asks the normal family, and numba then compiles no other.
"""

import math

from simselect_env.families import bernoulli, exponential, normal, student
from simselect_env.families.base import Belief
from simselect_env.numerics.arrays import Record
from simselect_env.numerics.compiling import jitable
from simselect_env.numerics.noise import Key

NORMAL, BERNOULLI, EXPONENTIAL, STUDENT = normal.NUMBER, bernoulli.NUMBER, exponential.NUMBER, student.NUMBER
_NO_BRANCH = "this family has no branch in simselect_env/families/compiled.py"


@jitable
def posterior_sd(family: int | None, mean: float, samples: float, scale: float) -> float:
    """The standard deviation of the true mean θ."""
    if family is None or family in (NORMAL, STUDENT):
        return normal.posterior_sd(samples, scale)
    if family == BERNOULLI:
        return bernoulli.posterior_sd(mean, samples, scale)
    if family == EXPONENTIAL:
        return exponential.posterior_sd(mean, samples)
    raise NotImplementedError(_NO_BRANCH)


@jitable
def normal_view(family: int, mean: float, samples: float, scale: float) -> tuple[float, float]:
    """Appendix C.1's σ² (the variance of one result at the posterior mean) and t (σ² over the variance of θ)."""
    if family in (NORMAL, STUDENT):
        return scale**2, samples
    if family == BERNOULLI:
        return bernoulli.normal_view(mean, samples, scale)
    if family == EXPONENTIAL:
        return exponential.normal_view(mean, samples)
    raise NotImplementedError(_NO_BRANCH)


@jitable
def one_step_gain(
    family: int | None, mean: float, samples: float, scale: float, level: float, freedom: float = math.inf
) -> float:
    """E[max(the mean after one more result, level)] − max(mean, level), for a finite `level`."""
    if family is None or family == NORMAL:
        return normal.one_step_gain(mean, samples, scale, level)
    if family == BERNOULLI:
        return bernoulli.one_step_gain(mean, samples, scale, level)
    if family == EXPONENTIAL:
        return exponential.one_step_gain(mean, samples, level)
    if family == STUDENT:
        return student.one_step_gain(mean, samples, scale, freedom, level)
    raise NotImplementedError(_NO_BRANCH)


@jitable
def draw_parameters(family: int | None, key: Key, belief: Belief[float]) -> tuple[float, float]:
    """θ and the true scale, drawn from a belief."""
    if family is None or family == NORMAL:
        return normal.draw_mean(key, belief), belief.scale
    if family == BERNOULLI:
        return bernoulli.draw_mean(key, belief), belief.scale
    if family == EXPONENTIAL:
        return exponential.draw_mean(key, belief), belief.scale
    if family == STUDENT:
        return student.draw_mean_and_sigma(key, belief)
    raise NotImplementedError(_NO_BRANCH)


@jitable
def draw_total(family: int | None, key: Key, truth: float, scale: float, count: int) -> float:
    """The sum of `count` independent replications, in one draw."""
    if family is None or family in (NORMAL, STUDENT):
        return normal.draw_total(key, truth, scale, count)
    if family == BERNOULLI:
        return bernoulli.draw_total(key, truth, scale, count)
    if family == EXPONENTIAL:
        return exponential.draw_total(key, truth, count)
    raise NotImplementedError(_NO_BRANCH)


@jitable
def draw_squares(family: int, key: Key, scale: float, count: int) -> float:
    """For the replications of `draw_total`, the sum of their squared deviations from their own mean.

    Only a family that `learns_scale` is asked for this, and for `revised_scale`.
    """
    if family == STUDENT:
        return student.draw_squares(key, scale, count)
    raise NotImplementedError(_NO_BRANCH)


@jitable
def revised_scale(family: int, belief: Belief[float], count: int, total: float, squares: float) -> float:
    """The belief's scale after these results."""
    if family == STUDENT:
        return student.revised_scale(belief, count, total, squares)
    raise NotImplementedError(_NO_BRANCH)


@jitable
def freedom(belief: Record, kind: Record) -> float:
    """The degrees of freedom of the belief about the scale."""
    return float(kind["freedom"] + (belief["samples"] - kind["samples"]))


@jitable
def whole_belief(belief: Record, kind: Record) -> Belief[float]:
    """A `BELIEF` record, as its family takes it."""
    return Belief(belief["mean"], belief["samples"], belief["scale"], freedom(belief, kind))
