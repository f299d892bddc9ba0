"""The solvers for several alternatives, against brute force and published figures."""

import functools
import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simselect_baselines as theory
from simselect import evaluate
from simselect_baselines.action_values import action_values
from simselect_baselines.joint.normal import _one_batch_pays
from simselect_baselines.single import normal
from simselect_env import Problem, Task, Unsupported

coin = st.fixed_dictionaries(
    {
        "alpha": st.floats(0.3, 4),
        "beta": st.floats(0.3, 4),
        "payoff": st.floats(0.7, 1.5),
        "cost": st.floats(0, 0.02),
        "duration": st.floats(0.5, 2),
    }
)
small_problems = st.builds(
    Problem,
    family=st.just("bernoulli"),
    discount_rate=st.just(0.0) | st.floats(0.001, 0.1),
    fallback=st.none() | st.floats(-0.2, 0.8),
    max_replications=st.integers(1, 7),
    alternatives=st.lists(coin, min_size=1, max_size=3),
)


def brute_force(problem):
    @functools.cache
    def value(counts, left):
        chances = [
            (a.alpha + s) / (a.alpha + a.beta + s + f) for a, (s, f) in zip(problem.alternatives, counts, strict=True)
        ]
        options = [p * one.scale for p, one in zip(chances, problem.arms, strict=True)]
        options += [problem.fallback] * (problem.fallback is not None)
        for i, (p, one, (s, f)) in enumerate(zip(chances, problem.arms, counts, strict=True)) if left else ():
            win, loss = (value((*counts[:i], after, *counts[i + 1 :]), left - 1) for after in ((s + 1, f), (s, f + 1)))
            options.append(math.exp(-one.rate) * (p * win + (1 - p) * loss) - one.cost)
        return max(options)

    return value(((0, 0),) * problem.k, problem.max_replications)


@given(small_problems)
def test_bernoulli_solvers_match_brute_force_and_whittle_is_above(problem):
    exact = brute_force(problem)
    assert theory.solve_bernoulli(problem).lower == pytest.approx(exact, abs=1e-12)
    assert action_values(problem).max() == pytest.approx(exact, abs=1e-12)
    assert sum(theory.whittle_bound(problem)) >= exact - 1e-12
    if problem.k == 1:
        assert theory.solve_single(problem.arms[0], problem.fallback, problem.max_replications).value == pytest.approx(
            exact, abs=1e-12
        )


@given(small_problems, st.lists(st.integers(0, 2), min_size=2, max_size=5))
def test_equal_coins_in_any_order_match_brute_force(problem, picks):
    coins = [problem.alternatives[pick % problem.k].model_copy(update={"name": None}) for pick in picks]
    problem = problem.replace(alternatives=coins, max_replications=min(problem.max_replications, 5))
    assert action_values(problem).max() == pytest.approx(brute_force(problem), abs=1e-12)


@pytest.mark.parametrize(
    ("k", "tosses", "cost", "published"),
    [(2, 30, 0.001, 0.6418914293448048), (2, 100, 0.001, 0.6423593964607162), (5, 25, 0.01, 0.6894554583417463)],
)
def test_the_published_optima_of_callaway_and_others(k, tosses, cost, published):
    coins = [{"count": k, "alpha": 1, "beta": 1, "cost": cost}]
    problem = Problem(family="bernoulli", discount_rate=0, fallback="none", max_replications=tosses, alternatives=coins)
    assert theory.optimal_bounds(problem).exact == pytest.approx(published, abs=1e-13)


def test_the_action_values_of_partly_equal_coins_agree_with_the_precise_estimator():
    fair, poor = {"alpha": 1, "beta": 1, "cost": 0.004}, {"alpha": 1, "beta": 2, "cost": 0.001}
    problem = Problem(family="bernoulli", discount_rate=0, max_replications=9, alternatives=[fair, poor, fair, poor])
    for policy in ("optimal", "kg-star", "random"):
        one, other = (evaluate(problem, policy, 20_000, estimator=name) for name in ("decisions", "precise"))
        assert one.npv == pytest.approx(other.npv, abs=4 * math.hypot(one.npv_se, other.npv_se))


@pytest.mark.parametrize(("k", "deadline"), [(2, 100), (3, 30)])
def test_the_exact_policy_earns_its_value_at_the_promised_sizes(k, deadline):
    coins = [{"alpha": 1 + i, "beta": 2, "cost": 1e-4 * (i + 1)} for i in range(k)]
    problem = Problem(family="bernoulli", discount_rate=0, fallback=0.4, max_replications=deadline, alternatives=coins)
    found, played = theory.solve_bernoulli(problem), evaluate(problem, "optimal", 20_000, estimator="precise")
    assert (found.exact, found.horizon) == (True, deadline)
    assert played.npv == pytest.approx(found.lower, abs=4 * played.npv_se)


def test_short_horizons_bound_the_optimum():
    problem = Task.load("Bernoulli3").problem
    short = theory.solve_bernoulli(problem, 5000)
    assert not short.exact
    assert short.lower < theory.solve_bernoulli(problem).lower < short.upper


def test_a_problem_too_large_is_recognised_before_memory_is_taken():
    problem = Problem(family="bernoulli", discount_rate=0.001, alternatives=[{"count": 100, "alpha": 1, "beta": 1}])
    tracemalloc.start()
    with pytest.raises(Unsupported, match="limit"):
        theory.solve_bernoulli(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
    bounds = theory.optimal_bounds(problem)
    assert (bounds.exact, bounds.upper_method) == (None, "Whittle's bound")


def test_two_normal_alternatives():
    problem = Task.load("Normal2").problem
    found, played = theory.solve_two_normal(problem), evaluate(problem, "optimal", 200_000, estimator="precise")
    assert played.npv == pytest.approx(found.value, abs=4 * played.npv_se)
    assert found.value < theory.whittle_bound(problem).value


def test_the_grid_reduces_to_one_alternative_when_the_other_is_too_dear():
    first = Task.load("Normal1").problem.alternatives[0].model_copy(update={"cost": 0.01})
    problem = Problem(
        discount_rate=0.01,
        alternatives=[first, {"prior_mean": 0.3, "prior_samples": 4, "sigma": 1, "cost": 9}],
    )
    found = theory.solve_two_normal(problem)
    assert found.value == pytest.approx(theory.solve_single(problem.arms[0], 0.3).value, abs=found.error)
    assert found.error < 1e-4


def test_where_one_batch_pays_the_solved_region_is_as_wide():
    """So the grid solver may skip solving for the region. Prices, priors and fallbacks span many scales."""
    rng, paying = np.random.default_rng(0), 0
    for _ in range(60):
        cost, rate, samples = 10 ** rng.uniform([-4, -4, -1], [-0.5, -1, 2])
        keys = {"prior_mean": 0, "prior_samples": samples, "sigma": 1, "cost": cost}
        (arm,) = Problem(discount_rate=rate, alternatives=[keys]).arms
        level, distance = rng.uniform(0, 3), rng.uniform(0.05, 0.5) * arm.sd
        counts = normal.thinned(normal.horizon(arm, level, None), normal.time_scale(arm, level), quick=True)
        if _one_batch_pays(arm, level, counts[1], distance):
            found, paying = normal.solve_at(arm, level, counts), paying + 1
            assert found.low[0] < level - 0.99 * distance < level + 0.99 * distance < found.high[0]
    assert 15 < paying < 55
