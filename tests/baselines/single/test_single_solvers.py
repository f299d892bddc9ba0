"""The solvers for one alternative, against brute force and published figures."""

import math

import numpy as np
import pytest
from scipy import integrate, ndimage

import simselect_baselines as theory
from simselect import evaluate
from simselect.studies.paper.setting import arm
from simselect_baselines.single import normal, normal_sweep
from simselect_env import Arm, Task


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


def test_the_sweeps_own_bell_curve_is_the_gaussian():
    z = np.append(np.linspace(-13, 13, 4001), 1e9)
    np.testing.assert_allclose(list(map(normal_sweep._bell, z)), np.exp(-z * z / 2), rtol=0, atol=1e-14)
