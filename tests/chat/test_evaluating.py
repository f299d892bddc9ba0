import asyncio
import json
import re
import resource
import shutil
import signal
import threading
import time
import tracemalloc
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
    for key, value in (evaluate(name, "pairwise", 12, 5).to_dict() | {"prompt_version": 2}).items():
        assert found[key] == (pytest.approx(value, rel=1e-9) if isinstance(value, float | dict) else value), key


def test_the_log_has_each_turn_and_its_loss(tmp_path):
    """On the two coins, a toss is optimal, and walking away then gives up the better coin's discounted mean."""
    replies = iter(["implement 1", "toss a coin", "simulate 1", "?", "??"])
    found = evaluate_chat("GlazebrookCoins", lambda messages: next(replies), 2, log=tmp_path / "log.jsonl")
    turns = read_log(tmp_path / "log.jsonl")
    best = 2 / 3 if "gave 1" in turns[3]["prompt"] else 1 / 2
    assert [turn["action"] for turn in turns] == [3, None, 1, None, 0]
    assert [turn["loss"] for turn in turns] == pytest.approx([1 / 40, None, 0, None, 0.9 * best])
    assert (found.invalid_replies, found.forfeited) == (3, 1)
    assert found.loss == pytest.approx(
        {"stopped_early": 1 / 80, "went_on": 0, "wrong_alternative": 0, "wrong_choice": 0}
    )
    assert found.forfeit_loss == pytest.approx(0.9 * best / 2)


def test_turns_are_capped_and_the_model_is_told():
    seen = []
    found = evaluate_chat("Normal1", lambda messages: seen.append(messages) or "simulate 1", 2, max_turns=3)
    assert (found.truncated, found.steps, "on 3 turns" in seen[0][0]["content"]) == (1, 3, True)
    assert [message["role"] for message in seen[2]] == ["user", "assistant", "user", "assistant", "user"]


def test_episodes_are_played_side_by_side():
    together = threading.Barrier(4, timeout=60)
    assert evaluate_chat("Coins2", lambda messages: f"{together.wait()}\nimplement 1", 8, workers=4).steps == 1


@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize("failure", [ConnectionError, KeyboardInterrupt, StopIteration])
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
        evaluate_chat("Normal1", fails_once, 6, log=log, name="m", workers=workers)
    with open(log, "a") as file:
        file.write('{"episode": 3, "tu')  # as a kill leaves it
    assert evaluate_chat("Normal1", fails_once, 8, log=log, name="m", workers=workers) == expected
    assert player.calls == len(read_log(log)) == whole.calls


@pytest.mark.parametrize(
    "change",
    [
        {"task": "Coins3"},
        {"seed": 1},
        {"view": "results"},
        {"name": "other"},
        {"max_turns": 5},
        {"prompt_version": 1},
        {"parse": str},
    ],
)
def test_another_runs_log_is_refused_and_kept(tmp_path, change):
    run = {"task": "Coins2", "respond": lambda messages: "walk away", "episodes": 2, "log": tmp_path / "log.jsonl"}
    evaluate_chat(**run)
    before = run["log"].read_text()
    with pytest.raises(SimSelectError, match=f"a run with (own_)?{next(iter(change))}"):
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
    evaluate_chat("Coins2", lambda messages: "implement 1", 2, log=log)
    log.write_text(text := "".join(edit(log.read_text().splitlines(keepends=True))))
    with pytest.raises(SimSelectError, match=message):
        evaluate_chat("Coins2", lambda messages: "implement 1", 2, log=log)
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
    assert (found["runs"][-1]["view"], found["runs"][-1]["evaluation"]["prompt_version"]) == ("posterior", 2)
    assert "has its first 10 episodes" in command(*line, "--episodes", 12).stderr


def test_the_suites_tasks_have_an_exact_optimum():
    assert {solve(name).kind for name in SUITES["chat"].tasks} == {"exact"}


def test_a_players_score_does_not_depend_on_how_it_wraps_its_moves():
    plain, forms = (
        scripted("Normal1"),
        ["<think>walk away</think><answer>%s</answer>", '{"move": "%s"}', "%s\nOn we go."],
    )
    wrapped = evaluate_chat("Normal1", lambda seen: forms[plain.calls % 3] % plain(seen).removeprefix("Hmm.\n"), 6)
    assert wrapped == evaluate_chat("Normal1", plain, 6)


