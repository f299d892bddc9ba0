"""What each policy, solver, bound, estimator and front end supports, and the one check that refuses the rest.

A part lists what it supports, and never what it refuses. So a new family or option is refused everywhere, until someone
has checked a part against it and added it to that part's list. The groups below are spelled out for the same reason.
"""

import dataclasses
import enum
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from simselect_env.errors import Unsupported
from simselect_env.families import FAMILIES
from simselect_env.problem import Problem
from simselect_env.problem.alternative import MAX_ALTERNATIVES
from simselect_env.task import Task

F = TypeVar("F", bound=Callable[..., Any])


class Option(enum.Flag):
    """A way in which a task may differ from another, besides its family, its k and its numbers."""

    DISCOUNT = enum.auto()
    NO_DISCOUNT = enum.auto()
    FREE = enum.auto()
    DURATIONS = enum.auto()
    NO_FALLBACK = enum.auto()
    DEADLINE = enum.auto()
    STAGES = enum.auto()
    GROWTH = enum.auto()
    MIXTURE = enum.auto()
    AUTOCORRELATION = enum.auto()
    SIMULATOR = enum.auto()
    RESULTS_ONLY = enum.auto()


@dataclasses.dataclass(frozen=True)
class Meaning:
    words: str
    fields: tuple[str, ...]  # those of `Problem`, `Alternative` or `Task` that it depends on
    applies: Callable[[Task], object]


MEANINGS = {
    Option.DISCOUNT: Meaning("a discount", ("discount_rate",), lambda task: any(arm.rate for arm in task.arms)),
    Option.NO_DISCOUNT: Meaning(
        "a discount rate of 0", ("discount_rate",), lambda task: not all(arm.rate for arm in task.arms)
    ),
    Option.FREE: Meaning("free replications", ("cost",), lambda task: not all(arm.cost for arm in task.arms)),
    Option.DURATIONS: Meaning("run times", ("duration",), lambda task: any(arm.duration != 1 for arm in task.arms)),
    Option.NO_FALLBACK: Meaning("a lack of fallback", ("fallback",), lambda task: task.problem.fallback is None),
    Option.DEADLINE: Meaning("a deadline", ("max_replications",), lambda task: task.problem.max_replications),
    Option.STAGES: Meaning("parallel stages", ("parallel",), lambda task: task.problem.parallel > 1),
    Option.GROWTH: Meaning("growth", ("growth",), lambda task: task.growth),
    Option.MIXTURE: Meaning("mixtures", ("mixture",), lambda task: task.mixture),
    Option.AUTOCORRELATION: Meaning(
        "autocorrelation", ("autocorrelation", "batch_length"), lambda task: task.problem.autocorrelation
    ),
    Option.SIMULATOR: Meaning("real simulators", ("world",), lambda task: task.world is not None),
    Option.RESULTS_ONLY: Meaning("showing only results", ("observation",), lambda task: task.shows_results),
}
# The other fields, on which no part's support depends. A test fails on a field that is in neither place.
ORDINARY_FIELDS = {
    "in a scope's families and k": ("family", "alternatives", "count", "problem"),
    "the family's own keys": (
        "prior_mean",
        "prior_samples",
        "prior_sd",
        "sigma",
        "sigma_samples",
        "alpha",
        "beta",
        "payoff",
    ),
    "names and units": ("version", "name", "id", "minutes_per_replication", "reward_scale"),
    "the evaluator's to apply, whatever the policy": ("max_steps",),
}

# The options that only change the terms of Bellman's equation, one replication at a time.
BASIC = Option.DISCOUNT | Option.NO_DISCOUNT | Option.FREE | Option.DURATIONS | Option.NO_FALLBACK | Option.DEADLINE
# What changes nothing for a part that works on the beliefs and their model alone.
OUTSIDE_THE_MODEL = Option.AUTOCORRELATION | Option.SIMULATOR | Option.RESULTS_ONLY
# The options that a rule of thumb serves, since it promises no optimum.
BROAD = BASIC | OUTSIDE_THE_MODEL | Option.STAGES | Option.GROWTH | Option.MIXTURE

NORMAL, COINS = frozenset({"normal"}), frozenset({"bernoulli"})
FOUR_FAMILIES = frozenset({"normal", "bernoulli", "exponential", "student"})
ANY_FAMILY: frozenset[str] = frozenset(FAMILIES)  # for a part that needs only what every `BeliefFamily` must provide
ONE, TWO, ANY_K = range(1, 2), range(2, 3), range(1, MAX_ALTERNATIVES + 1)


def options_of(task: Task) -> Option:
    found = Option(0)
    for option, meaning in MEANINGS.items():
        if meaning.applies(task):
            found |= option
    return found


@dataclasses.dataclass(frozen=True)
class Scope:
    """The tasks of these families and sizes that have no options but these."""

    families: frozenset[str]
    options: Option
    k: range = ANY_K

    def lacks(self, task: Task, options: Option) -> list[str]:
        """What this task, which has these options, needs that is not here."""
        family = task.problem.family
        return [
            *([] if family in self.families else [f"the {family} family"]),
            *([] if task.k in self.k else [f"k = {task.k}"]),
            *(MEANINGS[option].words for option in options & ~self.options),
        ]


class Part:
    """Something that works on a task in any of `scopes`. As a decorator, it guards a function of a task or a problem.

    Args:
        name: As a message and the manual call it.
        advice: What it is for and what else would serve, to follow a refusal.
        limits: What may still be refused inside its scopes, for the manual.
    """

    def __init__(self, name: str, *scopes: Scope, advice: str = "", limits: str = "") -> None:
        self.name, self.scopes, self.advice, self.limits = name, scopes, advice, limits

    def serves(self, task: Task | Problem) -> bool:
        return not self._lacks(Task.load(task))

    def require(self, task: Task | Problem) -> None:
        """Raise `Unsupported`, with the cause, unless it serves this task."""
        if lacks := self._lacks(Task.load(task)):
            raise Unsupported(f"{self.name} does not support {' or '.join(lacks)}. {self.advice}".strip(". "))

    def __call__(self, function: F) -> F:
        @functools.wraps(function)
        def guarded(task: Task | Problem, *arguments: Any, **keywords: Any) -> Any:
            self.require(task)
            return function(task, *arguments, **keywords)

        vars(guarded)["part"] = self
        return cast(F, guarded)

    def _lacks(self, task: Task) -> list[str]:
        """By the scope that comes nearest: of the task's family and size if there is one."""
        options = options_of(task)
        nearest_first = sorted(
            self.scopes, key=lambda scope: (task.problem.family not in scope.families, task.k not in scope.k)
        )
        return min((scope.lacks(task, options) for scope in nearest_first), key=len)


def part_of(function: Callable[..., object]) -> Part:
    """The declaration of a function that a `Part` guards."""
    part: Part = vars(function)["part"]
    return part
