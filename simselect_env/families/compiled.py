"""What compiled code asks of a family. Each function passes the question to the family with that number."""

from simselect_env.families import bernoulli, exponential, normal
from simselect_env.numerics.arrays import Record
from simselect_env.numerics.compiling import inlined
from simselect_env.numerics.noise import Key

NORMAL, BERNOULLI, EXPONENTIAL = normal.NUMBER, bernoulli.NUMBER, exponential.NUMBER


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
def one_step_gain(family: int, mean: float, samples: float, scale: float, level: float) -> float:
    """E[max(the mean after one more result, level)] − max(mean, level), for a finite `level`."""
    if family == BERNOULLI:
        return bernoulli.one_step_gain(mean, samples, scale, level)
    if family == EXPONENTIAL:
        return exponential.one_step_gain(mean, samples, level)
    return normal.one_step_gain(mean, samples, scale, level)


@inlined
def draw_truth(family: int, key: Key, prior: Record) -> float:
    """θ, from the prior, which is a `KIND` record."""
    if family == BERNOULLI:
        return bernoulli.draw_truth(key, prior)
    if family == EXPONENTIAL:
        return exponential.draw_truth(key, prior)
    return normal.draw_truth(key, prior)


@inlined
def draw_total(family: int, key: Key, truth: float, scale: float, count: int) -> float:
    """The sum of `count` independent replications, in one draw."""
    if family == BERNOULLI:
        return bernoulli.draw_total(key, truth, scale, count)
    if family == EXPONENTIAL:
        return exponential.draw_total(key, truth, count)
    return normal.draw_total(key, truth, scale, count)
