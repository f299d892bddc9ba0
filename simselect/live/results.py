"""Results as a caller gives them, checked, and the problem that they leave."""

import math
from collections.abc import Iterable, Mapping, Sequence

from simselect_env import Problem, SimSelectError
from simselect_env.worlds import result_fault

Results = dict[str, list[float]]
Given = Mapping[str, Sequence[float]]


def checked_names(names: Iterable[object]) -> tuple[str, ...]:
    """The designs' names as text, refused now if a problem would refuse them later."""
    if isinstance(names, str | bytes | set | frozenset) or not isinstance(names, Iterable):
        raise SimSelectError(f"names must be a list of distinct names, in the simulator's order, not {names!r:.60}")
    texts = [str(name).strip() for name in names]
    if not texts or not all(texts):
        raise SimSelectError("names must hold at least one name, and none may be empty")
    any_belief = {"prior_mean": 0.0, "prior_samples": 1.0, "sigma": 1.0}
    return Problem(discount_rate=1.0, alternatives=[any_belief | {"name": text} for text in texts]).names


def checked_results(problem: Problem, results: Given) -> Results:
    """A list of valid results for every alternative."""
    for name in set(results) - set(problem.names):
        raise SimSelectError(f"unknown alternative {name!r}: the problem has {', '.join(problem.names):.200}")
    checked = {name: list(map(float, results.get(name, ()))) for name in problem.names}
    for (name, values), arm in zip(checked.items(), problem.arms, strict=True):
        for value in set(values):
            if fault := result_fault(value, arm):
                raise SimSelectError(f"{value!r} is not possible for {name!r}: {fault}")
    return checked


def posterior(problem: Problem, results: Results) -> tuple[Problem, bool]:
    """The problem that is left, and whether its deadline has passed (it then has one replication left)."""
    counts = [len(results[name]) for name in problem.names]
    over = sum(counts) >= (problem.max_replications or math.inf)
    if over:
        problem = problem.replace(max_replications=sum(counts) + 1)
    return problem.updated(counts, [math.fsum(results[name]) for name in problem.names]), over


def best_at_hand(problem: Problem) -> str | None:
    """The alternative with the highest mean, or None if the fallback is as good."""
    means = [arm.mean for arm in problem.arms]
    return None if problem.stop_now == problem.fallback else problem.names[means.index(max(means))]
