"""Add runs that were made elsewhere to a benchmark's results."""

import itertools
from collections.abc import Iterable
from pathlib import Path

from simselect.benchmark.games import game_of
from simselect.benchmark.records import Results, Run, StoredTask
from simselect.benchmark.results import one_run, read_results
from simselect.chat.env import MAX_TURNS
from simselect.chat.transcript import read_transcript, task_of
from simselect_env import SimSelectError


def runs_to_add(results: Results, paths: Iterable[Path], planned: Iterable[Run]) -> list[Run]:
    """The runs of these results files, each checked against `results` and against the runs that it is to have."""
    taken = list(planned)
    added: list[Run] = []
    for path in _files(paths):
        theirs = _read_chat(path, results) if path.suffix == ".jsonl" else read_results(path)
        _check_protocol(results, theirs, path)
        for run in theirs["runs"]:
            label = _label(results, theirs["tasks"][run["task"]], run["task"], path)
            run = run | {"task": label, "origin": "added"}
            _check_new(run, taken + added, path)
            added.append(run)
    return added


def _files(paths: Iterable[Path]) -> list[Path]:
    """A folder stands for its `results.json` or, failing that, for all of its JSON files and chat logs."""
    files = []
    for path in paths:
        is_loose = path.is_dir() and not (path / "results.json").exists()
        inside = sorted([*path.glob("*.json"), *path.glob("*.jsonl")]) if is_loose else []
        files += inside or [path]
    return files


def _read_chat(path: Path, ours: Results) -> Results:
    """The run in a log of `evaluate_chat`, on as many of its episodes as this benchmark has."""
    transcript, wanted = read_transcript(path), ours["protocol"]["episodes"]
    header, task = transcript.header, task_of(transcript.header)
    ended = next(number for number in itertools.count() if not transcript.has_ended(number))
    if ended < wanted:
        raise SimSelectError(
            f"{path} has its first {ended:,} episodes, and this benchmark has {wanted:,}: call evaluate_chat again to "
            "play the rest, or run the benchmark with fewer --episodes"
        )
    run: Run = {"task": task.name, "name": header["name"], "training_seed": None, "status": "done"}
    run |= {"view": header["view"], "sees_belief": header["view"] != "results"}
    if header["max_turns"] != min(MAX_TURNS, task.step_limit):
        run["max_turns"] = header["max_turns"]
    return one_run(task, transcript.evaluation(task, wanted), run)


def _check_protocol(ours: Results, theirs: Results, path: Path) -> None:
    mine, other = ((one["protocol"]["episodes"], one["protocol"]["evaluation_seed"]) for one in (ours, theirs))
    if mine != other:
        raise SimSelectError(
            f"{path} was scored on {other[0]:,} episodes of seed {other[1]}, and this benchmark on {mine[0]:,} of "
            f"seed {mine[1]}. Rows must share their episodes: run it with --episodes {other[0]} --seed {other[1]}"
        )


def _label(results: Results, task: StoredTask, name: str, path: Path) -> str:
    """What `results` calls this task. A problem file is known by its keys, wherever it was kept."""
    for label, ours in results["tasks"].items():
        if (ours["id"], ours["problem"]) == (task["id"], task["problem"]):
            return label
    raise SimSelectError(f"{path} has a run on {name}, which is not a task of this benchmark: run it with that --task")


def _check_new(run: Run, others: list[Run], path: Path) -> None:
    for other in others:
        games = game_of(run), game_of(other)
        if other["task"] != run["task"] or (None not in games and games[0] != games[1]):
            continue
        seeds = run["training_seed"], other["training_seed"]
        if other["name"] == run["name"] and (seeds[0] == seeds[1] or None in seeds):
            which = "" if None in seeds else f" with training seed {seeds[0]}"
            raise SimSelectError(f"{path}: there is already a run of {run['name']}{which} on {run['task']}")
