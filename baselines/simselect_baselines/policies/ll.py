"""Procedure LL with the stopping rules EOC_1 and EOC_k (§6.3 and Appendix E of Chick and Gans)."""

import math
from collections.abc import Callable

import numpy as np

from simselect_baselines.policies.base import compiled, rule_of_thumb, thread_safe
from simselect_baselines.policies.ll_allocation import ARM, allocate, load, round_counts
from simselect_baselines.policies.ll_stopping import Rule, worthwhile
from simselect_env import Policy, Problem, SimSelectError, State, Task
from simselect_env.actions import simulate, simulates, stop_with
from simselect_env.engine.dynamics import stage_size
from simselect_env.errors import whole_number
from simselect_env.numerics.arrays import Ints, Records
from simselect_env.numerics.compiling import jitable, kernel


@rule_of_thumb("ll-eoc1")
def ll_eoc1(task: Task, *, max_days: float | None = None, stage: int | None = None) -> Policy:
    """LL, stopping by the largest single expected opportunity cost, eq. (32)."""
    return _procedure(task, False, max_days, stage)


@rule_of_thumb("ll-eock")
def ll_eock(task: Task, *, max_days: float | None = None, stage: int | None = None) -> Policy:
    """LL, stopping by the summed expected opportunity costs, eq. (33)."""
    return _procedure(task, True, max_days, stage)


def with_ll_stopping(task: Task, allocation: Callable[[State], Ints]) -> Policy:
    """The policy that stops where `ll-eock` does, and otherwise simulates the alternative, from 0, that is given."""
    stopping = ll_eock(task)

    def policy(state: State) -> Ints:
        actions = stopping(state)
        return np.where(simulates(state.k, actions), simulate(allocation(state)), actions)

    return thread_safe(policy)


def ll_allocation(problem: Problem, replications: int) -> tuple[int, ...]:
    """Steps 3a to 3d at the prior: how LL shares out one stage.

    Args:
        problem: A problem whose prior is the present belief.
        replications: The size of the stage.

    Returns:
        Each alternative's replications.
    """
    replications = whole_number("replications", replications, 1, 10**12)
    state = State.at(Task(problem))
    arms = np.empty(problem.k, ARM)
    leader, _ = load(state.rules["family"][0], state.kinds, state.beliefs[0], problem.walk_away, arms)
    allocate(arms, leader, replications * min(arm.duration for arm in problem.arms))
    round_counts(arms, replications)
    return tuple(int(count) for count in arms["count"])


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
        return compiled(_decide, summed, limit, size, np.empty((0, task.k), np.int64))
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
        beliefs = state.beliefs[due]
        beliefs.flags.writeable = False  # as a state's are, or the kernel would be compiled a second time
        _decide(state.rules, state.kinds, beliefs, state.budget[due], decided, *self._settings, plans)
        targets[due] = done[due] + plans
        self._targets = dict(zip(episodes, targets, strict=True))
        actions: Ints = simulate((targets > done).argmax(axis=1))
        actions[due] = decided
        return actions


@jitable
def _progress(beliefs: Records, arms: Records, parallel: int) -> tuple[int, float, float]:
    """The replications that are queued, the time that has passed, and the quickest replication's time."""
    queued, elapsed, quickest = 0, 0.0, math.inf
    for i in range(len(arms)):
        queued += beliefs[i]["pending"]
        elapsed += beliefs[i]["replications"] * arms[i]["time"] / parallel
        quickest = min(quickest, arms[i]["time"])
    return queued, elapsed, quickest


@kernel
def _decide(
    rules: Records,
    kinds: Records,
    beliefs: Records,
    budget: Ints,
    actions: Ints,
    summed: bool,
    limit: float,
    stage: int,
    plans: Ints,
) -> None:
    """One decision for each row. `limit` is in units of time. If `plans` has rows, they take the whole stage."""
    k, parallel, outside = beliefs.shape[1], rules[0]["parallel"], rules[0]["walk_away"]
    arms = np.empty(k, ARM)
    for row in range(len(beliefs)):
        leader, best = load(rules[0]["family"], kinds, beliefs[row], outside, arms)
        queued, elapsed, quickest = _progress(beliefs[row], arms, parallel)
        rule = Rule(leader, best, outside, summed, float(parallel))
        if not queued and (elapsed >= limit or not worthwhile(arms, rule, float(budget[row]))):
            actions[row] = stop_with(k, leader + 1)
            continue
        size = stage_size(stage, budget[row], queued)
        allocate(arms, leader, size * quickest)
        round_counts(arms, size)
        for i in range(k - 1, -1, -1):
            if arms[i]["count"] > beliefs[row, i]["pending"]:
                actions[row] = simulate(i)
            if len(plans):
                plans[row, i] = arms[i]["count"]
