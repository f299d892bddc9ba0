import numpy as np
import pytest

from simselect_env import SimSelectError, Task
from simselect_env.ids import SPECS


@pytest.mark.parametrize("name", [name for name in SPECS if name not in ("Mixed5", "Parallel10")])
def test_the_belief_can_be_formed_from_the_results_and_the_rewards_are_the_same(name):
    task = Task.load(name)
    blind, seeing = task.make(observation="results"), task.make(observation="belief")
    mean, samples = np.array([(arm.mean, arm.samples) for arm in task.arms]).T
    obs, _ = blind.reset(seed=2)
    seeing.reset(seed=2)
    assert not obs[: task.k + 1].any()
    for i in np.random.default_rng(0).integers(min(task.k, 2), size=task.problem.max_replications or 90):
        obs, reward, *_ = blind.step(1 + i)
        assert reward == seeing.step(1 + i)[1]
        assert obs in blind.observation_space
        assert obs[: task.k].tolist() == np.eye(task.k)[i].tolist()
        count = max(1, int(task.growth * samples[i]))
        samples[i] += count
        mean[i] += count * (obs[task.k] * task.scale - mean[i]) / samples[i]
    state = seeing.unwrapped.state
    np.testing.assert_allclose(mean, state.mean[0], atol=1e-6 * task.scale)  # results are float32
    assert obs[task.k + 1] == pytest.approx(state.discount[0])
    assert blind.unwrapped.action_masks().all()


def test_a_stages_results_show_when_it_ends():
    env = Task.load("Parallel10").make(observation="results")
    env.reset(seed=0)
    shown = [env.step(action)[0][10:20] for action in (1, 1, 3, 1, 2)]
    assert [np.flatnonzero(results).tolist() for results in shown] == [[], [], [], [0, 2], []]
    assert shown[3][[0, 2]] * [3 / 4, 1 / 2] == pytest.approx(env.unwrapped.state.mean[0, [0, 2]])


def test_a_mixture_shows_its_priors_and_never_its_beliefs():
    blind, seeing = (Task.load("Mixed5").make(observation=kind) for kind in ("results", "belief"))
    priors = seeing.reset(seed=0)[0]
    blind.reset(seed=0)
    np.testing.assert_array_equal(blind.step(1)[0][6:26], priors[:20])


def test_another_observation_is_refused():
    with pytest.raises(SimSelectError, match="observation must be"):
        Task.load("Normal1").make(observation="history")