@pytest.mark.parametrize("ending", ["walk away", "nonsense"])
def test_the_game_does_not_choose_for_a_player_that_names_no_choice(ending):
    def tossing(last):
        return lambda messages: f"simulate {len(messages) // 2 + 1}" if len(messages) < 6 else last

    found, blind = (evaluate_chat("Coins3", tossing(last), 20, view="results") for last in (ending, "implement 1"))
    assert (found.regrets >= blind.regrets - 1e-12).all()
    assert (found.forfeited, found.loss["wrong_choice"], len(found.faults)) == (20, 0, 1)
    assert evaluate_chat("Coins3", tossing(ending), 20, view="results", prompt_version=1).regret < blind.regret


def test_a_log_of_the_first_prompt_resumes_by_its_own_rules(root, tmp_path):
    log = shutil.copy(root / "tests/data/chat-log-format-1.jsonl", tmp_path)
    found = evaluate_chat("Coins2", lambda messages: "walk away", 3, log=log, name="old")
    assert (found.prompt_version, found.invalid_replies, found.replications) == (1, 2, pytest.approx(2 / 3))
    assert found.npv == pytest.approx(0.548888889)  # as the release that wrote it scores it


def test_a_log_with_no_name_is_resumed_with_a_warning(tmp_path):
    evaluate_chat("Coins2", lambda messages: "implement 1", 2, log=tmp_path / "log.jsonl")
    with pytest.warns(UserWarning, match="2 replies from a model with no name"):
        evaluate_chat("Coins2", lambda messages: "implement 2", 2, log=tmp_path / "log.jsonl")


def test_async_calls_share_one_loop_even_inside_another():
    loops, together = set(), asyncio.Barrier(4)

    async def respond(messages):
        loops.add(asyncio.get_running_loop())
        await asyncio.wait_for(together.wait(), 60)
        return "implement 1"

    async def notebook():
        return evaluate_chat("Coins2", respond, 4, workers=4)

    assert asyncio.run(notebook()) == evaluate_chat("Coins2", lambda messages: respond(messages), 4, workers=4)
    assert len(loops) == 1


def test_an_async_error_is_passed_on():
    async def respond(messages):
        raise SystemExit

    for _ in range(2):
        with pytest.raises(SystemExit):
            evaluate_chat("Coins2", respond, 2)


def test_a_users_parse_replaces_ours_and_its_failure_loses_no_reply(tmp_path):
    replies = iter(["toss \ud83d", "simulate 1", "keep", "keep"])
    run = {"task": "Coins2", "respond": lambda messages: next(replies), "episodes": 2, "log": tmp_path / "log.jsonl"}
    moves = {"toss \ud83d": "simulate 2", "keep": "implement 2"}
    with pytest.raises(KeyError):
        evaluate_chat(**run, name="m", parse=moves.__getitem__)
    with pytest.raises(SimSelectError, match="parse must return"):
        evaluate_chat(**run, name="m", parse=len)
    evaluate_chat(**run, name="m", parse=moves.get)
    assert [line["action"] for line in read_log(run["log"]) if "turn" in line] == [2, None, 4, 4]


@pytest.fixture
def as_in_a_terminal():
    """A process that a shell starts in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("as_in_a_terminal")
@pytest.mark.parametrize(("presses", "logged"), [(1, 2), (2, 0)])
def test_ctrl_c_logs_the_calls_in_flight_and_a_second_does_not_wait(tmp_path, monkeypatch, presses, logged):
    told, released, together = threading.Event(), threading.Event(), threading.Barrier(2, timeout=60)
    monkeypatch.setattr("simselect.chat.calling.print", lambda *words, file: told.set(), raising=False)

    def respond(messages):
        if together.wait() == 0:
            time.sleep(0.3)  # until the caller is waiting
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            told.wait(60)
            if presses == 2:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        (released if presses == 2 else told).wait(60)
        return "implement 1"

    with pytest.raises(KeyboardInterrupt):
        evaluate_chat("Coins2", respond, 9, log=tmp_path / "log.jsonl", workers=2)
    assert len(read_log(tmp_path / "log.jsonl")) == logged
    released.set()


def test_a_full_disk_is_a_clear_error_and_the_log_resumes_in_little_memory(tmp_path):
    run = {"task": "Coins2", "respond": lambda messages: "implement 1", "log": tmp_path / "log.jsonl", "name": "m"}
    evaluate_chat(**run, episodes=2)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2 * run["log"].stat().st_size, limits[1]))
    try:
        with pytest.raises(SimSelectError, match=r"cannot write .*log.jsonl: File too large"):
            evaluate_chat(**run, episodes=9)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert len(read_log(run["log"])) == 4
    tracemalloc.start()
    evaluate_chat(**run, episodes=9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6
