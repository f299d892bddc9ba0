"""The family with an unknown σ, against SciPy's distributions and the textbook update."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from simselect_env import Problem, ProblemError, SimSelectEnv, State, Task, Unsupported
from simselect_env.families import FAMILIES, Belief

ARM = {"prior_mean": 1.0, "prior_samples": 2.0, "sigma": 3.0, "sigma_samples": 4.0}
PROBLEM = Problem(family="student", discount_rate=0.01, alternatives=[ARM])


def test_sigma_and_the_mean_are_drawn_as_stated():
    env = Task(PROBLEM, growth=10).make(20_000)
    env.reset(seed=0)
    for _ in range(6):  # millions of results, which pin both down
        env.step(np.ones(20_000, int))
    mean, _, sigma, _ = (field[:, 0] for field in env.state.belief)
    assert stats.kstest(4 * 3.0**2 / sigma**2, stats.chi2(4).cdf).pvalue > 1e-4
    assert stats.kstest((mean - 1) / sigma * 2**0.5, "norm").pvalue > 1e-4


@pytest.mark.parametrize(("growth", "parallel", "steps"), [(0, 1, 6), (1, 1, 2), (0, 3, 6)])
def test_the_update_is_the_textbooks_however_the_results_are_batched(growth, parallel, steps):
    values = np.array([4.0, -2.5, 0.5, 9.0, 1.0, 3.0])
    feed = iter(values)
    env = SimSelectEnv(PROBLEM.replace(parallel=parallel), growth=growth, simulator=lambda index, rng: next(feed))
    env.reset(seed=0)
    for _ in range(steps):
        env.step(1)
    squares = 4 * 3.0**2 + 6 * values.var() + 2 * 6 / 8 * (values.mean() - 1) ** 2
    expected = ((2 + values.sum()) / 8, 8, (squares / (10 - 2)) ** 0.5, 10)
    assert np.ravel(env.state.belief) == pytest.approx(expected)
    assert PROBLEM.updated([6], [values.sum()], [6 * values.var()]).arms[0].belief == pytest.approx(expected)


@given(st.floats(2.01, 1e4), st.floats(-12, 12))
def test_the_expected_excess_matches_scipys_tail(freedom, level):
    law, width = stats.t(freedom), ((freedom - 2) / freedom) ** 0.5
    z = level / width
    exact = width * ((freedom + z * z) / (freedom - 1) * law.pdf(z) - z * law.sf(z))
    found = FAMILIES["student"].excess_after(Belief(0.0, 1.0, 2**0.5, freedom), 1, level)
    assert found == pytest.approx(exact, rel=1e-7, abs=0)


@pytest.mark.parametrize("floor", [-1e9, 0.0, 4.0])
@pytest.mark.parametrize("freedom", [2.5, 5, 300])
def test_the_expected_best_matches_a_fine_quadrature(floor, freedom):
    means, sigmas = np.array([0.0, 0.5, -3.0, 0.2]), np.array([1.0, 0.001, 5.0, 0.3])
    arms = [
        {"prior_mean": mean, "prior_samples": 1, "sigma": sigma, "sigma_samples": freedom}
        for mean, sigma in zip(means, sigmas, strict=True)
    ]
    marks = 0.5 + np.sinh(np.linspace(-30, 30, 121)) / 1000
    marks = np.append(floor, marks[marks > floor])

    def excess(x):
        return (x > 0.5) - stats.t.cdf(x[:, None], freedom, means, sigmas).prod(axis=1)

    exact = max(floor, 0.5) + sum(integrate.fixed_quad(excess, *ends, n=20)[0] for ends in itertools.pairwise(marks))
    state = State.at(Task(PROBLEM.replace(alternatives=arms)))
    assert state.expected_best(floor)[0] == pytest.approx(exact, abs=1e-6)


def test_what_cannot_be_right_is_refused():
    with pytest.raises(ProblemError, match="sigma_samples = 2 is not allowed"):
        PROBLEM.replace(alternatives=[ARM | {"sigma_samples": 2}])
    with pytest.raises(ProblemError, match="sigma_samples does not belong to the normal family"):
        PROBLEM.replace(family="normal")
    with pytest.raises(ProblemError, match="spreads"):
        PROBLEM.updated([2], [1.0])
    with pytest.raises(Unsupported, match="hides"):
        Task(PROBLEM, growth=0.1, observation="results")
