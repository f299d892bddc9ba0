import hashlib
import itertools
import json
import re
import runpy
import shutil
from pathlib import Path

import pytest

from simselect import solve
from simselect.benchmark import shipped
from simselect.benchmark.diagnosis import sweep_curves
from simselect.benchmark.jobs import Job
from simselect.benchmark.leaderboard import leaderboard
from simselect.benchmark.plan import make_plan
from simselect.benchmark.report.sweeps import diagnosis
from simselect.benchmark.results import read_results, reference_of
from simselect.benchmark.running import run_job
from simselect.benchmark.suites import SUITES
from simselect_env import Task

POLICIES = """
import numpy as np

def blind(state):
    return np.where(state.steps < 1, 1, 2 * (state.observation[:, 1] > 0))

def peeks(state):
    return np.where(state.steps < 1, 1, state.stop())

def train(run):
    with open("trained_on", "a") as file:
        print(run.task.name, file=file)
    return peeks
"""


def test_no_suite_ever_changes():
    digests = {name: hashlib.sha256(json.dumps(suite[:4]).encode()).hexdigest()[:8] for name, suite in SUITES.items()}
    assert digests == {
        "quick": "ab172cbf",
        "classroom": "b024fee6",
        "paper": "1be763c0",
        "full": "d00b739f",
        "diagnostic": "e5e31509",
        "chat": "1b10a111",
        "challenge": "4be48c2a",
    }
    assert all(Task.load(name).id for suite in SUITES.values() for name in suite.tasks)


def test_on_a_task_of_results_a_run_says_whether_it_saw_the_belief(tmp_path):
    (tmp_path / "mine.py").write_text(POLICIES)
    names = (f"{tmp_path}/mine.py:blind", f"{tmp_path}/mine.py:peeks", "pairwise")
    runs = [run_job(Job("Memory1", "Memory1", name, 20, 0))[0] for name in names]
    assert [run["sees_belief"] for run in runs] == [False, True, True]
    assert runs[0]["evaluation"]["npv"] == pytest.approx(runs[1]["evaluation"]["npv"])


def test_the_diagnostic_suite_trains_once_for_the_whole_transfer_sweep():
    jobs = [job for job in make_plan("diagnostic", agents=["ppo"], training_seeds=1).jobs if job.name == "ppo"]
    assert sorted(task for job in jobs for task in job.sources) == sorted(SUITES["diagnostic"].tasks)
    assert [list(job.sources) for job in jobs if job.transfers] == [["Normal1", "Sigma2", "Sigma3", "Sigma4"]]


def test_a_users_agent_is_drawn_along_each_sweep_beside_the_shipped_ones(command):
    Path("mine.py").write_text(POLICIES)
    tasks = "--task Normal1 --task Sigma2 --task Memory1 --baseline pairwise --workers 1"
    done = command(*f"benchmark --suite diagnostic {tasks} --agent mine.py:train --seeds 1 --episodes 50".split())
    assert (done.returncode, Path("trained_on").read_text().split()) == (0, ["Normal1", "Memory1"])
    assert "pairwise (sees the belief)" in done.stdout
    page = Path("results/diagnostic/report.html").read_text()
    sweeps = page[page.index('id="sweeps"') : page.index("<section")]
    assert re.findall("<figcaption>(.{11})", sweeps) == ["The profile", "Normal1, Si"]
    assert "</b>mine.py:train" in sweeps
    assert "</b>shipped equivariant" in sweeps


@pytest.mark.parametrize(
    ("name", "agents"),
    [("diagnostic", ("ppo", "dqn", "equivariant", "recurrent")), ("challenge", ("ppo", "dqn", "a2c", "equivariant"))],
)
def test_the_shipped_results_cover_the_suite_and_none_beats_its_reference(name, agents):
    results, suite = read_results(shipped.FILES[name]), SUITES[name]
    assert results["protocol"]["training_steps"] == suite.steps
    found = sorted((run["task"], run["name"].removeprefix("untuned "), run["training_seed"]) for run in results["runs"])
    assert found == sorted(itertools.product(suite.tasks, agents, range(suite.training_seeds)))
    for run in (run for run in results["runs"] if run["status"] == "done"):
        reference, scores = reference_of(results["tasks"][run["task"]]), run["evaluation"]
        assert reference.best == pytest.approx(solve(run["task"]).best, rel=1e-6, abs=2 * reference.error)
        assert scores["npv"] <= reference.best + reference.error + 4 * scores["npv_se"]
        assert run["track"] == ("informed" if run["name"] == "equivariant" else "generic")


def test_the_challenges_page_has_the_shipped_agents_figures(root):
    results = read_results(shipped.FILES["challenge"])
    assert {task["reference"]["exact"] is None for task in results["tasks"].values()} == {False}
    standings = runpy.run_path(str(root / "docs/make_challenge.py"))["standings"](results)
    assert set(standings.splitlines()) <= set((root / "docs/challenge.md").read_text().splitlines())


def test_remaking_one_agents_shipped_runs_keeps_the_others(tmp_path):
    new = read_results(shipped.FILE)
    new["runs"] = [run | {"name": "ppo"} for run in new["runs"] if run["name"] == "recurrent"]
    (tmp_path / "results.json").write_text(json.dumps(new))
    copy = shutil.copy(shipped.FILE, tmp_path / "shipped.json")
    shipped.write_shipped(tmp_path, {"diagnostic": copy})
    runs = read_results(copy)["runs"]
    assert len(runs) == len(read_results(shipped.FILE)["runs"])
    assert [run for run in runs if run["name"].endswith("ppo")] == new["runs"]


def test_the_transfer_sweep_is_drawn_in_money():
    results = read_results(shipped.FILE)
    boards = leaderboard(results)
    (axes,) = diagnosis(sweep_curves(results, boards)).sweeps[-1].figure.axes
    drawn = next(line.get_ydata() for line in axes.lines if line.get_label() == "recurrent")
    npvs = {board.task: row["npv"] for board in boards for row in board.rows if row["name"] == "recurrent"}
    lost = [solve(task).exact - npvs[task] for task in ("Normal1", "Sigma2", "Sigma3", "Sigma4")]
    assert drawn == pytest.approx(lost, abs=1e-5)
