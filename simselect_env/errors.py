"""The errors that a user can mend. The command prints them without a traceback."""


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
