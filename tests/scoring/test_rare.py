"""Intervals cover the true value where it rests on episodes that a sample may lack."""

import dataclasses
import math

import numpy as np
import pytest

from simselect import evaluate, solve
from simselect_baselines import make_policy
from simselect_env import Problem, Task


def one(alternative, **keys):
    return Problem(alternatives=[alternative], **keys)


def covered(runs, npv):
    """How many 95% intervals hold this NPV. Of 40, 38 are expected, and under 34 has a chance of 0.3%."""
    return sum(abs(run.npv - npv) < 1.96 * run.npv_se for run in runs)


@pytest.mark.parametrize("episodes", [200, 2000])
@pytest.mark.parametrize("sd", [100, 1000])
def test_intervals_cover_the_near_ties_of_a_vague_prior(sd, episodes):
    problem = one({"prior_mean": 0, "prior_sd": sd, "sigma": 1, "cost": 1e-4}, discount_rate=0)
    exact = sd**2 / math.sqrt(2 * math.pi * (sd**2 + 1)) - 1e-4  # E[max(0, the posterior mean)], less one cost

    def one_result(state):
        return np.where(state.steps < 1, 1, state.stop())

    assert covered([evaluate(problem, one_result, episodes, seed, workers=1) for seed in range(40)], exact) >= 34


@pytest.mark.parametrize("episodes", [20, 100, 400])
def test_intervals_cover_a_good_rule_that_seldom_walks_away_by_mistake(episodes):
    best = make_policy("optimal", Task.load("Normal1"))

    def slips(state):
        return np.where(state.uniform < 0.01, 0, best(state))

    runs = [evaluate("Normal1", slips, episodes, seed, workers=1) for seed in range(40)]
    assert covered(runs, evaluate("Normal1", slips, 50_000, 99).npv) >= 34


@pytest.mark.parametrize("name", ["Normal1", "HorizonPaper", "GlazebrookCoins", "Bernoulli1", "Normal5"])
def test_a_shipped_ids_4000_episodes_are_not_called_rare(name):
    found = evaluate(name, "pairwise", 4000, keep_episodes=True)
    assert not found.rare
    assert found.regret_se < 1.25 * found.regrets.std(ddof=1) / math.sqrt(4000) + 1e-12


LONG_SHOT = one({"prior_mean": -4, "prior_sd": 1, "sigma": 1, "cost": 1e-6}, discount_rate=0.01)


@pytest.mark.parametrize("estimator", ["precise", "plain"])
def test_intervals_cover_the_value_of_a_long_shot(estimator):
    policy, exact = make_policy("optimal", LONG_SHOT), solve(LONG_SHOT).exact
    runs = [evaluate(LONG_SHOT, policy, 2000, seed, estimator=estimator, workers=1) for seed in range(40)]
    assert covered(runs, exact) >= 35
    assert sum(run.rare for run in runs) >= 30


def test_a_long_shot_is_allowed_for_where_a_deadline_rules_out_simulating_for_ever():
    """Every choice is a loss, so the policy uses up the deadline. The fallback is the long shot."""
    alternative = {"prior_mean": -20, "prior_sd": 1, "sigma": 0.5}
    problem = one(alternative, discount_rate=0.05, fallback=-23.5, max_replications=5)
    runs = [evaluate(problem, "optimal", 200, seed, estimator="precise") for seed in range(40)]
    assert covered(runs, solve(problem).exact) >= 34


@pytest.mark.parametrize("estimator", ["decisions", "precise"])
def test_a_sample_with_no_win_of_a_lottery_is_not_taken_for_certain(estimator):
    """Two tosses of the first coin almost never win, and the second keeps the opportunity costs large."""
    coins = [{"alpha": 0.001, "beta": 100, "payoff": 1e5}, {"alpha": 1, "beta": 1, "payoff": 1.8}]
    problem = Problem(family="bernoulli", discount_rate=0.03, max_replications=2, alternatives=coins)
    found = evaluate(problem, lambda state: np.ones(len(state), int), 200, estimator=estimator)
    exact = math.exp(-0.06) * problem.stop_now  # the first coin is always chosen, and its mean is a martingale
    assert (found.rare, found.npv) == (True, pytest.approx(exact, abs=2 * found.npv_se))


def test_decisions_do_not_credit_a_policy_with_wins_that_it_would_throw_away():
    best = make_policy("optimal", LONG_SHOT)
    found = evaluate(LONG_SHOT, lambda state: np.where(best(state) == 2, 0, best(state)), 2000)
    assert found.rare
    assert found.npv - 2 * found.npv_se < 0  # it never implements
    assert not evaluate(LONG_SHOT, best, 2000).rare


def test_an_ordinary_problem_with_a_hopeless_extra_is_not_called_rare():
    task = Task.load("Normal5")
    hopeless = {"prior_mean": -5, "prior_sd": 1, "sigma": 1, "cost": 0.001, "name": "hopeless"}
    wider = task.problem.replace(alternatives=[*task.problem.alternatives, hopeless])
    assert not any(
        evaluate(dataclasses.replace(task, problem=wider), name, 500).rare for name in ("pairwise", "random")
    )


def test_a_switch_of_choice_that_no_episode_made_is_allowed_for():
    """Delay pays, so every episode runs to the deadline. The mean passes the fallback once in 200,000."""
    design = {"prior_mean": -0.934, "prior_samples": 93, "sigma": 0.475}
    problem = Problem(discount_rate=0.02, fallback=-0.902, max_replications=2, alternatives=[design])
    played = evaluate(problem, "optimal", 400, estimator="precise")
    assert played.rare
    assert played.npv == pytest.approx(solve(problem).exact, abs=2 * played.npv_se)
