"""A simulation selection problem (§1 of the paper), frozen and validated."""

import collections
import functools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from simselect_env.errors import ProblemError
from simselect_env.families import FAMILIES, Family
from simselect_env.files import read_keys
from simselect_env.problem.alternative import MAX_ALTERNATIVES, Alternative, Arm, Money
from simselect_env.problem.validation import Validated

MINUTES_PER_YEAR = 365 * 24 * 60
FORMAT_VERSION = 1


class Problem(Validated):
    """k alternatives, a discount rate, and a fallback. The arguments are the keys of a problem file.

    Args:
        alternatives: A list of `Alternative`s, or of dicts of their keys.
        discount_rate: δ, for one replication.
        annual_rate: The yearly rate, in place of `discount_rate`. It needs `minutes_per_replication`.
        minutes_per_replication: The time that a replication takes.
        family: `"normal"`, `"bernoulli"`, `"exponential"` or `"student"`.
        fallback: What walking away is worth: 0 by default, or `"none"`.
        max_replications: A deadline, over all alternatives.
        parallel: Replications in a stage.
        autocorrelation: If not 0, a result is a batch mean of an AR(1) process with this correlation.
        batch_length: The length of such a batch.
        version: The format of the keys, 1.

    >>> coin = {"alpha": 1, "beta": 1, "count": 2}
    >>> Problem(family="bernoulli", discount_rate=0.1, alternatives=[coin]).names
    ('1', '2')

    Once built, `alternatives` holds one entry for each copy, `discount_rate` is always δ for each
    replication, and `fallback` is None where there is none.
    """

    version: Literal[1] = 1
    family: Family = "normal"
    discount_rate: Annotated[float, Field(ge=0, le=10)]
    minutes_per_replication: Annotated[float, Field(gt=0, le=1e9)] | None = None
    fallback: Money | None = 0.0
    max_replications: Annotated[int, Field(ge=1, le=10**12)] | None = None
    parallel: Annotated[int, Field(ge=1, le=10_000)] = 1
    autocorrelation: Annotated[float, Field(gt=-1, lt=1)] = 0.0
    batch_length: Annotated[int, Field(ge=1, le=100_000)] = 1
    alternatives: tuple[Alternative, ...]

    def __init__(self, /, **keys: Any) -> None:
        if keys.get("version", FORMAT_VERSION) != FORMAT_VERSION:
            raise ProblemError(
                f"version = {keys['version']!r:.60} is not known: this release reads version {FORMAT_VERSION}"
            )
        if "annual_rate" in keys:
            keys["discount_rate"] = _rate_per_replication(keys.pop("annual_rate"), keys)
        super().__init__(**keys)

    @classmethod
    def from_file(cls, path: str | Path) -> Self:
        """Read a TOML problem file."""
        keys = read_keys(path)
        if not keys:
            raise ProblemError(f"{path} is empty: it needs a discount_rate and an [[alternatives]] table")
        try:
            return cls(**keys)
        except ProblemError as error:
            raise ProblemError(f"{path}: {error}") from None

    def to_dict(self) -> dict[str, Any]:
        """Plain data from which `Problem(**data)` builds an equal problem."""
        data = self.model_dump(mode="json", exclude_none=True)
        return data | {"fallback": "none" if self.fallback is None else self.fallback}

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed, validated again."""
        kept = self.to_dict()
        if "annual_rate" in changes:
            del kept["discount_rate"]
        return type(self)(**(kept | changes))

    def updated(self, counts: Sequence[int], totals: Sequence[float], spreads: Sequence[float] | None = None) -> Self:
        """The problem that is left after `counts` replications whose results sum to `totals`, by eq. (1).

        Its prior is the posterior, and its deadline is nearer. The results must leave some of the budget.
        Where σ is unknown, `spreads` gives each alternative's summed squared deviations from its own results' mean.
        """
        family, alternatives = FAMILIES[self.family], []
        if spreads is None and family.learns_scale:
            raise ProblemError(f"the {self.family} family learns σ as well: give the results' spreads")
        spreads = [0.0] * self.k if spreads is None else spreads
        for given, count, total, spread in zip(self.alternatives, counts, totals, spreads, strict=True):
            keys = given.belief_keys
            after = family.updated_keys(keys, count, total) | family.revised_keys(keys, count, total, spread)
            alternatives.append(given.with_belief(after))
        left = self.max_replications and self.max_replications - int(sum(counts))
        return self.replace(alternatives=alternatives, max_replications=left)

    @property
    def k(self) -> int:
        """How many alternatives there are."""
        return len(self.alternatives)

    @property
    def names(self) -> tuple[str, ...]:
        """The alternatives' names."""
        return tuple(str(alternative.name) for alternative in self.alternatives)

    @functools.cached_property
    def arms(self) -> tuple[Arm, ...]:
        """The alternatives, in the form that solvers take."""
        return tuple(alternative.arm(self.family, self.discount_rate) for alternative in self.alternatives)

    @property
    def floor(self) -> float:
        """μ00 of eq. (26): the better of the fallback and simulating for ever; −inf if neither exists."""
        never_stop = self.parallel * max(arm.never_stop for arm in self.arms)
        return never_stop if self.fallback is None else max(self.fallback, never_stop)

    @property
    def walk_away(self) -> float:
        """What action 0 pays: the fallback or, with none, the value of simulating for ever.

        It is −inf where neither is open; action 0 then implements the best alternative.
        """
        if self.fallback is not None:
            return self.fallback
        return self.floor if self.max_replications is None else -math.inf

    @property
    def stop_now(self) -> float:
        """The value of choosing at once, with no simulation."""
        best = max(arm.mean for arm in self.arms)
        return best if self.fallback is None else max(best, self.fallback)

    @field_validator("family", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.strip().lower() if isinstance(value, str) else value

    @field_validator("fallback", mode="before")
    @classmethod
    def _none(cls, value: object) -> object:
        if isinstance(value, str) and value.strip().lower() != "none":
            raise ProblemError(f'fallback = {value!r} is not allowed: give a number without quotes, or "none"')
        return None if isinstance(value, str) else value

    @field_validator("max_replications", "parallel", "batch_length", mode="before")
    @classmethod
    def _whole(cls, value: object) -> object:
        return int(value) if isinstance(value, float) and value.is_integer() else value

    @field_validator("alternatives", mode="before")
    @classmethod
    def _expand(cls, entries: object) -> tuple[Alternative, ...]:
        if not isinstance(entries, list | tuple) or not entries:
            raise ProblemError("alternatives must list at least one: add an [[alternatives]] table")
        expanded: list[Alternative] = []
        for number, entry in enumerate(entries, 1):
            if not isinstance(entry, Alternative | Mapping):
                raise ProblemError(f"alternative {number} must be a table of keys, not {entry!r:.60}")
            try:
                given = entry if isinstance(entry, Alternative) else Alternative(**entry)
            except ProblemError as error:
                raise ProblemError(f"alternative {number}: {error}") from None
            if len(expanded) + given.count > MAX_ALTERNATIVES:
                raise ProblemError(f"alternatives: the limit is {MAX_ALTERNATIVES}; lower a count")
            stem = (given.name or "").strip()
            for copy in range(1, given.count + 1):
                name = (stem if given.count == 1 else f"{stem}{copy}") if stem else str(len(expanded) + 1)
                expanded.append(given.model_copy(update={"name": name, "count": 1}))
        return tuple(expanded)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for alternative in self.alternatives:
            try:
                alternative.arm(self.family, self.discount_rate)
            except ProblemError as error:
                raise ProblemError(f"alternative {alternative.name!r}: {error}") from None
        name, uses = collections.Counter(name.casefold() for name in self.names).most_common(1)[0]
        if uses > 1:
            raise ProblemError(f"name {name!r} is used {uses} times, letter case aside: make each distinct")
        if 0 < self.discount_rate < 1e-15:
            raise ProblemError(f"discount_rate = {self.discount_rate:g} is too small: use 0, or 1e-15 or more")
        free = any(alternative.cost == 0 for alternative in self.alternatives)
        if self.discount_rate == 0 and free and self.max_replications is None:
            raise ProblemError(
                "discount_rate = 0 with a free replication never ends: "
                "give every alternative a cost, or set max_replications"
            )
        if self.autocorrelation != 0 and not FAMILIES[self.family].gaussian:
            raise ProblemError('autocorrelation needs family = "normal"')
        if self.parallel > 1 and any(alternative.duration != 1 for alternative in self.alternatives):
            raise ProblemError("parallel stages all take one unit of time: remove duration or parallel")
        return self


def _rate_per_replication(annual_rate: object, keys: Mapping[str, Any]) -> float:
    if "discount_rate" in keys:
        raise ProblemError("give discount_rate or annual_rate, not both")
    if keys.get("minutes_per_replication") is None:
        raise ProblemError("annual_rate needs minutes_per_replication: add it")
    annual_rate = _plain_number("annual_rate", annual_rate)
    minutes = _plain_number("minutes_per_replication", keys["minutes_per_replication"])
    if annual_rate > 5:
        raise ProblemError(f"annual_rate = {annual_rate!r} is over 500% a year: write 10% as 0.10")
    return float(annual_rate * minutes / MINUTES_PER_YEAR)


def _plain_number(key: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e30:
        raise ProblemError(f"{key} = {value!r:.60} is not allowed: make it a number, unquoted, 0 or more")
    return value
