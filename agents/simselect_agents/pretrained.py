"""The shipped agents. `make weights` trains them, and each file records the command that made it."""

import functools
from pathlib import Path

from simselect_agents.agent import Agent
from simselect_env import Task
from simselect_env.scope import BROAD, FOUR_FAMILIES, Part, Scope

FOLDER = Path(__file__).parent / "weights"


@functools.cache
def _load(name: str) -> Agent:
    return Agent.load(FOLDER / f"{name}.npz")


def general() -> Agent:
    """The agent that was trained over generated problems of every kind."""
    return _load("general")


@Part("pretrained", Scope(FOUR_FAMILIES, BROAD), advice="Try one-stage")
def pretrained(task: Task) -> Agent:
    """The specialist for this id, if one is shipped, or else the general agent."""
    name = "Table1" if task.name.startswith("Table1K") else task.name  # one serves every k
    if task.id and (FOLDER / f"{name}.npz").exists() and task == Task.load(task.id):
        return _load(name)
    return general()
