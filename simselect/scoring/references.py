"""What a score is measured against: a task's optimum, or bounds on it.

This module stays light, so that a stored answer comes back at once. `solving.py` does the work.
"""

import dataclasses
from typing import Any

from simselect.cache import remembered
from simselect.scoring.known_references import FILE as FILE
from simselect.scoring.known_references import known_reference as known_reference
from simselect.scoring.reference_values import Reference as Reference
from simselect_env import Task
from simselect_env.task import ProblemLike


def solve(task: ProblemLike | Task) -> Reference:
    """Find a task's optimal value, or bounds on it. A problem's result is kept on disk for the next time.

    Args:
        task: An id, a problem, a problem file or a task.

    Returns:
        The reference values, in money.

    >>> round(solve("Normal1").exact, 5)
    0.36783
    """
    task = Task.load(task)
    if (shipped := known_reference(task)) is not None:
        return shipped

    def compute() -> dict[str, Any]:
        from simselect.scoring.solving import compute_reference

        return dataclasses.asdict(compute_reference(task))

    mixture = task.mixture and dataclasses.asdict(task.mixture)
    return Reference(**(compute() if task.world else remembered([task.problem.to_dict(), mixture], compute)))
