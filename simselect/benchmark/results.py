"""A benchmark's results on disk: versioned JSON, and a CSV export with a row for each run."""

import contextlib
import csv
import dataclasses
import functools
import importlib.metadata
import io
import json
import platform
from pathlib import Path
from typing import Any, cast

import numpy as np
from pydantic import TypeAdapter, ValidationError

from simselect.benchmark.records import FORMAT_VERSION, Protocol, Results, Run, Scores, StoredTask
from simselect.scoring.evaluation import Evaluation
from simselect.scoring.measures import SHOWN, with_errors
from simselect.scoring.reference_values import Interval, ratio_interval, regret_interval
from simselect.scoring.references import Reference, solve
from simselect.scoring.summary import find_faults, margins_of
from simselect.spreadsheet import as_text_cell
from simselect_env import SimSelectError, Task
from simselect_env.files import read_text, write_together
from simselect_env.render.wording import printable
from simselect_env.version import __version__

MAX_BYTES = 200_000_000
GROUPS = 100  # episodes are kept as this many means, which is enough to pair any two runs
_OTHER_LOSSES = ("growth_loss", "truncation_loss", "forfeit_loss")
LOSSES = ("stopped_early", "went_on", "wrong_alternative", "wrong_choice", *_OTHER_LOSSES)

_PACKAGES = ("gymnasium", "numpy", "scipy", "numba", "stable-baselines3", "sb3-contrib", "torch")
_COLUMNS = (
    *("task", "name", "training_seed", "training_steps", "status", "reference"),
    *with_errors(SHOWN),
    *("episodes", "seed", "estimator", "reason", "versions", *LOSSES[:-1], "sees_belief", "origin", "faults", "rare"),
    *("view", "prompt_version", "max_turns", "invalid_replies", "forfeited", "forfeit_loss"),
    *("regret_low", "regret_high", "regret_ratio_low", "regret_ratio_high", "put_off", "track", "fork_steps"),
)
_RESULTS, _RUN, _REFERENCE = TypeAdapter(Results), TypeAdapter(Run), TypeAdapter(Reference)


def versions() -> dict[str, str]:
    return dict(_installed())


@functools.cache
def _installed() -> dict[str, str]:
    """Read once, since parsing the packages' metadata takes longer than a quick job."""
    found = {"python": platform.python_version(), "simselect-env": __version__}
    for package in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            found[package] = importlib.metadata.version(package)
    return found


def stored_task(task: Task) -> StoredTask:
    reference = dataclasses.asdict(solve(task))
    return {"id": task.id, "problem": task.problem.to_dict(), "reference": reference, "observation": task.observation}


def reference_of(task: StoredTask) -> Reference:
    return _REFERENCE.validate_python(task["reference"])


def add_scores(run: Run, evaluation: Evaluation) -> None:
    """Put an evaluation that kept its episodes into a run."""
    assert evaluation.regrets is not None
    groups = np.array_split(evaluation.regrets, min(GROUPS, evaluation.episodes))
    run["evaluation"] = cast(Scores, evaluation.measured())
    run["group_regrets"] = [float(group.mean()) for group in groups]


def one_run(task: Task, evaluation: Evaluation, run: Run) -> Results:
    """The results of one run that was made outside a benchmark."""
    if task != Task.load(task.id or task.problem):
        raise SimSelectError("a leaderboard's rows share one task, and this one changes its growth or its limits")
    add_scores(run, evaluation)
    protocol: Protocol = {
        "suite": "none",
        "episodes": evaluation.episodes,
        "evaluation_seed": evaluation.seed,
        "training_steps": run.get("training_steps", 0),
        "training_seeds": [run["training_seed"] or 0],
    }
    tasks = {task.name: stored_task(task)}
    return {"format": FORMAT_VERSION, "protocol": protocol, "versions": versions(), "tasks": tasks, "runs": [run]}


def losses(scores: Scores) -> dict[str, float] | None:
    """Each of `LOSSES`, where they are known."""
    if (by_decision := scores.get("loss")) is None:
        return None
    others = {kind: cast(float | None, scores.get(kind)) for kind in _OTHER_LOSSES}
    return {kind: (others | by_decision).get(kind) or 0.0 for kind in LOSSES}


def write_results(results: Results, folder: Path) -> None:
    write_together(results_files(results, folder))


