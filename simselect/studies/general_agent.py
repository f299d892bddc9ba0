"""The general agent's training tasks, its training, and its trial on problems that it never met."""

import functools
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simselect.scoring.evaluation import Evaluation, evaluate
from simselect.scoring.solving import choosing_by
from simselect_agents import Agent
from simselect_agents.pretrained import general
from simselect_baselines import generate_task, make_policy
from simselect_baselines.bounds import rounding
from simselect_env import Policy, Task, Unsupported
from simselect_env.render.tables import markdown
from simselect_env.version import __version__

UNSEEN = range(30_000, 30_200)  # no training, and no choice of a setting, met these
# A near tie goes to stopping: the gain must be this share of an action's price. Chosen on problems 40,000 to 40,999.
_MARGIN = 0.25
_FIRST_TRAINING_TASK = 1_000_000
# One training task in five is one of these ids, on training seeds.
_IDS = (
    *("Normal1", "Normal2", "Normal5", "Normal10", "Normal50", "Undiscounted5", "Parallel10", "Durations3", "Mixed5"),
    *("Example1", "Example2", "Glazebrook", "Table1K3", "Table1K5", "Table1K8", "Table1K10"),
    *("GlazebrookCoins", "Bernoulli1", "Bernoulli3", "Exponential3", "UnknownSigma1", "UnknownSigma5"),
)
_load = functools.cache(Task.load)


def training_task(number: int) -> Task:
    if number % 5 == 0:
        return _load(_IDS[number // 5 % len(_IDS)])
    return generate_task(_FIRST_TRAINING_TASK + number)


def pretrain(
    steps: int,
    seed: int,
    folder: Path,
    command: str,
    watch: Callable[[int], None],
    only: Sequence[str] = (),
    start_from: Agent | None = None,
) -> Agent:
    """Train the general agent into `folder`, or resume it there. `only` names tasks to specialise in."""
    from simselect_agents.general import learning
    from simselect_agents.run_folder import RunFolder

    tasks = [Task.load(name) for name in only]
    if any(task.k > learning.MOST_ALTERNATIVES or not task.exact_model for task in tasks):
        raise Unsupported(f"a task must follow its beliefs' model, with k at most {learning.MOST_ALTERNATIVES}")
    if start_from and start_from.about["network"] != "general":
        raise Unsupported("only a general agent's weights can be started from")

    def supply(number: int) -> Task:
        return tasks[number % len(tasks)] if tasks else training_task(number)

    about = {
        "task": ", ".join(only) or "generated problems",
        "agent": "general",
        "seed": seed,
        "steps": steps,
        "settings": learning.SETTINGS,
        "method": "reinforcement learning alone",
        "started_from": start_from.about if start_from else None,
    }
    # An id never changes, but a file may.
    problems = [task.problem.to_dict() for task in tasks if task.id is None] or None
    home = RunFolder(folder, about | {"problem": problems}, checkpoint="checkpoint.pt")
    home.claim()
    arrays = learning.learn(supply, steps, seed, home.checkpoint, watch, start_from.arrays if start_from else None)
    versions = {"simselect-env": __version__, "torch": version("torch")}
    how_it_acts = {"network": "general", "activation": "ReLU", "fills_stages": True, "margin": _MARGIN}
    agent = Agent(arrays, about | how_it_acts | {"command": command, "versions": versions})
    agent.save(home.weights)
    return agent


class Trial(NamedTuple):
    """An agent on one problem. Each excess is its regret less the other's, as a share of the other's."""

    over_rival: float
    over_rival_se: float
    over_stopping: float
    over_stopping_se: float

    @property
    def near_rival(self) -> bool:
        return self.over_rival <= 0.05

    @property
    def clearly_behind_rival(self) -> bool:
        return self.over_rival > 0.05 + 2 * self.over_rival_se

    @property
    def clearly_worse_than_stopping(self) -> bool:
        return self.over_stopping > 3 * self.over_stopping_se + 1e-6


def try_agent(agent: Policy, task: Task, episodes: int, seed: int, rival: str = "blinkered") -> Trial:
    def run(policy: Policy | str) -> Evaluation:
        estimator = "precise" if task.exact_model else "plain"
        count = max(100, min(episodes, 3 * episodes // task.k))
        return evaluate(task, policy, count, seed, estimator=estimator, keep_episodes=True, workers=1)

    def excess(other: Evaluation) -> tuple[float, float]:
        gain, error = other.gain_over(ours)
        size = max(other.regret, 0.0) + 1000 * rounding(task)  # the other's regret may be nil
        return gain / size, error / size

    ours, theirs = run(agent), run(rival)
    if theirs.truncated:  # the rival knows nothing of the step limit, so let it choose in time where that serves it
        in_time = run(choosing_by(task.step_limit - 1, make_policy(rival, task)))
        theirs = min(theirs, in_time, key=lambda found: found.regret)
    return Trial(*excess(theirs), *excess(run("stop-now")))


def unseen_problems(episodes: int, seed: int, advance: Callable[[int], None]) -> str:
    """The shipped general agent against `blinkered` and stopping now, as a table."""
    groups: dict[str, list[Trial]] = {"all": []}
    for task in map(generate_task, UNSEEN):
        trial = try_agent(general(), task, episodes, seed)
        for name in ("all", task.problem.family):
            groups.setdefault(name, []).append(trial)
        advance(1)
    rows = [
        (
            name,
            len(trials),
            f"{np.median([one.over_rival for one in trials]):+.1%}",
            sum(one.near_rival for one in trials),
            sum(one.clearly_behind_rival for one in trials),
            sum(one.clearly_worse_than_stopping for one in trials),
        )
        for name, trials in sorted(groups.items())
    ]
    headings = (
        "Median regret, against `blinkered`'s",
        "At most 5% above it",
        "Clearly more",
        "Clearly worse than stopping",
    )
    worst = max(one.over_stopping for one in groups["all"] if one.clearly_worse_than_stopping or one.over_stopping <= 0)
    last = f"The worst that is clearly worse than stopping now has {worst:.1%} more regret." if worst > 0 else ""
    return f"{markdown(('Problems', 'Count', *headings), rows)}\n\n{last}".strip()
