"""A stored env goes on with the same draws.

Each file holds scalar and vector envs, pickled after three steps by the commit or in the format that it is named for.
Beside each is what `go_on` gave at the time.
"""

import lzma
import pickle

import gymnasium as gym
import numpy as np
import pytest

from simselect_env import SimSelectError


def go_on(env):
    k, size, found = env.unwrapped.task.k, getattr(env.unwrapped, "num_envs", None), []
    for action in (1, k, 1, k, k + 1):
        obs, reward, *_ = env.step(action if size is None else np.full(size, action))
        found += [obs.sum(), np.sum(reward)]
    env.reset()
    return [*found, env.step(1 if size is None else np.ones(size, int))[0].sum()]


@pytest.fixture(params=["6b138d7", "6075df4", "format-1"])
def stored(request, root):
    return pickle.loads(lzma.decompress((root / f"tests/data/envs-{request.param}.pickle.xz").read_bytes()))


def test_a_stored_env_goes_on_with_the_same_draws(stored):
    for name, (pickled, expected) in stored.items():
        assert go_on(pickle.loads(pickled)) == pytest.approx(expected, rel=1e-5), name  # sums of float32


def test_a_stored_env_keeps_its_spec_and_renders(stored):
    env = pickle.loads(stored["undiscounted"][0])
    assert env.unwrapped.spec.id == "SimSelect/Normal2-v0"
    assert "3" in env.render()


def test_a_newer_format_is_refused():
    engine = gym.make("SimSelect/Normal1-v0").unwrapped._engine
    with pytest.raises(SimSelectError, match="format 2, which is newer"):
        engine.__setstate__(engine.__getstate__() | {"format": 2})
