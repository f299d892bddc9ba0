"""A Stable-Baselines3 model of ours, as plain arrays."""

from typing import Any

import numpy as np
import stable_baselines3 as sb3
from stable_baselines3.common.base_class import BaseAlgorithm
from torch import Tensor, nn

from simselect_agents.agent import Agent
from simselect_agents.equivariant import EquivariantPolicy
from simselect_agents.standardising import Standardise
from simselect_agents.weights_file import About
from simselect_env import Unsupported


def export(model: BaseAlgorithm, about: About) -> Agent:
    """The model's policy as arrays. `about` says how it was made."""
    policy: Any = model.policy
    shape: About
    if isinstance(policy, EquivariantPolicy):
        tensors, shape = policy.mlp_extractor.state_dict(), {"network": "equivariant", "activation": "ReLU"}
    else:
        is_q = isinstance(model, sb3.DQN)
        stack = policy.q_net.q_net if is_q else [*policy.mlp_extractor.policy_net, policy.action_net]
        tensors = nn.Sequential(*(layer for layer in stack if isinstance(layer, nn.Linear))).state_dict()
        if isinstance(inputs := (policy.q_net if is_q else policy).features_extractor, Standardise):
            tensors["0.weight"], tensors["0.bias"] = inputs.folded_into(tensors["0.weight"], tensors["0.bias"])
        shape = {"network": "mlp", "activation": policy.activation_fn.__name__, "sampled": not is_q}
        if hasattr(policy, "lstm_actor"):
            tensors, shape = tensors | _lstm_tensors(policy.lstm_actor), shape | {"network": "recurrent"}
        if model.env is not None and model.env.has_attr("task"):
            shape["observation"] = model.env.get_attr("task", 0)[0].observation
    return Agent({name: np.array(tensor.numpy()) for name, tensor in tensors.items()}, about | shape)


def _lstm_tensors(lstm: nn.LSTM) -> dict[str, Tensor]:
    if lstm.num_layers > 1:
        raise Unsupported("a weights file holds one LSTM layer: leave n_lstm_layers at 1")
    stored = lstm.state_dict()
    return {
        f"lstm.{ours}.{part}": stored[f"{part}_{theirs}_l0"]
        for ours, theirs in (("input", "ih"), ("memory", "hh"))
        for part in ("weight", "bias")
    }
