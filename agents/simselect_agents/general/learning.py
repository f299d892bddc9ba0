"""Train the general agent, with no baseline policy and no solver.

It learns when to stop by Q-learning, and what to simulate by proximal policy optimisation. Stable-Baselines3 does not
serve: k changes from task to task, and values must be right in ratio, from 1e-9 to 1e9.

`targets.py` derives the values' targets and the advantage A. With ρ an action's probability over the one that it was
drawn with, and H the entropy, a step's loss is

    −min(ρ·A, clip(ρ, 1 − ε, 1 + ε)·A) − β·H + the squared errors of the values + the Huber errors of their slopes

(Schulman, Wolski, Dhariwal, Radford and Klimov, "Proximal policy optimization algorithms", 2017).
"""

import itertools
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from pytorch_optimizer import SOAP
from torch import Tensor

from simselect_agents.general.network import Network
from simselect_agents.general.rollouts import Batch, Collector
from simselect_env import Task
from simselect_env.files import replacing
from simselect_env.seeds import training_seed

SETTINGS = {
    "width": 64,
    "learning_rate": 3e-3,
    "entropy": 0.02,  # both fall linearly to 0
    "clip": 0.2,
    "minibatches": 16,
    "first_step_weight": 3,
}
_CHECKPOINT_SECONDS = 30
_COLLECTORS = {2: 320, 5: 384, 10: 224, 24: 48, 64: 16}  # the most alternatives, and the number of episodes
_FIRST_TASKS, _TASKS_A_ROUND = 500, 120
MOST_ALTERNATIVES = max(_COLLECTORS)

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
    network, done = _first_network(start_from), 0
    # SOAP is Adam in the gradients' own axes. For so small a network it costs little, and learns from far fewer steps.
    optimiser = SOAP(network.parameters(), betas=(0.95, 0.99), weight_decay=0.0, precondition_frequency=20)
    if checkpoint and checkpoint.exists():
        stored = torch.load(checkpoint, weights_only=True)
        network.restore(stored["network"])
        optimiser.load_state_dict(stored["optimiser"])
        done = stored["steps"]
    tasks = map(supply, itertools.count(seed * 2**40 + done))  # a resumed run meets new tasks
    collectors = {k: Collector(k, size, training_seed(seed, (done + k) % 2**26)) for k, size in _COLLECTORS.items()}
    _deal(itertools.islice(tasks, _FIRST_TASKS), collectors)
    saved = time.monotonic()
    while done < steps:
        watch(done)
        _deal(itertools.islice(tasks, _TASKS_A_ROUND), collectors)
        batches = [collector.roll_out(network) for collector in collectors.values() if collector.received]
        _improve(network, optimiser, batches, 1 - done / steps)
        done += sum(len(batch.action) for batch in batches)
        if checkpoint and (time.monotonic() - saved >= _CHECKPOINT_SECONDS or done >= steps):
            with replacing(checkpoint) as file:
                torch.save({"network": network.stored(), "optimiser": optimiser.state_dict(), "steps": done}, file)
            saved = time.monotonic()
    return {name: np.array(tensor.numpy()) for name, tensor in network.stored().items()}


def _first_network(weights: Weights | None) -> Network:
    if weights is None:
        return Network(int(SETTINGS["width"]))
    network = Network(len(weights["own.bias"]))
    network.restore({name: torch.tensor(array) for name, array in weights.items()})
    return network


def _deal(tasks: Iterator[Task], collectors: dict[int, Collector]) -> None:
    """Hand each task to the smallest collector that it fits."""
    for task in tasks:
        if task.exact_model:
            collectors[min(k for k in collectors if k >= task.k)].receive(task)


def _improve(network: Network, optimiser: torch.optim.Optimizer, batches: list[Batch], remaining: float) -> None:
    optimiser.param_groups[0]["lr"] = SETTINGS["learning_rate"] * remaining
    parts = int(SETTINGS["minibatches"])
    size = sum(len(batch.action) for batch in batches) / parts
    shuffles = [torch.randperm(len(batch.action)).tensor_split(parts) for batch in batches]
    for picks in zip(*shuffles, strict=True):
        optimiser.zero_grad()
        for batch, pick in zip(batches, picks, strict=True):
            torch.autograd.backward(_loss(network, batch.part(pick), SETTINGS["entropy"] * remaining) / size)
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
            optimiser.step()
        else:
            warnings.warn("a gradient was not finite, so its step was left out", stacklevel=1)


def _loss(network: Network, batch: Batch, entropy_bonus: float) -> Tensor:
    actor = network.act(batch.features, batch.present)
    critic = network.critic(batch.features, batch.present, batch.log_stakes)
    targets = batch.targets

    ratio = (actor.log_probabilities.gather(1, batch.action[:, None])[:, 0] - batch.log_probability).exp()
    clipped = ratio.clamp(1 - SETTINGS["clip"], 1 + SETTINGS["clip"])
    surrogate = torch.minimum(ratio * targets.advantage, clipped * targets.advantage)
    entropy = -(actor.log_probabilities.exp() * actor.log_probabilities).sum(1)

    def error(value: Tensor, target: Tensor, slopes: Tensor, td_error: Tensor) -> Tensor:
        explained = (slopes * batch.moves).sum(1)
        return (value - target) ** 2 / 2 + torch.nn.functional.huber_loss(explained, td_error, reduction="none")

    gain_error = error(actor.gain, targets.gain, actor.slopes, targets.gain_td_error)
    regret_error = error(critic.log_regret, targets.log_regret, critic.slopes, targets.regret_td_error)
    size_error = (critic.log_advantage_size - targets.log_advantage_size) ** 2 / 100
    losses = gain_error + batch.goes_on * regret_error + size_error - surrogate - entropy_bonus * entropy
    total: Tensor = (torch.where(batch.first, SETTINGS["first_step_weight"], 1.0) * losses).sum()
    return total
