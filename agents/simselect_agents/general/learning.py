"""Train the general agent by proximal policy optimisation, with no baseline policy and no solver.

Stable-Baselines3's own PPO does not serve: k changes from task to task, and the critic must be right in ratio, over
regrets from 1e-9 to 1e9.
"""

import collections
import itertools
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from simselect_agents.general.episodes import Group
from simselect_agents.general.network import Network
from simselect_agents.general.rollouts import USUAL_LOG_REGRET, Arena, Batch
from simselect_env import Task
from simselect_env.files import replacing
from simselect_env.seeds import training_seed

SETTINGS = {
    "width": 48,
    "learning_rate": 2e-3,
    "entropy": 0.01,  # both fall linearly to 0
    "clip": 0.2,
    "epochs": 1,
    "minibatches": 12,
}
_TRUST = 0.5  # how far one round may move the critic, in logs
_CHECKPOINT_SECONDS = 30
_ARENAS = {2: 10, 5: 14, 10: 7, 20: 1}  # the most alternatives, and the number of groups
MOST_ALTERNATIVES = max(_ARENAS)

Weights = dict[str, NDArray[np.float32]]
Supply = Callable[[int], Task]
"""From a number to a task."""


def learn(
    supply: Supply,
    steps: int,
    seed: int,
    checkpoint: Path | None,
    watch: Callable[[int], None],
    start_from: Weights | None = None,
) -> Weights:
    """The weights after about `steps` steps. A `checkpoint` is written now and then, and resumed from."""
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    network, done = Network(int(SETTINGS["width"])), 0
    optimiser = torch.optim.Adam(network.parameters(), eps=1e-6)
    if start_from is not None:
        network.load_state_dict({name: torch.tensor(array) for name, array in start_from.items()})
    if checkpoint and checkpoint.exists():
        stored = torch.load(checkpoint, weights_only=True)
        network.load_state_dict(stored["network"])
        optimiser.load_state_dict(stored["optimiser"])
        done = stored["steps"]
    dealer = _Dealer(supply, seed, done)
    needed = {_arena_for(supply(number)) for number in range(1000)}
    arenas = [Arena(k, size, dealer.groups(k)) for k, size in _ARENAS.items() if k in needed]
    saved = time.monotonic()
    while done < steps:
        watch(done)
        batches = [arena.roll_out(network) for arena in arenas]
        _improve(network, optimiser, batches, 1 - done / steps)
        done += sum(len(batch.action) for batch in batches)
        if checkpoint and (time.monotonic() - saved >= _CHECKPOINT_SECONDS or done >= steps):
            with replacing(checkpoint) as file:
                torch.save({"network": network.state_dict(), "optimiser": optimiser.state_dict(), "steps": done}, file)
            saved = time.monotonic()
    return {name: np.array(tensor.numpy()) for name, tensor in network.state_dict().items()}


class _Dealer:
    """Hands each task to the smallest arena that it fits."""

    def __init__(self, supply: Supply, seed: int, done: int) -> None:
        self._supply, self._seed = supply, seed
        self._numbers = itertools.count(seed * 2**40 + done)  # a resumed run meets new tasks
        self._waiting = {k: collections.deque[tuple[int, Task]](maxlen=100) for k in _ARENAS}

    def groups(self, k: int) -> Iterator[Group]:
        while True:
            while not self._waiting[k]:
                self._draw()
            number, task = self._waiting[k].popleft()
            yield Group(task, training_seed(self._seed, number % 2**26))

    def _draw(self) -> None:
        number = next(self._numbers)
        task = self._supply(number)
        if k := _arena_for(task):
            self._waiting[k].append((number, task))


def _arena_for(task: Task) -> int | None:
    return min((k for k in _ARENAS if k >= task.k and task.exact_model), default=None)


def _improve(network: Network, optimiser: torch.optim.Optimizer, batches: list[Batch], remaining: float) -> None:
    optimiser.param_groups[0]["lr"] = SETTINGS["learning_rate"] * remaining
    parts = int(SETTINGS["minibatches"])
    size = sum(len(batch.action) for batch in batches) / parts
    for _ in range(int(SETTINGS["epochs"])):
        shuffles = [torch.randperm(len(batch.action)).tensor_split(parts) for batch in batches]
        for picks in zip(*shuffles, strict=True):
            optimiser.zero_grad()
            for batch, pick in zip(batches, picks, strict=True):
                loss = _loss(network, Batch(*(field[pick] for field in batch)), SETTINGS["entropy"] * remaining)
                torch.autograd.backward(loss / size)
            if torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
                optimiser.step()
            else:
                warnings.warn("a gradient was not finite, so its step was left out", stacklevel=1)


def _loss(network: Network, batch: Batch, entropy_bonus: float) -> Tensor:
    chances = network.log_chances(batch.features, batch.present)
    ratio = (chances.gather(1, batch.action[:, None])[:, 0] - batch.log_chance).exp()
    clipped = ratio.clamp(1 - SETTINGS["clip"], 1 + SETTINGS["clip"])
    gain = torch.minimum(ratio * batch.advantage, clipped * batch.advantage)
    entropy = -(chances.exp() * chances).sum(1)

    log_regret, slopes = network.judge(batch.features, batch.present)
    change = log_regret - batch.log_regret
    # The gamma deviance: it is least at the mean, as squared error is, but it judges by ratio. Noise can make an
    # outcome negative, and the deviance then has no floor. So it counts only near the last estimate, and in range.
    near = change.clamp(-_TRUST, _TRUST)
    misjudged = batch.outcome * (-near).exp() + near + (change - near) ** 2
    misjudged = misjudged + (log_regret - log_regret.clamp(*USUAL_LOG_REGRET)) ** 2
    unexplained = torch.nn.functional.huber_loss((slopes * batch.moves).sum(1), batch.surprise, reduction="none")
    total: Tensor = (misjudged + unexplained - gain - entropy_bonus * entropy).sum()
    return total
