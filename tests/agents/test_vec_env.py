import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

import simselect
from simselect_agents import EquivariantPolicy, ScaleFreeFeatures, SimSelectVecEnv
from simselect_agents.features import features
from simselect_agents.models import export
from simselect_baselines import perfect_information
from simselect_env import Problem, SimSelectError, State, Task
from simselect_env.seeds import training_seed


@pytest.mark.parametrize("featured", [False, True])
def test_the_adapter_equals_stable_baselines_own_loop(featured):
    task = Task(Task.load("Normal2").problem, max_steps=6)
    ours = SimSelectVecEnv(task, 3, seed=4, features=featured)
    theirs = DummyVecEnv([lambda: ScaleFreeFeatures(task.make()) if featured else task.make()] * 3)
    theirs.seed(training_seed(4))
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    rng, cut = np.random.default_rng(0), []
    for _ in range(60):
        actions = rng.choice(5, 3, p=[0.05, 0.4, 0.4, 0.1, 0.05])
        mine, other = ours.step(actions), theirs.step(actions)
        for left, right in zip(mine[:3], other[:3], strict=True):
            np.testing.assert_array_equal(left, right)
        for row in np.flatnonzero(mine[2]):
            cut.append(mine[3][row]["TimeLimit.truncated"])
            assert cut[-1] == other[3][row]["TimeLimit.truncated"]
            np.testing.assert_array_equal(*(infos[row]["terminal_observation"] for infos in (mine[3], other[3])))
    assert set(cut) == {True, False}


def test_the_regret_reward_is_the_npv_less_a_constant_with_less_noise():
    env, paid, npv = SimSelectVecEnv("Normal2", 20_000, regret_reward=True), 0.0, None
    env.reset()
    for action in (1, 2, 1, 3):
        _, rewards, _, infos = env.step(np.full(20_000, action))
        paid = paid + rewards * env._unit
    npv = np.array([info["episode"]["r"] for info in infos])
    assert (npv - paid).mean() == pytest.approx(perfect_information(env.task), abs=4 * stats.sem(npv - paid))
    assert paid.std() < npv.std()


def test_evaluation_refuses_training_seeds():
    with pytest.raises(SimSelectError, match="seed"):
        simselect.evaluate("Normal1", "stop-now", 10, training_seed(0))


def state_of(seed, order=slice(None), money=1.0):
    rng = np.random.default_rng(seed)
    sigma, cost, mean, count = (
        rng.uniform(0.5, 2, 4),
        rng.uniform(0, 0.01, 4),
        rng.normal(size=(9, 4)),
        rng.integers(20, size=(9, 4)),
    )
    arms = [
        {"prior_mean": 0, "prior_samples": 1, "sigma": s * money, "cost": c * money}
        for s, c in zip(sigma[order], cost[order], strict=True)
    ]
    return State.at(Task(Problem(discount_rate=0.01, alternatives=arms)), money * mean[:, order], count[:, order])


@given(st.integers(0, 10**6), st.permutations(range(4)), st.floats(1e-6, 1e9))
def test_the_agent_is_equivariant_and_scale_free(seed, order, money):
    agent, plain, moved = (
        simselect.load_policy("pretrained", "Normal5"),
        state_of(seed),
        state_of(seed, order, money),
    )
    np.testing.assert_allclose(features(moved), features(plain)[:, order], atol=1e-5)
    renamed = np.array([0, *(1 + np.array(order)), *(5 + np.array(order))])
    np.testing.assert_array_equal(renamed[agent(moved)], agent(plain))


def test_numpy_and_torch_agree_at_a_k_that_the_weights_never_saw():
    torch.manual_seed(0)
    small, large = (PPO(EquivariantPolicy, ScaleFreeFeatures(gym.make(f"SimSelect/Normal{k}-v0"))) for k in (2, 5))
    shipped = simselect.load_policy("pretrained", "Normal2")
    small.policy.mlp_extractor.load_state_dict({name: torch.tensor(array) for name, array in shipped.arrays.items()})
    large.policy.load_state_dict(small.policy.state_dict())
    rng = np.random.default_rng(0)
    state = State.at(Task.load("Normal5"), rng.normal(-0.3, 0.7, (500, 5)), rng.integers(15, size=(500, 5)))
    actions = export(small, {})(state)
    np.testing.assert_array_equal(actions, large.predict(features(state), deterministic=True)[0])
    assert len(set(actions)) == 11


def test_the_equivariant_policy_says_what_it_needs():
    with pytest.raises(SimSelectError, match="ScaleFreeFeatures"):
        PPO(EquivariantPolicy, gym.make("SimSelect/Normal2-v0"))
