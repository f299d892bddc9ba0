"""The general agent's network. Its actor is the equivariant agent's, so `networks.equivariant` runs it."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from simselect_agents.equivariant import Encoder
from simselect_agents.general.features import COLUMNS

_MASKED = -1e8
_STORED_CRITIC = "judge."  # its name in weights files and checkpoints


class ActorOutput(NamedTuple):
    """What the actor makes of some states."""

    log_probabilities: Tensor  # (n, k), of simulating each alternative
    gain: Tensor  # asinh of what going on gains, over the price of the cheapest action. It stops below 0
    slopes: Tensor  # (n, k), of that gain in each alternative's mean


class CriticOutput(NamedTuple):
    """What the critic makes of them."""

    log_regret: Tensor  # the regret to come
    slopes: Tensor  # (n, k), of that in each alternative's mean
    log_advantage_size: Tensor  # the usual size of an advantage


class Network(nn.Module):
    """It takes (n, k, columns) features, of which `present` marks the real alternatives."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.actor = Encoder(len(COLUMNS), width)
        self.own, self.shared = nn.Linear(width, width), nn.Linear(width, width)
        self.simulate, self.stop, self.gain_slope = nn.Linear(width, 1), nn.Linear(width, 1), nn.Linear(width, 1)
        nn.init.constant_(self.stop.bias, -2.0)  # or early episodes are too short to learn from
        self.critic = _Critic(width)

    def act(self, x: Tensor, present: Tensor) -> ActorOutput:
        each, context = self.actor(x, present)
        hidden = (self.own(each) + self.shared(context)[:, None]).relu()
        scores = torch.where(present, self.simulate(hidden)[:, :, 0], _MASKED)
        return ActorOutput(scores.log_softmax(1), -self.stop(context)[:, 0], self.gain_slope(hidden)[:, :, 0])

    def stored(self) -> dict[str, Tensor]:
        """The parameters, under the names that files have."""
        return {name.replace("critic.", _STORED_CRITIC): tensor for name, tensor in self.state_dict().items()}

    def restore(self, stored: dict[str, Tensor]) -> None:
        """Load parameters from a file. It may hold another kind of critic, or none: the critic then stays as it is."""
        ours = {name: tensor for name, tensor in stored.items() if not name.startswith("critic.")}
        self.load_state_dict({name.replace(_STORED_CRITIC, "critic."): ours[name] for name in ours}, strict=False)


class _Critic(nn.Module):
    """The regret to come is a sum, with a term for each alternative, so a step changes little but its own term."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.encoder = Encoder(len(COLUMNS), width)
        self.own, self.shared = nn.Linear(width, width), nn.Linear(width, width)
        self.terms, self.spread = nn.Linear(width, 2), nn.Linear(width, 1)

    def forward(self, x: Tensor, present: Tensor, log_stakes: Tensor) -> CriticOutput:
        each, context = self.encoder(x, present)
        log_terms, slopes = self.terms((self.own(each) + self.shared(context)[:, None]).relu()).unbind(2)
        log_regret = torch.where(present, log_terms + log_stakes, _MASKED).logsumexp(1)
        return CriticOutput(log_regret, slopes, self.spread(context)[:, 0])
