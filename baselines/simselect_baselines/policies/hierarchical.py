"""Appendix A.2's hierarchical policy."""

import numpy as np

from simselect_baselines.policies.base import thread_safe
from simselect_baselines.theory.gittins import stopped_index
from simselect_env import Policy, State, Task
from simselect_env.actions import WALK_AWAY, implement, simulate
from simselect_env.numerics.arrays import Ints
from simselect_env.scope import BROAD, FOUR_FAMILIES, Option, Part, Scope

_SCOPES = Scope(FOUR_FAMILIES - {"student"}, BROAD), Scope(FOUR_FAMILIES, BROAD & ~Option.DISCOUNT)
_ADVICE = "The index of a rule that simulates is known only for normal and bernoulli beliefs: try pairwise"
_LIMITS = "an exponential or student design only where its own rule never simulates"


@Part("hierarchical", *_SCOPES, advice=_ADVICE)
def hierarchical(task: Task) -> Policy:
    """Run each alternative under its own optimal rule of eq. (3), and work on the one with the highest index."""
    return _policy(task, None)


@Part("hierarchical-fallback", *_SCOPES, advice=_ADVICE, limits=_LIMITS)
def hierarchical_fallback(task: Task) -> Policy:
    """The hierarchical policy when each alternative's rule knows the fallback, eq. (20). Optimal at k = 1."""
    return _policy(task, task.problem.fallback)


def _policy(task: Task, known_fallback: float | None) -> Policy:
    problem = task.problem
    # The index has no notion of a deadline or a stage: the env enforces those.
    arms = [arm._replace(rate=arm.rate / problem.parallel) for arm in task.arms]
    made = [stopped_index(arm, known_fallback, task.growth) for arm in arms]
    indices = list(dict.fromkeys(made))
    groups = np.array([indices.index(index) for index in made])

    def policy(state: State) -> Ints:
        group = groups[state.kind]
        counts = state.replications - state.beliefs["pending"]
        index, simulates = np.empty(group.shape), np.empty(group.shape, bool)
        for number in np.unique(group) if len(indices) > 1 else (0,):
            mine = group == number
            index[mine], simulates[mine] = indices[number](state.mean[mine], counts[mine])
        rows, best = np.arange(len(state)), index.argmax(axis=1)
        action = np.where(simulates[rows, best], simulate(best), implement(state.k, best))
        return np.where(index[rows, best] > problem.walk_away, action, WALK_AWAY)

    return thread_safe(policy)
