"""What the policies share."""

from collections.abc import Callable

import numpy as np

from simselect_env import Policy, State
from simselect_env.families import FAMILIES
from simselect_env.numerics.arrays import Floats, Ints
from simselect_env.scope import BROAD, FOUR_FAMILIES, Part, Scope


def rule_of_thumb(name: str) -> Part:
    """The declaration of a policy that promises no optimum, and was checked on the four families with any option."""
    return Part(name, Scope(FOUR_FAMILIES, BROAD), advice="Try one-stage")


def thread_safe(policy: Policy) -> Policy:
    """Mark a policy that keeps nothing between calls, so that the evaluator may share it among threads."""
    policy.thread_safe = True  # type: ignore[attr-defined]
    return policy


def compiled(decide: Callable[..., None], *settings: object) -> Policy:
    """The policy of a kernel `decide(rules, kinds, beliefs, budget, actions, *settings)`."""

    def policy(state: State) -> Ints:
        actions = np.empty(len(state), np.int64)
        decide(state.rules, state.kinds, state.beliefs, state.budget, actions, *settings)
        return actions

    return thread_safe(policy)


def normal_view(state: State) -> tuple[Floats, Floats]:
    """Appendix C.1's σ and t for each belief. Replications that wait for their stage count in t."""
    sigma, t = FAMILIES[state.task.problem.family].normal_view(state.belief)
    return sigma, t + state.beliefs["pending"]
