"""One alternative whose σ is unknown, against brute force, the normal solver and simulation."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import simselect_baselines as theory
from simselect import evaluate
from simselect.studies.brute_force import brute_force
from simselect_baselines.single.families import METHODS
from simselect_env import Problem, Task, Unsupported

ONE = Task.load("UnknownSigma1")


def alone(sigma_samples, prior_mean=0.0, **keys):
    design = {"prior_mean": prior_mean, "prior_samples": 2, "sigma": 1, "sigma_samples": sigma_samples, "cost": 0.01}
    return Problem(family="student", discount_rate=0.02, alternatives=[design], **keys)


@pytest.mark.parametrize("deadline", [1, 2])
@pytest.mark.parametrize(("sigma_samples", "prior_mean"), [(2.5, -1.0), (4, 0.0), (30, 0.3)])
def test_the_optimum_matches_brute_force(deadline, sigma_samples, prior_mean):
    problem = alone(sigma_samples, prior_mean, max_replications=deadline)
    found = theory.optimal_bounds(problem)
    assert found.exact == pytest.approx(brute_force(problem), abs=found.error)


def test_a_sigma_that_is_all_but_known_gives_the_normal_optimum():
    arm = Task.load("Level0").arms[0]
    found = theory.solve_single(arm._replace(family="student", freedom=1e7))
    known = theory.solve_single(arm)
    assert found.value == pytest.approx(known.value, abs=found.error)
    assert found.implement_above == pytest.approx(known.implement_above, rel=1e-4)


def test_the_ids_match_an_independent_program():
    assert theory.optimal_bounds(ONE).exact == pytest.approx(0.435670, abs=2e-6)
    assert theory.whittle_bound(Task.load("UnknownSigma5")).value == pytest.approx(1.2118, abs=5e-5)


def test_being_told_sigma_is_worth_something():
    def told(chance):
        sigma = math.sqrt(5 / stats.chi2.ppf(chance**3, 5))
        return 3 * chance**2 * theory.solve_single(ONE.arms[0]._replace(family="normal", scale=sigma)).value

    assert theory.optimal_bounds(ONE).exact < integrate.fixed_quad(np.vectorize(told), 0, 1, n=8)[0] - 0.003


@pytest.mark.parametrize("policy", ["optimal", "one-stage"])
def test_scoring_by_decisions_agrees_with_the_precise_estimator(policy):
    priced, played = evaluate(ONE, policy, 2000), evaluate(ONE, policy, 4000, estimator="precise")
    assert priced.estimator == "decisions"
    assert priced.npv == pytest.approx(played.npv, abs=4 * math.hypot(priced.npv_se, played.npv_se))


def test_a_fallback_below_never_stopping_with_a_deadline_gets_bounds_alone():
    problem = alone(5, -3.0, fallback="none", max_replications=2)
    found = theory.optimal_bounds(problem)
    assert found.exact is None
    assert found.lower <= brute_force(problem) <= found.upper
    with pytest.raises(Unsupported, match="try pairwise"):
        theory.make_policy("optimal", problem)


@pytest.mark.parametrize("family", [family for family in METHODS if METHODS[family].batches])
@pytest.mark.parametrize("size", [1, 4])
def test_a_transition_has_the_posterior_means_variance(family, size):
    t = 40.0
    batch = METHODS[family].batches.transition(t, 40.0, size, 0.3)
    prior_variance = 1 / (t - 1) if family == "exponential" else 1 / t
    assert batch.probability @ batch.move == pytest.approx(0, abs=1e-9)
    assert batch.probability @ batch.move**2 == pytest.approx(prior_variance * size / (t + size), rel=1e-4)
