import math
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import simselect
from simselect_baselines import solve_single
from simselect_env import FixedWorld, Problem, SimSelectError, SimulatorError, Task

ARM = {"prior_mean": 0, "prior_samples": 1, "sigma": 1, "cost": 1e-4}
PROBLEM = Problem(discount_rate=1e-4, alternatives=[ARM | {"name": name} for name in ("=A", "B", "C")])
TRUTH = (0.2, 1.0, -0.5)


def simulator(index, rng):
    return rng.normal(TRUTH[index])


def failing(after, outcome):
    calls = iter(range(10**9))
    return lambda index, rng: simulator(index, rng) if next(calls) < after else outcome()


def test_run_finds_the_best_and_reports_its_posterior():
    decision = simselect.run(PROBLEM, simulator, seed=1)
    assert (decision.action, decision.alternative) == ("implement", "B")
    for name, values in decision.results.items():
        assert decision.posterior_mean[name] == pytest.approx(sum(values) / (len(values) + 1))
    assert simselect.advise(PROBLEM, decision.results).action == "implement"
    assert simselect.run(PROBLEM, simulator, max_replications=2).replications == 2
    assert simselect.run(PROBLEM.replace(max_replications=3), simulator, results={"B": [1, 1, 1, 1]}).replications == 4


@pytest.mark.parametrize("outcome", [lambda: 1 / 0, lambda: math.nan, lambda: None, lambda: "1"])
def test_a_failure_names_the_alternative_and_keeps_the_results(outcome):
    with pytest.raises(SimulatorError, match=r"on alternative '(=A|B|C)'") as caught:
        simselect.run(PROBLEM, failing(7, outcome), seed=1)
    assert sum(map(len, caught.value.results.values())) == 7
    assert simselect.run(PROBLEM, simulator, seed=1, results=caught.value.results) == simselect.run(
        PROBLEM, simulator, seed=1
    )


def test_a_log_survives_an_interrupt_and_is_never_overwritten(tmp_path):
    def interrupt():
        raise KeyboardInterrupt

    log = tmp_path / "log.csv"
    with pytest.raises(KeyboardInterrupt):
        simselect.run(PROBLEM, failing(5, interrupt), seed=1, log=log)
    assert "\n'=A," in log.read_text()
    resumed = simselect.run(PROBLEM, simulator, seed=1, log=log)
    assert resumed == simselect.run(PROBLEM, simulator, seed=1)
    assert simselect.read_data(log, PROBLEM).results == resumed.results
    with pytest.raises(SimSelectError, match="other results"):
        simselect.run(PROBLEM, simulator, results={"B": [9.0]}, log=log)


def test_a_callable_stands_behind_the_env_and_a_failure_changes_nothing():
    env = gym.make("SimSelect/Custom-v0", problem=PROBLEM, simulator=lambda index, rng: [4.0, math.nan][index])
    env.reset(seed=0)
    env.step(1)
    with pytest.raises(SimulatorError, match="'B'"):
        env.step(2)
    assert (env.unwrapped.state.mean.tolist(), env.unwrapped.state.replications.sum()) == ([[2, 0, 0]], 1)


def test_a_simulator_is_scored_only_with_its_true_means():
    assert simselect.evaluate(Task(PROBLEM, world=FixedWorld(simulator, TRUTH)), "pairwise", 30).pcs > 0.8
    with pytest.raises(SimSelectError, match="true means are not known"):
        simselect.evaluate(Task(PROBLEM, world=FixedWorld(simulator)), "pairwise", 30)


def test_a_pilot_gives_each_sigma():
    results = simselect.pilot(lambda index, rng: rng.normal(50, 1 + 9 * index), ["calm", "wild"], 2000)
    problem = simselect.fit_problem(results, discount_rate=0.01)
    assert [arm.scale for arm in problem.arms] == pytest.approx([1, 10], rel=0.065)  # 4 standard errors
    for bad, message in (([1, 2], "at least 4"), ([1] * 5, "every pilot result"), ("1234", "list of numbers")):
        with pytest.raises(SimSelectError, match=message):
            simselect.fit_problem({"A": bad}, discount_rate=0.01)


@pytest.mark.parametrize("spread", [0.3, 10.0])
def test_the_fitted_prior_has_the_designs_spread_and_not_the_noise(spread):
    means = np.random.default_rng(0).normal(7, spread, 200)
    results = simselect.pilot(lambda index, rng: rng.normal(means[index]), range(200), 10)
    arm = simselect.fit_problem(results, discount_rate=0.01).arms[0]
    assert arm.sd == pytest.approx(means.std(), rel=0.3)  # 3 standard errors, at the smaller spread
    assert arm.mean == pytest.approx(means.mean(), abs=0.07)


@pytest.mark.parametrize("slip", [0.0, 0.001])
def test_a_constant_pilot_gets_a_pooled_sigma(slip):
    problem = simselect.fit_problem({"safe": [4, 4, 4, 4 - slip], "bold": [9, -2, 7, 1]}, discount_rate=0.01)
    safe, bold = (arm.scale for arm in problem.arms)
    assert bold / 2 < safe < bold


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
