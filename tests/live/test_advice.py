import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simselect
from simselect_baselines import solve_single
from simselect_env import Problem, SimSelectError, Task

CLOSE = {"Old": [102.0, 95, 110, 99, 104], "New": [108.0, 97, 104, 113, 101], "Poor": [60.0, 71, 55, 66, 62]}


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


def test_advice_learns_each_sigma_in_a_student_problem():
    design = {"prior_mean": 0, "prior_samples": 1, "sigma": 1, "sigma_samples": 5, "cost": 0.01, "count": 2}
    problem = Problem(family="student", discount_rate=0.001, alternatives=[design])
    advice = simselect.advise(problem, {"1": [0.1, -0.1, 0.0], "2": [10, -10, 0.0]}, batch=10)
    assert advice.posterior_sd["2"] == pytest.approx(np.sqrt((5 + 200) / (8 - 2) / 4))
    assert (advice.action, advice.alternative, sum(advice.plan.values())) == ("simulate", "2", 10)
    assert simselect.run(problem, lambda index, rng: rng.normal(3 * index, 2)).alternative == "2"


def test_advise_needs_no_problem_file_and_plans_and_draws(command, answer):
    pd.DataFrame(CLOSE).to_csv("r.csv", index=False)
    line = ["advise", "--data", "r.csv", "--cost", 0.01, "--annual-rate", 0.1, "--minutes-per-replication", 5]
    found = answer(*line, "--batch", 40)
    assert (found["action"], sum(found["plan"].values()), set(found["plan"])) == ("simulate", 40, {"Old", "New"})
    for _ in range(2):
        done = command(*line, "--batch", 40, "--plot", "p.png")
        assert done.stdout.startswith("Run these 40 next: ")
    assert "Read 15 results for 3 designs from r.csv. Higher is better." in done.stdout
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


@pytest.mark.parametrize(
    ("values", "action"), [([0.3], "simulate"), ([3, 3, 3], "implement"), ([-3, -3, -3], "fallback")]
)
def test_advice_for_one_alternative_is_the_bellman_equations(answer, values, action):
    Path("r.csv").write_text("alternative,value\n" + "".join(f"1,{value}\n" for value in values))
    found, t = answer("advise", "Normal1", "--data", "r.csv"), 1 + len(values)
    mean = sum(values) / t
    assert (found["action"], found["alternative"]) == (action, None if action == "fallback" else "1")
    assert found["posterior_mean"] == {"1": pytest.approx(mean)}
    assert found["expected_npv"] == pytest.approx(
        solve_single(Task.load("Normal1").arms[0]._replace(mean=mean, samples=t)).value
    )
    assert found["chance_of_wrong_choice"] == pytest.approx(math.erfc(abs(mean) * math.sqrt(t / 2)) / 2)


def test_advice_on_the_coins_and_at_a_deadline():
    start = simselect.advise("GlazebrookCoins", {})
    assert (start.action, start.method, start.value_of_going_on) == (
        "simulate",
        "optimal",
        pytest.approx(1 / 40),
    )
    assert simselect.advise("GlazebrookCoins", {"1": [0]}).alternative == "2"
    late = simselect.advise("Bernoulli3", {"1": np.tile([0, 1], 14), "2": [1, 1]})
    assert (late.action, late.alternative, late.method) == ("implement", "2", "deadline")


def test_fit_and_then_advise_in_plain_words(command):
    Path("pilot.csv").write_text(
        '"Night ""shift""";Day\n' + "".join(f"{a};{b}\n" for a, b in ((9, 12), (14, 8), (7, 15), (12, 9)))
    )
    line = [
        "fit",
        "--data",
        "pilot.csv",
        "--out",
        "p.toml",
        "--cost",
        "0.01",
        "--annual-rate",
        "0.1",
        "--minutes-per-replication",
        "5",
    ]
    assert command(*line).returncode == 0
    assert Problem.from_file("p.toml").names == ('Night "shift"', "Day")
    assert "exists already" in command(*line).stderr
    words = command("advise", "p.toml", "--data", "pilot.csv").stdout
    assert all(phrase in words for phrase in ("Simulate ", "Going on is worth", "expected NPV", "wrong choice"))


def overloaded(seed):
    """Waiting times. One design is hopeless and noisy, and the best has few results."""
    rng = np.random.default_rng(seed)
    return {"four": rng.normal(6, 0.3, 30), "two": rng.normal(300, 150, 30), "five": rng.normal(5, 0.3, 3)}


