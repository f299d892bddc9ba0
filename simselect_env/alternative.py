"""One design, as the user writes it (`Alternative`) and as the mathematics sees it (`Arm`).

All three families have a belief of two numbers, a mean and an effective count of samples, and one
update, eq. (1): after r results that sum to S, mean ← (samples·mean + S) / (samples + r).

| family      | prior on θ                         | samples | variance of θ                       |
|-------------|------------------------------------|---------|-------------------------------------|
| normal      | Normal(mean, σ²/samples)           | t       | σ² / samples                        |
| bernoulli   | payoff · Beta(α, β)                | α + β   | mean·(payoff − mean) / (samples + 1)|
| exponential | 1 / Gamma(shape α, rate β)         | α − 1   | mean² / (samples − 1)               |
"""

import math
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from simselect_env._validation import Validated
from simselect_env.errors import ProblemError

Family = Literal["normal", "bernoulli", "exponential"]
FAMILIES: tuple[Family, ...] = ("normal", "bernoulli", "exponential")
MAX_ALTERNATIVES = 1000

Money = Annotated[float, Field(ge=-1e30, le=1e30)]
Spread = Annotated[float, Field(ge=1e-30, le=1e30)]
Count = Annotated[float, Field(ge=1e-6, le=1e12)]

_KEYS = {
    "normal": ("prior_mean", "prior_samples", "prior_sd", "sigma"),
    "bernoulli": ("alpha", "beta", "payoff"),
    "exponential": ("prior_mean", "prior_samples", "prior_sd"),
}


class Arm(NamedTuple):
    """An alternative in the form that solvers take.

    `scale` is σ (normal), the payoff (Bernoulli) or 1 (exponential). `rate` is the discount rate of
    one replication of this alternative: δ times its duration.
    """

    family: Family
    mean: float
    samples: float
    scale: float
    cost: float
    rate: float
    duration: float = 1.0

    @property
    def sd(self) -> float:
        """The standard deviation of the unknown mean."""
        if self.family == "normal":
            return self.scale / math.sqrt(self.samples)
        if self.family == "bernoulli":
            return math.sqrt(self.mean * (self.scale - self.mean) / (self.samples + 1))
        return self.mean / math.sqrt(self.samples - 1)

    @property
    def never_stop(self) -> float:
        """The value of simulating for ever, −c/(1−Δ)."""
        return 0.0 + self.cost / math.expm1(-self.rate) if self.rate > 0 else -math.inf


class Alternative(Validated):
    """A design. Its arguments are the keys of an `[[alternatives]]` table in a problem file."""

    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    count: Annotated[int, Field(ge=1, le=MAX_ALTERNATIVES)] = 1
    prior_mean: Money | None = None
    prior_samples: Count | None = None
    prior_sd: Spread | None = None
    sigma: Spread | None = None
    alpha: Annotated[float, Field(ge=1e-3, le=1e9)] | None = None
    beta: Annotated[float, Field(ge=1e-3, le=1e9)] | None = None
    payoff: Spread | None = None
    cost: Annotated[float, Field(ge=0, le=1e30)] = 0.0
    duration: Annotated[float, Field(ge=1e-6, le=1e6)] = 1.0

    def arm(self, family: Family, discount_rate: float) -> Arm:
        """Check the keys against the family, and return the belief that they describe."""
        for key in (key for keys in _KEYS.values() for key in keys):
            if key not in _KEYS[family] and getattr(self, key) is not None:
                raise ProblemError(f"{key} does not belong to the {family} family: use {', '.join(_KEYS[family])}")
        if family == "bernoulli":
            scale = self.payoff or 1.0
            samples = self._needed("alpha") + self._needed("beta")
            mean = scale * self._needed("alpha") / samples
        else:
            mean = self._needed("prior_mean")
            scale = self._needed("sigma") if family == "normal" else 1.0
            samples = self._samples(family, mean, scale)
        return Arm(family, mean, samples, scale, self.cost, discount_rate * self.duration, self.duration)

    def _needed(self, key: str) -> float:
        value: float | None = getattr(self, key)
        if value is None:
            raise ProblemError(f"{key} is missing: add it")
        return value

    def _samples(self, family: Family, mean: float, sigma: float) -> float:
        if (self.prior_samples is None) == (self.prior_sd is None):
            raise ProblemError("give exactly one of prior_samples and prior_sd")
        if family == "exponential" and mean < 1e-30:
            raise ProblemError(f"prior_mean = {mean:g} is not allowed: an exponential mean is positive")
        if self.prior_sd is None:
            samples = self._needed("prior_samples")
        else:
            samples = (sigma / self.prior_sd) ** 2 if family == "normal" else 1 + (mean / self.prior_sd) ** 2
        if not 1e-6 <= samples <= 1e12:
            raise ProblemError(
                f"prior_sd is worth {samples:g} samples, outside 1e-6 to 1e12: bring it nearer the noise"
            )
        if family == "exponential" and samples <= 1:
            raise ProblemError("prior_samples must be above 1 for an exponential mean to have a variance")
        return samples
