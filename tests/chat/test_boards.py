"""Language models on a leaderboard."""

import csv
import json
from pathlib import Path

import pytest

from simselect import evaluate_chat, load_results
from simselect.scoring.summary import Fault, find_faults

BENCHMARK = ("benchmark", "--task", "Coins2", "--baseline", "stop-now", "--episodes", 20, "--workers", 1, "--out", "o")


def mumbling(episodes):
    """A player that cannot be read in its first episodes."""
    replies = iter(["eh?"] * 2 * episodes)
    return lambda messages: next(replies, "implement 1")


@pytest.mark.parametrize(("forfeited", "faults"), [(1, []), (2, [Fault.UNREADABLE])])
def test_forfeiting_over_one_episode_in_twenty_is_a_fault(forfeited, faults):
    found = evaluate_chat("Coins2", mumbling(forfeited), 20)
    assert (found.forfeited, found.invalid_replies, found.faults) == (forfeited, 2 * forfeited, faults)


def test_results_that_did_not_count_forfeits_have_the_fault_where_it_is_certain():
    stored = evaluate_chat("Coins2", mumbling(20), 20).measured()
    del stored["forfeited"]
    assert find_faults(stored, None) == [Fault.UNREADABLE]
    assert find_faults(stored | {"invalid_replies": 20}, None) == []  # each may have been put right when asked again


def test_every_output_shows_the_unreadable_replies(command):
    evaluate_chat("Coins2", mumbling(7), 20, log="logs/a.jsonl", name="mumbler")
    printed = command(*BENCHMARK, "--add", "logs").stdout
    line = next(line for line in printed.splitlines() if "mumbler (posterior view" in line)
    assert line.startswith("-")
    assert " 14 " in line
    assert Fault.UNREADABLE in line
    assert "invalid replies" in printed
    row = list(csv.DictReader(Path("o/results.csv").read_text().splitlines()))[-1]
    assert (row["invalid_replies"], row["forfeited"], row["faults"]) == ("14", "7", Fault.UNREADABLE)
    assert "<th>invalid replies</th>" in Path("o/report.html").read_text()
    assert command("report", "o", "--latex", "table.tex").returncode == 0
    table = Path("table.tex").read_text()
    assert ("invalid" in table, r"& 14 \\" in table) == (True, True)


def test_different_games_are_labelled_and_never_ranked_together(command):
    games = {"a": {"view": "summary"}, "b": {}, "c": {"max_turns": 5}, "d": {"name": "rival"}}
    for log, game in games.items():
        evaluate_chat("Coins2", mumbling(0), 20, log=f"logs/{log}.jsonl", **{"name": "m"} | game)
    assert "another game" in command(*BENCHMARK, "--add", "logs").stdout
    prompt = json.loads(Path("logs/a.jsonl").read_text().splitlines()[0])["prompt_version"]
    assert {row["name"]: row["rank"] for row in load_results("o")} == {
        "stop-now": 1,
        f"m [posterior view, prompt {prompt}]": 1,
        f"rival [posterior view, prompt {prompt}]": 1,
        f"m [summary view, prompt {prompt}]": None,
        f"m [posterior view, prompt {prompt}, 5 turns]": None,
    }
    assert "already a run of m" in command("report", "o", "--add", "logs/a.jsonl").stderr
