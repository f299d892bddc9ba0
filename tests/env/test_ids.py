"""What must hold for every id."""

import copy
import json
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from simselect_env import ENVIRONMENTS, SimSelectError

IDS = [env_id for env_id in ENVIRONMENTS if "Custom" not in env_id]
pytestmark = pytest.mark.parametrize("env_id", IDS)


def mostly_simulating(rng, k, size=None, stop=0.15):
    return np.where(rng.random(size) < stop, rng.integers(2 * k + 1, size=size), rng.integers(1, k + 1, size=size))


def trajectory(env_id):
    """Two episodes: the sum of each one's observations and rewards, and its true means."""
    env = gym.make(env_id)
    k, found = env.unwrapped.task.k, []
    for seed in (7, None):
        seen, earned = env.reset(seed=seed)[0].astype(float), 0.0
        for action in [*(1 + (step % 3 == 2) * (step % k) for step in range(90)), k + 1]:
            obs, reward, terminated, _, info = env.step(action)
            seen, earned = seen + obs, earned + reward
            if terminated:
                break
        found += [float(seen @ np.arange(1, len(seen) + 1)), earned, float(info["true_means"].sum())]
    return [*found, env.spec.max_episode_steps]


def test_the_golden_trajectory_never_changes(env_id, root):
    golden = json.loads((root / "tests/data/golden.json").read_text())
    # Observations are float32, and another platform's exp may round one of them the other way.
    assert trajectory(env_id) == pytest.approx(golden[env_id], rel=1e-6)


def test_both_checkers_pass_without_a_warning(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id).unwrapped, skip_render_check=True)
        sb3_check_env(gym.make(env_id).unwrapped)


def test_the_spec_is_plain_data(env_id):
    again = gym.make(gym.envs.registration.EnvSpec.from_json(gym.make(env_id).spec.to_json()))
    assert again.unwrapped.problem == gym.make(env_id).unwrapped.problem


def test_observations_stay_inside_their_space_and_are_of_order_one(env_id):
    env, rng = gym.make_vec(env_id, 2 if "Queue" in env_id else 32), np.random.default_rng(0)
    env.reset(seed=0)
    actions = mostly_simulating(rng, env.task.k, (1200, env.num_envs), stop=0.001)
    seen, rewards = zip(*(env.step(action)[:2] for action in actions), strict=True)
    assert all(obs in env.observation_space for obs in seen)
    assert np.isfinite(rewards).all()
    assert np.median(np.abs(seen), axis=(1, 2)).max() < 5


def same(left, right, mask=None):
    """Compare what two vector envs return, where a key's mask says that it holds."""
    if isinstance(left, dict):
        assert left.keys() == right.keys()
        for key in left:
            same(left[key], right[key], left.get(f"_{key}"))
    else:
        for row in range(len(left)) if mask is None else np.flatnonzero(mask):
            assert np.array_equal(left[row], right[row], equal_nan=True), (row, left, right)


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_the_vector_env_equals_scalar_envs(env_id, mode):
    shared = {"max_episode_steps": 7, "discounted": len(env_id) % 2 == 0}
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **shared)
    looped = gym.make_vec(env_id, 3, "sync", vector_kwargs={"autoreset_mode": mode}, **shared)
    same(native.reset(seed=11)[0], looped.reset(seed=11)[0])
    rng, endings = np.random.default_rng(1), np.zeros(2)
    for _ in range(80):
        actions = mostly_simulating(rng, native.task.k, 3, stop=0.25)
        ours = native.step(actions)
        for left, right in zip(ours, looped.step(actions), strict=True):
            same(left, right)
        endings += ours[2].sum(), ours[3].sum()
        if mode == AutoresetMode.DISABLED and (ended := ours[2] | ours[3]).any():
            same(*(env.reset(options={"reset_mask": ended.copy()})[0] for env in (native, looped)))
    assert endings.all()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_continues_identically(env_id, clone):
    for env, action in ((gym.make(env_id), 1), (gym.make_vec(env_id, 2), np.ones(2, int))):
        env.reset(seed=3)
        env.step(action)
        twin = clone(env)
        ahead = [env.step(action)[0] for _ in range(6)] + [env.reset()[0]]
        np.testing.assert_array_equal(ahead, [twin.step(action)[0] for _ in range(6)] + [twin.reset()[0]])


def test_an_invalid_action_raises_and_changes_nothing(env_id):
    scalar, vector = gym.make(env_id).unwrapped, gym.make_vec(env_id, 2)
    beyond = scalar.action_space.n
    cases = (
        (scalar, 1, [-1, beyond, 1.0, "1", None]),
        (vector, [1, 1], [[1, beyond], [1, -1], [1], [1.0, 1.0]]),
    )
    for env, good, bad in cases:
        env.reset(seed=0)
        twin = copy.deepcopy(env)
        for action in bad:
            with pytest.raises(SimSelectError, match="action"):
                env.step(action)
        np.testing.assert_array_equal(env.step(good)[0], twin.step(good)[0])


if __name__ == "__main__":  # a new id's golden trajectory; the stored ones are kept
    from pathlib import Path

    path = Path(__file__).parent.parent / "data/golden.json"
    stored = json.loads(path.read_text()) if path.exists() else {}
    lines = (f' "{name}": {json.dumps(stored.get(name) or trajectory(name))}' for name in IDS)
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    path.write_text(text)
