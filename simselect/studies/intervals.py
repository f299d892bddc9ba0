"""How often the intervals cover, how wide they are, and how often two policies are told apart.

None of these tasks had a part in designing the intervals. The truth is one long run on another seed.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

from simselect.scoring.evaluation import Evaluation, evaluate
from simselect.scoring.policies import load_policy
from simselect_env import Task
from simselect_env.render.tables import markdown

# A task, and two policies on it.
CASES = (
    ("Sigma3", "ll-eock", "pairwise"),
    ("Horizon4", "kg", "ll-eoc1"),
    ("Coins4", "kg-star", "blinkered"),
    ("Durations3", "kg-star", "ll-eock"),
    ("Exponential3", "one-stage", "kg-star"),
    ("Table1K5", "one-stage", "ll-eock"),
)
SIZES = (30, 100, 300)
_TRUTH_EPISODES = 40_000
_COMPARED_AT = 100
_Z = 1.96


def intervals(samples: int, seed: int, advance: Callable[[int], None]) -> str:
    """For each policy and size, `samples` independent evaluations."""
    rows = []
    for name, *policies in CASES:
        task, truths, compared = Task.load(name), [], []
        for policy in policies:
            act = load_policy(policy, task)
            truths.append(evaluate(task, act, _TRUTH_EPISODES, seed + samples, keep_episodes=True))
            runs = {
                size: [evaluate(task, act, size, seed + i, workers=1, keep_episodes=True) for i in range(samples)]
                for size in SIZES
            }
            compared.append(runs[_COMPARED_AT])
            rows.append([name, policy, *(_quality(runs[size], truths[-1]) for size in SIZES), ""])
        rows[-1][-1] = _power(compared, truths)
        advance(1)
    return markdown(("Task", "Policy", *(f"{size} episodes" for size in SIZES), "Told apart (ideal)"), rows)


def _quality(runs: list[Evaluation], truth: Evaluation) -> str:
    """The share that cover, the mean width over the ideal one, and the share that are flagged."""
    low, high = np.array([run.regret_interval for run in runs]).T
    covered = np.mean((low <= truth.regret) & (truth.regret <= high))
    ideal = 2 * _Z * truth.regret_se * math.sqrt(truth.episodes / runs[0].episodes)
    flagged = np.mean([run.rare for run in runs])
    return f"{covered:.0%}, {np.mean(high - low) / ideal:.2f}×" + f", † {flagged:.0%}" * bool(flagged)


def _power(compared: list[list[Evaluation]], truths: list[Evaluation]) -> str:
    """How often the paired gain passes 1.96 errors on its true side, beside a test that knew the true sd."""
    gain, error = truths[1].gain_over(truths[0])
    gains, errors = np.array([second.gain_over(first) for first, second in zip(*compared, strict=True)]).T
    ideal = scipy.special.ndtr(abs(gain) / (error * math.sqrt(_TRUTH_EPISODES / _COMPARED_AT)) - _Z)
    return f"{np.mean(np.sign(gain) * gains > _Z * errors):.0%} ({ideal:.0%})"
