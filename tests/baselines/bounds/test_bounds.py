import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import simselect_baselines as theory
from simselect import evaluate
from simselect.studies.counterexample import coins
from simselect.studies.paper import setting
from simselect.studies.random_problems import random_task
from simselect_baselines.theory.glazebrook import fixed_run_index
from simselect_env import Arm, Problem, Task
from simselect_env.families.integrals import expected_best


@pytest.mark.parametrize(
    ("k", "perfect", "whittle", "stage", "days"),
    [(3, 4_440_736, 4_432_500, 4_398_601, 17.36), (10, 7_694_326, 7_665_000, 7_561_818, 31.57)],
)
def test_table_1_bounds(k, perfect, whittle, stage, days):
    problem = setting.problem(k)
    found = theory.best_equal_stage(problem, whole=False)
    assert theory.perfect_information(problem) == pytest.approx(perfect, abs=1)
    assert theory.whittle_bound(problem).value == pytest.approx(whittle, abs=50)  # given to the nearest 100
    assert (found.value, found.replications / 72) == (
        pytest.approx(stage, abs=1),
        pytest.approx(days, abs=0.005),
    )


@pytest.mark.parametrize(("k", "value"), [(2, 23_108_455), (3, 24_484_941), (10, 27_791_521)])
def test_example_7_one_stage(k, value):
    assert theory.best_equal_stage(setting.problem(k, 2.035e7), whole=False).value == pytest.approx(value, abs=1)


def true_means(problem, count, rng):
    laws = {
        "normal": lambda arm: rng.normal(arm.mean, arm.sd, count),
        "bernoulli": lambda arm: (
            arm.scale * rng.beta(arm.samples * arm.mean / arm.scale, arm.samples * (1 - arm.mean / arm.scale), count)
        ),
        "exponential": lambda arm: arm.mean * arm.samples / rng.gamma(arm.samples + 1, size=count),
    }
    return np.column_stack([np.full(count, problem.fallback), *map(laws[problem.family], problem.arms)])


@given(st.integers(0, 10**6))
def test_posterior_risks_match_sampling(seed):
    problem = random_task(seed).problem
    truth = true_means(problem, 40_000, np.random.default_rng(seed))
    chosen = np.argmax([problem.fallback, *(arm.mean for arm in problem.arms)])
    losses = truth.max(axis=1) - truth[:, chosen]
    assert theory.posterior_eoc(problem) == pytest.approx(losses.mean(), abs=4.5 * stats.sem(losses))
    assert theory.posterior_pics(problem) == pytest.approx((losses > 0).mean(), abs=4.5 * stats.sem(losses > 0))


@pytest.mark.parametrize("narrow", [1.0, 1e-2, 1e-5])
def test_perfect_information_matches_the_closed_form_for_any_ratio_of_sds(narrow):
    arms = [{"prior_mean": mean, "prior_samples": 1, "sigma": sd, "cost": 1} for mean, sd in ((0.3, narrow), (0, 1))]
    sd = math.hypot(1, narrow)
    exact = 0.3 * stats.norm.cdf(0.3 / sd) + sd * stats.norm.pdf(0.3 / sd)
    assert theory.perfect_information(Problem(discount_rate=0, fallback="none", alternatives=arms)) == pytest.approx(
        exact, abs=1e-9
    )


@given(st.tuples(*[st.integers(1, 30)] * 4))
def test_perfect_information_matches_exact_fractions(counts):
    pair = counts[:2], counts[2:]
    problem = Problem(family="bernoulli", discount_rate=0.1, alternatives=[{"alpha": a, "beta": b} for a, b in pair])
    assert theory.perfect_information(problem) == pytest.approx(float(coins.perfect_information(pair)), abs=1e-10)


@given(st.floats(-2, 4), st.floats(-2, 4))
def test_perfect_information_with_one_coin_is_its_mean_however_singular_the_prior(log_alpha, log_beta):
    problem = Problem(
        family="bernoulli", discount_rate=0.1, alternatives=[{"alpha": 10**log_alpha, "beta": 10**log_beta}]
    )
    assert theory.perfect_information(problem) == pytest.approx(problem.stop_now, abs=1e-8)


@given(st.integers(0, 10**6))
def test_lemma_5_brackets_lemma_4s_expectation(seed):
    problem = random_task(seed).problem
    allocation = np.random.default_rng(seed).integers(0, 30, problem.k)
    low, high = theory.choice_bounds(problem, allocation)
    slack = 1e-8 * Task(problem).scale
    assert low - slack <= theory.expected_choice(problem, allocation)[0] <= high + slack


