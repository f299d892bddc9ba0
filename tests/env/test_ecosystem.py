"""What other libraries ask of an env."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from simselect_env import Problem, SimSelectError, State, Task

ARM = {"count": 2, "prior_mean": 0, "prior_samples": 1, "sigma": 1, "cost": 0.1}


def test_masks_allow_simulating_and_only_the_best_ways_to_stop():
    task = Task.load("Normal2")
    masks = State.at(task, [[0.5, 0.2], [-1, -2], [0.3, 0.3], [0, -1]], 1).action_masks()
    assert masks.astype(int).tolist() == [[0, 1, 1, 1, 0], [1, 1, 1, 0, 0], [0, 1, 1, 1, 1], [1, 1, 1, 1, 0]]
    forced = Task(Problem(discount_rate=0, fallback="none", alternatives=[ARM]))
    assert State.at(forced, [[-1, -2]], 1).action_masks().astype(int).tolist() == [[0, 1, 1, 1, 0]]
    scalar, vector = task.make(), task.make(1)
    for env, action in ((scalar, 1), (vector, [1])):
        env.reset(seed=0)
        env.step(action)
    np.testing.assert_array_equal([scalar.get_wrapper_attr("action_masks")()], vector.action_masks())


def test_a_state_that_is_kept_does_not_change():
    env = Task.load("Normal2").make()
    env.reset(seed=0)
    kept = env.unwrapped.state
    env.step(1)
    assert (kept.mean.any(), kept.steps[0], kept.observation[0, 0]) == (False, 0, 0)


def test_the_vector_env_takes_an_episode_and_no_step_limit():
    scalar, vector = gym.make("SimSelect/Normal1-v0"), gym.make_vec("SimSelect/Normal1-v0", 2, max_episode_steps=-1)
    assert vector.autoreset_mode == AutoresetMode.NEXT_STEP
    scalar.reset(seed=8, options={"episode": 5})
    expected = scalar.step(1)[0]
    for episode in (5, [0, 5]):
        vector.reset(seed=7, options={"episode": episode})
        np.testing.assert_array_equal(vector.step([1, 1])[0][1], expected)
    assert not any(vector.step([1, 1])[3].any() for _ in range(2100))
    with pytest.raises(SimSelectError, match="episode must be"):
        vector.reset(options={"episode": [1, 2, 3]})


def test_constant_info_has_the_same_keys_and_keeps_the_truth_to_the_end():
    env = gym.make("SimSelect/Normal2-v0", constant_info=True, discounted=False)
    infos = [env.reset(seed=0)[1], env.step(1)[4], env.step(3)[4]]
    assert [set(info) for info in infos] == [{"discount", "choice", "replications", "true_means"}] * 3
    assert [(info["choice"], np.isnan(info["true_means"]).all()) for info in infos] == [(-1, 1), (-1, 1), (1, 0)]


@pytest.mark.parametrize("source", ["Normal2", "Mixed5", "Queue5", {"discount_rate": 0.1, "alternatives": [ARM]}])
def test_a_tasks_spec_is_json_and_makes_the_same_env(source):
    env = Task.load(source).make()
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).unwrapped.task == env.unwrapped.task
    assert "SameStep" in Task.load(source).make(2, autoreset_mode=AutoresetMode.SAME_STEP).spec.to_json()
