"""A Stable-Baselines3 model of ours, as plain arrays."""

from typing import Any

import numpy as np
import stable_baselines3 as sb3
from stable_baselines3.common.base_class import BaseAlgorithm
from torch import nn

from simselect_agents.agent import Agent
from simselect_agents.equivariant import EquivariantPolicy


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
