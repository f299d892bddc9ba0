import math

import gymnasium as gym
import pytest

import simselect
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
