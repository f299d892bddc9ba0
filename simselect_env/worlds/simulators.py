"""What a simulator is, and the checks on what it returns."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from simselect_env.errors import SimulatorError
from simselect_env.families import FAMILIES
from simselect_env.problem.alternative import Arm

Simulator = Callable[[int, np.random.Generator], float]
"""`simulator(index, rng)` runs one replication of the alternative at `index` (from 0) and returns its NPV."""


@runtime_checkable
class World(Protocol):
    """A source of episodes."""

    def instance(self, rng: np.random.Generator) -> tuple[Simulator, Sequence[float] | None]:
        """One episode's simulator, and its true means where they are known."""


@dataclasses.dataclass(frozen=True)
class FixedWorld:
    """The same simulator in every episode.

    Args:
        simulator: `simulator(index, rng)` runs one replication of the alternative at `index`, and returns its NPV.
        true_means: Each alternative's expected NPV. With them, the evaluator can score policies on it.
    """

    simulator: Simulator
    true_means: Sequence[float] | None = None

    def instance(self, rng: np.random.Generator) -> tuple[Simulator, Sequence[float] | None]:
        return self.simulator, self.true_means


def replicate(simulator: Simulator, index: int, rng: np.random.Generator, name: str, arm: Arm | None) -> float:
    """One checked replication."""
    try:
        result = simulator(index, rng)
    except SimulatorError:  # from a wrapper that checks its own simulator
        raise
    except Exception as error:
        raise SimulatorError(f"the simulator raised {error!r} on alternative {name!r}") from error
    try:
        value = math.nan if isinstance(result, str | bytes) else float(result)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if fault := result_fault(value, arm):
        raise SimulatorError(f"the simulator returned {result!r:.60} on alternative {name!r}: {fault}")
    return value


def result_fault(value: float, arm: Arm | None) -> str | None:
    """Why `value` cannot be a result of this alternative, if it cannot."""
    if not abs(value) <= 1e30:
        return "a result must be a finite number, at most 1e30 in size"
    return None if arm is None else FAMILIES[arm.family].result_fault(value, arm.scale)
