import numpy as np
import pytest

from simselect import action_values, evaluate, solve
from simselect_env import Problem, SimSelectError, State, Task, Unsupported


def test_the_values_of_the_two_coins_after_heads():
    task = Task.load("GlazebrookCoins")
    values = action_values(task, State.at(task, [[2 / 3, 1 / 2]], [[1, 0]]))[0]
    assert values[[0, 3, 4]] == pytest.approx([0, 2 / 3, 1 / 2])
    assert values[1] == pytest.approx(0.9 * (2 / 3 * 3 / 4 + 1 / 3 * 1 / 2), abs=0.01)  # tossing on adds little
    assert values.argmax() == 3


def test_the_values_satisfy_the_bellman_equation_on_three_coins():
    task, heads, tosses = Task.load("Coins3"), np.array([2, 0, 1]), np.array([3, 1, 1])

    def values(heads, tosses):
        return action_values(task, State.at(task, (1 + heads) / (2 + tosses), tosses))[0]

    for coin, step in enumerate(np.eye(3, dtype=int)):
        p = (1 + heads[coin]) / (2 + tosses[coin])
        after = p * values(heads + step, tosses + step).max() + (1 - p) * values(heads, tosses + step).max()
        assert values(heads, tosses)[1 + coin] == pytest.approx(after - 0.01)


@pytest.mark.parametrize("name", ["Normal1", "Bernoulli1", "Coins3"])
def test_the_best_value_at_the_prior_is_the_optimum(name):
    assert action_values(name).max() == pytest.approx(solve(name).exact, abs=1e-6)


def test_misuse_is_refused():
    for name in ("Normal5", "Mixed5", "Autocorrelated1"):
        with pytest.raises(Unsupported):
            action_values(name)
    with pytest.raises(SimSelectError, match="not of Normal1"):
        action_values("Normal1", State.at(Task.load("Sigma2")))
    with pytest.raises(SimSelectError, match="must be a State"):
        action_values("Normal1", np.zeros(3))


EXPONENTIAL = Problem(
    family="exponential", discount_rate=0.1, fallback=1, alternatives=[{"prior_mean": 1, "prior_samples": 3}]
)


@pytest.mark.parametrize(
    ("task", "mean", "replications"),
    [
        ("GlazebrookCoins", [0.54, 0.5], [0, 0]),
        ("GlazebrookCoins", [1.0, 0.5], [1, 0]),
        ("Bernoulli1", [0.123], [4]),
        ("Normal1", [np.nan], [1]),
        ("Normal1", [0.0], [-1]),
        ("Normal1", [0.0], [2.5]),
        ("Example2", [0.0], [1000]),  # inside a batch
        (EXPONENTIAL, [0.7], [1]),
        (EXPONENTIAL, [1.2], [0]),
    ],
)
def test_a_state_that_no_episode_can_reach_is_refused(task, mean, replications):
    with pytest.raises(SimSelectError, match="can reach row 0"):
        action_values(task, State.at(Task.load(task), [mean], [replications]))


@pytest.mark.parametrize("task", ["Coins3", "Bernoulli1", "Example2", EXPONENTIAL])
def test_every_state_that_an_episode_reaches_has_values(task):
    def checked(state):
        assert np.isfinite(action_values(task, state)).all()
        return np.where(state.steps < 60, 1 + state.steps % state.k, state.stop())

    assert evaluate(task, checked, 20).replications > 5


def test_a_normal_belief_has_its_values_at_any_mean():
    task = Task.load("Normal1")
    moved = task.problem.replace(alternatives=[task.problem.alternatives[0].model_copy(update={"prior_mean": 0.7})])
    assert action_values(task, State.at(task, [[0.7]])) == pytest.approx(action_values(moved), abs=1e-9)
