"""One design, as the user writes it (`Alternative`) and as the mathematics sees it (`Arm`)."""

import math
from typing import Annotated, NamedTuple, Self

from pydantic import Field

from simselect_env.errors import ProblemError
from simselect_env.families import FAMILIES, Belief, Family
from simselect_env.problem.validation import Validated

MAX_ALTERNATIVES = 1000

Money = Annotated[float, Field(ge=-1e30, le=1e30)]
Spread = Annotated[float, Field(ge=1e-30, le=1e30)]
Count = Annotated[float, Field(ge=1e-6, le=1e12)]

_COMMON_KEYS = {"name", "count", "cost", "duration"}


class Arm(NamedTuple):
    """An alternative in the form that solvers take. `Problem.arms` has one for each alternative.

    Attributes:
        family: The belief family's name.
        mean: The expected value of the true mean.
        samples: How many replications the belief is worth: the paper's t.
        scale: σ (normal), the payoff (Bernoulli), 1 (exponential) or √E[σ²] (Student).
        cost: The money for one replication.
        rate: The discount rate of one replication of this alternative: δ times its duration.
        duration: Its run time, in units of one replication.
        freedom: How many results the belief about σ is worth. It is infinite where σ is known.
    """

    family: Family
    mean: float
    samples: float
    scale: float
    cost: float
    rate: float
    duration: float = 1.0
    freedom: float = math.inf

    @property
    def belief(self) -> Belief[float]:
        """The belief alone, as its family takes it."""
        return Belief(self.mean, self.samples, self.scale, self.freedom)

    @property
    def sd(self) -> float:
        """The standard deviation of the unknown mean."""
        return FAMILIES[self.family].sd(self.belief)

    @property
    def never_stop(self) -> float:
        """The value of simulating for ever, −c/(1−Δ)."""
        return 0.0 + self.cost / math.expm1(-self.rate) if self.rate > 0 else -math.inf


class Alternative(Validated):
    """A design. Its arguments are the keys of an `[[alternatives]]` table in a problem file.

    Args:
        name: By default, its place in the problem, from 1.
        count: How many copies of it the problem has.
        prior_mean: What one expects of its true mean.
        prior_samples: How many replications the prior is worth.
        prior_sd: The prior's standard deviation, in place of `prior_samples`.
        sigma: The standard deviation of one normal result; in the student family, a guess at it.
        sigma_samples: How many results that guess is worth, above 2.
        alpha: A Bernoulli prior's successes.
        beta: Its failures.
        payoff: What a Bernoulli success pays. By default, 1.
        cost: The money for one replication.
        duration: Its run time, in units of one replication.
    """

    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    count: Annotated[int, Field(ge=1, le=MAX_ALTERNATIVES)] = 1
    prior_mean: Money | None = None
    prior_samples: Count | None = None
    prior_sd: Spread | None = None
    sigma: Spread | None = None
    sigma_samples: Count | None = None
    alpha: Annotated[float, Field(ge=1e-3, le=1e9)] | None = None
    beta: Annotated[float, Field(ge=1e-3, le=1e9)] | None = None
    payoff: Spread | None = None
    cost: Annotated[float, Field(ge=0, le=1e30)] = 0.0
    duration: Annotated[float, Field(ge=1e-6, le=1e6)] = 1.0

    @property
    def belief_keys(self) -> dict[str, float]:
        """The keys that describe the prior and the results."""
        return {key: value for key, value in self if value is not None and key not in _COMMON_KEYS}

    def with_belief(self, keys: dict[str, float]) -> Self:
        """The same design, with these in place of its `belief_keys`."""
        common = self.model_dump(include=_COMMON_KEYS)
        common.update(keys)
        return type(self)(**common)

    def arm(self, family: Family, discount_rate: float) -> Arm:
        """Check the keys against the family, and return the belief that they describe."""
        keys, allowed = self.belief_keys, FAMILIES[family].keys
        if strangers := [key for key in keys if key not in allowed]:
            raise ProblemError(f"{strangers[0]} does not belong to the {family} family: use {', '.join(allowed)}")
        prior = FAMILIES[family].prior(keys)._asdict()
        return Arm(family, **prior, cost=self.cost, rate=discount_rate * self.duration, duration=self.duration)
