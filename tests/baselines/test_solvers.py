"""The discrete-time solvers, against brute force and published figures."""

import functools
import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, ndimage

import simselect_baselines as theory
from simselect import evaluate
from simselect.studies.paper.setting import arm
from simselect_baselines.action_values import action_values
from simselect_baselines.single import normal, normal_sweep
from simselect_env import Arm, Problem, Task, Unsupported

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


@pytest.mark.parametrize(("t", "published"), [(1, 0.23609), (10, 0.41526), (100, 0.49266)])
def test_gittins_published_table(t, published):
    found = theory.solve_single(Arm("normal", 0.0, t, 1.0, 0.0, -math.log(0.9)))
    assert t * math.sqrt(0.1) * found.implement_above == pytest.approx(published, abs=1e-4)


def on_a_grid(one, fallback, deadline):
    """Eq. (20) with none of the solver's devices. Returns the means, and the values of going on."""
    means = one.mean + np.arange(-4000, 4001) * one.sd / 400
    stop = means if fallback is None else np.maximum(means, fallback)
    value = stop
    for t in one.samples + np.arange(deadline)[::-1]:
        later = ndimage.gaussian_filter1d(
            value, one.scale / math.sqrt(t * (t + 1)) * 400 / one.sd, mode="nearest", truncate=7
        )
        going = math.exp(-one.rate) * later - one.cost
        value = np.maximum(stop, going)
    return means, going - stop, value[4000]


@pytest.mark.parametrize(
    ("mean", "cost", "rate", "fallback"),
    [
        (0.2, 0.002, 0.01, 0.0),
        (0.0, 0.01, 0.0, 0.3),
        (-0.3, 0.001, 0.05, None),
        (-0.4, 0.0, 0.05, -0.5),
        (-9.0, 0.0, 0.02, None),
        (1.0, 0.0, 0.02, 1.2),
    ],
)
def test_the_normal_solver_matches_a_plain_grid(mean, cost, rate, fallback):
    one = Arm("normal", mean, 2.0, 1.0, cost, rate)
    means, gains, value = on_a_grid(one, fallback, 25)
    found = theory.solve_single(one, fallback, 25)
    assert found.value == pytest.approx(value, abs=2e-6)  # the grid's own h² error
    inside = means[1000:-1000][gains[1000:-1000] > 0]
    for threshold, edge in ((found.implement_above, inside.max()), (found.fall_back_below, inside.min())):
        if abs(threshold - mean) < 7 * one.sd:
            assert threshold == pytest.approx(edge, abs=one.sd / 400)


@pytest.mark.parametrize("samples", [4, 1000])
def test_batches_extrapolate_to_single_replications_at_the_papers_rate(samples):
    one = arm(0.0, samples, 100.0)
    every = normal.solve_at(one, 0.0, np.arange(normal.horizon(one, 0.0, None) + 1.0))
    found = theory.solve_single(one)
    assert len(every.counts) > 30_000
    assert found.value == pytest.approx(every.gain(0.0), rel=1e-5)
    assert (found.fall_back_below, found.implement_above) == pytest.approx((every.low[0], every.high[0]), rel=1e-4)


def test_example_2_goes_on_past_5120():
    found = theory.solve_single(arm(0.0, 5120, 1.0))
    assert (found.fall_back_below, found.implement_above) == pytest.approx((-210_000, 190_000), abs=5000)
    assert theory.solve_single(arm(0.0, 3.98e6, 1.0)).value > 0 == theory.solve_single(arm(0.0, 4e6, 1.0)).value


def test_the_exponential_solver_matches_quadrature():
    def value(mean, t, left):
        if left == 0:
            return max(mean, 1.0)
        # The old total's share u of the new has density (t+1)·u^t.
        kink = min(mean * t / (t + 1), 1.0)
        later = integrate.quad(
            lambda u: (t + 1) * u**t * value(mean * t / (t + 1) / u, t + 1, left - 1), 0, 1, points=[kink]
        )[0]
        return max(mean, 1.0, math.exp(-0.01) * later - 0.002)

    found = theory.solve_single(Arm("exponential", 0.9, 3.0, 1.0, 0.002, 0.01), 1.0, 2)
    assert found.value == pytest.approx(value(0.9, 3.0, 2), abs=1e-6)


def alone(name):
    problem = Task.load(name).problem
    return problem.replace(alternatives=problem.alternatives[:1])


@pytest.mark.parametrize("task", ["Normal1", "Example2", "Bernoulli1", alone("Exponential3")], ids=str)
def test_the_optimal_policy_earns_the_optimum_and_whittle_is_exact_at_k_1(task):
    problem = Task.load(task).problem
    exact, played = (
        theory.solve_single(problem.arms[0], problem.fallback).value,
        evaluate(task, "optimal", 40_000, estimator="precise"),
    )
    assert played.npv == pytest.approx(exact, abs=4 * played.npv_se)
    bound = theory.whittle_bound(problem)
    assert bound.value == pytest.approx(exact, rel=1e-6)
    assert sum(bound) >= exact


def test_normal_1():
    assert theory.solve_single(Task.load("Normal1").arms[0]).value == pytest.approx(0.367830, abs=5e-7)
    played = evaluate("Normal1", "optimal", 300_000, estimator="precise")
    assert played.npv == pytest.approx(0.367830, abs=4 * played.npv_se)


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


def test_the_sweeps_own_bell_curve_is_the_gaussian():
    z = np.append(np.linspace(-13, 13, 4001), 1e9)
    np.testing.assert_allclose(list(map(normal_sweep._bell, z)), np.exp(-z * z / 2), rtol=0, atol=1e-14)
