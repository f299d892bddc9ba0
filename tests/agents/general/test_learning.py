from pathlib import Path

import numpy as np
import pytest
import torch

import simselect
from simselect_agents import Agent
from simselect_agents.general import learning
from simselect_agents.general.episodes import SCALES, STEP, Episodes, Tasks
from simselect_agents.general.features import COLUMNS, setting
from simselect_agents.general.network import Network
from simselect_agents.pretrained import general
from simselect_env import Problem, SimSelectError, State, Task

ARM = {"prior_mean": 0.2, "prior_samples": 2, "sigma": 1, "cost": 0.01}
TASKS = {
    "stages": Task(Problem(discount_rate=0.05, parallel=3, alternatives=[ARM, ARM | {"cost": 0.03}])),
    "a short last stage": Task(Problem(discount_rate=0.05, parallel=4, max_replications=6, alternatives=[ARM, ARM])),
    "losses": Task(
        Problem(discount_rate=0.05, fallback="none", max_replications=9, alternatives=[ARM | {"prior_mean": -0.5}] * 2)
    ),
    "growth": Task(Problem(discount_rate=0.01, alternatives=[ARM | {"prior_samples": 9}] * 2), growth=0.5),
    **{name: Task.load(name) for name in ("Bernoulli3", "Exponential3", "UnknownSigma1")},
}


@pytest.mark.parametrize("name", TASKS)
def test_gain_and_regret_both_add_up_to_what_the_evaluator_finds(name):
    task, size, length = TASKS[name], 20_000, 6
    leave, _, charge = setting(task)
    source, episodes, rows = Tasks.blank(1, 4), Episodes(size, 4, seed=2**62), np.arange(size)
    source.store(0, task, np.random.default_rng(0))
    episodes.begin(rows, source, np.zeros(size, np.int64))
    seen = np.zeros((size, 4, len(COLUMNS)), np.float32), np.zeros(size, SCALES), np.zeros((size, 4), np.float32)
    step, (gain, regret, loss), discount = np.zeros(size, STEP), np.zeros((3, size)), 1.0
    for t in range(length):
        episodes.observe(*seen)
        episodes.step(rows, np.full(size, t % task.k), step, np.zeros((size, 4)))
        gain, regret = gain + discount * step["gain"], regret + discount * step["regret"]
        discount = discount * step["discount_factor"]
    episodes.observe(*seen)
    episodes.estimate_losses(rows, loss)
    regret += discount * loss

    def in_turn(state):
        return np.where(state.steps < length, 1 + state.steps % task.k, state.stop())

    found = simselect.evaluate(task, in_turn, 20_000, estimator="plain")
    start = max(leave, *(arm.mean for arm in task.arms))
    for npv, sd in ((start + gain.mean(), gain.std()), (found.npv + found.regret - regret.mean(), regret.std())):
        slack = 4 * np.hypot(found.npv_se, sd / size**0.5) + length * charge
        assert npv == pytest.approx(found.npv, abs=slack)


def test_pretraining_learns_and_resumes(command):
    line = ["pretrain", "--task", "Normal1", "--steps", 100_000, "--out", "run"]
    assert command(*line).returncode == 0
    first = Agent.load("run/weights.npz")
    assert simselect.evaluate("Normal1", first, 500).npv > 0.3  # stopping now earns 0, and the optimum 0.368
    assert command(*line).returncode == 0
    np.testing.assert_array_equal(Agent.load("run/weights.npz").arrays["own.weight"], first.arrays["own.weight"])


def test_pretraining_refuses_to_resume_on_a_task_file_that_has_changed(command):
    line = ["pretrain", "--task", "mine.toml", "--steps", 1, "--out", "run"]
    text = "discount_rate = 0.01\n[[alternatives]]\nprior_mean = 0\nprior_sd = 1\nsigma = {}\n"
    Path("mine.toml").write_text(text.format(1))
    assert command(*line).returncode == 0
    Path("mine.toml").write_text(text.format(2))
    assert "other settings (problem)" in command(*line).stderr


def test_the_stored_critic_is_restored_under_its_stored_name():
    network = Network(64)
    network.restore({name: torch.tensor(array) for name, array in general().arrays.items()})
    assert {name: tensor.tolist() for name, tensor in network.stored().items()} == {
        name: array.tolist() for name, array in general().arrays.items()
    }


def test_it_starts_from_weights_that_hold_no_critic_and_trains_on_a_mixture():
    actor = {name: array for name, array in general().arrays.items() if not name.startswith("judge")}
    task = Task.load("Mixed5")
    trained = learning.learn(lambda number: task, 1, 0, None, lambda done: None, actor)
    assert 0 < np.abs(trained["own.weight"] - actor["own.weight"]).mean() < 0.05


def test_a_margin_sends_a_near_tie_to_stopping_and_a_bad_one_is_refused(tmp_path):
    arrays = general().arrays | {"stop.weight": 0 * general().arrays["stop.weight"], "stop.bias": -np.ones(1, "f4")}
    state = State.at(Task.load("Normal1"))
    assert [Agent(arrays, {"network": "general", "margin": margin})(state) for margin in (0.9, 1.1)] == [1, 0]
    Agent(arrays, {"network": "general", "margin": "wide"}).save(tmp_path / "bad.npz")
    with pytest.raises(SimSelectError, match="not a SimSelect weights file"):
        Agent.load(tmp_path / "bad.npz")


def test_only_weights_that_say_so_finish_every_stage():
    arrays = general().arrays | {"stop.weight": 0 * general().arrays["stop.weight"], "stop.bias": np.ones(1, "f4")}
    env = TASKS["stages"].make()
    env.reset(seed=0)
    env.step(1)
    state = env.unwrapped.state
    assert Agent(arrays, {"network": "general"})(state) == state.stop()
    assert Agent(arrays, {"network": "general", "fills_stages": True})(state) in (1, 2)