def results_files(results: Results, folder: Path) -> dict[Path, str]:
    """The text of `results.json` and of `results.csv`."""
    table = io.StringIO()
    writer = csv.writer(table)
    writer.writerow(_COLUMNS)
    writer.writerows(map(_csv_cell, run_row(run, results).values()) for run in results["runs"])
    return {folder / "results.json": json.dumps(results), folder / "results.csv": table.getvalue()}


def run_row(run: Run, results: Results) -> dict[str, Any]:
    """A run, under the headings of the CSV file."""
    reference = reference_of(results["tasks"][run["task"]])
    row: dict[str, object] = {}
    if scores := run.get("evaluation"):
        row |= {**scores, **reference.scores(scores["regret"], scores["regret_se"]), **(losses(scores) or {})}
        regrets = regret_interval(scores["regret"], margins_of(scores), reference)
        row |= interval_columns("regret", regrets)
        row |= interval_columns("regret_ratio", ratio_interval(regrets, reference))
        row["faults"] = "; ".join(find_faults(cast(dict[str, Any], scores), reference))
    row |= {**run, "reference": reference.kind}
    row["versions"] = " ".join(f"{name}={version}" for name, version in results["versions"].items())
    return {name: row.get(name) for name in _COLUMNS}


def interval_columns(figure: str, interval: Interval | None) -> dict[str, float | None]:
    low, high = interval or (None, None)
    return {f"{figure}_low": low, f"{figure}_high": high}


def _csv_cell(cell: object) -> object:
    return as_text_cell(printable(cell)) if isinstance(cell, str) else cell


def read_results(path: str | Path) -> Results:
    """Read `results.json`, or the one in a folder."""
    path = Path(path)
    path = path / "results.json" if path.is_dir() else path
    text = read_text(path, MAX_BYTES)
    try:
        found = json.loads(text)
        version = found.get("format") if isinstance(found, dict) else None
        if not (isinstance(version, int) and version > FORMAT_VERSION):
            return _checked(found)
    except (ValueError, RecursionError) as error:
        raise SimSelectError(f"{path} is not a results file of `simselect benchmark`: {_why(error)}") from None
    raise SimSelectError(f"{path} has format {version}, and this release reads {FORMAT_VERSION}: upgrade")


def checked_run(found: Any) -> Run:
    """`found`, if it is a whole run. Otherwise raise `ValueError`."""
    try:
        run = _RUN.validate_python(found)
    except ValidationError as error:
        raise ValueError(_why(error)) from None
    needed = ("evaluation", "group_regrets") if run["status"] == "done" else ("reason",)
    if not all(key in run for key in needed):
        raise ValueError(f"a run that is {run['status']} needs {' and '.join(needed)}")
    if region := run.get("region"):
        rows = region["simulates"]
        if len(rows) != len(region["replications"]) or len(set(map(len, rows))) > 1:
            raise ValueError("a run's region is not a rectangle")
    own, best = run.get("plane", []), run.get("optimal_plane", [])
    if len(best) not in (0, len(own)) or any(len(set(map(len, panel["actions"]))) > 1 for panel in own + best):
        raise ValueError("a run's plane is not made of rectangles, with one for the optimal policy beside each")
    return cast(Run, found)


def _checked(found: Any) -> Results:
    results = _RESULTS.validate_python(found)
    if results["format"] != FORMAT_VERSION:
        raise ValueError(f"there is no format {results['format']}")
    for task in results["tasks"].values():
        if reference_of(task).kind not in ("exact", "bound", "approximate"):
            raise ValueError("a reference is of no known kind")
    groups = min(GROUPS, results["protocol"]["episodes"])
    for run in map(checked_run, results["runs"]):
        if run["task"] not in results["tasks"]:
            raise ValueError(f"a run is of the task {run['task']!r:.60}, which it does not describe")
        if run["status"] == "done" and len(run["group_regrets"]) != groups:
            raise ValueError("a run has other episodes than the protocol")
    return cast(Results, found)  # not the validated copy, which has dropped the keys that we do not read


def _why(error: Exception) -> str:
    if not isinstance(error, ValidationError):
        return f"{error!s:.150}"
    first = error.errors()[0]
    return printable(f"{'.'.join(map(str, first['loc'])) or 'the whole':.100}: {first['msg']}")
