"""Learning curves. A run stores the NPV at each point, and its task's reference turns that into a regret ratio."""

from typing import TypedDict

from simselect.benchmark.records import Results, Run
from simselect.benchmark.results import reference_of


class Point(TypedDict):
    task: str
    name: str
    training_seed: int | None
    steps: int
    npv: float
    regret: float
    regret_ratio: float | None


def curve_of(run: Run, results: Results) -> list[Point]:
    reference, points = reference_of(results["tasks"][run["task"]]), list[Point]()
    for steps, npv in run.get("curve", ()):
        regret = reference.perfect_information - npv
        ratio = reference.scores(regret, 0.0)["regret_ratio"]
        task, name, seed = run["task"], run["name"], run["training_seed"]
        points.append(
            Point(
                task=task, name=name, training_seed=seed, steps=int(steps), npv=npv, regret=regret, regret_ratio=ratio
            )
        )
    return points
