"""The general agent's training tasks, its training, and its trial on problems that it never met."""

import dataclasses
import functools
import math
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import numpy as np

from simselect_agents import Agent
from simselect_baselines import generate_task
from simselect_env import Task

_FIRST_TRAINING_TASK = 1_000_000
# One training task in five is one of these ids, on training seeds.
_IDS = (
    *("Normal1", "Normal2", "Normal5", "Normal10", "Undiscounted5", "Parallel10", "Durations3", "Mixed5"),
    *("Example1", "Example2", "Glazebrook", "Table1K3", "Table1K5", "Table1K8"),
    *("GlazebrookCoins", "Bernoulli1", "Bernoulli3", "Exponential3", "UnknownSigma1", "UnknownSigma5"),
)
_load = functools.cache(Task.load)


def training_task(number: int) -> Task:
    if number % 5 == 0:
        return _load(_IDS[number // 5 % len(_IDS)])
    return generate_task(_FIRST_TRAINING_TASK + number)


def pretrain(steps: int, seed: int, folder: Path, command: str, watch: Callable[[int], None]) -> Agent:
    """Train the general agent into `folder`, or resume it there."""
    from simselect_agents.general import learning
    from simselect_agents.run_folder import RunFolder

    about = {
        "task": "generated problems",
        "agent": "general",
        "seed": seed,
        "steps": steps,
        "settings": learning.SETTINGS,
        "method": "reinforcement learning alone",
        "started_from": None,
    }
    home = RunFolder(folder, about | {"problem": None}, checkpoint="checkpoint.pt")
    home.claim()
    arrays = learning.learn(training_task, steps, seed, home.checkpoint, watch)
    versions = {name: version(name) for name in ("simselect-env", "torch")}
    agent = Agent(
        arrays, about | {"network": "general", "activation": "ReLU", "command": command, "versions": versions}
    )
    agent.save(home.weights)
    return agent
