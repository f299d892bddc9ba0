import numpy as np
import pytest

from simselect import evaluate
from simselect_baselines import make_policy
from simselect_baselines.policies.blinkered_tuned import RULE, useful_replications
from simselect_env import Problem, SimSelectError, State, Task


def designs(cost, rate):
    arm = {"count": 3, "prior_mean": 0.5, "prior_samples": 1, "sigma": 1, "cost": cost}
    return Task(Problem(discount_rate=rate, alternatives=[arm]))


def coins(cost, rate):
    coin = {"count": 3, "alpha": 1, "beta": 1, "payoff": 1, "cost": cost}
    return Task(Problem(family="bernoulli", discount_rate=rate, alternatives=[coin]))


@pytest.mark.parametrize("make", [designs, coins])
def test_it_acts_as_blinkered_does_on_the_cheaper_problem(make):
    rng, true, told = np.random.default_rng(0), make(0.008, 0.02), make(0.002, 0.005)
    counts = rng.integers(0, 12, (300, 3))
    means = (1 + rng.integers(0, counts + 1)) / (2 + counts)
    actions = make_policy("blinkered-tuned", true, fraction=0.25)(State.at(true, means, counts))
    np.testing.assert_array_equal(actions, make_policy("blinkered", told)(State.at(told, means, counts)))
    assert (actions != make_policy("blinkered", true)(State.at(true, means, counts))).any()


def test_the_rule_follows_its_formula():
    assert useful_replications(designs(0.0005, 0.001 / 3)) == pytest.approx(100)  # a price of 0.001, and a σ of 1
    assert [RULE.fraction(count) for count in (5, 30, 960, 1e9)] == pytest.approx([1, 1, 0.5, 0.4])


def test_it_beats_blinkered_at_the_papers_scale():
    tuned, plain = (evaluate("Table1K3", name, 500, keep_episodes=True) for name in ("blinkered-tuned", "blinkered"))
    gain, error = tuned.gain_over(plain)
    assert gain > 2 * error


def test_it_is_optimal_with_one_alternative():
    assert not any(evaluate("Example2", "blinkered-tuned", 100).loss.values())


@pytest.mark.parametrize("fraction", [0, 1.5, float("nan"), "half", True])
def test_a_bad_fraction_is_refused(fraction):
    with pytest.raises(SimSelectError, match="fraction must be"):
        make_policy("blinkered-tuned", "Normal2", fraction=fraction)
