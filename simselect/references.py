"""What a score is measured against: a task's optimum, or bounds on it.

This module stays light, so that a stored answer comes back at once. `solving.py` does the work.
"""

import dataclasses
import functools
import json
from pathlib import Path
from typing import Any

from simselect.cache import remembered
from simselect_env import Task
from simselect_env.task import ProblemLike

FILE = Path(__file__).parent / "data" / "references.json"
FORMAT_VERSION = 1


@dataclasses.dataclass(frozen=True)
class Reference:
    """Values in money, for the discrete-time problem.

    `kind` is "exact" where the optimum is known, to within `error`; "bound" where only `upper` is; and
    "approximate" where the beliefs only approximate the simulator, so that perfect information is the bound.
    `lower` may rest on simulation (see `lower_method`); `proven_lower` never does. The thresholds are for k = 1,
    and are None where that action is never, or always, right.
    """

    lower: float
    upper: float
    exact: float | None
    error: float
    kind: str
    lower_method: str
    upper_method: str
    proven_lower: float
    stop_now: float
    perfect_information: float
    implement_above: float | None = None
    fall_back_below: float | None = None

    @property
    def best(self) -> float:
        """The optimum, or else the upper bound."""
        return self.upper if self.exact is None else self.exact

    def scores(self, regret: float, regret_se: float) -> dict[str, float | None]:
        """The score and the regret ratio, with standard errors. Each is None where its divisor is nil."""
        room, least = self.best - self.stop_now, self.perfect_information - self.best
        nil = 1e-9 * abs(self.perfect_information - self.stop_now) + self.error
        gain = self.perfect_information - regret - self.stop_now
        return {
            "score": round(gain / room, 12) + 0.0 if room > nil else None,
            "score_se": regret_se / room if room > nil else None,
            "regret_ratio": regret / least if least > nil else None,
            "regret_ratio_se": regret_se / least if least > nil else None,
        }


@functools.cache
def _shipped() -> dict[str, Any]:
    stored: dict[str, Any] = json.loads(FILE.read_text())["references"]
    return stored


def known_reference(task: Task) -> Reference | None:
    """An id's shipped reference."""
    return Reference(**_shipped()[task.id]) if task.id and task == Task.load(task.id) else None


def solve(task: ProblemLike | Task) -> Reference:
    """The reference values of an id or a problem. A problem's are kept on disk for the next time."""
    task = Task.load(task)
    if (shipped := known_reference(task)) is not None:
        return shipped

    def compute() -> dict[str, Any]:
        from simselect.solving import compute_reference

        return dataclasses.asdict(compute_reference(task))

    mixture = task.mixture and dataclasses.asdict(task.mixture)
    return Reference(**(compute() if task.world else remembered([task.problem.to_dict(), mixture], compute)))
