"""Play the agent on many problems at once, and work out how much better than expected each action did."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from simselect_agents.general.episodes import COPIES, Group
from simselect_agents.general.features import COLUMNS
from simselect_agents.general.network import Network
from simselect_env.numerics.arrays import Flags, Floats, Ints

LENGTH = 24  # steps in a rollout
USUAL_LOG_REGRET = (-9.0, 3.0)  # over the money at risk
_LAMBDA = 0.75
_FURTHEST = 40.0  # no outcome counts as more than this many times the regret that was expected


class Batch(NamedTuple):
    """Steps to learn from. Regrets span many orders of magnitude, so each figure is relative to its state's."""

    features: Tensor
    present: Tensor
    action: Tensor  # 0 stops, and 1 + i simulates alternative i
    log_chance: Tensor
    advantage: Tensor
    log_regret: Tensor  # the critic's estimate at the time
    outcome: Tensor  # the regret that came, over that estimate
    moves: Tensor
    surprise: Tensor  # the same as `outcome`, less 1, after one step alone


class Arena:
    """Several groups whose tasks have at most k alternatives, so that one array holds their features."""

    def __init__(self, k: int, size: int, groups: Iterator[Group]) -> None:
        self._k, self._supply = k, groups
        self._groups = [next(groups) for _ in range(size)]

    @torch.no_grad()
    def roll_out(self, network: Network) -> Batch:
        shape = LENGTH + 1, len(self._groups), COPIES  # the last step is only observed
        features = np.zeros((*shape, self._k, len(COLUMNS)), np.float32)
        present, moves = np.zeros((*shape, self._k), bool), np.zeros((*shape, self._k))
        at_risk, costs, keeps, log_chances = np.ones(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape)
        actions, played = np.zeros(shape, np.int64), np.zeros(shape, bool)
        for t in range(LENGTH + 1):
            for g, group in enumerate(self._groups):
                group.observe(features[t, g], at_risk[t, g])
                present[t, g, :, : group.k] = True
            if t == LENGTH:
                break
            actions[t], log_chances[t] = _act(network, features[t], present[t])
            for g, group in enumerate(self._groups):
                if group.spent:  # its states were observed so that the critic can value what is left
                    group.settle()
                    self._groups[g] = next(self._supply)
                    continue
                step = group.step(actions[t, g] == 0, np.maximum(actions[t, g] - 1, 0), costs[t, g])
                keeps[t, g], moves[t, g, :, : group.k], played[t, g] = step.keep, step.moves, True
        for group in self._groups:
            group.settle()

        judged = network.judge(torch.from_numpy(features).flatten(0, 2), torch.from_numpy(present).flatten(0, 2))
        log_regret = judged[0].numpy().reshape(shape).astype(float)
        regret = at_risk * np.exp(np.clip(log_regret, USUAL_LOG_REGRET[0] - 3, USUAL_LOG_REGRET[1] + 3))
        surprise = np.zeros(shape)
        surprise[:-1] = costs[:-1] + keeps[:-1] * regret[1:] - regret[:-1]
        # Most of a surprise is the luck of the results. The moves have mean 0, so taking their part out adds no bias.
        luck = regret * (judged[1].numpy().reshape(moves.shape) * moves).sum(axis=-1)
        excess = np.clip(_look_ahead(surprise - luck, keeps, played) / regret, -_FURTHEST, _FURTHEST)
        advantage = -excess / _typical_size(excess, played)
        relative_surprise = np.clip(surprise / regret, -_FURTHEST, _FURTHEST)
        fields = features, present, actions, log_chances, advantage, log_regret, 1 + excess, moves, relative_surprise
        return Batch(*(_tensor(field[played]) for field in fields))


def _tensor(array: np.ndarray) -> Tensor:
    return torch.from_numpy(array.astype(np.float32) if array.dtype == np.float64 else array)


def _act(network: Network, features: np.ndarray, present: Flags) -> tuple[Ints, Floats]:
    chances = network.log_chances(torch.from_numpy(features).flatten(0, 1), torch.from_numpy(present).flatten(0, 1))
    actions = torch.multinomial(chances.exp(), 1)
    return actions.numpy().reshape(-1, COPIES), chances.gather(1, actions).numpy().reshape(-1, COPIES)


def _look_ahead(surprise: Floats, keeps: Floats, played: Flags) -> Floats:
    """Generalised advantage estimation: each step's surprise, and a fading share of those that follow."""
    total = np.zeros(surprise.shape)
    for t in reversed(range(LENGTH)):
        total[t] = played[t] * (surprise[t] + _LAMBDA * keeps[t] * total[t + 1])
    return total


def _typical_size(excess: Floats, played: Flags) -> Floats:
    """Each task's root mean square, so that one whose every step matters little is learnt as well as the others."""
    task = np.cumsum(~played[:, :, :1], axis=0) + (LENGTH + 2) * np.arange(played.shape[1])[:, None]
    task = np.broadcast_to(task, played.shape)
    squares = np.bincount(task.ravel(), (excess**2).ravel()) / np.maximum(np.bincount(task.ravel(), played.ravel()), 1)
    size: Floats = np.sqrt(squares + 1e-4)[task]
    return size
