"""The errors that a user can mend. The command prints them without a traceback."""

import contextlib
import operator
from typing import SupportsIndex


class SimSelectError(ValueError):
    """Bad input. The message names the cause and, where there is one, the mend."""


class ProblemError(SimSelectError):
    """A problem, or its file, is not valid."""


class Unsupported(SimSelectError):
    """A policy or a solver does not apply to this problem, or the problem is past its limits."""


class SimulatorError(SimSelectError):
    """A user's simulator raised, or returned something that is not a result.

    When `simselect.run` or `simselect.pilot` raises it, `results` holds every result up to the failure.
    """

    results: dict[str, list[float]] | None = None


def whole_number(name: str, value: object, least: int, most: int) -> int:
    """Check an integer argument, and return it as an `int`."""
    if isinstance(value, SupportsIndex) and not isinstance(value, bool):
        with contextlib.suppress(TypeError):  # any array claims to be an index
            if least <= (number := operator.index(value)) <= most:
                return number
    raise SimSelectError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r:.60}")
