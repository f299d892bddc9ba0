import functools
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, optimize

import simselect_baselines as theory
from simselect import evaluate
from simselect.studies import plain_ll
from simselect.studies.comparisons import distinct_tasks, random_excess
from simselect.studies.random_problems import random_task
from simselect_baselines.gaussian import expected_excess
from simselect_baselines.theory.break_even import break_even_table, solve_break_even
from simselect_env import Arm, Problem, SimSelectError, State, Task, Unsupported

DISTINCT = [task.name for task in distinct_tasks()]


@pytest.mark.parametrize("name", [name for name in DISTINCT if not name.startswith("Table1") or name.endswith("3")])
def test_every_policy_runs_on_every_id_or_says_why_not(name):
    task, ran = Task.load(name), {}
    estimator = "precise" if task.exact_model else "plain"
    slow = {"Normal2": "optimal", "Mixed5": "hierarchical-fallback"}  # tested elsewhere
    for policy in set(theory.POLICIES) - {slow.get(name)}:
        try:
            ran[policy] = evaluate(
                task, policy, 30 if task.world or task.mixture or task.k > 10 else 200, estimator=estimator
            )
        except Unsupported:
            special = policy in ("boundary", "optimal", "hierarchical-fallback", "esp", "lookahead")
            assert special or (policy, task.problem.family) == ("hierarchical", "student")
    assert all(found.truncated < 0.02 for found in ran.values())
    assert ran["pairwise"].regret < ran["random"].regret


def test_hierarchical_gets_exactly_a_half_on_the_coins():
    found = evaluate("GlazebrookCoins", "hierarchical", 1000)
    assert (found.npv, found.npv_se) == pytest.approx((0.5, 0.0), abs=1e-12)


def test_hierarchical_stops_at_once_in_example_7():
    assert evaluate("Glazebrook", "hierarchical", 10).replications == 0


def coin_chain(alpha, beta, cost, keep, fallback):
    """The states in which one coin's own optimal rule simulates, by plain recursion."""

    @functools.cache
    def going_on(a, b):
        if a + b > 60:
            return -math.inf
        later = (max(fallback, (a + w) / (a + b + 1), going_on(a + w, b + 1 - w)) for w in (1, 0))
        return keep * np.dot(list(later), (a, b)) / (a + b) - cost

    found, frontier = [], [(alpha, beta)]
    while frontier:
        a, b = frontier.pop()
        if (a, b) not in found and going_on(a, b) > max(fallback, a / (a + b)) + 1e-12:
            found.append((a, b))
            frontier += [(a + 1, b), (a, b + 1)]
    return found


@pytest.mark.parametrize(
    ("alpha", "beta", "cost", "keep", "fallback"),
    [(3, 3, 0.0, 0.985, 0.5), (2, 3, 0.004, 0.99, 0.4), (1, 2, 0.005, 0.99, 0.4), (1, 1, 0.0, 0.985, 0.5)],
)
def test_the_bernoulli_index_is_the_best_ratio_over_all_stopping_sets(alpha, beta, cost, keep, fallback):
    """Eqs. (EC.4) and (EC.5), trying every set of states in which to stay with the arm."""
    simulates = coin_chain(alpha, beta, cost, keep, fallback)
    ends = {(a + w, b + 1 - w) for a, b in simulates for w in (0, 1)} - set(simulates)
    choices = [*simulates, *(end for end in ends if end[0] / sum(end) > fallback)]
    assert len(simulates) > 1
    assert len(choices) < 18

    def ratio(start, stay):
        @functools.cache
        def reward_and_time(a, b):
            if (a, b) not in stay:
                return np.zeros(2)
            if (a, b) not in simulates:  # implemented: a perpetuity
                return np.array([a / (a + b), 1.0])
            later = (a * reward_and_time(a + 1, b) + b * reward_and_time(a, b + 1)) / (a + b)
            return np.array([-cost, 1 - keep]) + keep * later

        return np.divide(*reward_and_time(*start))

    index = theory.stopped_index(
        Arm("bernoulli", alpha / (alpha + beta), alpha + beta, 1.0, cost, -math.log(keep)), fallback
    )
    for a, b in simulates:
        later = [state for state in choices if state[0] >= a and state[1] >= b and state != (a, b)]
        best = max(
            ratio((a, b), {(a, b), *itertools.compress(later, mask)})
            for mask in itertools.product((0, 1), repeat=len(later))
        )
        assert index(np.array([a / (a + b)]), np.array([a + b - alpha - beta]))[0][0] == pytest.approx(best, abs=1e-10)


