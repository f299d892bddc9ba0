"""The published rivals, each against its definition worked out by other means."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import simselect_baselines as theory
from simselect import evaluate
from simselect_baselines.policies import blinkered, kg_star, top_two
from simselect_baselines.policies.base import compiled
from simselect_baselines.single import single_value
from simselect_env import Problem, State, Task, Unsupported

RIVALS = ("blinkered", "esp", "kg", "ocba", "top-two")


def normal(mean, samples, sigma, cost=0.002, count=1):
    return {"prior_mean": mean, "prior_samples": samples, "sigma": sigma, "cost": cost, "count": count}


def rivals_of(task, means):
    return [max(task.problem.walk_away, *np.delete(means, i)) for i in range(task.k)]


@pytest.mark.parametrize("name", ["Normal1", "Example2", "Bernoulli1", "UnknownSigma1"])
def test_blinkered_is_optimal_at_k_1(name):
    assert not any(evaluate(name, "blinkered", 300).loss.values())


@pytest.mark.parametrize("name", ["Normal1", "Example2", "Bernoulli1", "UnknownSigma1"])
def test_blinkereds_tables_alone_are_all_but_optimal_at_k_1(name):
    task = Task.load(name)
    played = evaluate(task, compiled(blinkered._decide, *blinkered._tables(task)), 1000)
    assert sum(played.loss.values()) < 0.002 * played.regret


@pytest.mark.parametrize("name", ["Durations3", "Undiscounted5", "Exponential3", "Coins3"])
def test_blinkered_simulates_the_alternative_that_gains_most_when_solved_alone(name):
    task, rng = Task.load(name), np.random.default_rng(0)
    policy, prior = theory.make_policy("blinkered", task), task.arms[0]
    for _ in range(8):
        done = rng.integers(0, 6, task.k)
        if prior.family == "bernoulli":
            means = (1 + rng.integers(0, done + 1)) / (2 + done)
        else:
            means = prior.mean + prior.sd * rng.uniform(-0.5, 1, task.k)
        state = State.at(task, means, done)
        left = task.problem.max_replications and int(state.budget[0])
        alone = [
            single_value(arm._replace(mean=mean, samples=arm.samples + count), rival, left).value - max(mean, rival)
            for arm, mean, count, rival in zip(task.arms, means, done, rivals_of(task, means), strict=True)
        ]
        action = policy(state)[0]
        assert (alone[action - 1] if 1 <= action <= task.k else 0.0) >= max(alone) - 2e-4


def test_blinkered_shares_tables_among_very_many_unequal_alternatives():
    designs = [normal(0.01 * i, 1 + 0.1 * i, 1 + 0.01 * i, 0.02) | {"duration": 1 + 0.02 * i} for i in range(60)]
    task = Task(Problem(discount_rate=0.02, alternatives=designs))
    assert len(np.unique(blinkered._tables(task)[0]["first"])) <= 24
    assert evaluate(task, "blinkered", 100).regret < evaluate(task, "kg", 100).regret + 0.02


@pytest.mark.parametrize(
    ("name", "policy", "ratio"),
    [("Normal5", "blinkered", 1.085), ("Undiscounted5", "blinkered", 1.095), ("Undiscounted5", "esp", 1.080)],
)
def test_the_regret_ratios_match_an_independent_programs(name, policy, ratio):
    played = evaluate(name, policy, 4000)
    assert played.regret_ratio == pytest.approx(ratio, abs=3 * played.regret_ratio_se)


def test_esp_stops_at_the_exact_boundary_where_replications_are_tiny():
    problem = Problem(discount_rate=0, alternatives=[normal(0, 3000, 1, 3e-8)])
    edge = theory.solve_single(problem.arms[0]).implement_above + 0.5826 / 3000  # Chernoff's correction
    state = State.at(Task(problem), [[0.98 * edge], [1.02 * edge], [-0.98 * edge], [-1.02 * edge]])
    assert theory.make_policy("esp", problem)(state).tolist() == [1, 2, 1, 0]


def test_esp_refuses_a_discount():
    with pytest.raises(Unsupported, match="try blinkered"):
        theory.make_policy("esp", "Normal5")


@given(st.integers(0, 10**6))
def test_kg_takes_the_best_single_replication_by_quadrature(seed):
    rng = np.random.default_rng(seed)
    designs = [normal(rng.normal(), rng.uniform(1, 6), rng.uniform(0.5, 3)) for _ in range(3)]
    task = Task(Problem(discount_rate=0.01, alternatives=designs))
    means, z = np.array([arm.mean for arm in task.arms]), np.linspace(-8, 8, 4001)
    values = [task.problem.stop_now]
    for arm, rival in zip(task.arms, rivals_of(task, means), strict=True):
        after = np.maximum(arm.mean + z * arm.sd / np.sqrt(arm.samples + 1), rival)
        values.append(np.exp(-0.01) * integrate.trapezoid(after * stats.norm.pdf(z), z) - arm.cost)
    action = theory.make_policy("kg", task)(State.at(task))[0]
    assert values[action if 1 <= action <= 3 else 0] >= max(values) - 1e-5


@given(st.floats(1e-3, 7), st.floats(0.01, 1e4))
def test_kg_stars_ceiling_is_above_every_batchs_rate(z, t):
    counts = np.geomspace(1, 1e7, 2000)
    moved = np.sqrt(counts / (t + counts))
    rates = moved * (stats.norm.pdf(z / moved) - z / moved * stats.norm.sf(z / moved)) / counts
    assert rates.max() <= kg_star._CEILING[int(z / kg_star._SPACING)] / (t * z)


def test_ocba_reaches_its_published_proportions():
    designs = [normal(1.0, 1, 6, 0), normal(0.0, 1, 6, 0), normal(-1.0, 1, 3, 0)]
    task = Task(Problem(discount_rate=1e-7, fallback=-1e3, alternatives=designs))
    policy, done = theory.make_policy("ocba", task), np.zeros(3, int)
    for _ in range(300):  # the means are held where they are
        done[policy(State.at(task, [1.0, 0.0, -1.0], done))[0] - 1] += 1
    second, third = 36, 9 / 4
    shares = np.array([6 * np.hypot(second / 6, third / 3), second, third])
    np.testing.assert_allclose(done + 1, 303 * shares / shares.sum(), atol=1)


def test_top_two_samples_with_russos_probabilities():
    means = np.array([0.6, 0.3, -0.2])
    task = Task(Problem(discount_rate=0.001, fallback=-50, alternatives=[normal(mean, 1, 1, 1.0) for mean in means]))
    draws = np.random.default_rng(0).normal(means, 1, (400_000, 3))
    best = np.bincount(draws.argmax(axis=1)) / len(draws)
    odds = best / (1 - best)
    state = State.at(task, np.tile(means, (20_000, 1)))
    chosen = top_two._allocate(state.rules, state.kinds, state.beliefs, state.uniform)
    np.testing.assert_allclose(np.bincount(chosen) / 20_000, best * (1 + odds.sum() - odds) / 2, atol=0.012)


@pytest.mark.parametrize("name", ["ocba", "top-two"])
def test_an_allocation_rule_stops_where_ll_does(name):
    task, rng = Task.load("Normal5"), np.random.default_rng(0)
    state = State.at(task, rng.normal(0, 1, (300, 5)), rng.integers(0, 9, (300, 5)))
    ours, lls = (theory.make_policy(one, task)(state) for one in (name, "ll-eock"))
    assert ((ours == state.stop()) == (lls == state.stop())).all()


@pytest.mark.parametrize("name", RIVALS)
def test_a_stage_that_is_begun_is_filled(name):
    problem = Problem(discount_rate=0, parallel=4, alternatives=[normal(0, 1, 1, 0.01, count=3)])
    env, policy = Task(problem).make(), theory.make_policy(name, problem)
    for seed in range(10):
        env.reset(seed=seed)
        while not (step := env.step(policy(env.unwrapped.state)[0]))[2]:
            pass
        assert step[4]["replications"] in range(4, 400, 4)


@pytest.mark.parametrize("name", ["pairwise", "blinkered", "kg", "kg-star"])
@pytest.mark.parametrize("k", [1, 3])
def test_a_batch_is_bought_only_if_the_whole_of_it_pays(name, k):
    dear, cheap = (
        Task(Problem(discount_rate=0, alternatives=[normal(0, 10_000, 100, cost, count=k)]), growth=0.05)
        for cost in (1e-3, 2e-5)
    )
    assert evaluate(dear, name, 20, estimator="precise").replications == 0
    assert evaluate(cheap, name, 400, estimator="precise").npv > 0.1


@pytest.mark.parametrize(("seed", "growth"), [(20124, 0.05), (20141, 0.0), (20291, 4.0), (20315, 4.0)])
def test_pairwise_does_not_overrate_a_step_of_a_very_skewed_belief(seed, growth):
    problem = theory.generate_task(seed, extended=True).problem
    played = evaluate(Task(problem, growth), "pairwise", 300, estimator="precise")
    assert played.npv >= problem.stop_now * (1 - 1e-9) - 3 * played.npv_se
