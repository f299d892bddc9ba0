"""A model must act here as it does in Stable-Baselines3's own loop, inside its own wrappers."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import QRDQN, TRPO, MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import simselect
from simselect.scoring.policies import resolve_policy
from simselect_agents import SimSelectVecEnv
from simselect_agents.outside.saved import may_be_normalised
from simselect_env import Problem, SimSelectError, State, Task, Unsupported

TASK = Task(Task.load("Normal2").problem, max_steps=12)
EPISODES = 30
SHORT = {"n_steps": 16, "batch_size": 16}


def plain(make=TASK.make):
    return DummyVecEnv([make])


def trained(algorithm, env):
    """A model with large random weights, so that its actions turn on every input, and a liking for simulating."""
    if algorithm is RecurrentPPO:
        model = algorithm(
            "MlpLstmPolicy", env, seed=1, policy_kwargs={"lstm_hidden_size": 8, "n_lstm_layers": 2}, **SHORT
        )
    else:
        model = algorithm("MlpPolicy", env, seed=1, **({} if algorithm in (DQN, QRDQN, A2C) else SHORT))
    model.learn(32)
    if hasattr(model.policy, "action_net"):
        with torch.no_grad():
            for name, tensor in model.policy.named_parameters():
                tensor.normal_(0, 1.0 if "lstm" in name else 0.3)
            model.policy.action_net.bias[1:3] += 1.5
    return model


def their_actions(model):
    env, episodes = model.get_env(), [[]]
    if model.get_vec_normalize_env():
        model.get_vec_normalize_env().training = False
    env.seed(0)
    observation, memory, done = env.reset(), None, np.ones(1, bool)
    while len(episodes) <= EPISODES:
        masks = {"action_masks": env.env_method("action_masks")[0]} if isinstance(model, MaskablePPO) else {}
        action, memory = model.predict(observation, memory, done, deterministic=True, **masks)
        observation, _, done, _ = env.step(action)
        episodes[-1].append(int(action[0]))
        episodes += [[]] * int(done[0])
    return episodes[:-1]


def our_actions(policy):
    episodes = [[] for _ in range(EPISODES)]

    def watched(state):
        actions = policy(state)
        for (_, number), action in zip(state.episode, actions, strict=True):
            episodes[number].append(int(action))
        return actions

    simselect.evaluate(TASK, watched, EPISODES, estimator="plain")
    return episodes


CASES = {
    "normalised": (A2C, lambda: VecNormalize(plain())),
    "rewards normalised": (PPO, lambda: VecNormalize(plain(), norm_obs=False)),
    "stacked": (PPO, lambda: VecFrameStack(plain(), 3)),
    "normalised, then stacked": (PPO, lambda: VecFrameStack(VecNormalize(plain()), 2)),
    "stacked, then normalised": (PPO, lambda: VecNormalize(VecFrameStack(plain(), 2))),
    "masked": (MaskablePPO, plain),
    "masked by a wrapper": (MaskablePPO, lambda: ActionMasker(TASK.make(), lambda env: env.unwrapped.action_masks())),
    "recurrent": (RecurrentPPO, lambda: VecNormalize(plain())),
    "quantiles": (QRDQN, plain),
    "normalised values": (DQN, lambda: VecNormalize(plain())),
    "trust region": (TRPO, plain),
}


@pytest.mark.parametrize("case", CASES)
def test_a_model_and_its_zip_act_as_in_their_own_loop(case, tmp_path):
    algorithm, make_env = CASES[case]
    model = trained(algorithm, make_env())
    model.save(tmp_path / "model")
    if normaliser := model.get_vec_normalize_env():
        with pytest.raises(SimSelectError, match=r"VecNormalize.*scoring_env"):
            simselect.evaluate(TASK, str(tmp_path / "model.zip"), 2)
        normaliser.save(tmp_path / "vec_normalize.pkl")
    expected = their_actions(model)
    assert len({tuple(episode) for episode in expected}) > 1 or algorithm in (DQN, QRDQN)
    assert our_actions(resolve_policy(model, TASK, greedy=True)) == expected
    assert our_actions(resolve_policy(tmp_path / "model.zip", TASK, greedy=True)) == expected


@pytest.mark.parametrize("padding", ["reset", "zero"])
def test_gymnasiums_frame_stack_is_read_from_the_env_and_refused_in_a_zip(padding, tmp_path):
    model = trained(PPO, wrappers.FrameStackObservation(TASK.make(), 3, padding_type=padding))
    assert our_actions(resolve_policy(model, TASK, greedy=True)) == their_actions(model)
    model.save(tmp_path / "model")
    with pytest.raises(SimSelectError, match="scoring_env"):
        simselect.evaluate(TASK, str(tmp_path / "model"), 2)


def test_sampled_actions_follow_the_models_probabilities():
    model, rows = trained(PPO, plain()), 20_000
    state = State.at(TASK, np.zeros((rows, 2)))
    chances = model.policy.get_distribution(torch.as_tensor(state.observation[:1])).distribution.probs[0].detach()
    shares = np.bincount(resolve_policy(model, TASK)(state), minlength=5) / rows
    np.testing.assert_allclose(shares, chances, atol=4 * 0.5 / rows**0.5)  # 4 standard errors at most


def test_another_models_statistics_are_not_taken(tmp_path):
    model = trained(PPO, VecNormalize(plain()))
    model.save(tmp_path / "model")
    trained(A2C, VecNormalize(plain())).get_env().save(tmp_path / "vecnormalize.pkl")
    with pytest.raises(SimSelectError, match="VecNormalize"):
        simselect.evaluate(TASK, str(tmp_path / "model"), 2)
    for env in (plain(), VecNormalize(plain())):  # it has lost its normaliser, or has a blank one
        with pytest.raises(SimSelectError, match="VecNormalize"):
            resolve_policy(PPO.load(tmp_path / "model", env), TASK)(State.at(TASK))
    model.get_env().save(tmp_path / "mine.pkl")
    given = simselect.load_policy(str(tmp_path / "model"), TASK, greedy=True, normaliser=tmp_path / "mine.pkl")
    assert our_actions(given) == their_actions(model)


def test_statistics_that_a_callback_saved_are_named_in_the_refusal(tmp_path):
    def save(_locals, _globals):
        model.save(tmp_path / "best_model")
        model.get_env().save(tmp_path / "vecnormalize.pkl")
        return True

    model = PPO("MlpPolicy", VecNormalize(plain()), seed=0, **SHORT)
    model.learn(16, save)
    with pytest.raises(SimSelectError, match=r"vecnormalize.pkl was not saved at the same step.*--normaliser"):
        simselect.evaluate(TASK, str(tmp_path / "best_model"), 2)
    with warnings.catch_warnings(action="error"):
        simselect.load_policy(str(tmp_path / "best_model"), TASK, normaliser=tmp_path / "vecnormalize.pkl")(
            State.at(TASK)
        )


def loaded_and_asked(model, env, path, **arguments):
    model.save(path / "model")
    return resolve_policy(type(model).load(path / "model", env, **arguments), TASK)(State.at(TASK))


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_a_model_on_a_new_normaliser_is_refused_or_warned_of(algorithm, tmp_path):
    model, new = trained(algorithm, VecNormalize(plain())), VecNormalize(plain())
    new.reset()
    with pytest.raises(SimSelectError, match="no statistics"):
        loaded_and_asked(model, new, tmp_path)
    new.step(np.ones(1, int))
    with pytest.warns(UserWarning, match="trained for 32 steps, and its VecNormalize has seen only 2"):
        loaded_and_asked(model, new, tmp_path)
    model.get_env().save(tmp_path / "own.pkl")
    with warnings.catch_warnings(action="error"):
        loaded_and_asked(model, VecNormalize.load(tmp_path / "own.pkl", plain()), tmp_path)


def test_a_model_that_gains_a_normaliser_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="trained with no VecNormalize"):
        loaded_and_asked(trained(PPO, plain()), trained(A2C, VecNormalize(plain())).get_env(), tmp_path)


@pytest.mark.parametrize("force_reset", [True, False])
def test_an_off_policy_model_that_may_have_lost_its_normaliser_is_warned_of(force_reset, tmp_path):
    with pytest.warns(UserWarning, match="whether it was trained under VecNormalize"):
        loaded_and_asked(trained(DQN, VecNormalize(plain())), plain(), tmp_path, force_reset=force_reset)
    with warnings.catch_warnings(action="error"):
        resolve_policy(trained(DQN, plain()), TASK)(State.at(TASK))
        loaded_and_asked(trained(DQN, plain()), None, tmp_path)


@pytest.mark.parametrize("name", ["Normal1", "Example2", "Bernoulli1", "Normal5"])
@pytest.mark.parametrize("normalised", [False, True])
def test_an_off_policy_models_normaliser_shows_wherever_training_stopped(name, normalised):
    env = SimSelectVecEnv(name, 1)
    model = DQN("MlpPolicy", VecNormalize(env) if normalised else env, seed=0, learning_starts=10**6, train_freq=1)
    for _ in range(60):
        model.learn(1, reset_num_timesteps=False)
        assert may_be_normalised(model, env.task) == normalised


class Reversed(gym.ActionWrapper):
    def action(self, action):
        return 4 - action


@pytest.mark.parametrize(
    "make_env",
    [
        lambda: wrappers.NormalizeObservation(TASK.make()),
        lambda: Reversed(TASK.make()),
        lambda: ActionMasker(TASK.make(), lambda env: np.arange(5) > 0),
        lambda: TASK.make(reward_scale=10.0),
    ],
)
def test_what_cannot_be_done_again_is_refused(make_env):
    with pytest.raises(SimSelectError, match="scoring_env"):
        resolve_policy(PPO("MlpPolicy", make_env()), TASK)(State.at(TASK))


def test_a_zip_with_other_bounds_is_scored_with_a_warning(tmp_path):
    PPO("MlpPolicy", TASK.make(reward_scale=0.1)).save(tmp_path / "model")
    with pytest.warns(UserWarning, match="reward_scale"):
        resolve_policy(tmp_path / "model", TASK)(State.at(TASK))


def test_a_part_of_a_model_is_not_taken_for_a_policy():
    model = PPO("MlpPolicy", plain())
    for part in (model.predict, model.policy):
        with pytest.raises(SimSelectError, match="a whole Stable-Baselines3 model"):
            simselect.evaluate(TASK, part, 2)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: wrappers.TransformObservation(TASK.make(), np.tanh, None), "TransformObservation"),
        (
            lambda: ActionMasker(TASK.make(), lambda env: env.unwrapped.action_masks()),
            "ActionMasker is in another process.*score its zip",
        ),
    ],
)
def test_wrappers_in_other_processes_are_seen(make, cause):
    env = SubprocVecEnv([make], "fork")
    try:
        with pytest.raises(SimSelectError, match=cause):
            resolve_policy(PPO("MlpPolicy", env), TASK)
    finally:
        env.close()


def test_a_model_with_other_actions_is_not_scored():
    arm = {"prior_mean": 0, "prior_samples": 1, "sigma": 1}
    two = Task(Problem(discount_rate=0.01, parallel=2, alternatives=[arm] * 2)).make()
    three = Task(Problem(discount_rate=0.01, alternatives=[arm] * 3))
    assert two.observation_space.shape == three.make().observation_space.shape
    with pytest.raises(Unsupported, match=r"Discrete\(5\).*Discrete\(7\)"):
        resolve_policy(PPO("MlpPolicy", two), three)(State.at(three))


def test_a_cut_or_damaged_zip_is_one_message(command):
    PPO("MlpPolicy", plain()).save("model")
    with open("model.zip", "rb") as file:
        whole = file.read()
    middle = len(whole) // 2
    for data in (b"", whole[:middle], whole[:-1], whole[:middle] + bytes(50) + whole[middle + 50 :]):
        with open("model.zip", "wb") as file:
            file.write(data)
        done = command("evaluate", "Normal2", "--policy", "model.zip")
        assert (done.returncode, "is not a saved model" in done.stderr) == (2, True)
