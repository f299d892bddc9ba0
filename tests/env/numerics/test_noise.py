import math

import numpy as np
import pytest
from scipy import stats

from simselect_env import Task
from simselect_env.numerics import noise
from simselect_env.numerics.compiling import kernel

LEVEL = 1e-4  # of each seeded test of fit
child, log_gamma, binomial = map(kernel, (noise.child, noise.log_gamma, noise.binomial))


def keys(count):
    return [np.uint64(child(np.uint64(5), index)) for index in range(count)]


def test_normal_noise_is_normal_in_the_body_and_the_tail():
    env = Task.load("Normal1").make(500_000)
    env.reset(seed=0)
    draws = env.step(np.full(500_000, 2))[4]["true_means"][:, 0]
    assert stats.kstest(draws, "norm").pvalue > LEVEL
    assert stats.binomtest(int((abs(draws) > 3.66).sum()), len(draws), 2 * stats.norm.sf(3.66)).pvalue > LEVEL
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 4 / math.sqrt(len(draws))


@pytest.mark.parametrize("shape", [0.05, 1.0, 7.5, 1e9])
def test_gamma_noise(shape):
    assert stats.kstest(np.exp([log_gamma(key, shape) for key in keys(20_000)]), stats.gamma(shape).cdf).pvalue > LEVEL


@pytest.mark.parametrize("trials", [5, 40, 10**9])
def test_binomial_noise(trials):
    draws, law = (
        np.array([binomial(key, trials, 0.3) for key in keys(20_000)]),
        stats.binom(trials, 0.3),
    )
    smoothed = law.cdf(draws - 1) + np.random.default_rng(0).random(len(draws)) * law.pmf(draws)
    assert stats.kstest(smoothed, "uniform").pvalue > LEVEL
