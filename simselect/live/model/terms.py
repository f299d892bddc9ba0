"""What replications and delay cost, and what walking away is worth."""

import dataclasses
import numbers
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from simselect_env import Problem, SimSelectError
from simselect_env.numerics.arrays import Floats, Ints

ByDesign = float | Sequence[float] | Mapping[str, float]
"""One number for all designs, a list with one for each, or a dict by name."""

_UPSIDE = 0.5  # the share of the best rival's expected improvement that counts in the stake


@dataclasses.dataclass(frozen=True)
class Terms:
    """The economics of a decision. More is better: where a cost is minimised, its sign is already turned.

    Attributes:
        cost: Of one replication of each design.
        rate: The discount rate of one replication of each design.
        fallback: The value of walking away, or None if a design must be chosen.
    """

    cost: Floats
    rate: Floats
    fallback: float | None

    @property
    def free(self) -> bool:
        """Whether replications have no price at all, so that only a budget ends the run."""
        return not (self.cost.any() or self.rate.any())

    def of_designs(self, designs: Ints) -> "Terms":
        return Terms(self.cost[designs], self.rate[designs], self.fallback)

    def stake(self, mean: Floats) -> Floats:
        """What delay costs interest on: the value of choosing now.

        Discounting a loss would make delay a gain. So where every choice loses, the stake is what the best one saves:
        against the fallback or, with none, against the average of `mean`.
        """
        best = mean.max(axis=-1, keepdims=True)
        if self.fallback is None:
            reference = mean.mean(axis=-1, keepdims=True)
        else:
            best, reference = np.maximum(best, self.fallback), np.full_like(best, self.fallback)
        stake: Floats = np.where(best > 0, best, best - reference)
        return stake

    def price(self, mean: Floats, improvement: Floats) -> Floats:
        """A replication's cost, plus its interest. `improvement` is the best rival's expected improvement."""
        return self.cost - np.expm1(-self.rate) * (self.stake(mean) + _UPSIDE * improvement)

    def spent(self, counts: Ints) -> tuple[Floats, Floats]:
        """The discounted cost of these replications, valued at their start, and their discount factor."""
        delay = counts @ self.rate
        average_discount = np.where(delay > 0, -np.expm1(-delay) / np.maximum(delay, 1e-300), 1.0)
        return (counts @ self.cost) * average_discount, np.exp(-delay)

    @classmethod
    def of(cls, problem: Problem) -> "Terms":
        cost, rate = np.array([(arm.cost, arm.rate) for arm in problem.arms]).T
        return cls(cost, rate, problem.fallback)


def checked_terms(
    names: Sequence[str],
    *,
    cost: ByDesign,
    discount_rate: ByDesign | None,
    annual_rate: float | None,
    minutes_per_replication: ByDesign | None,
    fallback: float | str | None,
    minimise: bool,
    may_be_free: bool = False,
) -> Terms:
    """The terms that `select`'s arguments describe. They obey a problem's limits, and fail with its messages."""
    costs = for_each_design("cost", cost, names)
    if discount_rate is not None and annual_rate is not None:
        raise SimSelectError("give discount_rate or annual_rate, not both")
    if annual_rate is not None:
        if minutes_per_replication is None:
            raise SimSelectError("annual_rate needs minutes_per_replication: add it")
        minutes = for_each_design("minutes_per_replication", minutes_per_replication, names)
        timings = [{"annual_rate": _plain(annual_rate), "minutes_per_replication": own} for own in minutes]
    elif discount_rate is None and minutes_per_replication is not None:
        raise SimSelectError("minutes_per_replication needs annual_rate: add it, such as 0.10")
    else:
        timings = [{"discount_rate": own} for own in for_each_design("discount_rate", discount_rate or 0.0, names)]

    free = may_be_free and all(own == 0 for own in costs) and all(0 in timing.values() for timing in timings)
    rates = []
    for own_cost, timing in zip(costs, timings, strict=True):
        if own_cost == 0 and 0 in timing.values() and not free:
            raise SimSelectError(
                "a replication that costs neither money nor time would be run for ever: give a cost, "
                "a discount_rate, or an annual_rate with minutes_per_replication. select also takes a budget"
            )
        design = {"prior_mean": 0.0, "prior_samples": 1.0, "sigma": 1.0, "cost": 1.0 if free else own_cost}
        problem = Problem(alternatives=[design], fallback=_plain(fallback), **timing)
        rates.append(problem.discount_rate)
    value = problem.fallback
    return Terms(np.array(costs, float), np.array(rates), -value if minimise and value else value)


def _plain(value: object) -> object:
    """A NumPy number as Python's own. Anything else is left for `Problem` to refuse."""
    return float(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else value


def for_each_design(key: str, given: ByDesign, names: Sequence[str]) -> list[object]:
    if hasattr(given, "items"):  # a dict, or a pandas Series
        by_name = {str(name).strip(): value for name, value in given.items()}
        if set(by_name) != set(names):
            raise SimSelectError(f"{key} must name every design and no other: {', '.join(names):.200}")
        return [_plain(by_name[name]) for name in names]
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [_plain(given)] * len(names)
    values = [_plain(value) for value in given]
    if len(values) != len(names):
        raise SimSelectError(f"{key} must be one number, or {len(names)} of them, not {len(values)}")
    return values
