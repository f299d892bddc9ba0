import csv
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import simselect
from simselect.benchmark import leaderboard
from simselect.benchmark.results import read_results
from simselect.benchmark.suites import SUITES
from simselect_env import SimSelectError, Task

AWKWARD = "=<img src=x onerror=alert(1)>$x$.toml"
MISBEHAVING = """
import os

def raises(run):
    raise RuntimeError("no luck")

def dies(run):
    os._exit(9)

def overspends(run):
    env = run.make_vec_env(10)
    env.reset()
    while True:
        env.step([1] * 10)
"""


def launch(*arguments, **options):
    return subprocess.Popen(
        [sys.executable, "-m", "simselect", "benchmark", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        **options,
    )


def numbers(results):
    return [{key: value for key, value in run.items() if key != "seconds"} for run in results["runs"]]


@pytest.fixture(scope="module")
def sweep(root):
    tasks = [
        "--task",
        "Normal1",
        "--task",
        "Normal2",
        "--baseline",
        "pairwise",
        "--baseline",
        "pretrained",
        "--baseline",
        "boundary",
    ]
    return [
        *tasks,
        "--agent",
        f"{root}/examples/own_agent.py:train",
        "--agent",
        "a2c",
        "--steps",
        30_000,
        "--seeds",
        2,
        "--episodes",
        500,
    ]


@pytest.fixture(scope="module")
def local(sweep, tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    assert launch(*sweep, "--out", folder).wait() == 0
    return folder


def test_results_hold_versions_seeds_and_the_evaluators_numbers(local):
    results = read_results(local)
    assert results["protocol"]["training_seeds"] == [0, 1]
    assert {"simselect-env", "gymnasium", "torch"} <= set(results["versions"])
    assert results["runs"][0]["evaluation"] == simselect.evaluate("Normal1", "pairwise", 500, workers=1).to_dict()
    assert all(0 < run["training_steps"] <= 30_000 for run in results["runs"] if run["training_seed"] is not None)
    with open(local / "results.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["status"] for row in rows].count("unsupported") == 1
    assert float(rows[0]["npv"]) == results["runs"][0]["evaluation"]["npv"]


def test_paired_differences_match_the_episodes_own(local):
    row = next(row for row in leaderboard.leaderboard(read_results(local))[0].rows if row["name"] == "boundary")
    ours, theirs = (simselect.evaluate("Normal1", name, 500, keep_episodes=True) for name in ("boundary", "pairwise"))
    gain, error = ours.gain_over(theirs)
    assert (row["gain"], row["gain_se"]) == (
        pytest.approx(gain),
        pytest.approx(error, rel=0.25),
    )  # 100 groups: 7% noise


def test_the_interquartile_mean_ignores_outliers_and_resamples_within_tasks():
    assert leaderboard._iqm([np.array([-100, 1, 2, 3, 4, 5, 6, 100.0])])["iqm"] == 3.5
    assert leaderboard._iqm([np.zeros(4), np.ones(4)]) == {"iqm": 0.5, "low": 0.5, "high": 0.5, "runs": 8}


def test_a_killed_sweep_resumes_with_the_same_numbers(sweep, local, tmp_path):
    with launch(*sweep, "--out", tmp_path) as first:
        while first.poll() is None and len(list(tmp_path.glob("runs/*.json"))) < 4:
            time.sleep(0.01)
        first.kill()
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("runs/*.json") if path.name != "plan.json"}
    assert not (tmp_path / "results.json").exists()
    assert launch(*sweep, "--out", tmp_path, "--workers", 1).wait() == 0
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert numbers(read_results(tmp_path)) == numbers(read_results(local))


def test_a_cluster_gives_the_same_numbers_with_a_worker_killed(sweep, local, tmp_path):
    from distributed import Client

    def start(program, *arguments):
        line = [
            sys.executable,
            "-m",
            f"distributed.cli.dask_{program}",
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            *arguments,
        ]
        started.append(subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.DEVNULL))
        return started[-1]

    started, contact = [], str(tmp_path / "scheduler.json")
    try:
        start("scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", contact)
        options = (
            "--scheduler-file",
            contact,
            "--nthreads",
            "1",
            "--no-nanny",
            "--dashboard-address",
            "127.0.0.1:0",
        )
        victim, _ = (start("worker", *options, "--name", name) for name in ("victim", "survivor"))
        with Client(scheduler_file=contact, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            address = next(at for at, about in client.scheduler_info()["workers"].items() if about["name"] == "victim")
            started.append(run := launch(*sweep, "--out", tmp_path, "--scheduler", client.scheduler.address))
            while run.poll() is None and not (
                len(list(tmp_path.glob("runs/*.json"))) > 1 and client.processing()[address]
            ):
                time.sleep(0.01)
            victim.kill()
            assert run.poll() is None
            assert run.wait(300) == 0
    finally:
        for process in started:
            process.kill()
            process.wait()
    assert numbers(read_results(tmp_path)) == numbers(read_results(local))


def test_failed_runs_lose_no_others_and_an_edited_policy_is_run_again(command):
    Path("bad.py").write_text(MISBEHAVING)
    agents = [word for name in ("raises", "dies", "overspends") for word in ("--agent", f"bad.py:{name}")]
    line = [
        "benchmark",
        "--task",
        "Bernoulli1",
        "--baseline",
        "stop-now",
        "--policy",
        "mine.py:policy",
        "--seeds",
        1,
        "--steps",
        95,
        "--episodes",
        10,
        "--json",
    ]
    for action, extra in ((0, agents), (1, [])):
        Path("mine.py").write_text(f"def policy(state):\n    return {action} * (state.steps < 2)  {'#' * action}\n")
        done = command(*line, *extra)
        runs = json.loads(done.stdout)["runs"]
        assert (done.returncode, runs[1]["evaluation"]["replications"]) == (bool(extra), 2 * action)
        for run, reason in zip(runs[2:], ("no luck (bad.py, line 5)", "process died", "budget of 95"), strict=False):
            assert reason in run["reason"]


def test_a_training_run_meters_stable_baselines_too():
    from stable_baselines3 import A2C

    run = simselect.TrainingRun(Task.load("Normal1"), 0, 100, lambda steps, policy: None)
    model = A2C("MlpPolicy", run.make_sb3_env(4), gamma=1.0).learn(100)
    assert run.steps_used == 100
    with pytest.raises(SimSelectError, match="budget"):
        model.learn(1)


def test_stored_results_open_and_other_files_are_refused(command, root):
    done = command("report", root / "tests/data/results-format-1.json", "--out", "page.html")
    assert "interquartile mean" in done.stdout
    for text, message in (
        ('{"format": 2}', "has format 2"),
        ('{"format": 1}', "not a results file"),
        ("[", "not a results file"),
    ):
        Path("r.json").write_text(text)
        assert message in command("report", "r.json").stderr


def test_every_suite_names_real_tasks():
    assert all(Task.load(name).id for suite in SUITES.values() for name in suite.tasks)


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None and not os.environ.get("CI"):
        pytest.skip("no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


def test_the_report_in_a_browser(local, browser):
    page, requests, errors = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto((local / "report.html").as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert errors == []
    assert page.locator("section h2").all_inner_texts() == ["Normal1", "Normal2"]
    assert page.locator("#iqm tbody tr").count() == 6
    assert "gain on pairwise" in page.inner_text("#task-1 thead")
    # Two sets of learning curves, and three learned regions.
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 300)") == [True] * 5


def test_a_users_text_stays_text(command, browser):
    Path(AWKWARD).write_text('family = "bernoulli"\ndiscount_rate = 0.1\n[[alternatives]]\nalpha = 1\nbeta = 1\n')
    assert (
        command("benchmark", "--task", AWKWARD, "--baseline", "random", "--episodes", 10, "--out", ".").returncode == 0
    )
    page = browser.new_page()
    page.goto(Path("report.html").resolve().as_uri())
    assert (page.inner_text("section h2"), page.locator("img").count()) == (AWKWARD, 0)
    assert Path("results.csv").read_text().splitlines()[1].startswith("'=")
