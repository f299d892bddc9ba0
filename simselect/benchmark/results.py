"""A benchmark's results on disk: versioned JSON, and a CSV export with a row for each run."""

import csv
import io
import json
from pathlib import Path
from typing import Any

from simselect.references import Reference
from simselect.spreadsheet import as_text_cell
from simselect_env import SimSelectError
from simselect_env.files import write_text
from simselect_env.text import read_text

FORMAT_VERSION = 1
MAX_BYTES = 200_000_000
_MEASURES = ("npv", "regret", "score", "regret_ratio", "replications", "days", "pcs", "truncated")


def write_results(results: dict[str, Any], folder: Path) -> None:
    write_text(folder / "results.json", json.dumps(results))
    columns = ["task", "name", "training_seed", "training_steps", "status", "reference"]
    columns += [name for measure in _MEASURES for name in (measure, f"{measure}_se")]
    columns += ["episodes", "seed", "estimator", "reason", "versions"]
    versions = " ".join(f"{name}={version}" for name, version in results["versions"].items())
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    for run in results["runs"]:
        reference, found = Reference(**results["tasks"][run["task"]]["reference"]), run.get("evaluation", {})
        row = found | run | {"reference": reference.kind, "versions": versions}
        if found:
            row |= reference.scores(found["regret"], found["regret_se"])
        writer.writerow([as_text_cell(cell) if isinstance(cell := row.get(name), str) else cell for name in columns])
    write_text(folder / "results.csv", text.getvalue())


def read_results(path: Path) -> dict[str, Any]:
    """Read `results.json`, or the one in a folder."""
    path = path / "results.json" if path.is_dir() else path
    text = read_text(path, MAX_BYTES)
    try:
        results: dict[str, Any] = json.loads(text)
        version = results["format"]
        if version == FORMAT_VERSION:
            _check(results)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise SimSelectError(f"{path} is not a results file of `simselect benchmark`: {error!r:.100}") from None
    if version != FORMAT_VERSION:
        raise SimSelectError(f"{path} has format {version!r}, and this release reads {FORMAT_VERSION}: upgrade")
    return results


def _check(results: dict[str, Any]) -> None:
    """Touch everything that the leaderboard will need."""
    references = {name: Reference(**task["reference"]) for name, task in results["tasks"].items()}
    _ = results["protocol"]["episodes"], results["versions"].items()
    for run in results["runs"]:
        _ = run["name"], run["training_seed"], references[run["task"]]
        if run["status"] == "done":
            references[run["task"]].scores(run["evaluation"]["regret"], run["evaluation"]["regret_se"])
            sum(run["group_regrets"])
