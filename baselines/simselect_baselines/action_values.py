"""The optimal value of each action, where a solver gives it."""

import math

import numpy as np

from simselect_baselines.joint.bernoulli import solve_bernoulli
from simselect_baselines.single import normal, single_value, working_fallback
from simselect_env import Problem, Unsupported
from simselect_env._jit import Floats


def action_values(problem: Problem, growth: float = 0.0) -> Floats:
    """For each of the 2k+1 actions, the value of taking it at the prior and acting optimally afterwards."""
    if problem.parallel == 1 and problem.family == "normal" and problem.k == 1:
        simulate = [_normal(problem, growth)]
    elif problem.parallel == 1 and problem.family == "bernoulli" and growth == 0:
        simulate = [_toss(problem, i) for i in range(problem.k)]
    else:
        raise Unsupported("action values are known for one normal alternative, and for small Bernoulli problems")
    leave = problem.walk_away if math.isfinite(problem.walk_away) else problem.stop_now
    return np.array([leave, *simulate, *(arm.mean for arm in problem.arms)])


def _normal(problem: Problem, growth: float) -> float:
    arm, deadline = problem.arms[0], problem.max_replications
    level = working_fallback(arm, problem.fallback, deadline)
    counts, _ = normal.policy_counts(arm, level, deadline, growth)
    return max(arm.mean, level) + normal.solve_at(arm, level, counts).gain(arm.mean)


def _toss(problem: Problem, i: int) -> float:
    arm, chosen = problem.arms[i], np.arange(problem.k) == i
    last = problem.max_replications == 1

    def value(result: float) -> float:
        after = (problem.replace(max_replications=2) if last else problem).updated(
            chosen.astype(int).tolist(), (chosen * result).tolist()
        )
        if last:
            return after.stop_now
        if problem.k == 1:
            return single_value(after.arms[0], after.fallback, after.max_replications).value
        found = solve_bernoulli(after, 3_000_000)
        if not found.exact:
            raise Unsupported("this Bernoulli problem is too large for exact action values")
        return found.lower

    chance = arm.mean / arm.scale
    return math.exp(-arm.rate) * (chance * value(arm.scale) + (1 - chance) * value(0.0)) - arm.cost
