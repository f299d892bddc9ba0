"""Fit the rule by which `blinkered-tuned` picks its fraction.

As for `pairwise`, the aim is the least mean log regret on random problems from 1000 up and eleven ids, with a seed of
10⁶. Each task is played at a few fractions. Its log regret is interpolated between them, and every rule on a grid is
tried.
"""

import itertools
from typing import TypedDict

import numpy as np
import scipy

from simselect.scoring.evaluation import evaluate
from simselect.studies.random_problems import random_task
from simselect_baselines.policies.blinkered_tuned import Rule, blinkered_tuned, useful_replications
from simselect_env import Task

FRACTIONS = (0.2, 0.35, 0.6, 1.0)
IDS = (
    *("Normal2", "Normal5", "Normal10", "Undiscounted5", "Durations3", "Bernoulli3", "Exponential3"),
    *("Glazebrook", "Table1K3", "Table1K6", "Table1K10"),
)
TASKS = (*IDS, *range(1000, 1060))
_SEED = 10**6


class Sweep(TypedDict):
    task: str | int  # an id, or the number of a random problem
    family: str
    replications: float  # the rule's N
    regrets: list[float]  # at each of FRACTIONS


def sweep(name: str | int) -> Sweep:
    task, episodes = (Task.load(name), 2000) if isinstance(name, str) else (random_task(name), 500)
    policies = (blinkered_tuned(task, fraction) for fraction in FRACTIONS)
    runs = (evaluate(task, policy, episodes, _SEED, estimator="precise", workers=1) for policy in policies)
    return {
        "task": name,
        "family": task.problem.family,
        "replications": float(f"{useful_replications(task):.4g}"),
        "regrets": [float(f"{run.regret:.5g}") for run in runs],
    }


def mean_log_regret(sweeps: list[Sweep], rule: Rule) -> float:
    """Under this rule, less that of `blinkered`."""
    fractions = np.log([rule.fraction(one["replications"]) for one in sweeps])
    logs = np.log([one["regrets"] for one in sweeps])
    weights = scipy.interpolate.CubicSpline(np.log(FRACTIONS), np.eye(len(FRACTIONS)))(fractions)
    return float(((weights * logs).sum(axis=1) - logs[:, -1]).mean())


def best_rule(sweeps: list[Sweep]) -> Rule:
    grid = itertools.product(
        (1.0, 3.0, 5.0, 10.0, 20.0, 30.0, 50.0, 100.0), (0.1, 0.15, 0.2, 0.25, 0.3, 0.4), (0.2, 0.3, 0.4, 0.5)
    )
    return min(itertools.starmap(Rule, grid), key=lambda rule: mean_log_regret(sweeps, rule))
