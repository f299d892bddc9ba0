"""One figure for a policy or an agent across tasks: the geometric mean of its regret ratios.

Halving the regret on any one task moves it equally, however hard that task is. Its interval is on the logarithm, whose
error on each task is the row's relative error. Training seeds are independent from task to task, so their errors add
in quadrature. The tasks share their evaluation seed, so the episodes' errors are simply added, which errs on the wide
side.
"""

import math
import statistics
from typing import TypedDict

from simselect.benchmark.leaderboard import Board, Row
from simselect.benchmark.noise import combine


class Headline(TypedDict):
    name: str
    geometric_mean: float | None  # None unless it has a fair score on every task
    low: float | None  # with `high`, a 95% interval. None from one training seed
    high: float | None
    tasks: int  # on which it has a fair score
    seeds: int  # the fewest on any of them; 0 for a policy
    own: bool
    track: str | None


def rated(boards: list[Board]) -> list[Board]:
    """The boards that have regret ratios."""
    return [board for board in boards if board.rows[0]["regret_ratio"] is not None]


def headlines(boards: list[Board]) -> list[Headline]:
    """The best first. There are none for one task, and none for a built-in policy that serves only some."""
    boards = rated(boards)
    if len(boards) < 2:
        return []
    by_name: dict[str, list[Row]] = {}
    for board in boards:
        for row in board.rows:
            by_name.setdefault(row["name"], []).append(row)
    found = [_headline(rows, len(boards)) for rows in by_name.values()]
    shown = [one for one in found if one["geometric_mean"] is not None or one["own"] or one["seeds"]]
    return sorted(shown, key=lambda one: one["geometric_mean"] or math.inf)


def _headline(rows: list[Row], tasks: int) -> Headline:
    fair = [row for row in rows if row["rank"] is not None and (row["regret_ratio"] or 0.0) > 0]
    found: Headline = {
        "name": rows[0]["name"],
        "geometric_mean": None,
        "low": None,
        "high": None,
        "tasks": len(fair),
        "seeds": min(row["seeds"] for row in rows),
        "own": rows[0]["own"],
        "track": rows[0]["track"] if len({row["track"] for row in rows}) == 1 else None,
    }
    if len(fair) < tasks:
        return found
    mean = found["geometric_mean"] = statistics.geometric_mean(row["regret_ratio"] or 0.0 for row in fair)
    if found["seeds"] != 1:
        margin = min(_log_margin(fair), 100.0)
        found["low"], found["high"] = max(mean * math.exp(-margin), 1.0), max(mean, 1.0) * math.exp(margin)
    return found


def _log_margin(rows: list[Row]) -> float:
    over_seeds = [(row["seed_se"] / row["regret"] / len(rows), row["seeds"]) for row in rows]
    over_episodes = statistics.fmean(
        math.sqrt(max(row["regret_se"] ** 2 - row["seed_se"] ** 2, 0.0)) / row["regret"] for row in rows
    )
    return combine(*over_seeds, (over_episodes, 1)).margin
