"""A ± is the plain standard error. An interval covers the true regret, and is narrow where a policy errs often."""

import dataclasses
import functools
import math

import numpy as np
import pytest

from simselect import evaluate, solve
from simselect_baselines import make_policy, perfect_information
from simselect_env import Problem, Task


def one(alternative, **keys):
    return Problem(alternatives=[alternative], **keys)


def samples(task, policy, episodes, **options):
    return [evaluate(task, policy, episodes, seed, workers=1, **options) for seed in range(40)]


def covered(runs, regret):
    """How many 95% intervals hold this regret. Of 40, 38 are expected, and under 34 has a chance of 0.3%."""
    return sum(run.regret_interval[0] <= regret <= run.regret_interval[1] for run in runs)


def band(width, least_sd):
    def rule(state):
        mean, sd = state.mean[:, 0], state.sd[:, 0]
        return np.where((abs(mean) < width * sd) & (sd > least_sd), 1, state.stop())

    return rule


@pytest.mark.parametrize(
    ("task", "policy"), [("Normal1", band(1.5, 0.2)), ("Bernoulli1", "kg-star"), ("Normal5", "one-stage")]
)
def test_a_policy_that_errs_often_gets_a_narrow_interval_that_covers(task, policy):
    runs, truth = samples(task, policy, 100), evaluate(task, policy, 10_000, 99)
    ideal = 2 * 1.96 * truth.regret_se * math.sqrt(10_000 / 100)
    assert covered(runs, truth.regret) >= 34
    assert np.mean([np.ptp(run.regret_interval) for run in runs]) < 1.5 * ideal
    assert not any(run.rare for run in runs)


def test_two_simple_rules_are_told_apart_in_100_episodes():
    better, worse = (samples("Normal1", band(*rule), 100, keep_episodes=True) for rule in ((1.5, 0.2), (1, 0.3)))
    gains = [one.gain_over(other) for one, other in zip(better, worse, strict=True)]
    assert sum(gain > 1.96 * error for gain, error in gains) >= 34
    errors = [np.mean([run.regret_ratio_se for run in runs]) for runs in (better, worse)]
    assert errors == pytest.approx([0.022, 0.039], rel=0.1)


def test_a_gain_at_the_papers_scale_is_seen_in_100_episodes():
    ours, theirs = (evaluate("Table1K3", name, 100, keep_episodes=True) for name in ("pairwise", "kg-star"))
    assert ours.gain_over(theirs)[1] == pytest.approx(2000, rel=0.4)
    assert 1 <= ours.regret_ratio_interval[0] < ours.regret_ratio_interval[1] < theirs.regret_ratio_interval[0]


@pytest.mark.parametrize("episodes", [30, 100, 300])
def test_the_error_is_the_episodes_own(episodes):
    found = evaluate("Normal1", "pairwise", episodes, keep_episodes=True)
    assert found.regret_se == pytest.approx(found.regrets.std(ddof=1) / math.sqrt(episodes))


def test_the_manuals_example_by_hand():
    """Of 100 episodes none loses anything, so the imagined one walks away at once, at a regret of 0.39894."""
    best = make_policy("optimal", Task.load("Normal1"))
    found = evaluate("Normal1", lambda state: best(state), 100)
    assert (found.regret_se, found.rare) == (0, False)
    assert found.regret_interval == pytest.approx((0.031112, 0.031112 + (1 + 1.9842) * 0.39894 / 100), abs=1e-6)
    assert "allows for a costly episode" in str(found)
    assert evaluate("Normal1", "optimal", 100).regret_ratio_interval == pytest.approx((1, 1))


@functools.cache
def pairwise():
    return make_policy("pairwise", Task.load("Normal1"))


@pytest.mark.parametrize("episodes", [30, 200, 300, 1000])
def test_intervals_cover_a_good_rule_that_walks_away_from_one_episode_in_300(episodes):
    def slips(state):
        return np.where((state.steps == 0) & (state.uniform < 1 / 300), 0, pairwise()(state))

    good = evaluate("Normal1", pairwise(), 4000, 99)
    assert covered(samples("Normal1", slips, episodes), good.regret + good.npv / 300) >= 34


@pytest.mark.parametrize("episodes", [200, 2000])
@pytest.mark.parametrize("sd", [100, 1000])
def test_intervals_cover_the_near_ties_of_a_vague_prior(sd, episodes):
    problem = one({"prior_mean": 0, "prior_sd": sd, "sigma": 1, "cost": 1e-4}, discount_rate=0)
    exact = sd**2 / math.sqrt(2 * math.pi * (sd**2 + 1)) - 1e-4  # E[max(0, the posterior mean)], less one cost
    runs = samples(problem, lambda state: np.where(state.steps < 1, 1, state.stop()), episodes, estimator="precise")
    assert covered(runs, perfect_information(problem) - exact) >= 34


@pytest.mark.parametrize("name", ["Normal1", "HorizonPaper", "GlazebrookCoins", "Bernoulli1", "Normal5"])
def test_a_shipped_ids_4000_episodes_are_not_called_rare(name):
    assert not evaluate(name, "pairwise", 4000).rare


LONG_SHOT = one({"prior_mean": -4, "prior_sd": 1, "sigma": 1, "cost": 1e-6}, discount_rate=0.01)


def least_regret(problem):
    return perfect_information(problem) - solve(problem).exact


@pytest.mark.parametrize("estimator", ["precise", "plain"])
def test_intervals_cover_the_value_of_a_long_shot(estimator):
    runs = samples(LONG_SHOT, make_policy("optimal", LONG_SHOT), 2000, estimator=estimator)
    assert covered(runs, least_regret(LONG_SHOT)) >= 35
    assert sum(run.rare for run in runs) >= 30


def test_a_long_shot_is_allowed_for_where_a_deadline_rules_out_simulating_for_ever():
    """Every choice is a loss, so the policy uses up the deadline. The fallback is the long shot."""
    alternative = {"prior_mean": -20, "prior_sd": 1, "sigma": 0.5}
    problem = one(alternative, discount_rate=0.05, fallback=-23.5, max_replications=5)
    assert covered(samples(problem, "optimal", 200, estimator="precise"), least_regret(problem)) >= 34


@pytest.mark.parametrize("estimator", ["decisions", "precise"])
def test_a_sample_with_no_win_of_a_lottery_is_not_taken_for_certain(estimator):
    """Two tosses of the first coin almost never win, and the second keeps the opportunity costs large."""
    coins = [{"alpha": 0.001, "beta": 100, "payoff": 1e5}, {"alpha": 1, "beta": 1, "payoff": 1.8}]
    problem = Problem(family="bernoulli", discount_rate=0.03, max_replications=2, alternatives=coins)
    found = evaluate(problem, lambda state: np.ones(len(state), int), 200, estimator=estimator)
    exact = math.exp(-0.06) * problem.stop_now  # the first coin is always chosen, and its mean is a martingale
    assert (found.rare, covered([found], perfect_information(problem) - exact)) == (True, 1)


def test_decisions_do_not_credit_a_policy_with_wins_that_it_would_throw_away():
    best = make_policy("optimal", LONG_SHOT)
    found = evaluate(LONG_SHOT, lambda state: np.where(best(state) == 2, 0, best(state)), 2000)
    assert found.rare
    assert found.regret_interval[1] > perfect_information(LONG_SHOT)  # it never implements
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
    assert covered([evaluate(problem, "optimal", 400, estimator="precise")], least_regret(problem))
