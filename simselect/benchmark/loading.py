"""Stored results as the report shows them, and as plain rows for a DataFrame."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

from simselect.benchmark.curves import curve_of
from simselect.benchmark.joining import runs_to_add
from simselect.benchmark.leaderboard import leaderboard
from simselect.benchmark.records import Results
from simselect.benchmark.results import LOSSES, interval_columns, read_results, run_row
from simselect.benchmark.shipped import with_shipped
from simselect_env import SimSelectError

PathLike = str | os.PathLike[str]


def load_results(
    path: PathLike,
    *,
    add: PathLike | Iterable[PathLike] = (),
    by: Literal["policy", "run", "curve"] = "policy",
    against: str | None = None,
) -> list[dict[str, Any]]:
    """Read a benchmark's results as plain rows, such as `pandas.DataFrame` takes.

    They are all that the report draws, so those of `challenge` and `diagnostic` include the shipped agents.

    Args:
        path: A `results.json` or its folder, or what a scoring env saved.
        add: Files or folders of more runs, as for `report --add`.
        by: With "policy", the leaderboards' rows: one for each policy or agent on each task, with its rank and its
            mean over training seeds. With "run", one for each training seed, failures included, as in `results.csv`.
            With "curve", one for each point of each learning curve, with its `steps` and its `regret_ratio`.
        against: The row from which each `gain` is the paired difference, as for `report --against`.

    Returns:
        Dicts with the same keys, whose values are numbers, text or None. Each `_se` is one standard error, and each
        `_low` and `_high` is an end of a 95% interval.
    """
    if by not in ("policy", "run", "curve"):
        raise SimSelectError(f'by must be "policy", "run" or "curve", not {by!r:.60}')
    results = as_reported(Path(path), map(Path, [add] if isinstance(add, str | os.PathLike) else add))
    if by == "curve":
        return [dict(point) for run in results["runs"] for point in curve_of(run, results)]
    if by == "run":
        return [run_row(run, results) for run in results["runs"]]
    rows = leaderboard_rows(results, against)
    for row in rows:
        row |= dict.fromkeys(LOSSES) | (row.pop("loss") or {}) | {"faults": "; ".join(row["faults"])}
        for figure in ("regret", "regret_ratio", "gain"):
            row |= interval_columns(figure, row.pop(f"{figure}_interval"))
    return rows


def as_reported(path: Path, added: Iterable[Path]) -> Results:
    """Stored results, with the runs that are added to them and those that ship."""
    stored = read_results(path)
    stored["runs"] += runs_to_add(stored, added, stored["runs"])
    return with_shipped(stored)


def leaderboard_rows(results: Results, against: str | None = None) -> list[dict[str, Any]]:
    return [
        {"task": board.task, "reference": board.reference.kind, "against": board.against, **row}
        for board in leaderboard(results, against)
        for row in board.rows
    ]
