"""The model that learns σ and the prior, and the advice that rests on it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import simselect
from simselect.live.cautions import skew_warning
from simselect.live.model import evidence
from simselect.live.model.beliefs import Beliefs
from simselect.live.model.contests import Standing
from simselect.live.model.outlook import normal_risk
from simselect_baselines import posterior_eoc, posterior_pics
from simselect_env import Problem, SimSelectError

CLOSE = {"Old": [102.0, 95, 110, 99, 104], "New": [108.0, 97, 104, 113, 101], "Poor": [60.0, 71, 55, 66, 62]}


def test_paired_means_are_the_dense_least_squares_ones():
    rng = np.random.default_rng(0)
    shocks, labels = rng.normal(0, 5, 400), [np.arange(400), np.arange(250), rng.permutation(400)[:60]]
    results = [mean + shocks[own] + rng.normal(0, 1, len(own)) for mean, own in zip((3, 4, 9), labels, strict=True)]
    found = evidence.paired(results, labels)
    variance = found.noise_estimate[0]
    assert (found.shock, *variance) == pytest.approx([25, 1, 1, 1], rel=0.5)

    seed, design = np.concatenate(labels), np.repeat(range(3), [400, 250, 60])
    covariance = found.shock * (seed[:, None] == seed) + np.diag(variance[design])
    weighted = np.linalg.solve(covariance, np.eye(3)[design])
    errors = np.linalg.inv(weighted.T @ np.eye(3)[design])
    assert found.mean == pytest.approx(errors @ weighted.T @ np.concatenate(results), abs=0.01)  # a tenth of an sd
    own = variance * found.inflation / found.count
    assert own[0] + own[2] == pytest.approx(errors[0, 0] + errors[2, 2] - 2 * errors[0, 2], rel=0.05)
    assert own[0] + found.level == pytest.approx(errors[0, 0], rel=0.05)


@pytest.mark.parametrize(("k", "spread"), [(2, 0.3), (5, 3.0), (40, 0.0), (40, 0.5)])
def test_the_grid_over_the_spread_agrees_with_quadrature(k, spread):
    rng = np.random.default_rng(k)
    found = evidence.independent([rng.normal(rng.normal(0, spread), 1, 4 + i % 5) for i in range(k)])
    error, leader = found.noise / found.count, found.mean.argmax()

    def weighted(log_sd):
        precision = 1 / (np.exp(2 * log_sd) + error)
        centre = precision @ found.mean / precision.sum()
        likelihood = stats.norm.pdf(found.mean, centre, precision**-0.5).prod() / precision.sum() ** 0.5
        prior = stats.halfcauchy.pdf(np.exp(log_sd), scale=np.sqrt(found.pooled[0])) * np.exp(log_sd)
        shrunk = found.mean[leader] - (found.mean[leader] - centre) * (error * precision)[leader]
        return likelihood * prior * np.array([1, shrunk])

    mass, total = integrate.quad_vec(weighted, -9, 6, epsabs=0, epsrel=1e-5)[0]
    beliefs = Beliefs(found)
    assert beliefs.mean[leader] == pytest.approx(total / mass, abs=0.03 * beliefs.sd[leader])


def test_a_replication_column_pairs_the_results():
    rng = np.random.default_rng(1)
    shocks = rng.normal(0, 100, 8)
    rows = [(name, n, 500 + lead + shocks[n] + rng.normal()) for name, lead in (("a", 0), ("b", 5)) for n in range(8)]
    frame = pd.DataFrame(rows, columns=["plan", "seed", "margin"]).sample(frac=1, random_state=0)
    paired = simselect.advise(results=frame, cost=0.1)
    assert (paired.paired, paired.action, paired.alternative) == (True, "implement", "b")
    apart = simselect.advise(results=frame.drop(columns="seed"), cost=0.1)
    assert (apart.paired, apart.action) == (False, "simulate")
    assert paired.chance_of_wrong_choice < 0.01 < 0.4 < apart.chance_of_wrong_choice
    fitted = simselect.fit_problem(frame, discount_rate=0.001)
    assert "Leave out the problem file" in simselect.advise(fitted, frame).warnings[0]


def test_the_quick_gain_of_a_normal_problem_is_that_of_pairwise(root):
    problem = Problem.from_file(root / "examples/plant.toml")
    advice, played = simselect.advise(problem, {}), simselect.evaluate(problem, "pairwise", 2000)
    assert advice.expected_npv == pytest.approx(
        played.npv, abs=4 * np.hypot(advice.value_of_going_on_se, played.npv_se)
    )


@pytest.mark.parametrize("fallback", ["none", 1e6, 1e6 + 3])
@pytest.mark.parametrize("sds", [(1, 1, 1), (0.002, 1, 5), (30, 0.03, 1)])
def test_the_risk_of_a_normal_problem_agrees_with_the_general_integrals(sds, fallback):
    designs = [
        {"prior_mean": 1e6 + mean, "prior_sd": sd, "sigma": 1, "cost": 1}
        for mean, sd in zip((1, 0.5, -2), sds, strict=True)
    ]
    problem = Problem(discount_rate=0, fallback=fallback, alternatives=designs)
    sd = np.array(sds, float)
    standing = Standing(sd, 1e6 + np.array([1, 0.5, -2]), sd**2, sd)
    expected = (posterior_pics(problem), posterior_eoc(problem))
    assert normal_risk(standing, problem.fallback) == pytest.approx(expected, abs=1e-5)  # the step's square


def test_advice_learns_each_sigma_in_a_student_problem():
    design = {"prior_mean": 0, "prior_samples": 1, "sigma": 1, "sigma_samples": 5, "cost": 0.01, "count": 2}
    problem = Problem(family="student", discount_rate=0.001, alternatives=[design])
    advice = simselect.advise(problem, {"1": [0.1, -0.1, 0.0], "2": [10, -10, 0.0]}, batch=10)
    assert advice.posterior_sd["2"] == pytest.approx(np.sqrt((5 + 200) / (8 - 2) / 4))
    assert (advice.action, advice.alternative, sum(advice.plan.values())) == ("simulate", "2", 10)
    assert simselect.run(problem, lambda index, rng: rng.normal(3 * index, 2)).alternative == "2"


def test_skew_is_told_from_chance():
    rng = np.random.default_rng(2)

    def share_warned(draw):
        return np.mean([bool(skew_warning({str(i): draw().tolist() for i in range(5)})) for _ in range(100)])

    assert share_warned(lambda: rng.normal(0, rng.lognormal(), 10)) < 0.05
    assert share_warned(lambda: rng.normal(size=20) - 40 * (rng.random(20) < 0.04)) > 0.9
    assert share_warned(lambda: rng.exponential(size=2000)) == 0  # skewed results, but their means are not


def test_advise_needs_no_problem_file_and_plans_and_draws(command, answer):
    pd.DataFrame(CLOSE).to_csv("r.csv", index=False)
    line = ["advise", "--data", "r.csv", "--cost", 0.01, "--annual-rate", 0.1, "--minutes-per-replication", 5]
    found = answer(*line, "--batch", 40)
    assert (found["action"], sum(found["plan"].values()), set(found["plan"])) == ("simulate", 40, {"Old", "New"})
    for _ in range(2):
        done = command(*line, "--batch", 40, "--plot", "p.png")
        assert done.stdout.startswith("Run these 40 next: ")
    assert "Old (5), New (5), Poor (5)" in done.stderr
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    Path("mine.png").write_text("mine")
    assert command(*line, "--plot", "mine.png").returncode == 2
    assert answer(*line, "--minimise")["alternative"] == "Poor"
    assert answer(*line, "--fallback", 500)["action"] == "fallback"
    assert "give a problem file, or --cost" in command(*line[:3]).stderr


@pytest.mark.parametrize(("sign", "flags"), [(-1, []), (1, ["--minimise"])])
def test_costs_are_neither_walked_away_from_nor_put_off(command, answer, sign, flags):
    costs = pd.DataFrame({"Small": [6010, 5880, 6140, 5990], "Large": [4210, 4080, 4350, 4190]})
    (sign * costs).to_csv("r.csv", index=False)
    terms = ["--data", "r.csv", "--cost", 0.01, "--discount-rate", 0.001, *flags]
    assert command("fit", "--out", "p.toml", *terms).returncode == 0
    for found in (answer("advise", *terms), answer("advise", "p.toml", "--data", "r.csv", *flags)):
        assert (found["action"], found["alternative"], found["warnings"]) == ("implement", "Large", [])
        assert found["posterior_mean"]["Large"] == pytest.approx(sign * 4207, abs=20)


def test_a_problem_in_which_delay_pays_says_so():
    design = {"prior_mean": -500, "prior_sd": 60, "sigma": 20, "cost": 0.001, "count": 2}
    problem = Problem(discount_rate=1e-4, fallback="none", alternatives=[design])
    results = {"1": [-600, -590, -610], "2": [-420, -410, -430]}
    advice = simselect.advise(problem, results)
    assert (advice.action, advice.alternative) == ("implement", "2")
    assert "discount_rate = 0" in advice.warnings[0]
    with pytest.warns(UserWarning, match="putting off the loss"):
        simselect.run(problem, lambda index, rng: -500.0, max_replications=2)
    with pytest.raises(SimSelectError, match="negative numbers"):
        simselect.advise(problem, results, minimise=True)
    costs = {name: [-value for value in values] for name, values in results.items()}
    assert "give --minimise" in simselect.advise(problem, costs).warnings[0]


def test_the_help_sets_the_maintainers_commands_apart(command):
    users, maintainers = command("--help").stdout.split("Commands for maintainers:")
    assert all(f"\n  {name} " in maintainers and f"\n  {name} " not in users for name in ("study", "speed", "remake"))
    assert "\n  advise " in users
    assert command("--version").stdout.startswith("simselect 0.")


@pytest.mark.filterwarnings("error")
@given(
    st.lists(
        st.lists(st.sampled_from([0.0, 0.1, 0.3, 1.0, -7.7, 1e6]), min_size=2, max_size=9), min_size=1, max_size=4
    ),
    st.sampled_from([1e-12, 1.0, 1e20]),
    st.sampled_from([0.0, 1e9]),
    st.sampled_from(["none", 0.0]),
    st.booleans(),
)
def test_degenerate_results_get_finite_advice(lists, scale, level, fallback, paired):
    results = {str(i): [scale * (level + value) for value in values] for i, values in enumerate(lists)}
    seeds = {name: list(map(str, range(len(values)))) for name, values in results.items()}
    data = simselect.Data(results, [], seeds if paired else None)
    advice = simselect.advise(results=data, cost=scale * 1e3, discount_rate=1e-3, fallback=fallback, batch=5)
    assert np.isfinite([*advice.posterior_mean.values(), *advice.posterior_sd.values(), advice.expected_npv]).all()
    assert 0 <= advice.chance_of_wrong_choice <= 1
