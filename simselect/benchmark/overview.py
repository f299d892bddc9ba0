"""Every policy on every task, in one grid."""

import dataclasses
import math
from typing import NamedTuple

from simselect.benchmark.columns import ratios
from simselect.benchmark.leaderboard import Board, Row
from simselect.benchmark.records import Run


class Cell(NamedTuple):
    ratio: float
    error: float
    row: Row

    @property
    def first(self) -> bool:
        """Whether it is ranked first, alone or tied."""
        return self.row["rank"] == 1

    @property
    def ranked(self) -> bool:
        return self.row["rank"] is not None


@dataclasses.dataclass(frozen=True)
class Overview:
    """`cells` is keyed by policy and task, and so is `absent`, which has a run that says why there is no cell."""

    policies: list[str]
    tasks: list[str]
    cells: dict[tuple[str, str], Cell]
    relative: set[str]  # the tasks on which a ratio is to the best regret found
    bounded: set[str]  # those on which it is to a bound
    own: set[str]  # the user's policies
    absent: dict[tuple[str, str], Run]


def overview(boards: list[Board]) -> Overview:
    cells = {}
    for board in boards:
        for row, ratio in zip(board.rows, ratios(board), strict=True):
            if ratio is not None:
                cells[row["name"], board.task] = Cell(ratio.value, ratio.error, row)
    policies = list(dict.fromkeys(policy for policy, _ in cells))
    tasks = list(dict.fromkeys(task for _, task in cells))
    relative = {board.task for board in boards if board.rows[0]["regret_ratio"] is None and board.task in tasks}
    policies.sort(key=lambda policy: _typical_shortfall(policy, tasks, cells))
    bounded = {board.task for board in boards if board.reference.exact is None and board.task in tasks} - relative
    own = {policy for (policy, _), cell in cells.items() if cell.row["own"]}
    absent = {(name, board.task): run for board in boards for name, run in board.absent.items()}
    return Overview(policies, tasks, cells, relative, bounded, own, absent)


def _typical_shortfall(policy: str, tasks: list[str], cells: dict[tuple[str, str], Cell]) -> float:
    """Its mean log ratio to each task's best. A policy that serves only the easy tasks gains nothing by that."""
    shortfalls = []
    for task in tasks:
        if (policy, task) in cells:
            best = min(cell.ratio for (_, other), cell in cells.items() if other == task)
            shortfalls.append(math.log(max(cells[policy, task].ratio, 1.0) / max(best, 1.0)))
    return -1.0 if policy == "optimal" else sum(shortfalls) / len(shortfalls)
