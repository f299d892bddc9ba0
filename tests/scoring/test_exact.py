"""Values with no sampling, against a recursion over every sequence of results and against plain simulation."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simselect import evaluate, exact_value, load_policy, solve
from simselect.scoring import exact
from simselect_baselines import solve_bernoulli
from simselect_env import Problem, SimSelectError, State, Task, Unsupported

coin = st.fixed_dictionaries(
    {
        "alpha": st.floats(0.1, 4),
        "beta": st.floats(0.1, 4),
        "payoff": st.floats(0.5, 2),
        "cost": st.floats(0, 0.02),
        "duration": st.floats(0.5, 2),
    }
)
problems = st.builds(
    Problem,
    family=st.just("bernoulli"),
    discount_rate=st.just(0.0) | st.floats(0.001, 0.1),
    fallback=st.none() | st.floats(-0.2, 0.8),
    max_replications=st.integers(1, 6),
    alternatives=st.lists(coin, min_size=1, max_size=3),
)
MYOPIA = Task.load("Myopia3").problem


def erratic(wins, tosses):
    """It mostly tosses, and it makes every kind of mistake."""
    code, k = (3 * wins + 5 * tosses) @ np.arange(1, wins.shape[-1] + 1), wins.shape[-1]
    return np.where(code % 4 == 3, code % (2 * k + 1), 1 + code % k)


def by_recursion(problem, wins, tosses):
    alpha, beta, payoff = np.array([(one.alpha, one.beta, one.payoff) for one in problem.alternatives]).T
    chance, k, action = (alpha + wins) / (alpha + beta + tosses), problem.k, erratic(wins, tosses)
    best = max([*chance * payoff, -math.inf if problem.fallback is None else problem.fallback])
    if tosses.sum() == problem.max_replications or (action == 0 and problem.fallback is None):
        return best
    if not 1 <= action <= k:
        return (chance * payoff)[action - k - 1] if action else problem.fallback
    arm, p, step = problem.arms[action - 1], chance[action - 1], np.eye(k, dtype=int)[action - 1]
    won, lost = (by_recursion(problem, after, tosses + step) for after in (wins + step, wins))
    return math.exp(-arm.rate) * (p * won + (1 - p) * lost) - arm.cost


@settings(max_examples=40)
@given(problems)
def test_any_policys_value_matches_a_recursion_over_every_sequence(problem):
    alpha, payoff = np.array([(one.alpha, one.payoff) for one in problem.alternatives]).T

    def policy(state):
        return erratic(np.rint(state.mean / payoff * state.samples - alpha).astype(int), state.replications)

    start = np.zeros(problem.k, int)
    assert exact_value(problem, policy) == pytest.approx(by_recursion(problem, start, start), abs=1e-12)


def by_steps(state):
    return np.where(state.steps < 5, 1 + state.steps % state.k, state.stop())


def by_observation(state):
    return np.where(state.observation[:, -1] > 0.8, 1 + state.observation[:, 1:6:2].argmax(axis=1), state.stop())


@pytest.mark.parametrize("name", ["Myopia3", "Bernoulli3"])
@pytest.mark.parametrize("policy", ["pairwise", "lookahead", by_steps, by_observation])
def test_it_agrees_with_simulation(name, policy):
    value = exact_value(name, policy)
    for estimator in ("plain", "decisions"):
        found = evaluate(name, policy, 10_000, estimator=estimator)
        assert value == pytest.approx(found.npv, abs=4 * found.npv_se)


def test_a_policy_that_turns_on_rounding_is_scored_as_the_env_plays_it():
    """After as many wins as losses, the mean is within rounding of a half, on a side that depends on their order."""
    coins = [{"alpha": 0.7, "beta": 0.7, "cost": 0.01}]
    problem = Problem(family="bernoulli", discount_rate=0, max_replications=9, alternatives=coins)

    def policy(state):
        return np.where(state.steps < 8, 1, np.where(state.mean[:, 0] == 0.5, 0, 2))

    found = evaluate(problem, policy, 100_000, estimator="precise")
    assert exact_value(problem, policy) == pytest.approx(found.npv, abs=4 * found.npv_se)


@pytest.mark.parametrize(
    ("name", "optimum", "planner"), [("Myopia3", 1.739317981666, 1.006), ("Myopia5", 2.46124990685, 1.02)]
)
def test_the_myopia_ids_defeat_the_rules_but_not_a_planner(name, optimum, planner):
    known = solve(name)

    def ratio(policy):
        return (known.perfect_information - exact_value(name, policy)) / (known.perfect_information - known.exact)

    assert (known.exact, exact_value(name, "optimal")) == pytest.approx((optimum, optimum), abs=1e-11)
    assert min(map(ratio, ("blinkered", "kg-star", "ll-eock", "pairwise", "pretrained"))) > 1.4
    assert ratio("lookahead") == pytest.approx(planner, abs=5e-4)


@settings(max_examples=25)
@given(problems, st.integers(1, 3))
def test_lookahead_is_optimal_with_three_tosses_or_fewer(problem, tosses):
    problem = problem.replace(max_replications=tosses)
    assert exact_value(problem, "lookahead") == pytest.approx(solve_bernoulli(problem).lower, abs=1e-8)


def test_lookahead_needs_a_few_coins():
    many = MYOPIA.replace(alternatives=[{"alpha": 1, "beta": 1, "count": 31}])
    for task in ("Normal2", many, Task(MYOPIA, growth=0.1), MYOPIA.replace(parallel=2)):
        with pytest.raises(Unsupported, match="up to 30 coins"):
            load_policy("lookahead", task)
    assert load_policy("lookahead", "GlazebrookCoins")(State.at(Task.load("GlazebrookCoins"))).tolist() == [1]


def test_a_policy_with_chance_or_memory_is_refused():
    rng, calls = np.random.default_rng(0), []

    def counting(state):
        calls.append(1)
        return np.full(len(state), 1) if len(calls) < 4 else state.stop()

    for policy, words in (
        ("random", "state.uniform"),
        ("top-two", "state.uniform"),
        (load_policy("ll-eock", MYOPIA, stage=3), "state.episode"),
        (lambda state: rng.integers(4, 7, len(state)), "two answers"),
        (counting, "two answers"),
    ):
        with pytest.raises(Unsupported, match=words):
            exact_value(MYOPIA, policy)
    with pytest.raises(SimSelectError, match="from 0 to 6"):
        exact_value(MYOPIA, lambda state: np.full(len(state), -1))


@pytest.mark.parametrize(
    ("task", "words"),
    [
        ("Normal2", "coins"),
        ("Mixed5", "one fixed problem"),
        ("GlazebrookCoins", "deadline"),
        (MYOPIA.replace(max_replications=62), "limit"),
        (MYOPIA.replace(max_replications=10**12), "limit"),
        (MYOPIA.replace(parallel=2), "one at a time"),
        (Task(MYOPIA, growth=0.5), "one at a time"),
        (Task(MYOPIA, max_steps=7), "max_steps"),
        (dataclasses.replace(Task(MYOPIA), observation="results"), "memory"),
    ],
)
def test_a_task_past_the_limits_is_refused_before_the_policy_is_asked(task, words):
    with pytest.raises(Unsupported, match=words):
        exact_value(task, lambda state: 1 / 0)


def test_a_policy_that_reaches_too_many_states_is_refused(monkeypatch):
    assert exact_value(MYOPIA.replace(max_replications=61), "stop-now") == pytest.approx(MYOPIA.stop_now)
    monkeypatch.setattr(exact, "MAX_REACHED", 30)
    with pytest.raises(Unsupported, match="over 10 states"):
        exact_value(MYOPIA, by_steps)
