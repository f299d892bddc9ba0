"""Policies that need no theory, or only one stage of it."""

import functools

import numpy as np

from simselect_baselines.policies.base import thread_safe
from simselect_baselines.theory.one_stage import best_equal_stage, equal_counts, stage_value
from simselect_env import Policy, State, Task
from simselect_env.actions import action_count, implement, simulate
from simselect_env.numerics.arrays import Floats, Ints
from simselect_env.scope import ANY_FAMILY, BROAD, Part, Scope


@Part("stop-now", Scope(ANY_FAMILY, BROAD))
def stop_now(task: Task) -> Policy:
    """Take the best choice at hand."""

    def policy(state: State) -> Ints:
        return state.stop() if task.problem.fallback is not None else implement(state.k, state.mean.argmax(axis=1))

    return thread_safe(policy)


@Part("random", Scope(ANY_FAMILY, BROAD))
def random(task: Task) -> Policy:
    """Each of the 2k+1 actions with the same probability."""
    return thread_safe(lambda state: (state.uniform * action_count(task.k)).astype(np.int64))


@Part("one-stage", Scope(ANY_FAMILY, BROAD))
def one_stage(task: Task) -> Policy:
    """§6.2: the equal allocation with the best value, fixed in advance, and then the best choice."""

    @functools.lru_cache(maxsize=100_000)
    def mixed_target(kinds: tuple[int, ...]) -> float:
        size = task.problem.k
        variant = task.variants[kinds[0] // size]
        problem = variant.model_construct(
            **{key: getattr(variant, key) for key in type(variant).model_fields if key != "alternatives"},
            alternatives=tuple(variant.alternatives[kind % size] for kind in kinds),
        )
        counts = equal_counts(problem, 1.3)
        return float(counts[stage_value(problem, np.outer(counts, np.ones(task.k))).argmax()])

    fixed = None if task.mixture else best_equal_stage(task.problem).replications / task.k

    def targets(state: State) -> Floats:
        if fixed is not None:
            return np.array(fixed)
        return np.array([mixed_target(tuple(kinds)) for kinds in state.kind.tolist()])[:, None]

    def policy(state: State) -> Ints:
        # With growth, stop at the reachable count that is nearest to the target.
        short = targets(state) - state.replications
        wanted = short > (state.batch / 2 if task.growth else 0)
        return np.where(wanted.any(axis=1), simulate((short * wanted).argmax(axis=1)), state.stop())

    return thread_safe(policy)