def test_under_equation_3_a_coins_rule_never_simulates():
    assert coin_chain(1, 1, 0.0, 0.999, -math.inf) == []
    index, simulates = theory.stopped_index(Arm("bernoulli", 0.5, 2, 1.0, 0.0, 0.001))(np.array([0.5]), np.array([0]))
    assert (index[0], simulates[0]) == (0.5, False)


@pytest.mark.parametrize("mean", [-0.6, 0.0, 0.3, 1.5])
def test_the_normal_index_matches_calibration_on_a_plain_grid(mean):
    arm, h = Arm("normal", 0.0, 2.0, 1.0, 0.002, 0.1), 0.002
    means = mean + h * np.arange(-2500, 2501)

    def margin(lump):
        own, held = np.maximum(means, arm.never_stop), np.maximum(means, lump)
        for t in 2 + np.arange(120)[::-1]:
            sd = 1 / math.sqrt(t * (t + 1)) / h
            own, held = (
                math.exp(-0.1) * ndimage.gaussian_filter1d(v, sd, mode="nearest", truncate=6) - 0.002
                for v in (own, held)
            )
            worth = np.where(own > means, held, means)
            own, held = np.maximum(own, means), np.maximum(worth, lump)
        return worth[2500] - lump

    found, _ = theory.stopped_index(arm)(np.array([mean]), np.array([0]))
    assert found[0] == pytest.approx(
        optimize.brentq(margin, -0.1, 3, xtol=1e-5), abs=3e-4
    )  # the grid's boundary is off by h/2


def test_with_the_fallback_in_its_rule_hierarchical_is_optimal_at_k_1():
    for name in ("Normal1", "Bernoulli1"):
        ours, best = (
            evaluate(name, policy, 3000, keep_episodes=True) for policy in ("hierarchical-fallback", "optimal")
        )
        assert abs(ours.gain_over(best)[0]) < 1e-6


def random_states(seed, count=1):
    rng = np.random.default_rng(seed)
    k = int(rng.integers(1, 7))
    arms = [
        {"prior_mean": 0, "prior_samples": 2, "sigma": rng.uniform(0.5, 3), "cost": rng.uniform(0, 0.002)}
        for _ in range(k)
    ]
    task = Task(Problem(discount_rate=10 ** rng.uniform(-4, -2), fallback=0.2, alternatives=arms))
    return task, State.at(task, rng.normal(0.3, 0.6, (count, k)), rng.integers(0, 40, (count, k)))


@given(st.integers(0, 10**6))
def test_ll_decides_as_plain_numpy_does_over_every_budget(seed):
    task, state = random_states(seed)
    mean, t = state.mean[0], state.samples[0]
    best = max(plain_ll.advantage(task, mean, t, budget) for budget in np.geomspace(1, 1e5, 150))
    counts = plain_ll.allocation(mean, t, np.array([arm.scale**2 for arm in task.arms]), 0.2, 1.0)
    assert theory.make_policy("ll-eock", task)(state)[0] == (1 + counts.argmax() if best > 0 else state.stop()[0])


@given(st.integers(0, 10**6))
def test_eoc_1_never_goes_on_where_eoc_k_stops(seed):
    task, state = random_states(seed, 50)
    first, summed = (theory.make_policy(name, task)(state) for name in ("ll-eoc1", "ll-eock"))
    assert ((first == summed) | (first == state.stop())).all()


def test_ll_allocates_in_proportion_to_sigma_and_survives_a_runaway_leader():
    def problem(lead):
        arms = [{"prior_mean": mean, "prior_samples": 10, "sigma": sigma} for mean, sigma in ((lead, 1), (1, 3))]
        return Problem(discount_rate=0.01, alternatives=arms)

    assert theory.ll_allocation(problem(2), 380) == theory.ll_allocation(problem(1e4), 380) == (90, 290)
    assert theory.ll_allocation(problem(2), 5) == (0, 5)


@pytest.mark.parametrize(("k", "regrets"), [(3, (19_700, 22_100)), (10, (60_400, 73_600))])
def test_table_1_regrets(k, regrets):
    task, found = Task.load(f"Table1K{k}"), {}
    for name, expected in zip(("ll-eock", "ll-eoc1"), regrets, strict=True):
        found[name] = evaluate(task, theory.make_policy(name, task, max_days=75), 1500)
        assert found[name].regret == pytest.approx(expected, rel=0.15)
    assert evaluate(task, "pairwise", 1500).regret < 0.65 * found["ll-eock"].regret


