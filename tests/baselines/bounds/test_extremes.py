"""Heavy tails and huge levels, against closed forms and plain quadrature."""

import math

import numpy as np
import pytest
from scipy import stats

from simselect import evaluate, scoring_env, solve
from simselect_baselines import optimal_bounds, perfect_information
from simselect_env import Problem, Task, Unsupported
from simselect_env.families import FAMILIES
from simselect_env.task import Mixture


def expected_maximum(distributions, floor):
    """floor + ∫ P(any is above x) dx, by Gauss–Legendre panels in asinh(x − floor), out to 1e17."""
    edges, (nodes, weights) = np.linspace(0, 40, 2001), np.polynomial.legendre.leggauss(6)
    half = np.diff(edges)[:, None] / 2
    u = edges[:-1, None] + half * (1 + nodes)
    with np.errstate(divide="ignore"):
        above = -np.expm1(sum(np.log1p(-one.sf(floor + np.sinh(u))) for one in distributions))
    return floor + (above * np.cosh(u) * half * weights).sum()


@pytest.mark.parametrize("freedom", [2.01, 2.3, 4])
@pytest.mark.parametrize("designs", [[(0, 1)], [(0, 1), (1, 0.3), (-5, 4)]])
def test_perfect_information_keeps_a_heavy_tail(freedom, designs):
    keys = [{"prior_mean": mean, "prior_samples": 1, "sigma": sd, "sigma_samples": freedom} for mean, sd in designs]
    problem = Problem(family="student", discount_rate=0.1, alternatives=keys)
    expected = expected_maximum([stats.t(freedom, *design) for design in designs], 0)
    assert perfect_information(problem) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("k", [1, 2])
def test_so_it_does_for_exponential_results_and_for_a_mixture(k):
    design = {"prior_mean": 1, "prior_samples": 1.01, "count": k}
    problem = Problem(family="exponential", discount_rate=0.1, fallback=1, alternatives=[design])
    expected = pytest.approx(expected_maximum([stats.invgamma(2.01, scale=1.01)] * k, 1), abs=1e-9)
    assert perfect_information(problem) == expected
    assert perfect_information(Task(problem, mixture=Mixture(k, [0.1]))) == expected


@pytest.mark.parametrize("level", [-1, 0.2, 0.9, 5])
def test_the_gain_from_knowing_a_coin(level):
    coin = Problem(family="bernoulli", discount_rate=0.1, alternatives=[{"alpha": 2, "beta": 5, "payoff": 3}]).arms[0]
    expected = stats.beta(2, 5, scale=3).expect(lambda x: max(x, level)) - max(coin.mean, level)
    assert FAMILIES["bernoulli"].gain_from_knowing(np.array(level), coin.belief) == pytest.approx(expected, abs=1e-7)


def test_a_heavy_tails_upper_bound_is_above_its_optimum():
    """Replications are free, so it is optimal to use them all, and the last mean is Student's t."""
    design = {"prior_mean": 0, "prior_samples": 0.01, "sigma": 0.1, "sigma_samples": 2.01}
    problem = Problem(family="student", discount_rate=0, max_replications=10_000, alternatives=[design])
    optimum = expected_maximum([stats.t(2.01, scale=math.sqrt(10_000 / 10_000.01))], 0)
    assert optimum == pytest.approx(0.7040042, abs=1e-7)
    assert optimum <= perfect_information(problem) < optimum + 4e-7


def test_a_long_shot_with_a_heavy_tail_and_three_replications():
    """The value is from grids four times as fine. The two coarse solutions agree here by accident."""
    design = {"prior_mean": -10.737521, "prior_samples": 10.799036, "sigma": 32.300065, "sigma_samples": 3.1185057}
    keys = {"discount_rate": 0.011350578, "fallback": 2.2109205, "max_replications": 3}
    found = optimal_bounds(Problem(family="student", alternatives=[design | {"cost": 5.705e-6}], **keys))
    assert found.lower < 2.381671 < found.upper
    assert found.exact == pytest.approx(2.381671, abs=1e-5)


def at_level(level, cost=0.005):
    design = {"prior_mean": level, "prior_sd": 1, "sigma": 1, "cost": cost}
    return Problem(discount_rate=0, fallback=level, alternatives=[design])


@pytest.mark.parametrize(("level", "cost"), [(1e9, 0.005), (-1e9, 0.005), (1e8, 1e-5)])
@pytest.mark.parametrize("policy", ["one-stage", "pairwise"])
def test_the_highest_levels_that_are_served_change_no_ratio(level, cost, policy):
    high, low = (evaluate(at_level(one, cost), policy, 100).regret_ratio for one in (level, 0))
    assert high == pytest.approx(low, rel=1e-4)


def test_a_nearly_free_replication_is_no_reason_to_refuse_an_ordinary_level():
    problem = at_level(300, 1e-200).replace(max_replications=2)
    assert solve(problem).exact - 300 == pytest.approx(math.sqrt(2 / 3 / (2 * math.pi)))


@pytest.mark.parametrize("problem", [at_level(1e12), at_level(-1e10), at_level(1e9, 1e-5)])
@pytest.mark.parametrize("call", [solve, scoring_env, lambda problem: evaluate(problem, "one-stage", 10)])
def test_a_level_that_would_swallow_the_noise_is_refused(problem, call):
    with pytest.raises(Unsupported, match="subtract a constant"):
        call(problem)
