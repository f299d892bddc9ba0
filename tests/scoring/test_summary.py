import dataclasses
import json
import math
import pickle

import pytest

from simselect import evaluate
from simselect_env import Problem, Task

COINS = Task.load("GlazebrookCoins")


@pytest.mark.parametrize("task", [COINS, COINS.problem], ids=["an id", "a problem"])
def test_the_ratio_and_the_score_of_stopping_on_the_two_coins(task):
    """Perfect information is 2/3, the optimum 21/40, and stopping 1/2."""
    found = evaluate(task, "stop-now", 10)
    for one in (found, pickle.loads(pickle.dumps(found)), dataclasses.replace(found, abandoned=1)):
        assert (one.regret_ratio, one.regret_ratio_se, one.score) == pytest.approx((20 / 17, 0, 0), abs=1e-7)


def test_a_model_that_is_not_exact_has_no_ratio():
    found = evaluate(Task.load("Autocorrelated1").problem, "stop-now", 10)
    assert (found.regret_ratio, found.score, "ratio" in str(found)) == (None, None, False)


def test_the_printed_form_opens_with_the_ratio_and_says_when_it_is_to_a_bound():
    assert str(evaluate(COINS, "stop-now", 10)).splitlines()[0].split() == ["regret", "ratio", "1.17647"]
    assert "against a bound" in str(evaluate("Normal5", "stop-now", 10))


def test_an_evaluation_is_plain_data():
    found = evaluate(COINS, "stop-now", 10)
    assert json.loads(json.dumps(found.to_dict()))["regret_ratio"] == found.regret_ratio
    assert json.loads(json.dumps(dataclasses.asdict(found)))["npv"] == found.npv


def test_a_policy_that_puts_a_loss_off_for_ever_is_said_to():
    designs = [{"prior_mean": mean, "prior_sd": 1, "sigma": 1, "cost": 0.001} for mean in (-100, -101)]
    problem = Problem(discount_rate=0.01, fallback="none", alternatives=designs)
    found = evaluate(problem, "pairwise", 10, estimator="precise")
    assert (found.put_off, found.npv) == pytest.approx((1, 0.001 / math.expm1(-0.01)))
    assert "puts the loss off for ever" in str(found)
    assert evaluate(problem.replace(max_replications=3), "pairwise", 10, estimator="precise").put_off == 0
    assert evaluate("Normal1", "pairwise", 10).put_off == 0
