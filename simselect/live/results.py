"""Results as a caller gives them, checked, and the problem that they leave."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import numpy as np

from simselect.live.data_file import Data, Results, read_data
from simselect.live.model.sample import Sample
from simselect.live.model.screening import screen
from simselect.live.reading.sources import DataFrame
from simselect_env import Problem, SimSelectError
from simselect_env.worlds.simulators import result_fault

Given = Mapping[str, Sequence[float]] | DataFrame | Data
"""Results by name, a pandas DataFrame in any shape that `read_data` knows, or what that returns."""


def as_data(results: Given, problem: Problem | None = None) -> Data:
    """Results in any of their forms as lists of finite numbers, under names that are text."""
    if isinstance(results, Data):
        return results
    if not isinstance(results, Mapping):
        if not hasattr(results, "columns"):
            raise SimSelectError(f"results must be a dict of lists by name, or a DataFrame, not {results!r:.60}")
        return read_data(results, problem)
    names = checked_names(results) if results else ()
    return Data({name: _numbers(name, values) for name, values in zip(names, results.values(), strict=True)}, [])


def _numbers(name: str, values: Iterable[float]) -> list[float]:
    try:
        if isinstance(values, str | bytes):
            raise TypeError
        numbers = [float(value) for value in values]
    except (TypeError, ValueError, OverflowError):
        raise SimSelectError(f"the results of {name!r} must be a list of numbers, not {values!r:.60}") from None
    for number in numbers:
        if fault := result_fault(number, None):
            raise SimSelectError(f"{number!r} is not possible for {name!r}: {fault}")
    return numbers


def negated(results: Results) -> Results:
    return {name: [0.0 - value for value in values] for name, values in results.items()}


def usual_fallback(results: Results, minimise: bool) -> float | Literal["none"]:
    """Walking away is worth 0, unless the results are costs, with or without their sign: 0 would always win.

    A hopeless design has no say in this, though it may be so noisy that some of its results are positive.
    """
    lists = [values for values in results.values() if values]
    negative = np.array([max(values) < 0 for values in lists])
    if minimise or negative.all():
        return "none"
    if not negative.any() or max(map(len, lists)) < 2:
        return 0.0
    return "none" if negative[screen(Sample.of(lists)).contends].all() else 0.0


def checked_names(names: Iterable[object]) -> tuple[str, ...]:
    """The designs' names as text, refused now if a problem would refuse them later."""
    if isinstance(names, str | bytes | set | frozenset) or not isinstance(names, Iterable):
        raise SimSelectError(f"names must be a list of distinct names, in the simulator's order, not {names!r:.60}")
    texts = [str(name).strip() for name in names]
    if not texts or not all(texts):
        raise SimSelectError("names must hold at least one name, and none may be empty")
    any_belief = {"prior_mean": 0.0, "prior_samples": 1.0, "sigma": 1.0}
    return Problem(discount_rate=1.0, alternatives=[any_belief | {"name": text} for text in texts]).names


def results_of(names: Sequence[str], results: Given, problem: Problem | None = None) -> Results:
    """A list of results for each of these designs, in their order."""
    given = as_data(results, problem).results
    if unknown := [name for name in given if name not in names]:
        raise SimSelectError(f"unknown alternative {unknown[0]!r}: the problem has {', '.join(names):.200}")
    return {name: list(given.get(name, ())) for name in names}


def checked_results(problem: Problem, results: Given) -> Results:
    """A list of valid results for every alternative."""
    checked = results_of(problem.names, results, problem)
    for (name, values), arm in zip(checked.items(), problem.arms, strict=True):
        for value in set(values):
            if fault := result_fault(value, arm):
                raise SimSelectError(f"{value!r} is not possible for {name!r}: {fault}")
    return checked


def updated_problem(problem: Problem, results: Results) -> tuple[Problem, bool]:
    """The problem that is left, and whether its deadline has passed (it then has one replication left)."""
    counts = [len(results[name]) for name in problem.names]
    over = sum(counts) >= (problem.max_replications or math.inf)
    if over:
        problem = problem.replace(max_replications=sum(counts) + 1)
    totals = [math.fsum(results[name]) for name in problem.names]
    squares = [
        float(np.var(results[name])) * count if count else 0.0
        for name, count in zip(problem.names, counts, strict=True)
    ]
    return problem.updated(counts, totals, squares), over


def best_at_hand(problem: Problem) -> str | None:
    """The alternative with the highest mean, or None if the fallback is as good."""
    means = [arm.mean for arm in problem.arms]
    return None if problem.stop_now == problem.fallback else problem.names[means.index(max(means))]
