"""The baseline policies, by name. Each is a function from a task to a policy."""

import inspect
from collections.abc import Callable

from simselect_baselines.policies import (
    blinkered,
    blinkered_tuned,
    boundary,
    coin_lookahead,
    esp,
    hierarchical,
    kg,
    kg_star,
    ll,
    ocba,
    optimal,
    pairwise,
    simple,
    top_two,
)
from simselect_env import Policy, SimSelectError, Task
from simselect_env.task import ProblemLike

POLICIES: dict[str, Callable[..., Policy]] = {
    "stop-now": simple.stop_now,
    "random": simple.random,
    "one-stage": simple.one_stage,
    "boundary": boundary.boundary,
    "hierarchical": hierarchical.hierarchical,
    "hierarchical-fallback": hierarchical.hierarchical_fallback,
    "ll-eoc1": ll.ll_eoc1,
    "ll-eock": ll.ll_eock,
    "kg": kg.kg,
    "kg-star": kg_star.kg_star,
    "ocba": ocba.ocba,
    "top-two": top_two.top_two,
    "esp": esp.esp,
    "blinkered": blinkered.blinkered,
    "blinkered-tuned": blinkered_tuned.blinkered_tuned,
    "lookahead": coin_lookahead.lookahead,
    "optimal": optimal.optimal,
    "pairwise": pairwise.pairwise,
}


def make_policy(name: str, task: ProblemLike | Task, **options: object) -> Policy:
    """Build a policy for a task. Raises `Unsupported` where it does not apply.

    Args:
        name: A key of `POLICIES`.
        task: An id, a problem, a problem file or a task.
        **options: The policy's own, such as LL's `max_days` and `stage`.

    Returns:
        A function from a batch of states to a batch of actions.

    >>> from simselect_env import State
    >>> make_policy("pairwise", "Normal1")(State.at(Task.load("Normal1"))).tolist()
    [1]
    """
    if name not in POLICIES:
        raise SimSelectError(f"unknown policy {name!r}: choose from {', '.join(POLICIES)}")
    known = list(inspect.signature(POLICIES[name]).parameters)[1:]
    if unknown := sorted(set(options) - set(known)):
        raise SimSelectError(f"{name} has no option {unknown[0]!r}: it takes {', '.join(known) or 'none'}")
    return POLICIES[name](Task.load(task), **options)
