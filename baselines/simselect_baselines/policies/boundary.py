"""The paper's policy for one alternative: the continuous-time boundary."""

import numpy as np

from simselect_baselines.policies.base import thread_safe
from simselect_baselines.theory.standard import standard_boundary
from simselect_env import Policy, State, Task
from simselect_env.actions import simulate
from simselect_env.families import FAMILIES
from simselect_env.numerics.arrays import Ints
from simselect_env.scope import BROAD, FOUR_FAMILIES, ONE, Option, Part, Scope


@Part(
    "boundary",
    Scope(FOUR_FAMILIES, BROAD & ~(Option.NO_DISCOUNT | Option.MIXTURE), ONE),
    advice="It is for one alternative and a positive discount rate: try pairwise",
)
def boundary(task: Task) -> Policy:
    """Theorems 3 and 4: simulate until b(t) falls to the mean or to the fallback, and then take the better."""
    problem = task.problem
    arm = problem.arms[0]
    rate = arm.rate / problem.parallel

    def policy(state: State) -> Ints:
        mean = state.mean[:, 0]
        sigma, samples = (field[:, 0] for field in np.broadcast_arrays(*FAMILIES[arm.family].normal_view(state.belief)))
        edge = sigma * np.sqrt(rate) * standard_boundary(1 / (rate * samples)) - arm.cost / rate
        # With no cost b(t) never reaches a fallback of 0. Stop once nothing is left to win.
        in_reach = mean + 7 * sigma / np.sqrt(samples) > problem.walk_away
        return np.where((np.maximum(mean, problem.walk_away) < edge) & in_reach, simulate(0), state.stop())

    return thread_safe(policy)
