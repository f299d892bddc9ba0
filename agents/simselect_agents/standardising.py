"""Standardise a network's inputs inside the network, so that a saved model reads the env's own observations."""

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor

from simselect_env.numerics.arrays import Observation

_LEAST_SD = 1e-3  # so that an entry which has hardly varied is not magnified without limit
_UPDATE_EVERY = 1000  # observations


class Standardise(BaseFeaturesExtractor):
    """(observation − mean) / sd, over the observations of training so far.

    `VecNormalize` does the same outside the model, whose zip is then of no use without a second file.
    """

    mean: Tensor
    sd: Tensor
    count: Tensor

    def __init__(self, observation_space: spaces.Box) -> None:
        width = observation_space.shape[0]
        super().__init__(observation_space, width)
        self.register_buffer("mean", torch.zeros(width))
        self.register_buffer("sd", torch.ones(width))
        self.register_buffer("count", torch.zeros((), dtype=torch.int64))

    def forward(self, observations: Tensor) -> Tensor:
        return (observations - self.mean) / self.sd

    def folded_into(self, weight: Tensor, bias: Tensor) -> tuple[Tensor, Tensor]:
        """The linear layer that does to raw observations what this one does to standardised ones."""
        scaled = weight / self.sd
        return scaled, (bias - scaled.double() @ self.mean.double()).float()

    def update(self, observations: Observation) -> None:
        moments = RunningMeanStd(epsilon=int(self.count), shape=self.mean.shape)
        moments.mean, moments.var = self.mean.double().numpy(), self.sd.double().numpy() ** 2 - _LEAST_SD**2
        moments.update(observations.astype(float))
        self.mean.copy_(torch.as_tensor(moments.mean))
        self.sd.copy_(torch.as_tensor(np.sqrt(moments.var.clip(0) + _LEAST_SD**2)))
        self.count += len(observations)


class KeepStatistics(BaseCallback):
    """Update each `Standardise` of the model between rollouts. DQN has two, with its target network's."""

    def _init_callback(self) -> None:
        self._layers = [module for module in self.model.policy.modules() if isinstance(module, Standardise)]
        self._seen: list[Observation] = []

    def _on_step(self) -> bool:
        if self._layers:
            self._seen.append(self.locals["new_obs"])
        return True

    def _on_rollout_start(self) -> None:
        if len(self._seen) * self.model.n_envs >= _UPDATE_EVERY:
            for layer in self._layers:
                layer.update(np.concatenate(self._seen))
            self._seen.clear()
