"""Score a TorchRL policy on a scoring env, with a collector or with `rollout`."""

import torch
from tensordict.nn import TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import GymWrapper

import simselect


def rule(observation):
    """Stands for your actor: simulate while the sd is large, and then implement if the mean is positive."""
    mean, sd = observation[..., 0], observation[..., 1]
    return torch.where(mean.abs() < 1.5 * sd, 1, torch.where(mean > 0, 2, 0))


policy = TensorDictModule(rule, in_keys=["observation"], out_keys=["action"])


def make_envs(episodes):
    # TorchRL resets an env when it pleases, so a reset must not end an episode. It refuses next-step mode.
    scored = simselect.scoring_env("Normal1", episodes, num_envs=32, autoreset_mode="SameStep", on_reset="continue")
    env = GymWrapper(scored, categorical_action_encoding=True)
    scored.restart()  # GymWrapper has tried the env with random actions
    return scored, env


def by_collector(episodes=1000):
    scored, env = make_envs(episodes)
    collector = Collector(env, policy, frames_per_batch=320)
    for _ in collector:
        if scored.finished:
            break
    collector.shutdown()
    return scored.evaluation()


def by_rollout(episodes=1000):
    scored, env = make_envs(episodes)
    while not scored.finished:
        env.rollout(100, policy, break_when_any_done=False)
    return scored.evaluation()


if __name__ == "__main__":
    print(by_collector())
