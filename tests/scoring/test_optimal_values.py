import numpy as np
import pytest

from simselect import action_values, solve
from simselect_env import SimSelectError, State, Task, Unsupported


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
