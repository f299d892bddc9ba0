import copy
import json

import pytest

import simselect
from simselect import TrainingRun
from simselect.benchmark.jobs import Job
from simselect.benchmark.running import run_job
from simselect.benchmark.tracks import agent_track
from simselect_agents.recipes import AGENTS, read_settings
from simselect_env import SimSelectError, Task

TRAINERS = """
def silent(run):
    return lambda state: state.stop()

def planner(run):
    run.track = "informed"
    env = run.make_env()
    env.reset()
    env.step(1)
    for seed in range(5):
        env.unwrapped.fork(seed).step(1)
    return silent(run)
"""


def test_a_training_function_declares_its_track_and_its_forks_are_counted_outside_the_budget(tmp_path):
    (tmp_path / "mine.py").write_text(TRAINERS)
    (silent,), (planner,) = (
        run_job(Job("Normal1", "Normal1", f"{tmp_path}/mine.py:{name}", 10, 0, training_seed=0, steps=1))
        for name in ("silent", "planner")
    )
    assert (silent["track"], "fork_steps" in silent) == (None, False)
    assert (planner["track"], planner["training_steps"], planner["fork_steps"]) == ("informed", 1, 5)


def test_forks_of_forks_their_deep_copies_and_forks_of_vector_envs_all_count():
    run = TrainingRun(Task.load("Normal1"), 0, 100)
    scalar, vector = run.make_env(), run.make_vec_env(4)
    _ = scalar.reset(), vector.reset()
    fork = scalar.unwrapped.fork(0)
    for env in (fork, fork.fork(1), copy.deepcopy(fork), scalar):
        env.step(1)
    vector.unwrapped.fork(0).step([1] * 4)
    assert (run.steps_used, run.fork_steps) == (1, 7)


@pytest.mark.parametrize(("name", "track"), [("kg-star", "informed"), ("pretrained", "informed"), ("random", None)])
def test_a_built_in_policy_has_its_track(name, track):
    assert run_job(Job("Normal1", "Normal1", name, 10, 0))[0]["track"] == track


def test_a_built_in_agent_is_generic_unless_its_settings_use_the_model():
    assert [agent for agent in AGENTS if agent_track(read_settings(agent)) == "informed"] == ["equivariant"]
    assert agent_track(read_settings("ppo") | {"regret_reward": True}) == "informed"


def test_a_scoring_env_saves_the_track_and_the_steps_on_its_forks(tmp_path):
    env = simselect.scoring_env("Normal1", episodes=3)
    while not env.finished:
        _ = env.reset(), env.unwrapped.fork(0).step(1), env.step(0)
    env.save(tmp_path / "mine.json", "mine", track="informed")
    (run,) = json.loads((tmp_path / "mine.json").read_text())["runs"]
    assert (run["track"], run["fork_steps"]) == ("informed", 3)
    with pytest.raises(SimSelectError, match='"generic", "informed" or None'):
        env.save(tmp_path / "mine.json", "mine", track="Generic")


def test_an_unknown_track_is_refused_when_it_is_set():
    with pytest.raises(SimSelectError, match="track must be"):
        TrainingRun(Task.load("Normal1"), 0, 100).track = "model-free"
