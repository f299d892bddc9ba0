"""The action values of two normal designs, against quadrature, the other solvers and plain simulation."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import simselect_baselines as theory
from simselect import action_values, evaluate, solve
from simselect.scoring.playing import Player
from simselect_baselines.action_values import known_action_values
from simselect_env import Problem, State, Task, Unsupported

NODES = 48
UNEQUAL = Problem(
    discount_rate=0.02,
    fallback=0.2,
    max_replications=12,
    alternatives=[
        {"prior_mean": 0.5, "prior_sd": 0.6, "sigma": 1, "cost": 0.002},
        {"prior_mean": -0.1, "prior_sd": 1.2, "sigma": 3, "cost": 0.01, "duration": 0.5},
    ],
)


def never_stops(state):
    return np.ones(len(state), int)


def bellman_residuals(values, state, design, rng):
    """What the stored value of simulating exceeds the expected value after it by. Their sum is a score's bias."""
    rows, arms = np.arange(len(state)), state.task.arms
    size, t = state.batch[rows, design], state.samples[rows, design]
    sigma, rate, cost = np.array([(arm.scale, arm.rate, arm.cost) for arm in arms])[design].T
    one_hot = np.eye(2, dtype=int)[design]
    moves = (sigma * np.sqrt(size / (t * (t + size))))[:, None] * one_hot
    z = (np.arange(NODES) + rng.random((len(state), 1))) * 12 / NODES - 6  # shifted at random, so kinks bring no bias
    means = (state.mean[:, None] + z[:, :, None] * moves[:, None]).reshape(-1, 2)
    after = values.at(means, np.repeat(state.replications + size[:, None] * one_hot, NODES, axis=0))
    after[np.repeat(size >= state.budget, NODES), 1:3] = -np.inf
    expected = np.exp(-rate * size) * np.average(after.max(axis=1).reshape(z.shape), 1, norm.pdf(z))
    return values.of(state)[rows, 1 + design] - (expected - cost * np.expm1(-rate * size) / np.expm1(-rate))


def bias(task, values, policy, episodes):
    """The mean bias of an episode's score by decisions, and its standard error."""
    sums, rng = np.zeros(episodes), np.random.default_rng(0)

    def audited(state):
        actions = policy(state)
        residuals = bellman_residuals(values, state, np.clip(actions, 1, 2) - 1, rng)
        sums[[number for _, number in state.episode]] += state.discount * residuals * np.isin(actions, (1, 2))
        return actions

    Player(task, audited, 0, limit=200).play(np.arange(episodes))
    return sums.mean(), sums.std() / math.sqrt(episodes)


def test_the_hierarchical_policy_loses_all_by_stopping_early_on_the_papers_example():
    found, known = evaluate("Glazebrook", "hierarchical", 2), solve("Glazebrook")
    assert found.npv == pytest.approx(20_350_000, abs=1e-6)
    assert [kind for kind, lost in found.loss.items() if lost] == ["stopped_early"]
    assert found.loss["stopped_early"] + found.growth_loss == pytest.approx(known.exact - known.stop_now)
    assert 0 < found.growth_loss < 2 * known.error


@pytest.mark.parametrize("source", ["Glazebrook", UNEQUAL, "Normal2"], ids=["Glazebrook", "unequal", "Normal2"])
def test_the_score_by_decisions_is_right_for_good_and_bad_policies(source):
    task = Task.load(source)
    values = known_action_values(task)
    for policy in (values.best, theory.make_policy("one-stage", task), theory.make_policy("random", task), never_stops):
        mean, noise = bias(task, values, policy, 20 if task.id else 400)
        share_of_loss = 1e-3 * (values.optimum - evaluate(task, policy, 200, estimator="precise", max_steps=200).npv)
        assert abs(mean) < values.error + max(share_of_loss, 0) + 3 * noise
        if task.id:  # another problem's optimum takes seconds to find
            found, precise = (evaluate(task, policy, 500, estimator=name, max_steps=300) for name in (None, "precise"))
            assert found.estimator == "decisions"
            assert found.npv == pytest.approx(precise.npv, abs=4 * math.hypot(found.npv_se, precise.npv_se))
            assert min(found.loss.values()) >= 0
            assert any(found.loss.values()) == (policy is not values.best)


@pytest.mark.parametrize("name", ["Normal2", "Memory2"])
def test_the_optimum_agrees_with_the_other_grids(name):
    known, best, stopped = solve(name), evaluate(name, "optimal", 100), evaluate(name, "stop-now", 2)
    assert action_values(name).max() == pytest.approx(known.exact, abs=known.error)
    assert (best.regret_ratio, best.regret_se, stopped.npv) == pytest.approx((1, 0, 0), abs=1e-8)


def test_equal_designs_are_treated_alike():
    task = Task.load("Normal2")
    one, other = action_values(task, State.at(task, [[0.3, 0.1], [0.1, 0.3]], [[2, 45], [45, 2]]))
    assert one.tolist() == other[[0, 2, 1, 4, 3]].tolist()
    assert action_values(task)[0, 1] == action_values(task)[0, 2]


@pytest.mark.parametrize("order", [1, -1])
def test_a_design_that_is_too_dear_to_simulate_is_a_fallback(order):
    cheap = {"prior_mean": 0, "prior_sd": 1, "sigma": 1, "cost": 0.02}
    dear = {"prior_mean": 0.3, "prior_sd": 0.5, "sigma": 1, "cost": 9}
    both = Task(Problem(discount_rate=0.01, alternatives=[cheap, dear][::order]))
    alone = Task(Problem(discount_rate=0.01, fallback=0.3, alternatives=[cheap]))
    means, counts = np.linspace(-1, 1.5, 12), np.arange(12) % 4
    state = State.at(both, np.column_stack([means, np.full(12, 0.3)])[:, ::order], np.outer(counts, [1, 0][::order]))
    expected = action_values(alone, State.at(alone, means[:, None], counts[:, None]))[:, 1]
    assert action_values(both, state)[:, 1 if order == 1 else 2] == pytest.approx(expected, abs=2e-4)


def test_with_no_discount_and_no_fallback_only_the_difference_matters():
    designs = [{"prior_mean": mean, "prior_sd": 1, "sigma": 1, "cost": 0.02} for mean in (0, 0.2)]
    task = Task(Problem(discount_rate=0, fallback="none", alternatives=designs))
    low, high = action_values(task, State.at(task, [[-2, -1.7], [3, 3.3]], [[1, 2]]))
    assert high - low == pytest.approx(np.full(5, 5.0), abs=1e-6)
    played = evaluate(task, "optimal", 20_000, estimator="precise")
    assert played.npv == pytest.approx(action_values(task).max(), abs=4 * played.npv_se)


def test_what_the_grid_cannot_price_is_refused():
    with pytest.raises(Unsupported, match="put off a loss"):
        action_values(UNEQUAL.replace(fallback=-5.0))
    high = {"prior_mean": 1e15, "prior_sd": 1, "sigma": 1, "cost": 0.02, "count": 2}
    with pytest.raises(Unsupported, match="rounding"):
        action_values(Problem(discount_rate=0, alternatives=[high]))
    with pytest.raises(Unsupported, match="deadline"):
        action_values(UNEQUAL.replace(max_replications=65))
