import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import ClipReward, TimeLimit
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import simselect
from simselect_agents import EquivariantPolicy, ScaleFreeFeatures, SimSelectVecEnv
from simselect_agents.features import features
from simselect_agents.models import export
from simselect_baselines import perfect_information
from simselect_env import Problem, SimSelectError, State, Task
from simselect_env.seeds import training_seed

TASK = Task(Task.load("Normal2").problem, max_steps=6)


class Library(DummyVecEnv):
    """The library's own class. It differs only in mapping a seed into the range that training uses."""

    def __init__(self, featured=False):
        super().__init__([lambda: Monitor(ScaleFreeFeatures(TASK.make()) if featured else TASK.make())] * 3)

    def seed(self, seed=None):
        return super().seed(training_seed(super().seed(seed)[0]))


def comparable(answer):
    """A call's answer, without the clock, and with each episode's return rounded as `Monitor` rounds it."""
    if isinstance(answer, tuple):
        for info in answer[3]:
            if "episode" in info:
                info["episode"] |= {"t": 0, "r": round(info["episode"]["r"], 6)}
    return answer


OTHER_CALLS = [
    *[("reset",)] * 4,
    *(("seed", seed) for seed in (None, 0, 3)),
    ("set_options", None),
    ("set_options", {"episode": 5}),
    ("set_options", [{"episode": 0}, {}, {"unknown": 1}]),
    *(("env_is_wrapped", kind) for kind in (Monitor, TimeLimit, ScaleFreeFeatures, ClipReward)),
    ("env_method", "action_masks"),
    ("get_attr", "render_mode", [0, 2]),
    ("has_attr", "colour"),
]


@pytest.mark.parametrize("featured", [False, True])
def test_the_adapter_answers_every_call_as_the_librarys_own_class_does(featured):
    rng, calls = np.random.default_rng(0), [("seed", 4), ("reset",)]
    for _ in range(150):
        calls.append(OTHER_CALLS[rng.integers(len(OTHER_CALLS))])
        steps = rng.choice([0, 1, 7], p=[0.3, 0.5, 0.2])  # 7 is past the step limit
        calls += [("step", actions) for actions in rng.choice(5, (steps, 3), p=[0.05, 0.4, 0.4, 0.1, 0.05])]
    both = SimSelectVecEnv(TASK, 3, features=featured), Library(featured)
    for name, *arguments in calls:
        answers = []
        for env in both:
            np.random.seed(7)  # noqa: NPY002
            answers.append(comparable(getattr(env, name)(*arguments)))
        np.testing.assert_equal(*answers, err_msg=name)


def first_results(env):
    env.reset()
    return env.step(np.ones(3, int))[0].tolist()


@pytest.mark.parametrize("make", [Library, lambda: SimSelectVecEnv(TASK, 3)])
@pytest.mark.parametrize("seed", [None, 5])
def test_a_loaded_model_meets_its_first_episodes_again_only_if_it_has_a_seed(make, seed, tmp_path):
    model = PPO("MlpPolicy", make(), seed=seed, n_steps=8, batch_size=8)
    first = first_results(model.get_env())
    model.save(tmp_path / "model")
    assert (first_results(PPO.load(tmp_path / "model", make()).get_env()) == first) == (seed is not None)


@pytest.mark.filterwarnings("error")
def test_evaluate_policy_gives_the_envs_own_returns_under_a_normaliser():
    model, found = PPO("MlpPolicy", Library(), seed=0), []
    for env in (SimSelectVecEnv(TASK, 3), Library()):
        env.seed(1)
        torch.manual_seed(0)
        found.append(evaluate_policy(model, VecNormalize(env), 30, deterministic=False, return_episode_rewards=True))
    np.testing.assert_allclose(*found, atol=1e-6)


def test_a_step_before_the_first_reset_is_refused():
    with pytest.raises(gym.error.ResetNeeded):
        SimSelectVecEnv(TASK, 3).step(np.ones(3, int))


def test_neighbouring_seeds_share_no_episode():
    one, other = (first_results(SimSelectVecEnv(TASK, 3, seed=seed)) for seed in (0, 1))
    assert not any(row in other for row in one)


def test_the_regret_reward_is_the_npv_less_a_constant_with_less_noise():
    env, paid, npv = SimSelectVecEnv("Normal2", 20_000, seed=0, regret_reward=True), 0.0, None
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
