"""What a simulator is, and the checks on what it returns."""

import dataclasses
import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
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
        mend = _call_mend(simulator, error)
        raise SimulatorError(f"the simulator raised {error!r} on alternative {name!r}{mend}") from error
    try:
        value = math.nan if isinstance(result, str | bytes) else float(result)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if fault := result_fault(value, arm):
        mend = _result_mend(result) or fault
        raise SimulatorError(f"the simulator returned {result!r:.60} on alternative {name!r}: {mend}")
    return value


def _call_mend(simulator: Simulator, error: Exception) -> str:
    """The mend for a simulator that expects other arguments than it gets, if that is what the error suggests."""
    try:
        inspect.signature(simulator).bind(0, None)
    except TypeError:
        return ". It is called as simulator(index, rng): wrap it, as in lambda index, rng: model(designs[index], rng)"
    except ValueError:  # a built-in function may have no signature
        pass
    if isinstance(error, TypeError | ValueError | AttributeError) and re.search(
        "Generator|[sS]eed|Cannot cast", str(error)
    ):
        return ". rng is a NumPy Generator: where an integer seed is needed, use int(rng.integers(2**31))"
    return ""


def _result_mend(result: object) -> str | None:
    if result is None:
        return "it must return its result: is a return statement missing?"
    if isinstance(result, Mapping):
        keys = ", ".join(map(repr, result))
        return f"return one number, as in lambda index, rng: model(index, rng)[KEY]. The keys are {keys:.200}"
    if isinstance(result, tuple | list) or getattr(result, "ndim", 0) > 0:
        return "return one number for each call: the measure that decides, or the mean over the run"
    return None


def result_fault(value: float, arm: Arm | None) -> str | None:
    """Why `value` cannot be a result of this alternative, if it cannot."""
    if not abs(value) <= 1e30:
        return "a result must be a finite number, at most 1e30 in size"
    return None if arm is None else FAMILIES[arm.family].result_fault(value, arm.scale)
