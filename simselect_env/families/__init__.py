"""The belief families. Each has one file, and other code asks it for what it needs.

Every family's belief has a mean and an effective count of samples, and shares the update of eq. (1): after r results
that sum to S, mean ← (samples·mean + S) / (samples + r).

Python asks `FAMILIES[name]`, a `BeliefFamily`. Compiled code asks the functions of `compiled.py`.
"""

from typing import Literal

from simselect_env.families.base import Belief, BeliefFamily
from simselect_env.families.bernoulli import Bernoulli
from simselect_env.families.exponential import Exponential
from simselect_env.families.normal import Normal
from simselect_env.families.student import Student

__all__ = ["FAMILIES", "Belief", "BeliefFamily", "Family"]

Family = Literal["normal", "bernoulli", "exponential", "student"]
FAMILIES: dict[Family, BeliefFamily] = {
    "normal": Normal(),
    "bernoulli": Bernoulli(),
    "exponential": Exponential(),
    "student": Student(),
}
