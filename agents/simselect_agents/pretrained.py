"""The shipped agents. `make weights` trains them, and each file records the command that made it."""

import functools
from pathlib import Path

from simselect_agents.agent import Agent
from simselect_env import Task, Unsupported

FOLDER = Path(__file__).parent / "weights"


@functools.cache
def _load(name: str) -> Agent:
    return Agent.load(FOLDER / f"{name}.npz")


def pretrained(task: Task) -> Agent:
    """The agent trained on this task or, failing that, on the most similar one."""
    if task.id and (FOLDER / f"{task.name}.npz").exists():
        return _load(task.name)
    if task.problem.family == "exponential":
        raise Unsupported("no agent is shipped for the exponential family: train one with `simselect train`")
    if task.problem.family == "bernoulli":
        return _load("Bernoulli1" if task.k == 1 else "Bernoulli3")
    # Where replications are cheap beside what they teach, episodes are long, as they are in the paper.
    cheap = max(arm.cost / arm.sd + arm.rate for arm in task.arms) < 1e-4
    if cheap:
        sizes = {1: "Example2", 3: "Table1K3", 6: "Table1K6", 10: "Table1K10"}
    else:
        sizes = {1: "Normal1", 2: "Normal2", 5: "Normal5", 10: "Normal10"}
    return _load(sizes[min((k for k in sizes if k >= task.k), default=10)])
