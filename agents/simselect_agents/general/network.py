"""The general agent's network. Its actor is the equivariant agent's, so `networks.equivariant` runs it."""

import torch
from torch import Tensor, nn

from simselect_agents.equivariant import Encoder
from simselect_agents.general.features import COLUMNS, TRAPPED

_MASKED = -1e8


class Network(nn.Module):
    """It takes (n, k, columns) features, of which `present` marks the real alternatives."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.actor, self.critic = Encoder(len(COLUMNS), width), Encoder(len(COLUMNS), width)
        self.own, self.shared = nn.Linear(width, width), nn.Linear(width, width)
        self.simulate, self.stop = nn.Linear(width, 1), nn.Linear(width, 1)
        self.value, self.slope = nn.Linear(width, 1), nn.Linear(width, 1)
        nn.init.constant_(self.stop.bias, -2.0)  # or early episodes are too short to learn from

    def log_chances(self, x: Tensor, present: Tensor) -> Tensor:
        """(n, 1 + k): of stopping, and of simulating each alternative."""
        each, context = self.actor(x, present)
        scores = self.simulate((self.own(each) + self.shared(context)[:, None]).relu())[:, :, 0]
        simulate = torch.where(present, scores, _MASKED).log_softmax(1)
        stop = torch.where(x[:, :1, TRAPPED] > 0, _MASKED, self.stop(context))
        return torch.cat([nn.functional.logsigmoid(stop), nn.functional.logsigmoid(-stop) + simulate], 1)

    def judge(self, x: Tensor, present: Tensor) -> tuple[Tensor, Tensor]:
        """The log of the regret to come over the money at risk, and its slope in each alternative's mean."""
        each, context = self.critic(x, present)
        return self.value(context)[:, 0], self.slope(each)[:, :, 0]