@pytest.mark.parametrize("seed", range(5))
def test_an_overloaded_design_does_not_hide_the_best(seed):
    advice = simselect.advise(results=overloaded(seed), cost=0.01, minimise=True)
    assert (advice.ranking, advice.best_now) == (("five", "four", "two"), "five")
    assert advice.posterior_mean["five"] == pytest.approx(advice.sample_mean["five"])
    fitted = simselect.fit_problem(
        overloaded(seed) | {"five": [4.9, 5.2, 4.7, 5.1]}, cost=0.01, minimise=True, discount_rate=0
    )
    assert simselect.advise(fitted, overloaded(seed), minimise=True).best_now == "five"


def test_a_bold_winner_keeps_its_mean_and_its_error():
    rng = np.random.default_rng(0)
    bold = rng.normal(120, 15, 10)
    advice = simselect.advise(
        results={f"quiet {i}": rng.normal(100, 1, 30) for i in range(8)} | {"bold": bold}, cost=0.01
    )
    assert (advice.action, advice.alternative) == ("implement", "bold")
    assert advice.posterior_mean["bold"] == pytest.approx(bold.mean(), abs=1)
    assert advice.posterior_sd["bold"] == pytest.approx(bold.std(ddof=1) / np.sqrt(10), rel=0.2)


@pytest.mark.parametrize("third", [-300.0, -3.0])
def test_twins_are_fitted_as_one_but_may_still_differ(third):
    rng = np.random.default_rng(0)
    shock = rng.normal(1000, 200, 10)
    results = {"six": shock, "seven": shock, "three": shock + third + rng.normal(0, 1, 10)}
    advice = simselect.advise(results=pd.DataFrame({"Run": range(1, 11)} | results), cost=0.01)
    assert advice.action == "implement"
    assert advice.chance_of_wrong_choice == pytest.approx(0.5 / (10 + 2), abs=0.01)
    assert "seven and six" in advice.warnings[-1]


def test_the_method_is_the_rule_that_ran(root):
    assert simselect.advise(root / "examples/plant.toml", {}).method == "select"
    assert (
        simselect.advise(Problem.from_file(root / "examples/plant.toml").replace(max_replications=9), {}).method
        == "pairwise"
    )


def test_what_the_reader_left_out_or_doubts_reaches_the_answer():
    frame = pd.DataFrame({"Plan": ["a", "b"] * 4, "Total cost": [5, 9, 6, 8, 4, None, 5.5, 9.5]})
    data = simselect.read_data(frame)
    assert data.warnings
    decision = simselect.select(lambda index, rng: rng.normal(5 + 4 * index), ["a", "b"], cost=1, results=frame)
    for found in (simselect.advise(results=frame, cost=1), decision):
        assert set(data.warnings) < set(found.warnings)
        assert any("--minimise" in warning for warning in found.warnings)
        assert found.description == f"{data.description} Higher is better."


def test_features_let_the_advice_name_a_design_with_no_results():
    rng = np.random.default_rng(0)
    results = {str(staff): rng.normal(1000 - (staff - 10) ** 2, 2, 5) for staff in (0, 3, 6, 14, 17, 20)}
    advice = simselect.advise(results=results, cost=0.01, features={str(staff): staff for staff in range(21)}, batch=10)
    assert advice.action == "simulate"
    assert {int(advice.alternative), int(advice.best_now)} <= set(range(7, 14))
    assert (advice.replications["10"], advice.sample_mean["10"], sum(advice.plan.values())) == (0, None, 10)


def test_the_command_takes_features_from_a_column(answer):
    rng = np.random.default_rng(0)
    rows = [
        (f"plan {staff}", staff, rng.normal(100 - (staff - 8) ** 2 / 8, 3)) for staff in range(16) for _ in range(3)
    ]
    pd.DataFrame(rows, columns=["Plan", "Staff", "Profit"]).to_csv("r.csv", index=False)
    line = ["advise", "--data", "r.csv", "--alternative", "Plan", "--value", "Profit", "--cost", 100]
    sharing, alone = (answer(*line, *flags)["posterior_sd"]["plan 8"] for flags in (["--feature", "Staff"], []))
    assert sharing < 0.8 * alone


def test_features_and_a_problem_are_refused_together():
    with pytest.raises(SimSelectError, match="one or the other"):
        simselect.advise("Normal2", {}, features=[1, 2])


def test_a_hopeless_design_does_not_change_the_default_fallback():
    losses = {"a": [-5.0, -5.2, -4.9], "b": [-6.0, -6.1, -5.8]}
    assert simselect.advise(results=losses | {"wild": np.linspace(-600, 20, 30)}, cost=1).fallback is None
    assert simselect.advise(results=losses | {"close": [-20, 3, -9]}, cost=1).fallback == 0


def test_features_need_results_of_three_designs():
    with pytest.raises(SimSelectError, match="results of 3 designs"):
        simselect.advise(results={"a": [1, 2, 3]}, cost=1, features={"a": 1, "b": 2, "c": 3})
