"""From runs to rankings: intervals, paired differences, and the interquartile mean over training seeds."""

import collections
import dataclasses
import math
from typing import Any

import numpy as np
from scipy import stats

from simselect.references import Reference
from simselect_env._jit import Floats
from simselect_env.wording import amount, printable, with_error

_RESAMPLES = 2000
KINDS = {
    "exact": "the exact optimum",
    "bound": "an upper bound",
    "approximate": "perfect information, because the model is only an approximation",
}


@dataclasses.dataclass(frozen=True)
class Board:
    """One task's ranking. Each row's `gain` is its paired difference in NPV from the policy `against`."""

    task: str
    reference: Reference
    against: str
    rows: list[dict[str, Any]]


def leaderboard(results: dict[str, Any]) -> list[Board]:
    boards = []
    for task, about in results["tasks"].items():
        if not (entries := _entries(results, task)):
            continue
        reference = Reference(**about["reference"])
        against = next((name for name in ("pairwise", "ll-eock") if name in entries), next(iter(entries)))
        rows = [_row(name, runs, reference, _groups(entries[against])) for name, runs in entries.items()]
        boards.append(Board(task, reference, against, sorted(rows, key=lambda row: row["regret"])))
    return boards


def _entries(results: dict[str, Any], task: str) -> dict[str, list[dict[str, Any]]]:
    entries = collections.defaultdict(list)
    for run in results["runs"]:
        if run["task"] == task and run["status"] == "done":
            entries[run["name"]].append(run)
    return entries


def _groups(runs: list[dict[str, Any]]) -> Floats:
    return np.array([run["group_regrets"] for run in runs])


def _error(values: Floats) -> float:
    return float(values.std(ddof=1) / math.sqrt(len(values))) if len(values) > 1 else 0.0


def _row(name: str, runs: list[dict[str, Any]], reference: Reference, against: Floats) -> dict[str, Any]:
    """Means over training seeds. A standard error adds the spread over seeds to that over episodes."""
    row: dict[str, Any] = {"name": name, "seeds": 0 if runs[0]["training_seed"] is None else len(runs)}
    for measure in ("npv", "regret", "replications", "days", "pcs", "truncated"):
        row[measure] = row[f"{measure}_se"] = None
        if runs[0]["evaluation"][measure] is not None:
            values, errors = np.array([[run["evaluation"][key] for run in runs] for key in (measure, f"{measure}_se")])
            row[measure], row[f"{measure}_se"] = (
                float(values.mean()),
                math.hypot(errors.mean(), _error(values)),
            )
    gains = against.mean(axis=0) - _groups(runs)
    row["gain"] = float(gains.mean())
    row["gain_se"] = math.hypot(_error(gains.mean(axis=0)), _error(gains.mean(axis=1)))
    return row | reference.scores(row["regret"], row["regret_se"])


def interquartile_means(results: dict[str, Any]) -> list[dict[str, Any]]:
    """For each trained agent, the IQM of its scores on each task and over all (where `task` is None).

    The 95% interval is a bootstrap over training seeds, within each task (Agarwal et al. 2021).
    """
    scores: dict[str, dict[str, Floats]] = collections.defaultdict(dict)
    for task, about in results["tasks"].items():
        reference = Reference(**about["reference"])
        for name, runs in _entries(results, task).items():
            found = [reference.scores(run["evaluation"]["regret"], 0.0)["score"] for run in runs]
            if runs[0]["training_seed"] is not None and None not in found:
                scores[name][task] = np.array(found)
    rows = []
    for name, by_task in scores.items():
        strata: list[tuple[str | None, list[Floats]]] = [(task, [found]) for task, found in by_task.items()]
        if len(by_task) > 1:
            strata.insert(0, (None, list(by_task.values())))
        rows += [{"name": name, "task": task, **_iqm(parts)} for task, parts in strata]
    return rows


def _iqm(strata: list[Floats]) -> dict[str, float]:
    rng = np.random.default_rng(0)
    drawn = np.hstack([rng.choice(scores, (_RESAMPLES, len(scores))) for scores in strata])
    low, high = np.quantile(stats.trim_mean(drawn, 0.25, axis=1), [0.025, 0.975])
    everything = np.concatenate(strata)
    return {
        "iqm": float(stats.trim_mean(everything, 0.25)),
        "low": float(low),
        "high": float(high),
        "runs": len(everything),
    }


def cells(row: dict[str, Any], spread: float = 1.0) -> list[str]:
    """A row's figures, in the order of `headings`, each ± `spread` standard errors."""
    keys = ("npv", "regret", "regret_ratio", "score", "gain", "replications", "days", "pcs")
    return [with_error(row[key], spread * (row[f"{key}_se"] or 0)) for key in keys] + [f"{row['truncated']:.1%}"]


def headings(board: Board) -> list[str]:
    return [
        "NPV",
        "regret",
        "regret ratio",
        "score",
        f"gain on {board.against}",
        "replications",
        "days",
        "PCS",
        "truncated",
    ]


def as_text(results: dict[str, Any]) -> str:
    """The columns that fit a terminal. The report and the CSV file have the rest."""
    parts = []
    for board in leaderboard(results):
        table = [["policy", *headings(board)[:4], "reps", "PCS"]]
        for row in board.rows:
            name = printable(row["name"]) + (f" ({row['seeds']} seeds)" if row["seeds"] else "")
            cut = f"  ({row['truncated']:.1%} truncated)" if row["truncated"] else ""
            table.append([name, *cells(row)[:4], amount(row["replications"], 3), f"{row['pcs']:.3f}", cut])
        widths = [max(len(line[column]) for line in table) for column in range(7)]
        lines = [
            "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:7], widths[1:])]) + "".join(line[7:])
            for line in table
        ]
        title = (
            f"{printable(board.task)}: scored against {KINDS[board.reference.kind]}, {amount(board.reference.best, 6)}"
        )
        parts.append("\n".join([title, *lines]))
    lines = [
        f"{printable(row['name'])} on {printable(row['task'] or 'all tasks')}: interquartile mean score "
        f"{row['iqm']:.3f} (95% interval {row['low']:.3f} to {row['high']:.3f})"
        for row in interquartile_means(results)
    ]
    lines += [
        printable(f"{run['status'].upper()}: {run['name']} on {run['task']}: {run['reason']}")
        for run in left_out(results)
    ]
    return "\n\n".join([*parts, "\n".join([*lines, "Each ± is one standard error."])])


def left_out(results: dict[str, Any]) -> list[dict[str, Any]]:
    """Runs that failed, and a user's own that did not apply. A baseline that does not apply is no news."""
    from simselect.policies import NAMES

    return [
        run
        for run in results["runs"]
        if run["status"] == "failed" or (run["status"] != "done" and run["name"] not in NAMES)
    ]
