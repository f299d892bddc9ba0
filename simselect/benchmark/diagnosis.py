"""Each policy's curve along each sweep of a suite, and its profile over them all."""

import dataclasses
import statistics

from simselect.benchmark.leaderboard import Board, Row
from simselect.benchmark.records import Results
from simselect.benchmark.suites import CHANGED, SUITES, Sweep
from simselect.scoring.policies import NAMES


@dataclasses.dataclass(frozen=True)
class Curves:
    """For each policy, its row on each of `tasks`: None where it has no ratio, or is not ranked."""

    sweep: Sweep
    tasks: list[str]
    rows: dict[str, list[Row | None]]
    least_regrets: dict[str, float]  # of each task

    def profile(self, policy: str) -> float | None:
        """The geometric mean of its regret ratios, if it has them all."""
        ratios = [row["regret_ratio"] if row else None for row in self.rows.get(policy, [None])]
        known = [ratio for ratio in ratios if ratio is not None and ratio > 0]
        return statistics.geometric_mean(known) if len(known) == len(ratios) else None


def sweep_curves(results: Results, boards: list[Board]) -> list[Curves]:
    """One for each sweep of which the results have two tasks or more. Baselines are drawn, ranked or not."""
    suite = SUITES.get(results["protocol"]["suite"].removesuffix(CHANGED))
    rows = {
        (row["name"], board.task): row
        for board in boards
        for row in board.rows
        if row["regret_ratio"] is not None and row["name"] != "optimal" and (row["rank"] or row["name"] in NAMES)
    }
    least = {board.task: board.reference.perfect_information - board.reference.best for board in boards}
    found = []
    for sweep in suite.sweeps if suite else ():
        tasks = [task for task in sweep.tasks if task in results["tasks"]]
        policies = dict.fromkeys(name for name, task in rows if task in tasks)
        is_as_named = not sweep.transfer or next(iter(sweep.tasks)) in tasks
        if len(tasks) > 1 and policies and is_as_named:
            lines = {name: [rows.get((name, task)) for task in tasks] for name in policies}
            found.append(Curves(sweep, tasks, lines, least))
    return found


def policies_of(curves: list[Curves]) -> list[str]:
    return sorted({name for one in curves for name in one.rows})
