"""Allow for episodes that the sample lacks. A standard error knows only those that were seen.

The one rule is that a mean of x ≥ 0 is trusted if it rests on 100 effective episodes, (Σx)² / Σx² ≥ 100. That is the
effective sample size of Kish (1965), and it asks of x a relative error of about 10%. The rule is put to four means:

| x                                                 | An unseen episode is as large as           |
|---------------------------------------------------|--------------------------------------------|
| the opportunity cost of the prior's best choice   | half of the widest prior sd                |
| the opportunity cost of the last belief's choice  | half of the widest posterior sd            |
| the expected gain from switching between the two  | half of the furthest that a mean moved     |
| the squared deviation of the regret               | the deviations that make up the variance   |

Where one fails, the variance of the score is that of a sample with two more episodes of that size, as in Agresti and
Coull's (1998) interval for a rare event. So the allowance is √2 × size / n, to be added in quadrature.
Half an sd is about what it costs to choose blindly between a normal belief and its own mean, which is 0.4 sd.

Two means are known beforehand: the first opportunity cost's, and that of the payoff less the estimated NPV, which is 0.
A sample that misses one by five standard errors surely lacks some episodes, and two errors are made to cover the miss.
"""

import math

import numpy as np

from simselect.scoring.moments import Moments
from simselect_baselines.bounds import rounding, stop_now_value
from simselect_baselines.theory.delay import regret_floor
from simselect_baselines.theory.information import expected_maximum, perfect_information
from simselect_env import Problem, Task
from simselect_env.engine import Engine
from simselect_env.numerics.arrays import Floats

ENOUGH_EPISODES, UNSEEN_EPISODES = 100, 2
_BEYOND_CHANCE = 5.0  # standard errors


def opportunity_costs(final: Engine, best: Floats | None = None, *, true_means: bool = False) -> dict[str, Floats]:
    """The columns that the rule reads, as the last belief expects them or, with `true_means`, as they turned out.

    `best` is E[max(`regret_floor`, θ)] under the last belief, if the caller has already worked that out.
    """
    state, rows, problem = final.state(), np.arange(len(final.episodes)), final.task.problem
    floor = final.floors if problem.max_replications is None else np.full(len(rows), problem.walk_away)
    worth = final.hidden["truth"] if true_means else state.mean
    if true_means:
        best = np.maximum(worth.max(axis=1), floor)
    elif best is None or _outside_option(problem) != regret_floor(problem):
        best = state.expected_best(floor)
    prior_means = np.array([arm.mean for arm in final.task.arms])[state.kind]
    first, last = (np.column_stack([floor, means]).argmax(axis=1) for means in (prior_means, state.mean))
    choices, expected = np.column_stack([floor, worth]), np.column_stack([floor, state.mean])
    return {
        "first_opportunity_cost": best - choices[rows, first],
        "last_opportunity_cost": best - choices[rows, last],
        "gain_from_switching": expected[rows, last] - expected[rows, first],
        "movement": np.abs(state.mean - prior_means).max(axis=1),
        "posterior_sd": state.sd.max(axis=1),
    }


def allowance(task: Task, moments: Moments, regret: str) -> float:
    """The standard error that unseen episodes add. `regret` names the column whose noise is the score's."""
    stakes = _stakes(task)
    sd = 0.0
    if _effective_episodes(moments, "gain_from_switching") < ENOUGH_EPISODES:
        sd = moments.mean("movement")
    if _effective_episodes(moments, "last_opportunity_cost") < ENOUGH_EPISODES:
        sd = max(sd, moments.mean("posterior_sd"))
    if _effective_episodes(moments, "first_opportunity_cost") < ENOUGH_EPISODES:
        sd = max(arm.sd for arm in task.arms)
    unseen = math.sqrt(UNSEEN_EPISODES) * (sd / 2) / moments.count
    if stakes is not None:  # two errors need cover no more than all that information is worth
        unseen = min(unseen, stakes / 2)
    if (carriers := moments.effective_episodes_of_variance(regret)) < ENOUGH_EPISODES:
        unseen = max(unseen, moments.standard_error(regret) * math.sqrt(UNSEEN_EPISODES / carriers))
    for name, known in (("first_opportunity_cost", stakes), ("payoff_less_npv", 0.0)):
        miss = 0.0 if known is None else abs(moments.mean(name) - known)
        if miss > _BEYOND_CHANCE * moments.standard_error(name) + rounding(task):
            unseen = max(unseen, miss / 2)
    return unseen


def _stakes(task: Task) -> float | None:
    """The expected opportunity cost of the prior's best choice. A real simulator's is not known."""
    if task.world is not None:
        return None
    if task.mixture is not None:
        return perfect_information(task) - stop_now_value(task)
    outside = _outside_option(task.problem)
    return max(expected_maximum(task.problem, outside) - max(task.problem.stop_now, outside), 0.0)


def _outside_option(problem: Problem) -> float:
    """The most that can be had without implementing. Simulating for ever is a choice only if there is no deadline."""
    return problem.floor if problem.max_replications is None else problem.walk_away


def _effective_episodes(moments: Moments, name: str) -> float:
    """(Σx)² / Σx², or 0 if x is always 0."""
    squared_mean = moments.mean(name) ** 2
    return moments.count * squared_mean / (squared_mean + moments.covariance(name, name)) if squared_mean else 0.0
