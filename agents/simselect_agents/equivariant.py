"""A permutation-equivariant policy for Stable-Baselines3, whose weights run at any k.

One encoder reads each alternative's features. Two pools over the alternatives, a maximum and a sum weighted by
how close each contends, give a context. A shared head scores simulating each alternative, and the context scores
stopping. Stopping always takes the best choice at hand: the other stop actions are dominated, and are masked.
`networks.py` holds the same forward pass in NumPy.
"""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from simselect_agents.features import COLUMNS, CONTENDER, LEADER
from simselect_env import SimSelectError

_MASKED = -1e8


class Encoder(nn.Module):
    """Each alternative's encoding, and the context. `present` marks the real alternatives, where some are padding."""

    def __init__(self, columns: int, width: int) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(columns, width), nn.Linear(width, width)
        self.context = nn.Linear(2 * width, width)

    def forward(self, x: Tensor, present: Tensor | None = None) -> tuple[Tensor, Tensor]:
        each = self.second(self.first(x).relu()).relu()
        if present is not None:
            each = each * present[:, :, None]
        crowd = torch.log1p((each * x[:, :, CONTENDER, None]).sum(1))
        return each, self.context(torch.cat([each.amax(1), crowd], 1)).relu()


class _Network(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.actor, self.critic = Encoder(len(COLUMNS), width), Encoder(len(COLUMNS), width)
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
    """For PPO or A2C, on `SimSelectVecEnv(..., features=True)` or an env wrapped in `ScaleFreeFeatures`.

    Args:
        width: The units in each layer. The other arguments are those of Stable-Baselines3's `ActorCriticPolicy`.
    """

    def __init__(self, observation_space: spaces.Box, *args: Any, width: int = 32, **kwargs: Any) -> None:
        if observation_space.shape[1:] != (len(COLUMNS),):
            raise SimSelectError(
                "EquivariantPolicy reads scale-free features: use SimSelectVecEnv(..., features=True), "
                "or wrap the env in ScaleFreeFeatures"
            )
        self._width = width
        super().__init__(observation_space, *args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor = _Network(self._width)  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        settings = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self._width}
