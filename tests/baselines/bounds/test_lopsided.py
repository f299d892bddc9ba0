"""Problems unlike the ids: each kind once gave a wrong number with a small stated error."""

import dataclasses
import math

import pytest
from scipy import stats

import simselect_baselines as theory
from simselect import evaluate
from simselect.scoring.solving import compute_reference, with_policy
from simselect.scoring.summary import cautious_error
from simselect.studies import audit
from simselect.studies.brute_force import brute_force
from simselect_baselines import bounds
from simselect_env import Problem, Task, Unsupported


def normal(mean, sd, sigma, cost=0.0, count=1):
    return {"prior_mean": mean, "prior_sd": sd, "sigma": sigma, "cost": cost, "count": count}


@pytest.mark.parametrize(
    "alternatives",
    [[normal(0, 1, 1, 0.1), normal(-200, 80, 80, 1.0)], [normal(0, 1, 100, 5e-4, count=2)]],
    ids=["a wide long shot", "noisy results"],
)
def test_a_region_that_slips_through_the_grid_is_not_called_solved(alternatives):
    problem = Problem(discount_rate=1e-4, alternatives=alternatives)
    alone, found = theory.solve_single(problem.arms[0]).value, theory.optimal_bounds(problem)
    assert found.exact is None
    assert 0 < alone * (1 - 1e-6) <= found.lower <= found.upper
    assert sum(theory.solve_two_normal(problem)) >= alone
    with pytest.raises(Unsupported, match="try pairwise"):
        theory.make_policy("optimal", problem)


def test_a_lower_bound_does_not_rest_on_episodes_that_missed_the_rare_win():
    problem = Problem(discount_rate=0.01, max_replications=1, alternatives=[normal(-3, 1, 0.5, count=40)])
    step = 1 / math.sqrt(1.25)
    optimum = math.exp(-0.01) * (step * stats.norm.pdf(3 / step) - 3 * stats.norm.sf(3 / step))
    found = compute_reference(Task(problem))
    assert brute_force(problem) == pytest.approx(optimum, rel=1e-6)
    assert found.lower == pytest.approx(optimum, rel=1e-5)
    assert found.lower <= optimum <= found.upper


def test_a_partial_last_stage_buys_a_whole_discount():
    keys = {"discount_rate": 0.05, "fallback": "none", "parallel": 4, "max_replications": 5}
    problem = Problem(**keys, alternatives=[normal(-100, 1, 2, 1.2, count=2)])
    found, played = theory.optimal_bounds(problem), evaluate(problem, "pairwise", 2000)
    blind = -4.8 + math.exp(-0.05) * (-1.2 + math.exp(-0.05) * -100)
    informed = blind + math.exp(-0.1) / math.sqrt(math.pi)  # the larger of two standard normals is 1/√π on average
    assert (found.lower, found.upper) == pytest.approx((blind, informed), abs=1e-6)
    assert blind < played.npv < informed
    assert sum(theory.whittle_bound(problem)) > played.npv
    assert played.regret > 0


@pytest.mark.parametrize("name", ["pairwise", "kg-star", "ll-eock"])
def test_a_stage_is_bought_only_if_the_whole_of_it_pays(name):
    dear, cheap = (
        Problem(discount_rate=0.001, parallel=64, alternatives=[normal(0, 1, 1, cost, count=2)])
        for cost in (0.02, 0.002)
    )
    assert evaluate(dear, name, 20).replications == 0
    assert evaluate(cheap, name, 200).npv > 0.4


def test_optimal_puts_off_a_loss_where_the_fallback_is_below_never_stopping():
    problem = Problem(discount_rate=0.3, fallback=-3.0, alternatives=[normal(-1.5, 1, 1, 0.06, count=2)])
    played = evaluate(problem, "optimal", 4000, estimator="precise")
    assert played.npv == pytest.approx(theory.optimal_bounds(problem).exact, abs=4 * played.npv_se)
    assert played.truncated > 0.5


@pytest.mark.parametrize(
    "keys",
    [
        {"fallback": "none", "alternatives": [normal(0, 1, 7.5, 0.01, count=25)]},
        {"alternatives": [normal(0.3, 1, 1, 0.31), normal(0.28, 0.5, 0.4, 0.31, count=3)]},
        {"family": "bernoulli", "alternatives": [{"alpha": 0.1, "beta": 1.3, "cost": 1e-4}]},
        {"family": "bernoulli", "alternatives": [{"alpha": 0.7, "beta": 0.01, "cost": 0.01, "count": 4}]},
        {
            "family": "bernoulli",
            "alternatives": [
                {"alpha": 2, "beta": 0.3, "cost": 0.07},
                {"alpha": 1, "beta": 0.1, "payoff": 0.85, "cost": 0.001},
            ],
        },
    ],
    ids=[
        "a noisy crowd",
        "dear even at a tie",
        "no result can change the choice",
        "coins near their payoff",
        "a dear leader",
    ],
)
def test_pairwise_is_not_worse_than_stopping(keys):
    problem = Problem(discount_rate=0.001, **keys)
    played = evaluate(problem, "pairwise", 500, estimator="precise")
    assert played.npv >= problem.stop_now - 3 * played.npv_se - 1e-9


