"""Procedure LL with the stopping rules EOC_1 and EOC_k (§6.3 and Appendix E)."""

import math

import numpy as np

from simselect_baselines.policies import ll_kernels
from simselect_baselines.policies.base import compiled
from simselect_env import Policy, Problem, SimSelectError, State, Task
from simselect_env.errors import whole_number
from simselect_env.numerics.arrays import Ints


def ll_eoc1(task: Task, *, max_days: float | None = None, stage: int | None = None) -> Policy:
    """LL, stopping by the largest single expected opportunity cost, eq. (32)."""
    return _procedure(task, False, max_days, stage)


def ll_eock(task: Task, *, max_days: float | None = None, stage: int | None = None) -> Policy:
    """LL, stopping by the summed expected opportunity costs, eq. (33)."""
    return _procedure(task, True, max_days, stage)


def ll_allocation(problem: Problem, replications: int) -> tuple[int, ...]:
    """Steps 3a to 3d at the prior: how LL shares one stage of `replications`."""
    replications = whole_number("replications", replications, 1, 10**12)
    state = State.at(Task(problem))
    work = np.empty((ll_kernels.ROWS, problem.k))
    leader, _ = ll_kernels.load(state.rules["family"][0], state.kinds, state.beliefs[0], problem.walk_away, work)
    ll_kernels.allocate(work, leader, replications * min(arm.duration for arm in problem.arms))
    ll_kernels.round_counts(work, replications)
    return tuple(int(count) for count in work[ll_kernels.COUNT])


def _procedure(task: Task, summed: bool, max_days: float | None, stage: int | None) -> Policy:
    """`max_days` is the paper's limit of 75 days. `stage` is r, the replications allocated at once."""
    problem, limit = task.problem, math.inf
    if max_days is not None:
        if problem.minutes_per_replication is None:
            raise SimSelectError("max_days needs a problem with minutes_per_replication")
        if not (isinstance(max_days, int | float) and max_days > 0):
            raise SimSelectError(f"max_days must be a positive number, not {max_days!r}")
        limit = max_days * 1440 / problem.minutes_per_replication
    size = problem.parallel if stage is None else whole_number("stage", stage, 1, 10**9)
    if size == problem.parallel:
        return compiled(ll_kernels.decide, summed, limit, size, np.empty((0, task.k), np.int64))
    if problem.parallel > 1:
        raise SimSelectError(f"this problem's stages have {problem.parallel} replications: leave stage out")
    return _Staged(summed, limit, size)


class _Staged:
    """Stages of several replications in an env that runs one at a time. It must remember each episode's plan."""

    def __init__(self, summed: bool, limit: float, size: int) -> None:
        self._settings = summed, limit, size
        self._targets: dict[tuple[int, int], Ints] = {}

    def __call__(self, state: State) -> Ints:
        done, episodes = state.replications, state.episode
        targets = np.array([self._targets.get(episode, row) for episode, row in zip(episodes, done, strict=True)])
        targets[~done.any(axis=1)] = 0  # the same episode, begun again
        due = (targets <= done).all(axis=1)
        decided, plans = np.empty(due.sum(), np.int64), np.zeros((due.sum(), state.k), np.int64)
        ll_kernels.decide(
            state.rules, state.kinds, state.beliefs[due], state.budget[due], decided, *self._settings, plans
        )
        targets[due] = done[due] + plans
        self._targets = dict(zip(episodes, targets, strict=True))
        actions: Ints = 1 + (targets > done).argmax(axis=1)
        actions[due] = decided
        return actions
