import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import torch
from gymnasium.vector import SyncVectorEnv
from gymnasium.wrappers import NormalizeObservation
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import DummyVecEnv

import simselect
from simselect import scoring_env
from simselect_agents import ScaleFreeFeatures
from simselect_env import SimSelectError, Task

EPISODES = 40
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def assert_same(found, expected):
    for key, value in expected.to_dict().items():
        assert getattr(found, key) == (
            pytest.approx(value, rel=1e-9) if isinstance(value, float | dict | tuple) else value
        ), key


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
    with pytest.warns(UserWarning, match=f'{skipped} of 200 episodes were abandoned.*on_reset="continue"'):
        found = env.evaluation("precise")
    assert (found.abandoned, found.truncated, found.replications) == (skipped, pytest.approx(skipped / 200), 1)
    assert found.npv == pytest.approx(earned / 200, abs=0.1)  # the plain mean of 200 has an error of 0.03


@pytest.mark.parametrize("num_envs", [None, 3])
@pytest.mark.parametrize("on_reset", ["truncate", "continue"])
def test_resets_change_nothing_before_a_first_step_or_when_told_to_continue(on_reset, num_envs):
    policy, rng = simselect.load_policy("pairwise", "Mixed5"), np.random.default_rng(0)
    env = scoring_env("Mixed5", 12, num_envs=num_envs, on_reset=on_reset)
    env.reset()
    while not env.finished:
        for _ in range(rng.integers(4) * (on_reset == "continue" or not env.state.steps.any())):
            np.testing.assert_array_equal(np.atleast_2d(env.reset()[0]), env.state.observation)
        actions = policy(env.state)
        if num_envs:
            env.step(actions)
        elif any(env.step(actions[0])[2:4]):
            env.reset()
    assert_same(env.evaluation(), simselect.evaluate("Mixed5", policy, 12))


def test_an_unknown_on_reset_is_refused():
    with pytest.raises(SimSelectError, match="on_reset must be"):
        scoring_env("Normal1", on_reset="skip")


@pytest.mark.parametrize("seed", range(4))
def test_a_check_of_the_env_is_noticed_and_restart_forgets_it(seed):
    policy, env = simselect.load_policy("pairwise", "Normal1"), scoring_env("Normal1", 100, on_reset="continue")
    env.action_space.seed(seed)
    check_env(env)
    with pytest.warns(UserWarning, match=r"restart\(\)"):
        play(env, policy).evaluation()
    env.restart()
    assert_same(play(env, policy).evaluation(), simselect.evaluate("Normal1", policy, 100))


def test_an_agent_that_plays_at_random_throughout_is_not_taken_for_a_check():
    env = scoring_env("Normal1", EPISODES)
    env.action_space.seed(0)
    while not env.finished:
        env.reset(), env.reset()
        while not any(env.step(env.action_space.sample())[2:4]):
            pass
    assert env.evaluation().faults == []  # and no warning


def test_scoring_envs_in_a_vector_env_are_told_that_they_share_episodes():
    envs = SyncVectorEnv([lambda: scoring_env("Normal1", EPISODES)] * 2)
    envs.reset()
    with pytest.warns(UserWarning, match="num_envs"):
        [envs.step([1, 1]) for _ in range(3)]


@pytest.mark.parametrize("wrap", [torch.tensor, lambda action: torch.tensor([action]), np.array, np.uint8])
def test_any_action_that_the_env_takes_is_scored(wrap):
    policy = simselect.load_policy("pairwise", "Normal1")
    env = play(scoring_env("Normal1", 5), lambda state: [wrap(int(policy(state)[0]))])
    assert_same(env.evaluation(), simselect.evaluate("Normal1", policy, 5))


def looking_ahead(env, copy_of):
    """A planner that simulates once more if that raised the mean in a copy."""

    def policy(state):
        ahead = copy_of(env)
        ahead.step(1)
        return [1] if ahead.unwrapped.state.mean[0, 0] > state.mean[0, 0] else state.stop()

    return play(env, policy)


@pytest.mark.parametrize(
    "copy_of", [copy.deepcopy, lambda env: copy.deepcopy(env.unwrapped), lambda env: pickle.loads(pickle.dumps(env))]
)
def test_a_planner_that_steps_a_copy_is_told_that_it_saw_the_future(copy_of):
    env = looking_ahead(scoring_env("Normal1", 5), copy_of)
    with pytest.warns(UserWarning, match="saw the future.*fork"):
        assert env.evaluation().foreseen == 5


def test_a_copy_of_the_vector_env_is_noticed_too():
    env = scoring_env("Normal1", 4, num_envs=4)
    env.reset()
    copy.deepcopy(env).step([1] * 4)
    env.step([0] * 4)
    with pytest.warns(UserWarning, match="saw the future"):
        assert env.evaluation().foreseen == 4


def test_a_planner_that_steps_a_fork_is_scored_on_its_own_steps():
    env, seeds = scoring_env("Normal1", EPISODES), iter(range(10_000))
    found = looking_ahead(env, lambda env: copy.deepcopy(env.unwrapped.fork(next(seeds)))).evaluation()
    assert (found.faults, found.steps) == ([], pytest.approx(next(seeds) / EPISODES))


def test_a_checkpoint_that_is_resumed_saw_nothing():
    policy, env = simselect.load_policy("pairwise", "Normal1"), scoring_env("Normal1", EPISODES, on_reset="continue")
    env.reset(), env.step(1)
    resumed = play(pickle.loads(pickle.dumps(env)), policy)
    assert_same(resumed.evaluation(), simselect.evaluate("Normal1", policy, EPISODES))


def test_a_planner_that_sees_the_future_elsewhere_earns_more_than_is_possible():
    twin, peak = Task.load("Normal1").make().unwrapped, [0]

    def stop_at_the_peak(state):
        if state.steps[0] == 0:
            twin.reset(seed=0, options={"episode": state.episode[0][1]})
            peak[0] = np.argmax([0.0, *(twin.step(1)[0][0] for _ in range(8))])
        return [1] if state.steps[0] < peak[0] else state.stop()

    with pytest.warns(UserWarning, match="more than is possible"):
        play(scoring_env("Normal1", 2500), stop_at_the_peak).evaluation()


@pytest.mark.parametrize(
    ("look", "sees_belief"),
    [
        (lambda env: env.unwrapped.action_masks(), False),
        (lambda env: env.state, True),
        (lambda env: env.unwrapped.state, True),
        (lambda env: env.render(), True),
        (lambda env: env.unwrapped.fork(0), True),
        (lambda env: copy.deepcopy(env.unwrapped).state, True),
    ],
)
def test_every_way_to_read_a_hidden_belief_is_recorded(look, sees_belief, tmp_path):
    env = scoring_env("Memory1", 2, render_mode="ansi")
    while not env.finished:
        env.reset(), look(env), env.step(0)
    env.save(tmp_path / "mine.json", "mine")
    assert json.loads((tmp_path / "mine.json").read_text())["runs"][0]["sees_belief"] == sees_belief


def test_a_scoring_that_an_earlier_release_saved_is_ranked(answer, root):
    (row,) = answer("report", root / "tests/data/scoring-format-1.json", "--out", "page.html")["leaderboard"]
    direct = simselect.evaluate("Normal1", lambda state: np.where(state.steps < 1, 1, state.stop()), 10)
    assert (row["rank"], row["npv"]) == (1, pytest.approx(direct.npv))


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