def test_ll_keeps_to_its_limit_and_to_whole_stages():
    problem = Task.load("Table1K3").problem
    assert 0.9 < evaluate(problem, theory.make_policy("ll-eock", problem, max_days=1), 200).days / 0.62 < 1 / 0.62
    env, policy = Task.load("Normal5").make(), theory.make_policy("ll-eock", "Normal5", stage=7)
    for seed in range(5):
        env.reset(seed=seed)
        while not (step := env.step(policy(env.unwrapped.state)[0]))[2]:
            pass
        assert step[4]["replications"] in range(7, 700, 7)
    with pytest.raises(SimSelectError, match="no option 'days'"):
        theory.make_policy("ll-eock", problem, days=1)


@given(st.integers(0, 10**6))
def test_kg_star_picks_a_best_rate_over_every_batch(seed):
    task, state = random_states(seed)
    values, counts, rates = np.append(state.mean[0], 0.2), np.arange(1, 5000), []
    for i, arm in enumerate(task.arms):
        gap, t, keep = (
            abs(values[i] - np.delete(values, i).max()),
            state.samples[0, i],
            np.exp(-arm.rate * counts),
        )
        learnt = expected_excess(-gap, arm.scale * np.sqrt(counts / t / (t + counts)))
        rates.append(((keep * learnt - (1 - keep) * (values.max() - arm.never_stop)) / counts).max())
    action = theory.make_policy("kg-star", task)(state)[0]
    # Its ladder of batches rises by a quarter, which can miss the peak by a few percent of a replication's price.
    assert (rates[action - 1] if 1 <= action <= task.k else 0.0) >= max(0.97 * max(rates), 0) - 2e-5


def test_the_one_stage_policy_earns_lemma_4s_value():
    problem = Task.load("Undiscounted5").problem
    played = evaluate(problem, "one-stage", 40_000)
    assert played.npv == pytest.approx(theory.best_equal_stage(problem).value, abs=4 * played.npv_se)


def test_the_boundary_policy_earns_the_diffusion_value():
    played = evaluate("Example1", "boundary", 10_000, estimator="precise")
    assert played.npv == pytest.approx(1_993_772, abs=4 * played.npv_se)


def test_the_shipped_table_is_what_the_solver_gives():
    np.testing.assert_allclose(break_even_table(), solve_break_even(), rtol=1e-5)  # its roots are found to 1e-4 steps


@pytest.mark.parametrize("cost", [3e-7, 3e-9])
def test_pairwises_table_gives_the_exact_boundary_of_another_problem(cost):
    t, table = 3000, break_even_table()
    edge = theory.solve_single(Arm("normal", 0.0, t, 1.0, cost, 0.0)).implement_above
    z = (edge + 0.5826 / t) * math.sqrt(t)
    assert np.interp(z, np.arange(len(table)) / 100, table) / z / t**1.5 == pytest.approx(cost, rel=0.02)


@pytest.mark.parametrize("seed", [15, 198, *[seed for seed in range(100) if random_task(seed).k <= 5][:7]])
def test_pairwise_is_no_worse_than_the_papers_policies(seed):
    excess, error = random_excess(random_task(seed), 1500, 1, ("one-stage", "hierarchical", "ll-eoc1", "ll-eock"))
    assert excess < 0.05 + 2 * error


@pytest.mark.parametrize("name", ["Normal1", "Example2", "GlazebrookCoins", "Bernoulli1", "Bernoulli3"])
def test_pairwise_is_within_two_percent_of_the_least_regret(name):
    ours, best = (evaluate(name, policy, 2000, keep_episodes=True) for policy in ("pairwise", "optimal"))
    assert best.gain_over(ours)[0] < 0.02 * best.regret


@given(st.integers(0, 10**6))
def test_pairwise_never_stops_where_one_more_replication_pays(seed):
    problem = random_task(seed).problem
    best = max(problem.arms, key=lambda arm: arm.mean)
    rival = max(problem.fallback, *(arm.mean for arm in problem.arms if arm is not best))
    gain = theory.solve_single(best, rival, 1).value - problem.stop_now
    state = State.at(Task(problem), np.array([arm.mean for arm in problem.arms]), np.zeros(problem.k, int))
    assert gain < 1e-6 * best.sd or 1 <= theory.make_policy("pairwise", problem)(state)[0] <= problem.k


def test_where_every_choice_loses_pairwise_and_optimal_put_it_off():
    arm = {"prior_mean": -5, "prior_samples": 1, "sigma": 0.1}
    problem = Problem(discount_rate=0.1, fallback="none", max_replications=20, alternatives=[arm])
    for name in ("pairwise", "optimal", "ll-eock"):
        assert evaluate(problem, name, 50).replications == 20