def test_a_small_sample_that_misses_an_unlikely_win_says_so():
    coins = [{"alpha": 300, "beta": 3}, {"alpha": 0.025, "beta": 1.7, "payoff": 7, "cost": 0.001}]
    problem = Problem(family="bernoulli", discount_rate=0.002, max_replications=8, alternatives=coins)
    exact = brute_force(problem)
    for seed in range(30):
        played = evaluate(problem, "optimal", 150, seed, estimator="precise", workers=1)
        assert played.npv == pytest.approx(exact, abs=4 * cautious_error(played.measured()))


def test_bounds_that_cross_are_an_error(monkeypatch):
    problem = Problem(discount_rate=0.0123, alternatives=[normal(0, 1, 1, 0.01, count=3)])
    task, played = Task(problem), evaluate(problem, "pairwise", 500)
    with pytest.raises(theory.Contradiction, match="simulated value"):
        with_policy(task, dataclasses.replace(compute_reference(task, 100), upper=0.5), "pairwise", played)
    monkeypatch.setattr(bounds, "whittle_bound", lambda task: theory.Estimate(0.1, 0.0))
    with pytest.raises(theory.Contradiction, match="Whittle's bound"):
        theory.optimal_bounds(problem.replace(discount_rate=0.0124))


SLIVERS = [  # two replications resolve under 1% of the first's prior sd
    {"prior_mean": -0.19, "prior_samples": 28300, "sigma": 71000, "cost": 0.00548},
    {"prior_mean": -1.63, "prior_samples": 0.78, "sigma": 0.435, "cost": 0.00106},
]


@pytest.mark.parametrize("bystanders", [[], [normal(-10, 1000, 1000, 1000, count=2)]], ids=["two", "four"])
def test_the_bounds_hold_where_a_deadline_resolves_a_sliver_of_the_prior(bystanders):
    problem = Problem(discount_rate=0, fallback=-3.0, max_replications=2, alternatives=SLIVERS + bystanders)
    found = theory.optimal_bounds(problem)
    assert brute_force(problem) == pytest.approx(0.609549, abs=1e-6)
    assert found.lower <= brute_force(problem) <= found.upper < 0.62


def test_the_grid_for_two_follows_what_the_deadline_can_resolve():
    pair = [
        {"prior_mean": -0.040905, "prior_samples": 666.4, "sigma": 6.7613, "cost": 1.075e-5},
        {"prior_mean": -0.0026577, "prior_samples": 49211, "sigma": 460.88, "cost": 2.425e-5},
    ]
    problem = Problem(discount_rate=0.014323, fallback="none", max_replications=2, alternatives=pair)
    found = theory.optimal_bounds(problem)
    assert found.exact == pytest.approx(brute_force(problem), abs=found.error)
    assert found.exact == pytest.approx(-0.0025661, abs=1e-7)


def test_a_value_is_not_exact_if_its_error_rivals_the_least_regret():
    problem = Problem(discount_rate=0, max_replications=6, alternatives=[normal(0, 1000, 1, 1e-5, count=2)])
    found = theory.optimal_bounds(problem)
    assert found.exact is None or found.error < 0.05 * (theory.perfect_information(problem) - found.exact)


def test_an_exponential_grid_resolves_one_result_among_very_many():
    watched = {"prior_mean": 1.0, "prior_samples": 1e7, "cost": 1e-9}
    problem = Problem(family="exponential", discount_rate=0, fallback=1.0, max_replications=2, alternatives=[watched])
    assert theory.optimal_bounds(problem).exact - 1 == pytest.approx(brute_force(problem) - 1, rel=1e-3)


TWO_LOOKS = [
    problem
    for seed in range(400)
    if (problem := theory.generate_task(seed, extended=True).problem).max_replications == 2
    and problem.parallel == 1
    and problem.k <= 3
][:12]


@pytest.mark.parametrize("problem", TWO_LOOKS, ids=lambda problem: f"{problem.k} {problem.family}")
def test_brute_force_over_two_replications_lies_between_the_bounds(problem):
    found, slack = theory.optimal_bounds(problem), bounds.rounding(Task(problem))
    assert found.lower - slack <= brute_force(problem) <= found.upper + slack


SEEDS = [seed for seed in range(60) if theory.generate_task(seed).k <= 5][:16]
SEEDS += [10333, 10451, 10889, 11537, 12009, 12081, 12443]  # each of these once failed


@pytest.mark.parametrize("seed", SEEDS)
def test_the_invariants_hold_on_generated_problems(seed):
    assert [check for check in audit.audit_task(theory.generate_task(seed), 200) if not check.holds] == []


def test_the_audit_reports_a_fault(command, monkeypatch):
    monkeypatch.setattr(audit, "brute_force", lambda problem: -1e40)
    done = command("study", "audit", "--first", SEEDS[0], "--problems", 1, "--episodes", 60)
    assert (done.returncode, f"Problem {SEEDS[0]}, brute force" in done.stdout) == (1, True)


def test_whittles_spline_is_not_trusted_for_being_right_at_one_point():
    problem = theory.generate_task(11619).problem  # a near rival lies just above the spline's first point
    alone = theory.solve_single(problem.arms[0], problem.arms[1].mean)
    assert sum(theory.whittle_bound(problem)) >= alone.value
