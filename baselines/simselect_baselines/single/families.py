"""All that the baselines know of each belief family, in one record.

A family with no record has no optimum and no Whittle's bound: the parts that need one take their families from here.
"""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Protocol

from simselect_baselines.single import bernoulli, curves, exponential, indices, normal, student, transitions
from simselect_baselines.single.region import Estimate, Gains, Region
from simselect_env import Arm, Unsupported


class Solver(Protocol):
    """What a family's module offers for one alternative. Each `fallback` is finite: see `working_fallback`."""

    PLANS_BATCHES: bool  # whether `region` and `gains` allow for growth

    def premium(self, arm: Arm, fallback: float, deadline: int | None) -> Estimate:
        """What simulating optimally gains over stopping."""

    def thresholds(self, arm: Arm, fallback: float, deadline: int | None) -> tuple[float, float]:
        """The prior means between which one simulates."""

    def region(self, arm: Arm, fallback: float, deadline: int | None, growth: float) -> Region:
        """Where one simulates, by the count of replications."""

    def gains(self, arm: Arm, fallback: float, deadline: int | None, growth: float) -> Gains:
        """What simulating gains in any state."""


@dataclasses.dataclass(frozen=True)
class Methods:
    """The baselines' methods for one family.

    Attributes:
        solver: The optimum of one alternative.
        curve: Its value as its fallback varies, for Whittle's bound.
        batches: What a batch does to a belief, for `blinkered`'s tables. With None, the belief is seen as normal.
        index: Its Gittins index under its own stopping rule, or None if that is not known.
        contest: The constants of `pairwise` that differ from the normal family's. See its `Tuning`.
    """

    solver: Solver
    curve: Callable[[Arm, float, int | None, int], curves.Curve]
    batches: transitions.Batches | None = None
    index: Callable[[Arm, float, float], indices.Index] | None = None
    contest: Mapping[str, float] = dataclasses.field(default_factory=dict)


METHODS: dict[str, Methods] = {
    "normal": Methods(normal, curves.smooth_curve, transitions.NORMAL, indices.normal_index),
    "bernoulli": Methods(
        bernoulli,
        functools.partial(curves.chord_curve, bernoulli),
        index=indices.bernoulli_index,
        contest={"leader_pull": 0.5, "rival_pull": 0.5},
    ),
    "exponential": Methods(
        exponential,
        functools.partial(curves.chord_curve, exponential),
        transitions.EXPONENTIAL,
        # A normal contest overrates a crowd of skewed rivals. The variance is mostly the far tail's, and one more
        # sample gives the spread of the body.
        contest={
            "leader": 1.0,
            "rivalry": 0.3,
            "margin": 1.4,
            "leader_pull": 1.0,
            "rival_pull": 0.6,
            "extra_samples": 1.0,
        },
    ),
    "student": Methods(student, curves.student_curve, transitions.STUDENT),
}
SOLVED = frozenset(METHODS)
SOLVED_WITH_GROWTH = frozenset(family for family, methods in METHODS.items() if methods.solver.PLANS_BATCHES)


def methods_for(arm: Arm) -> Methods:
    if arm.family not in METHODS:
        raise Unsupported(f"no optimum is known for a {arm.family} alternative")
    return METHODS[arm.family]
