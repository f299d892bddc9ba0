"""The optimal policy, where a solver reaches it."""

import numpy as np

from simselect_baselines.joint.bernoulli import solve_bernoulli
from simselect_baselines.joint.normal import solve_two_normal, two_normal_policy
from simselect_baselines.policies.base import thread_safe
from simselect_baselines.single import continuation_region
from simselect_env import Policy, State, Task, Unsupported
from simselect_env._jit import Ints


def optimal(task: Task) -> Policy:
    """The Bellman equation's policy: for k = 1, for small Bernoulli problems, and for two normal alternatives."""
    problem = task.single_problem("optimal")
    if problem.parallel > 1 or (task.growth > 0 and (problem.k > 1 or problem.family != "normal")):
        raise Unsupported("optimal takes no parallel stages, and growth only with one normal alternative")
    if problem.k == 1:
        region = continuation_region(problem.arms[0], problem.fallback, problem.max_replications, task.growth)
        may_leave = problem.walk_away >= problem.floor

        def policy(state: State) -> Ints:
            mean = state.mean[:, 0]
            going = region.continues(mean, state.replications[:, 0])
            return np.where(going | (not may_leave and mean < problem.floor), 1, state.stop())

        return thread_safe(policy)
    if problem.family == "bernoulli":
        found = solve_bernoulli(problem)
        if not found.exact:
            raise Unsupported(f"the exact solver reaches only {found.horizon} replications here: try pairwise")
        return found
    if problem.family == "normal" and problem.k == 2:
        if solve_two_normal(problem).error > 1e-4 * max(arm.sd for arm in problem.arms):
            raise Unsupported("the grid for two alternatives is too coarse for this problem: try pairwise")
        return two_normal_policy(problem)
    raise Unsupported(f"no optimal policy is known for {problem.k} {problem.family} alternatives: try pairwise")
