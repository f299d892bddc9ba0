"""The 95% interval on a regret, which allows for an episode that the sample lacks.

A standard error s knows only the n episodes that were seen. So each end of the interval imagines one more, which lies
a distance d from the mean on that side. With t the 97.5% point of Student's t, the end lies

    d/n + t·√(s² + (d/n)²)

from the mean. Where nothing varied this is 3·d/n, the rule of three. The imagined episode is the most extreme one
seen, or more extreme where the sample gives a reason. `docs/scores.md` lists the reasons, and works an example.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from simselect.scoring.moments import Moments
from simselect_baselines.bounds import rounding
from simselect_baselines.theory.delay import regret_floor
from simselect_baselines.theory.information import perfect_information
from simselect_env import Task
from simselect_env.engine import Engine
from simselect_env.numerics.arrays import Floats

_OFTEN = 0.2  # what happens in this share of the episodes has shown its usual size
_FEWEST_EPISODES = 3  # effective ones, on which a mean may rest
_BEYOND_CHANCE = 5.0  # standard errors


class Margins(NamedTuple):
    """How far the interval reaches below the mean regret and above it, and whether the sample lacks episodes."""

    below: float
    above: float
    rare: bool = False


def risk_columns(final: Engine, best: Floats | None = None, *, true_means: bool = False) -> dict[str, Floats]:
    """What each episode's last choice put at risk: its opportunity cost, and the widest posterior sd.

    The cost is as the last belief expects it or, with `true_means`, as it turned out. `best` is
    E[max(`regret_floor`, θ)] under the last belief, if the caller has already worked that out.
    """
    state, problem = final.state(), final.task.problem
    can_wait = problem.max_replications is None  # simulating for ever is a choice only if there is no deadline
    floor = final.floors if can_wait else np.full(len(state), problem.walk_away)
    choices = np.column_stack([floor, final.hidden["truth"] if true_means else state.mean])
    if true_means:
        best = choices.max(axis=1)
    elif best is None or not (can_wait or problem.walk_away == regret_floor(problem)):
        best = state.expected_best(floor)
    chosen = choices[np.arange(len(state)), np.column_stack([floor, state.mean]).argmax(axis=1)]
    return {"opportunity_cost": best - chosen, "posterior_sd": state.sd.max(axis=1)}


def shape_columns(task: Task, excess: Floats) -> dict[str, Floats]:
    """From each episode's regret, less that of a faultless one: whether it lost anything, and how untypical it was."""
    dust, deviation = 1e-3 * rounding(task), np.abs(excess - np.median(excess))
    lost, untypical = (np.abs(excess) > dust) * 1.0, (deviation > dust) * 1.0
    return {"excess": excess, "lost": lost, "untypical": untypical, "deviation": deviation * untypical}


def margins(task: Task, moments: Moments, error: float, solver_error: float) -> Margins:
    """The interval round a mean regret with the standard error `error`, from the columns of the two functions above."""
    mean, count = moments.mean("excess"), moments.count
    down, up = mean - moments.least("excess"), moments.most("excess") - mean

    varied, risked = moments.effective_count("deviation"), moments.effective_count("opportunity_cost")
    doubt = 1.0 if min(varied, risked) < _FEWEST_EPISODES else _seldom(moments.mean("untypical"))
    near_tie = doubt * moments.mean("posterior_sd") / 2  # at a tie, either choice risks 0.4 sd
    blunder = _seldom(moments.mean("lost")) * _worst_blunder(task)
    down, up = max(down, min(near_tie, mean)), max(up, near_tie, blunder)

    missing = _missing_value(task, moments, solver_error)
    t = float(scipy.special.stdtrit(count - 1, 0.975))
    below, above = (distance / count + t * math.hypot(error, distance / count) for distance in (down, up))
    return Margins(below, above + missing, missing > 0 or risked < _FEWEST_EPISODES or 0 < varied < _FEWEST_EPISODES)


def _seldom(share: float) -> float:
    """1 for what never happened, falling smoothly to 0 for what happened often."""
    return max(1 - (share / _OFTEN) ** 4, 0.0)


def _worst_blunder(task: Task) -> float:
    """The regret of the worst choice that can be made at once."""
    choices = [task.problem.walk_away, *(arm.mean for arm in task.arms)]
    return perfect_information(task) - min(value for value in choices if math.isfinite(value))


def _missing_value(task: Task, moments: Moments, solver_error: float) -> float:
    """What the episodes paid has the same expectation as the estimated NPV. A gap beyond chance lies in unseen ones."""
    gap = abs(moments.mean("payoff_less_npv"))
    chance = _BEYOND_CHANCE * moments.standard_error("payoff_less_npv") + solver_error + rounding(task)
    return gap if gap > chance else 0.0
