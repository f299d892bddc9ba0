"""Stable-Baselines3 models as policies, and as plain arrays."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from simselect_agents.agent import Agent, draw
from simselect_agents.equivariant import EquivariantPolicy
from simselect_agents.features import features
from simselect_env import Policy, SimSelectError, State, Unsupported
from simselect_env._jit import Ints


def model_policy(model: BaseAlgorithm) -> Policy:
    """Any model as a policy.

    A stock actor-critic draws its actions, as it did in training: it may stop by a small chance at each step, and its
    likeliest action may then be to simulate for ever.
    """
    shape: Any = model.observation_space.shape

    def policy(state: State) -> Ints:
        obs = features(state) if len(shape) == 2 else state.observation
        if obs.shape[1:] != shape:
            raise Unsupported(f"this model observes arrays of shape {shape}, and this task gives {obs.shape[1:]}")
        if isinstance(model.policy, ActorCriticPolicy):
            with torch.no_grad():
                chances: Any = model.policy.get_distribution(model.policy.obs_to_tensor(obs)[0]).distribution
            return draw(chances.logits.cpu().numpy(), state)
        return model.predict(obs, deterministic=True)[0]

    return export(model, {}) if isinstance(model.policy, EquivariantPolicy) else policy


def load_model(path: str | Path) -> BaseAlgorithm:
    """Load a saved PPO, A2C or DQN model. This runs pickle: load only files that you trust."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        kind: Any = sb3.DQN if "exploration_fraction" in data else sb3.PPO if "clip_range" in data else sb3.A2C
        model: BaseAlgorithm = kind.load(path, device="cpu")
    except Exception as error:
        raise SimSelectError(f"{path} is not a saved PPO, A2C or DQN model: {error!r:.200}") from error
    return model


def export(model: BaseAlgorithm, about: dict[str, Any]) -> Agent:
    """The model's policy as arrays."""
    policy: Any = model.policy
    shape: dict[str, Any]
    if isinstance(policy, EquivariantPolicy):
        tensors, shape = policy.mlp_extractor.state_dict(), {"network": "equivariant", "activation": "ReLU"}
    else:
        is_q = isinstance(model, sb3.DQN)
        stack = policy.q_net.q_net if is_q else [*policy.mlp_extractor.policy_net, policy.action_net]
        tensors = nn.Sequential(*(layer for layer in stack if isinstance(layer, nn.Linear))).state_dict()
        shape = {"network": "mlp", "activation": policy.activation_fn.__name__, "sampled": not is_q}
    return Agent({name: np.array(tensor.numpy()) for name, tensor in tensors.items()}, about | shape)
