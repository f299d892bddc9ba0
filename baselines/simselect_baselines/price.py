"""The price of a replication: κ = c + (1 − Δ)·m, its cost and the interest forgone on the value m that it delays.

The replications of a parallel stage share one delay.
"""

import math
from typing import TypeVar

from simselect_env import Arm
from simselect_env.numerics.arrays import Floats, Record
from simselect_env.numerics.compiling import jitable

Level = TypeVar("Level", float, Floats)


def replication_price(arm: Arm, level: Level, parallel: int = 1) -> Level:
    return arm.cost - math.expm1(-arm.rate) / parallel * level


@jitable
def kind_price(kind: Record, level: float, parallel: int) -> float:
    """The same in compiled code, for any record with a `cost` and a `discount_factor`."""
    return float(kind["cost"] + (1 - kind["discount_factor"]) / parallel * level)
