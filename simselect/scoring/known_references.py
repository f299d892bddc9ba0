"""The references that need no simulation: an id's, which ships in a file, and the bounds of an exact model."""

import dataclasses
import functools
import json
from pathlib import Path
from typing import Any

from simselect.scoring.reference_values import Reference
from simselect_env import Task

FILE = Path(__file__).parent.parent / "data" / "references.json"


@functools.cache
def _shipped() -> dict[str, Any]:
    stored: dict[str, Any] = json.loads(FILE.read_text())["references"]
    return stored


def known_reference(task: Task) -> Reference | None:
    """An id's shipped reference. It depends on the problem and the simulator, and not on how the task is played."""
    if task.id is None:
        return None
    own = Task.load(task.id)
    same = (task.problem, task.mixture, task.world) == (own.problem, own.mixture, own.world)
    return Reference(**_shipped()[task.id]) if same else None


def modelled_reference(task: Task) -> Reference:
    """The optimum of a task whose results follow the beliefs' model, or proven bounds on it."""
    from simselect_baselines.bounds import optimal_bounds, stop_now_value
    from simselect_baselines.theory.information import perfect_information

    bounds = optimal_bounds(task)
    return Reference(
        **dataclasses.asdict(bounds),
        kind="bound" if bounds.exact is None else "exact",
        proven_lower=bounds.lower,
        stop_now=stop_now_value(task),
        perfect_information=perfect_information(task),
    )
