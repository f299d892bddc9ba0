import json
import re
import threading
from pathlib import Path

import numpy as np
import pytest

from simselect import evaluate, evaluate_chat, load_policy, solve
from simselect.benchmark.suites import SUITES
from simselect_env import SimSelectError, State, Task


def scripted(name, policy="pairwise"):
    """A player that reads the posterior from the last message, and asks a policy."""
    task = Task.load(name)
    act = load_policy(policy, task)

    def respond(messages):
        respond.calls += 1
        shown = np.array(re.findall(r"simulations (\d+), posterior mean (\S+),", messages[-1]["content"]), float)
        action = act(State.at(task, shown[:, 1], shown[:, 0].astype(int)))[0]
        verb = "simulate" if action <= task.k else "implement"
        return f"Hmm.\n{verb} {(action - 1) % task.k + 1}" if action else "walk away"

    respond.calls = 0
    return respond


def read_log(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()[1:]]


@pytest.mark.parametrize(("name", "workers"), [("Normal1", 1), ("Normal5", 4), ("Example2", 1), ("Coins2", 3)])
def test_a_scripted_player_scores_as_its_policy_does_in_evaluate(name, workers):
    found = evaluate_chat(name, scripted(name), 12, seed=5, workers=workers).to_dict()
    for key, value in (evaluate(name, "pairwise", 12, 5).to_dict() | {"prompt_version": 1}).items():
        assert found[key] == (pytest.approx(value, rel=1e-9) if isinstance(value, float | dict) else value), key


def test_the_log_has_each_turn_and_its_loss(tmp_path):
    """On the two coins, a toss is optimal, and walking away then gives up the better coin's discounted mean."""
    replies = iter(["implement 1", "toss a coin", "simulate 1", "?", "??"])
    found = evaluate_chat("GlazebrookCoins", lambda messages: next(replies), 2, log=tmp_path / "log.jsonl")
    turns = read_log(tmp_path / "log.jsonl")
    best = 2 / 3 if "gave 1" in turns[3]["prompt"] else 1 / 2
    assert [turn["action"] for turn in turns] == [3, None, 1, None, 0]
    assert [turn["loss"] for turn in turns] == pytest.approx([1 / 40, None, 0, None, 0.9 * best])
    assert found.invalid_replies == 3


def test_turns_are_capped_and_the_model_is_told():
    seen = []
    found = evaluate_chat("Normal1", lambda messages: seen.append(messages) or "simulate 1", 2, max_turns=3)
    assert (found.truncated, found.steps, "on 3 turns" in seen[0][0]["content"]) == (1, 3, True)
    assert [message["role"] for message in seen[2]] == ["user", "assistant", "user", "assistant", "user"]


def test_episodes_are_played_side_by_side():
    together = threading.Barrier(4, timeout=60)
    assert evaluate_chat("Coins2", lambda messages: f"{together.wait()}\nimplement 1", 8, workers=4).steps == 1


@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize("failure", [ConnectionError, KeyboardInterrupt])
def test_a_run_that_fails_resumes_and_pays_for_no_call_twice(tmp_path, failure, workers):
    log, whole, player, turns = tmp_path / "log.jsonl", scripted("Normal1"), scripted("Normal1"), iter(range(999))
    expected = evaluate_chat("Normal1", whole, 8)
    lock = threading.Lock()

    def fails_once(messages):
        with lock:
            if next(turns) == 11:
                raise failure
            return player(messages)

    with pytest.raises(failure):
        evaluate_chat("Normal1", fails_once, 6, log=log, workers=workers)
    with open(log, "a") as file:
        file.write('{"episode": 3, "tu')  # as a kill leaves it
    assert evaluate_chat("Normal1", fails_once, 8, log=log, workers=workers) == expected
    assert player.calls == len(read_log(log)) == whole.calls


@pytest.mark.parametrize(
    "change", [{"task": "Coins3"}, {"seed": 1}, {"view": "results"}, {"name": "other"}, {"max_turns": 5}]
)
def test_another_runs_log_is_refused_and_kept(tmp_path, change):
    run = {"task": "Coins2", "respond": lambda messages: "walk away", "episodes": 2, "log": tmp_path / "log.jsonl"}
    evaluate_chat(**run)
    before = run["log"].read_text()
    with pytest.raises(SimSelectError, match=f"a run with {next(iter(change))}"):
        evaluate_chat(**run | change)
    assert run["log"].read_text() == before


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda lines: ["my notes\n"], "not a log"),
        (lambda lines: [lines[0].replace('"format": 1', '"format": 2')], "has format 2"),
        (lambda lines: [*lines, lines[1]], "line 4: a turn of episode 0 is missing or repeated"),
        (lambda lines: [lines[0], "{}\n", lines[2]], "line 2: this is not a turn"),
    ],
)
def test_a_file_that_is_not_a_whole_log_is_refused_and_kept(tmp_path, edit, message):
    log = tmp_path / "log.jsonl"
    evaluate_chat("Coins2", lambda messages: "walk away", 2, log=log)
    log.write_text(text := "".join(edit(log.read_text().splitlines(keepends=True))))
    with pytest.raises(SimSelectError, match=message):
        evaluate_chat("Coins2", lambda messages: "walk away", 2, log=log)
    assert log.read_text() == text


def test_a_reply_that_is_not_text_is_an_error():
    with pytest.raises(SimSelectError, match="returned None"):
        evaluate_chat("Coins2", lambda messages: None, 2)


def test_logs_join_a_leaderboard(command):
    Path("coin.toml").write_text('family = "bernoulli"\ndiscount_rate = 0.1\n[[alternatives]]\nalpha = 1\nbeta = 1\n')
    evaluate_chat("Normal1", scripted("Normal1"), 12, log="logs/a.jsonl", name="scripted")
    evaluate_chat("coin.toml", lambda messages: "eh?", 10, log="logs/b.jsonl", name="scripted")
    line = ("benchmark", "--task", "Normal1", "--task", "coin.toml", "--baseline", "pairwise", "--add", "logs")
    found = json.loads(command(*line, "--episodes", 10, "--workers", 1, "--json").stdout)
    rows = {(row["task"], row["name"]): row for row in found["leaderboard"]}
    assert (rows["Normal1", "scripted"]["gain"], rows["Normal1", "scripted"]["rank"]) == (pytest.approx(0), 1)
    assert rows["coin.toml", "scripted"]["invalid_replies"] == 20
    assert (found["runs"][-1]["view"], found["runs"][-1]["evaluation"]["prompt_version"]) == ("posterior", 1)
    assert "has its first 10 episodes" in command(*line, "--episodes", 12).stderr


def test_the_suites_tasks_have_an_exact_optimum():
    assert {solve(name).kind for name in SUITES["chat"].tasks} == {"exact"}
