"""A permutation-equivariant policy for Stable-Baselines3, whose weights run at any k.

One encoder reads each alternative's features. Two pools over the alternatives, a maximum and a sum weighted by
how close each contends, give a context. A shared head scores simulating each alternative, and the context scores
stopping. Stopping always takes the best choice at hand: the other stop actions are dominated, and are masked.
`agent.py` holds the same forward pass in NumPy.
"""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor, nn

from simselect_agents.features import COLUMNS, CONTENDER, LEADER
from simselect_env import SimSelectError

_MASKED = -1e8


class _Encoder(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(len(COLUMNS), width), nn.Linear(width, width)
        self.context = nn.Linear(2 * width, width)

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        each = self.second(self.first(x).relu()).relu()
        crowd = torch.log1p((each * x[:, :, CONTENDER, None]).sum(1))
        return each, self.context(torch.cat([each.max(1).values, crowd], 1)).relu()


class _Network(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.actor, self.critic = _Encoder(width), _Encoder(width)
        self.own, self.shared = nn.Linear(width, width), nn.Linear(width, width)
        self.simulate, self.stop, self.value = nn.Linear(width, 1), nn.Linear(width, 1), nn.Linear(width, 1)
        nn.init.constant_(self.stop.bias, -2.0)  # or early episodes are too short to learn from

    def forward(self, flat: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(flat), self.forward_critic(flat)

    def forward_actor(self, flat: Tensor) -> Tensor:
        x = flat.view(len(flat), -1, len(COLUMNS))
        each, context = self.actor(x)
        simulate = self.simulate((self.own(each) + self.shared(context)[:, None]).relu())[:, :, 0]
        simulate = simulate - simulate.max(1, keepdim=True).values  # so the greedy stop does not depend on k
        leads, stop = x[:, :, LEADER] > 0.5, self.stop(context)
        fallback = torch.where(leads.any(1, keepdim=True), _MASKED, stop)
        return torch.cat([fallback, simulate, torch.where(leads, stop, _MASKED)], 1)

    def forward_critic(self, flat: Tensor) -> Tensor:
        # The regret to come spans orders of magnitude.
        value: Tensor = self.value(self.critic(flat.view(len(flat), -1, len(COLUMNS)))[1])
        return -torch.sinh(value.clamp(-10, 10))


class EquivariantPolicy(ActorCriticPolicy):
    """For PPO or A2C, on `SimSelectVecEnv(..., features=True)` or an env wrapped in `ScaleFreeFeatures`."""

    def __init__(self, observation_space: Any, *args: Any, width: int = 32, **kwargs: Any) -> None:
        if observation_space.shape[1:] != (len(COLUMNS),):
            raise SimSelectError(
                "EquivariantPolicy reads scale-free features: use SimSelectVecEnv(..., features=True), "
                "or wrap the env in ScaleFreeFeatures"
            )
        self._width = width
        super().__init__(observation_space, *args, **kwargs)

    def _build(self, lr_schedule: Any) -> None:
        self.mlp_extractor = _Network(self._width)  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        settings = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self._width}
