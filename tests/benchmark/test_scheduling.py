import csv
import json
import os
import signal
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

import simselect
from simselect.benchmark import leaderboard, scheduling
from simselect.benchmark.results import read_results

SMALL = ("benchmark", "--task", "Bernoulli1", "--baseline", "stop-now", "--episodes", 10, "--workers", 1)
MISBEHAVING = """
import os, time

def raises(run):
    print("some chatter")
    raise RuntimeError("no luck")

def dies(run):
    os._exit(9)

def hangs(state):
    with open("pid", "w") as file:
        file.write(str(os.getpid()))
    time.sleep(1000)
"""


def test_results_hold_versions_seeds_and_the_evaluators_numbers(local):
    results = read_results(local)
    assert results["protocol"]["training_seeds"] == [0, 1]
    assert {"simselect-env", "gymnasium", "torch"} <= set(results["versions"])
    direct = simselect.evaluate("Normal1", "pairwise", 300)
    for key in ("npv", "regret_se", "replications"):
        assert results["runs"][0]["evaluation"][key] == pytest.approx(getattr(direct, key), rel=1e-9)
    assert all(0 < run["training_steps"] <= 6000 for run in results["runs"] if run["training_seed"] is not None)
    with open(local / "results.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["status"] for row in rows].count("unsupported") == 1
    assert float(rows[0]["npv"]) == pytest.approx(direct.npv, rel=1e-9)


def test_paired_differences_match_the_episodes_own(local):
    row = next(row for row in leaderboard.leaderboard(read_results(local))[0].rows if row["name"] == "boundary")
    ours, theirs = (simselect.evaluate("Normal1", name, 300, keep_episodes=True) for name in ("boundary", "pairwise"))
    gain, error = ours.gain_over(theirs)
    assert row["gain"] == pytest.approx(gain)
    assert row["gain_se"] == pytest.approx(error, rel=0.25)  # 100 groups: 7% noise


def test_a_killed_benchmark_resumes_with_the_same_numbers(launch, sweep, local, numbers, wait_until, tmp_path):
    with launch(*sweep, "--out", tmp_path, "--workers", 2) as first:
        wait_until(lambda: len(list(tmp_path.glob("runs/*.json"))) >= 3)
        first.kill()
    assert not (tmp_path / "results.json").exists()
    damaged, *kept = tmp_path.glob("runs/*.json")
    damaged.write_text('{"runs": [{"task": "Normal1", "status": "done"}]}')
    assert launch(*sweep, "--out", tmp_path, "--workers", 1).wait() == 0
    assert read_results(tmp_path)["reused"] == len(kept)
    assert numbers(tmp_path) == pytest.approx(numbers(local), rel=1e-9)


def test_a_policy_that_loads_its_own_weights_is_reused_only_when_asked(command):
    Path("mine.py").write_text("def policy(state):\n    return 1 * (state.steps < int(open('weights').read()))\n")

    def run(weights, *flags):
        Path("weights").write_text(str(weights))
        done = command(*SMALL, "--policy", "mine.py:policy", *flags)
        return read_results("results/quick")["runs"][1]["evaluation"]["replications"], done

    assert run(1)[0] == 1
    replications, done = run(2)
    assert (replications, "Reused 1 of 2 runs" in done.stdout, "--reuse-own" in done.stderr) == (2, True, True)
    assert "Reused 2 of 2 runs" in run(2, "--reuse-own")[1].stdout
    assert "Reused 0 of 2 runs" in run(2, "--fresh")[1].stdout


def test_a_stored_run_is_keyed_by_the_weights_and_the_users_file(command):
    def signature(name):
        return scheduling.make_plan("quick", tasks=["Normal1"], baselines=[], policies=[name]).jobs[0].signature()

    seen = []
    for number, task in enumerate(("Normal1", "Normal2")):
        simselect.load_policy("pretrained", task).save("weights.npz")
        Path("mine.py").write_text(f"policy = lambda state: {number} * state.steps")
        seen.append([signature("weights.npz"), signature("mine.py:policy")])
    assert [before != after for before, after in zip(*seen, strict=True)] == [True, True]


def test_failed_and_hung_runs_are_named_and_cost_no_other(command, monkeypatch):
    monkeypatch.setattr(scheduling, "FIRST_NOTE_SECONDS", 0.5)
    Path("bad.py").write_text(MISBEHAVING)
    bad = ("--policy", "bad.py:hangs", "--agent", "bad.py:raises", "--agent", "bad.py:dies", "--seeds", 1)
    done = command(*SMALL, "--timeout", 3, *bad, "--json")
    healthy, *failed = json.loads(done.stdout)["runs"]
    assert (done.returncode, healthy["status"]) == (1, "done")
    reasons = ("timed out after 3 s", "no luck (bad.py, line 6)", "process died (exit status 9)")
    assert [reason in run["reason"] for run, reason in zip(failed, reasons, strict=True)] == [True] * 3
    assert "s: bad.py:hangs on Bernoulli1" in done.stderr
    with pytest.raises(ProcessLookupError):
        os.kill(int(Path("pid").read_text()), 0)


def test_ctrl_c_writes_what_is_finished_and_names_what_is_not(launch, wait_until, tmp_path):
    (tmp_path / "bad.py").write_text(MISBEHAVING)
    line = (*SMALL[1:], "--policy", "bad.py:hangs", "--agent", "bad.py:dies", "--seeds", 1, "--out", "out")
    as_in_a_terminal = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with launch(*line, cwd=tmp_path, stdout=subprocess.PIPE, **as_in_a_terminal) as running:
        wait_until((tmp_path / "pid").exists)
        running.send_signal(signal.SIGINT)
        text = running.communicate(timeout=60)[0]
    assert running.returncode == 130
    assert "STOPPED: bad.py:hangs on Bernoulli1: interrupted while it ran" in text
    assert [run["status"] for run in read_results(tmp_path / "out")["runs"]] == ["done", "stopped", "stopped"]
    assert (tmp_path / "out/report.html").exists()


def test_ctrl_c_in_a_repeated_benchmark_keeps_the_finished_results(command, monkeypatch):
    Path("mine.py").write_text("def policy(state):\n    return state.stop()\n")
    command(*SMALL, "--policy", "mine.py:policy")
    before = Path("results/quick/results.json").read_text()

    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(scheduling, "_replies", interrupted)
    done = command(*SMALL, "--policy", "mine.py:policy")
    assert (done.returncode, "are kept" in done.stderr) == (130, True)
    assert Path("results/quick/results.json").read_text() == before


def test_a_run_that_compiles_is_said_to_and_is_not_called_slow(monkeypatch):
    clock, notes = iter(range(0, 1000, 5)), []
    monkeypatch.setattr(scheduling, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    endings = iter([[], [], [], [("cold", {}), ("slow", {})]])
    executor = SimpleNamespace(finished=endings.__next__, running=lambda: ["cold", "slow"], compiling=lambda: ["cold"])
    list(scheduling._replies(executor, 2, notes.append))
    assert "compiling" in notes[0]
    assert {note.split()[-1] for note in notes[1:]} == {"slow"}


@pytest.mark.parametrize("flags", [("--timeout", 0), ("--timeout", "nan"), ("--fresh", "--reuse-own")])
def test_bad_flags_are_refused(command, flags):
    done = command(*SMALL, *flags)
    assert (done.returncode, flags[0].lstrip("-") in done.stderr) == (2, True)
