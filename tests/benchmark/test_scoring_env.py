import json
from pathlib import Path

import numpy as np
import pytest
from gymnasium.wrappers import NormalizeObservation
from stable_baselines3.common.vec_env import DummyVecEnv

import simselect
from simselect import scoring_env
from simselect_agents import ScaleFreeFeatures
from simselect_env import SimSelectError, Task

EPISODES = 40


def assert_same(found, expected):
    for key, value in expected.to_dict().items():
        assert getattr(found, key) == (pytest.approx(value, rel=1e-9) if isinstance(value, float | dict) else value), (
            key
        )


def play(scored, policy, env=None):
    env = env or scored
    while not scored.finished:
        _, info = env.reset(seed=123)
        ended = False
        while not ended:
            _, _, terminated, truncated, info = env.step(policy(scored.state)[0])
            ended = terminated or truncated
            assert "true_means" not in info
    return scored


@pytest.mark.parametrize("name", ["Normal1", "Bernoulli3", "Mixed5", "Memory2", "Autocorrelated1"])
def test_the_scalar_env_gives_the_evaluators_figures(name):
    policy, scored = simselect.load_policy("random", name), scoring_env(name, EPISODES, seed=7)
    play(scored, policy, NormalizeObservation(scored))
    assert_same(scored.evaluation(), simselect.evaluate(name, policy, EPISODES, 7))


@pytest.mark.parametrize("num_envs", [1, 7, 64])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_the_vector_env_gives_the_evaluators_figures(mode, num_envs):
    policy = simselect.load_policy("pairwise", "Normal5")
    env = scoring_env("Normal5", EPISODES, num_envs=num_envs, autoreset_mode=mode, max_episode_steps=12)
    observations, _ = env.reset(seed=99)
    while not env.finished:
        np.testing.assert_array_equal(observations, env.state.observation)
        observations, _, terminated, truncated, info = env.step(policy(env.state))
        assert "true_means" not in repr(info)
        if mode == "Disabled" and (terminated | truncated).any():
            observations, _ = env.reset(options={"reset_mask": terminated | truncated})
    expected = simselect.evaluate("Normal5", policy, EPISODES, max_steps=12)
    assert 0 < expected.truncated < 1
    assert_same(env.evaluation(), expected)


def test_it_serves_inside_stable_baselines_loop_which_resets_once_too_often():
    scored = scoring_env("Normal2", EPISODES)
    env, policy = DummyVecEnv([lambda: ScaleFreeFeatures(scored)]), simselect.load_policy("pairwise", "Normal2")
    env.reset(), env.reset()
    while not scored.finished:
        env.step(policy(scored.state))
    env.step([0])  # past the end, nothing counts
    assert_same(scored.evaluation(), simselect.evaluate("Normal2", policy, EPISODES))


@pytest.mark.parametrize("num_envs", [None, 1])
def test_a_bad_episode_cannot_be_skipped(num_envs):
    env = scoring_env("Normal1", 200, num_envs=num_envs, **({"autoreset_mode": "Disabled"} if num_envs else {}))
    skipped, earned = 0, 0.0
    act = (lambda action: [action]) if num_envs else int
    env.reset()
    while not env.finished:
        observation, reward, *_ = env.step(act(1))
        earned += np.sum(reward)
        if observation.flat[0] > 0:
            earned += np.sum(env.step(act(2))[1])
        else:
            skipped += 1
        env.reset()
    found = env.evaluation("precise")
    assert (found.truncated, found.replications) == (pytest.approx(skipped / 200), 1)
    assert found.npv == pytest.approx(earned / 200, abs=0.1)  # the plain mean of 200 has an error of 0.03


def test_resets_alone_use_the_episodes_up():
    env = scoring_env("Mixed5", 3)
    for _ in range(7):
        env.reset()
    assert (env.evaluation().truncated, env.evaluation().steps) == (1, 0)


def test_a_simulator_that_does_not_repeat_itself_is_noticed():
    class Unseeded:
        def instance(self, rng):
            return lambda index, rng: elsewhere.normal(), [0.0]

    elsewhere = np.random.default_rng(0)
    task = Task(Task.load("Normal1").problem, world=Unseeded())
    scored = play(scoring_env(task, 3), lambda state: np.where(state.steps < 2, 1, 0))
    with pytest.raises(SimSelectError, match="only its rng"):
        scored.evaluation()


def test_an_early_evaluation_and_another_problem_are_refused():
    with pytest.raises(SimSelectError, match="only 0 of 40"):
        scoring_env("Normal1", EPISODES).evaluation()
    for arguments in ({"perpetuity": True}, {"problem": "other.toml"}):
        with pytest.raises(SimSelectError):
            scoring_env("Normal1", **arguments)


def test_saved_evaluations_join_a_leaderboard_as_the_seeds_of_one_agent(command):
    for seed, name in enumerate(("pairwise", "ll-eock")):
        scored = play(scoring_env("Normal1", EPISODES), simselect.load_policy(name, "Normal1"))
        scored.save(f"mine/{seed}.json", "my agent", training_seed=seed, training_steps=1000)
    line = ("benchmark", "--task", "Normal1", "--baseline", "pairwise", "--add", "mine", "--episodes")
    rows = {row["name"]: row for row in json.loads(command(*line, EPISODES, "--json").stdout)["leaderboard"]}
    assert rows["my agent"]["seeds"] == 2
    assert rows["my agent"]["npv"] == pytest.approx((rows["pairwise"]["npv"] + scored.evaluation().npv) / 2)
    assert "--episodes 40 --seed 0" in command(*line, 50).stderr
    assert "already a run of my agent" in command("report", "results/quick", "--add", "mine/0.json").stderr
    assert "did not write it" in command(*line, EPISODES, "--out", _as_results_folder("mine/0.json")).stderr


def _as_results_folder(saved):
    Path("kept").mkdir()
    Path("kept/results.json").write_text(Path(saved).read_text())
    return "kept"


def test_save_keeps_other_files_and_refuses_a_changed_task(tmp_path):
    def stop(state):
        return state.stop()

    (tmp_path / "notes.json").write_text("{}")
    with pytest.raises(SimSelectError, match="did not write it"):
        play(scoring_env("Normal1", 2), stop).save(tmp_path / "notes.json", "mine")
    for changed in (scoring_env("Normal1", 2, growth=0.5), scoring_env("Normal1", 2, max_episode_steps=5)):
        with pytest.raises(SimSelectError, match="share one task"):
            play(changed, stop).save(tmp_path / "new.json", "mine")