SMALL = [seed for seed in range(500, 560) if random_task(seed).k <= 4][:12]


@pytest.mark.parametrize(
    "task",
    [
        *map(random_task, SMALL),
        *map(Task.load, ["Parallel10", "Durations3", "Exponential3", "Undiscounted5"]),
    ],
    ids=lambda task: task.name,
)
def test_no_policy_beats_whittles_bound(task):
    bound = sum(theory.whittle_bound(task))
    assert task.problem.stop_now <= bound
    for name in ("one-stage", "ll-eock", "kg-star", "pairwise"):
        played = evaluate(task, name, 1500)
        assert played.npv <= bound + 4 * played.npv_se


def test_with_no_discount_and_one_look_whittle_is_weitzmans_pandora_rule():
    """A coin with a prior of almost no samples shows its bias in one toss. Opening boxes in turn is then optimal."""
    box = {"count": 3, "alpha": 1e-3, "beta": 1e-3, "cost": 0.1}
    bound = theory.whittle_bound(Problem(family="bernoulli", discount_rate=0, fallback=0.3, alternatives=[box]))
    assert bound.value == pytest.approx(0.8 - 0.5 * 0.5**3, abs=1e-3)  # each box's reservation price is 0.8


def test_the_development_decision():
    problem = setting.problem(mean=4e6)
    verdicts = [
        theory.development_decision(problem, low, high, 250e3, 6570).verdict
        for low, high in ((5e6, 6e6), (4e6, 6e6), (4e6, 4.3e6))
    ]
    assert verdicts == ["build", "undecided", "implement"]
    assert theory.development_decision(setting.problem(mean=-9e6), 0, 1e5, 250e3, 0).verdict == "reject"


def test_the_coin_violates_glazebrooks_condition_at_its_prior():
    arm = Task.load("GlazebrookCoins").arms[0]
    found = theory.glazebrook_violation(arm)
    assert (found.state, found.replications, found.index) == (arm, 1, pytest.approx(6 / 11))


@pytest.mark.parametrize("name", ["Glazebrook", "Normal1", "Exponential3", "Bernoulli3"])
def test_a_reported_violation_holds_up_in_simulation(name):
    found = theory.glazebrook_violation(Task.load(name).arms[0])
    state, count, rng = found.state, found.replications, np.random.default_rng(0)
    assert theory.solve_single(state, None).value == pytest.approx(state.mean, rel=1e-12)
    keys = {"alpha": state.samples * state.mean, "beta": state.samples * (1 - state.mean)}
    if state.family != "bernoulli":
        keys = {"prior_mean": state.mean, "prior_samples": state.samples} | (
            {"sigma": state.scale} if state.family == "normal" else {}
        )
    truth = true_means(Problem(family=state.family, discount_rate=0.1, alternatives=[keys]), 400_000, rng)[:, 1]
    draw = {
        "normal": lambda: rng.normal(count * truth, state.scale * count**0.5),
        "bernoulli": lambda: rng.binomial(count, truth),
        "exponential": lambda: rng.gamma(count, truth),
    }
    after = (state.samples * state.mean + draw[state.family]()) / (state.samples + count)
    worth = (
        math.exp(-state.rate * count) * np.maximum(after, found.index)
        - state.cost * np.exp(-state.rate * np.arange(count)).sum()
    )
    assert worth.mean() == pytest.approx(found.index, abs=4 * stats.sem(worth))
    assert found.index > state.mean


def test_no_violation_is_invented_where_a_toss_is_too_dear():
    arm = Arm("bernoulli", 0.5, 2.0, 1.0, 0.5, 0.1)
    assert fixed_run_index(arm, 1) < arm.mean
    assert theory.glazebrook_violation(arm) is None


@pytest.mark.parametrize("floor", [-np.inf, -3.0, 0.2, 50.0])
def test_one_normal_beliefs_closed_form_matches_the_integral_with_a_hopeless_rival(floor):
    mean, samples = np.array([[-1.0], [0.2], [4.0]]), np.array([[1.0], [9.0], [0.1]])
    rivalled = np.hstack([mean, np.full((3, 1), -1e4)])
    alone, integrated = (expected_best("normal", means, samples, np.array(2.0), floor) for means in (mean, rivalled))
    np.testing.assert_allclose(alone, integrated, atol=1e-11)
