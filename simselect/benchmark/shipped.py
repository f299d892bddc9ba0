"""The built-in agents' results on the suites `challenge` and `diagnostic`, which a report shows beside a user's own.

`python -m simselect.benchmark.shipped FOLDER...` takes the agents' runs from benchmarks of those suites into the
shipped files. Agents that a benchmark did not run keep the runs that they have.
"""

import json
import sys
from pathlib import Path

from simselect.benchmark.records import Results, Run
from simselect.benchmark.results import read_results
from simselect.benchmark.suites import CHANGED
from simselect.benchmark.tracks import agent_track
from simselect_agents.recipes import AGENTS, read_settings
from simselect_env import SimSelectError
from simselect_env.files import write_text

FILES = {suite: Path(__file__).parent.parent / "data" / f"{suite}.json" for suite in ("challenge", "diagnostic")}
FILE = FILES["diagnostic"]


def with_shipped(results: Results) -> Results:
    """The results and, if runs are shipped for their suite, those on the same tasks."""
    path = FILES.get(results["protocol"]["suite"].removesuffix(CHANGED))
    if path is None:
        return results
    shipped = read_results(path)

    def setting(source: Results, task: str) -> tuple[str | None, str | None] | None:
        about = source["tasks"].get(task)
        return None if about is None else (about["id"], about.get("trained_on"))

    runs: list[Run] = [
        run | {"name": f"shipped {run['name']}", "origin": "shipped"}
        for run in shipped["runs"]
        if run["status"] != "unsupported" and setting(shipped, run["task"]) == setting(results, run["task"])
    ]
    return {**results, "runs": results["runs"] + runs}


def write_shipped(folder: Path, files: dict[str, Path] = FILES) -> None:
    """Put a benchmark's runs of built-in agents into its suite's file."""
    source = read_results(folder)
    path = files.get(source["protocol"]["suite"])
    if path is None:
        raise SimSelectError(f"{folder} holds the suite {source['protocol']['suite']!r}, not {' or '.join(files)}")
    new = [run for run in source["runs"] if run["name"] in AGENTS]
    remade = {run["name"] for run in new}
    kept = [run for run in read_results(path)["runs"] if _agent(run) not in remade] if path.exists() else []
    whole = source | {"runs": [_slimmed(run) for run in new + kept]}
    whole.pop("reused", None)
    write_text(path, json.dumps(whole, separators=(",", ":")) + "\n")


def _agent(run: Run) -> str:
    """A shipped run from before an agent was tuned is named as `untuned ppo`."""
    return run["name"].removeprefix("untuned ")


def _slimmed(run: Run) -> Run:
    """With no pictures or times, and with six digits for each group of episodes."""
    if run["status"] not in ("done", "unsupported"):
        raise SimSelectError(f"{run['name']} did not finish on {run['task']}: {run['reason']}")
    run.pop("region", None)
    run.pop("plane", None)
    run.pop("optimal_plane", None)
    run.pop("curve", None)
    run.pop("seconds", None)
    if "group_regrets" in run:
        run["group_regrets"] = [float(f"{regret:.6g}") for regret in run["group_regrets"]]
        run.setdefault("track", agent_track(read_settings(_agent(run))))
    return run


if __name__ == "__main__":
    for name in sys.argv[1:]:
        write_shipped(Path(name))
