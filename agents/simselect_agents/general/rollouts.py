"""Play the agent on many problems at once."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from simselect_agents.general.episodes import SCALES, STEP, Episodes, Tasks
from simselect_agents.general.features import COLUMNS, TRAPPED
from simselect_agents.general.network import Network
from simselect_agents.general.targets import Rollout, Targets, find_targets
from simselect_env import Task
from simselect_env.numerics.arrays import Flags, Observation

_LENGTH = 32  # steps in a rollout
_TASKS_KEPT = 10  # for each episode
# Long episodes would crowd out the first decision, so a share of the episodes is cut after its opening.
_OPENING_SHARE, _OPENING_STEPS, _MOST_STEPS = 0.3, 6, 1500


class Batch(NamedTuple):
    """Steps to learn from."""

    features: Tensor
    present: Tensor
    log_stakes: Tensor
    action: Tensor
    log_probability: Tensor
    moves: Tensor
    first: Tensor  # whether it opens its episode
    goes_on: Tensor
    targets: Targets[Tensor]

    def part(self, rows: Tensor) -> "Batch":
        return Batch._make([*(field[rows] for field in self[:-1]), Targets(*(field[rows] for field in self.targets))])


class Collector:
    """`size` episodes on tasks of at most k alternatives, so that one array holds their features."""

    def __init__(self, k: int, size: int, seed: int) -> None:
        self._episodes, self._rng = Episodes(size, k, seed), np.random.default_rng(seed)
        self._tasks, self.received = Tasks.blank(_TASKS_KEPT * size, k), 0
        self._step_limits = np.where(np.arange(size) < _OPENING_SHARE * size, _OPENING_STEPS, _MOST_STEPS)
        self._over = np.ones(size, np.bool_)

    def receive(self, task: Task) -> None:
        """Add a task to those that new episodes are drawn from, in place of the oldest."""
        self._tasks.store(self.received % len(self._tasks.rules), task, self._rng)
        self.received += 1

    @torch.no_grad()
    def roll_out(self, network: Network) -> Batch:
        episodes, (size, k) = self._episodes, self._episodes.tasks.kinds.shape
        shape = _LENGTH + 1, size
        features, log_stakes = np.zeros((*shape, k, len(COLUMNS)), np.float32), np.zeros((*shape, k), np.float32)
        present, actions = np.zeros((*shape, k), np.bool_), np.zeros(shape, np.int64)
        first, played, stops = np.zeros((3, *shape), np.bool_)
        scales, steps = np.zeros(shape, SCALES), np.zeros(shape, STEP)
        rollout = Rollout(played, stops, scales, steps, moves=np.zeros((*shape, k)), stopping_loss=np.zeros(shape))
        outputs = []
        for t in range(_LENGTH + 1):
            self._restart()
            episodes.observe(features[t], scales[t], log_stakes[t])
            present[t], first[t] = episodes.present, episodes.steps == 0
            outputs.append(output := network.act(torch.from_numpy(features[t]), torch.from_numpy(present[t])))
            stops[t] = ((output.gain.numpy() < 0) & ~episodes.in_stage) | episodes.at_deadline
            just_stopped = np.flatnonzero(stops[t] & played[t - 1] & ~stops[t - 1])
            episodes.estimate_losses(just_stopped, rollout.stopping_loss[t])
            if t < _LENGTH:
                played[t] = self._goes_on(stops[t], features[t])
                actions[t] = (output.log_probabilities.numpy() + self._rng.gumbel(size=(size, k))).argmax(axis=1)
                episodes.step(np.flatnonzero(played[t]), actions[t], steps[t], rollout.moves[t])
                self._over = ~played[t]

        log_probabilities, gain, gain_slopes = (torch.stack(field).numpy() for field in zip(*outputs, strict=True))
        seen = features, present, log_stakes
        by_step = [network.critic(*(torch.from_numpy(array[t]) for array in seen)) for t in range(_LENGTH + 1)]
        of_critic = (torch.stack(field).numpy().astype(float) for field in zip(*by_step, strict=True))
        targets = find_targets(rollout, gain.astype(float), gain_slopes, *of_critic)
        log_probability = np.take_along_axis(log_probabilities, actions[:, :, None], axis=2)[:, :, 0]
        fields = (_tensor(field[played]) for field in (*seen, actions, log_probability, rollout.moves, first, ~stops))
        return Batch._make([*fields, Targets(*(_tensor(field[played]) for field in targets))])

    def _restart(self) -> None:
        rows = np.flatnonzero(self._over)
        picks = self._rng.integers(min(self.received, len(self._tasks.rules)), size=len(rows))
        self._episodes.begin(rows, self._tasks, picks)
        self._over[:] = False

    def _goes_on(self, stops: Flags, features: Observation) -> Flags:
        """Where to simulate: wherever the agent would, at each first step, and now and then where it would stop."""
        episodes = self._episodes
        # A trapped agent cannot stop, so it must learn its way about the states beyond.
        epsilon = np.where(features[:, 0, TRAPPED] > 0, 0.9, 0.4) / np.sqrt(episodes.tasks.rules["parallel"])
        explores = (self._rng.random(len(stops)) < epsilon) | (episodes.steps == 0)
        may = ~episodes.at_deadline & ((episodes.steps < self._step_limits) | episodes.in_stage)
        goes_on: Flags = (~stops | explores) & may
        return goes_on


def _tensor(array: np.ndarray) -> Tensor:
    return torch.from_numpy(array.astype(np.float32) if array.dtype == np.float64 else array)
