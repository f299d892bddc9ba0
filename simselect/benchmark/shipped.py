"""The built-in agents' results on the diagnostic suite, which a report shows beside a user's own.

`python -m simselect.benchmark.shipped FOLDER...` makes the shipped file from the folders of benchmarks that ran them.
"""

import json
import sys
from pathlib import Path

from simselect.benchmark.records import Results, Run
from simselect.benchmark.results import read_results
from simselect.benchmark.suites import CHANGED
from simselect_agents.recipes import AGENTS
from simselect_env import SimSelectError
from simselect_env.files import write_text

SUITE = "diagnostic"
FILE = Path(__file__).parent.parent / "data" / "diagnostic.json"


def with_shipped(results: Results) -> Results:
    """The results and, if they are of the diagnostic suite, the shipped runs on the same tasks."""
    if results["protocol"]["suite"].removesuffix(CHANGED) != SUITE:
        return results
    shipped = read_results(FILE)

    def setting(source: Results, task: str) -> tuple[str | None, str | None] | None:
        about = source["tasks"].get(task)
        return None if about is None else (about["id"], about.get("trained_on"))

    runs: list[Run] = [
        run | {"name": f"shipped {run['name']}", "origin": "shipped"}
        for run in shipped["runs"]
        if run["status"] != "unsupported" and setting(shipped, run["task"]) == setting(results, run["task"])
    ]
    return results | {"runs": results["runs"] + runs}


def write_shipped(folders: list[Path], path: Path = FILE) -> None:
    """Keep the built-in agents' runs, without pictures or times, and with six digits for each group of episodes."""
    sources = [read_results(folder) for folder in folders]
    runs = []
    for folder, source in zip(folders, sources, strict=True):
        if source["protocol"]["suite"] != SUITE:
            raise SimSelectError(f"{folder} holds the suite {source['protocol']['suite']!r}, not {SUITE!r}")
        runs += [run for run in source["runs"] if run["name"] in AGENTS]
    for run in runs:
        if run["status"] not in ("done", "unsupported"):
            raise SimSelectError(f"{run['name']} did not finish on {run['task']}: {run['reason']}")
        run.pop("region", None)
        run.pop("plane", None)
        run.pop("optimal_plane", None)
        run.pop("curve", None)
        run.pop("seconds", None)
        if "group_regrets" in run:
            run["group_regrets"] = [float(f"{regret:.6g}") for regret in run["group_regrets"]]
    kept = sources[0] | {"runs": runs}
    kept.pop("reused", None)
    write_text(path, json.dumps(kept, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    write_shipped([Path(folder) for folder in sys.argv[1:]])
