"""The analytical policies, by name. Each is a function from a task to a policy."""

import inspect
from collections.abc import Callable
from typing import Any

from simselect_baselines.policies import boundary, hierarchical, kg, ll, optimal, pairwise, simple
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
    "kg-star": kg.kg_star,
    "optimal": optimal.optimal,
    "pairwise": pairwise.pairwise,
}


def make_policy(name: str, task: ProblemLike | Task, **options: Any) -> Policy:
    """Build a policy for a task. Raises `Unsupported` where it does not apply."""
    if name not in POLICIES:
        raise SimSelectError(f"unknown policy {name!r}: choose from {', '.join(POLICIES)}")
    known = list(inspect.signature(POLICIES[name]).parameters)[1:]
    for option in set(options) - set(known):
        raise SimSelectError(f"{name} has no option {option!r}: it takes {', '.join(known) or 'none'}")
    return POLICIES[name](Task.load(task), **options)
