"""Check the tuned agents against Stable-Baselines3's own defaults, on the tasks of the suite `challenge`.

The defaults get 8 envs and `gamma=1`, since rewards are already discounted. PPO's 2048 steps a rollout are shared among
them.
"""

import itertools
import math
import statistics
import time
from typing import NamedTuple, TypedDict

import stable_baselines3 as sb3
import torch
from stable_baselines3.common.logger import Logger

from simselect.benchmark.suites import SUITES
from simselect.scoring.evaluation import evaluate
from simselect_agents.agent import Agent
from simselect_agents.exporting import export
from simselect_agents.training import train
from simselect_agents.vec_env import SimSelectVecEnv
from simselect_env.render.tables import markdown
from simselect_env.render.wording import amount, with_error

_SUITE = SUITES["challenge"]


class Pair(NamedTuple):
    """One agent, trained once with its settings and once with the library's."""

    agent: str
    task: str
    steps: int
    seed: int


class Measured(TypedDict):
    pair: list[str | int]
    ratios: list[float]  # the regret ratios: tuned, and then the defaults
    seconds: list[float]  # the processor time of each training


PAIRS = [
    *itertools.starmap(Pair, itertools.product(("ppo", "dqn", "a2c"), _SUITE.tasks, [100_000], range(3))),
    *(Pair("ppo", task, 500_000, 0) for task in _SUITE.tasks),
]


def measure(pair: Pair) -> Measured:
    measured: Measured = {"pair": list(pair), "ratios": [], "seconds": []}
    for trainer in (_tuned, _defaults):
        started = time.process_time()
        agent = trainer(pair)
        measured["seconds"].append(round(time.process_time() - started, 1))
        measured["ratios"].append(float(f"{evaluate(pair.task, agent, _SUITE.episodes).regret_ratio:.5g}"))
    return measured


def _tuned(pair: Pair) -> Agent:
    return train(pair.task, pair.agent, steps=pair.steps, seed=pair.seed)


def _defaults(pair: Pair) -> Agent:
    torch.set_num_threads(1)
    rollout = {"n_steps": 256} if pair.agent == "ppo" else {}
    algorithm = getattr(sb3, pair.agent.upper())
    model = algorithm("MlpPolicy", SimSelectVecEnv(pair.task, 8), gamma=1.0, seed=pair.seed, device="cpu", **rollout)
    model.set_logger(Logger(None, []))
    return export(model.learn(pair.steps), {})


def table(rows: list[Measured]) -> str:
    """For each agent and budget, a line for its settings and one for the defaults."""
    groups: dict[tuple[object, object], list[Measured]] = {}
    for row in rows:
        groups.setdefault((row["pair"][0], row["pair"][2]), []).append(row)
    lines = []
    for (agent, steps), group in groups.items():
        for side, label in enumerate(("tuned", "defaults")):
            by_task = [[row["ratios"][side] for row in group if row["pair"][1] == task] for task in _SUITE.tasks]
            overall = statistics.geometric_mean(statistics.fmean(seeds) for seeds in by_task if seeds)
            seconds = statistics.median(row["seconds"][side] for row in group)
            lines.append(
                (f"{agent}, {label}", f"{steps:,}", *map(_cell, by_task), amount(overall, 3), f"{seconds:.0f}")
            )
    return markdown(("Agent", "Steps", *_SUITE.tasks, "Geometric mean", "Seconds"), lines)


def _cell(seeds: list[float]) -> str:
    if len(seeds) < 2:
        return amount(seeds[0], 3) if seeds else "-"
    return with_error(statistics.fmean(seeds), statistics.stdev(seeds) / math.sqrt(len(seeds)))
