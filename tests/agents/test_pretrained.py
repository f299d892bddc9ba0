import re
import subprocess
import sys

import numpy as np
import pytest

import simselect
from simselect.studies.general_agent import try_agent
from simselect_agents import Agent
from simselect_agents.pretrained import FOLDER, general
from simselect_baselines import generate_task
from simselect_env import Problem, Task
from simselect_env.ids import SPECS

FILES = sorted(FOLDER.glob("*.npz"))


def test_each_shipped_agent_records_the_command_in_the_makefile(root):
    recipes = " ".join((root / "Makefile").read_text().replace("\\\n", "").split())
    specialists = re.search(r"SPECIALISTS := (.*?) #", recipes)[1].split()
    assert {path.stem for path in FILES} == {"general", "Table1", *specialists}
    assert sum(path.stat().st_size for path in FILES) < 5e6
    for path in FILES:
        about = Agent.load(path).about
        words = about["command"].split()
        assert f"--seed {about['seed']} " in recipes
        assert words[words.index("--seed") + 1] == str(about["seed"])
        if path.stem in specialists:
            assert f"$(call pretrain,{about['task']},{words[words.index('--steps') + 1]}" in recipes
            assert about["task"] == path.stem
        else:
            assert about["command"] in recipes


@pytest.mark.parametrize(
    "name",
    [path.stem for path in FILES if path.stem in SPECS]
    + ["Example1", "Glazebrook", "Table1K4", "Table1K10", "Undiscounted5", "Mixed5", "UnknownSigma1"],
)
def test_each_beats_ll(name):
    episodes = 400 if "Table1" in name else 1500  # Table 1's are long, and the gain there is large
    ours, rival = (
        simselect.evaluate(name, policy, episodes, estimator="precise", keep_episodes=True)
        for policy in ("pretrained", "ll-eock")
    )
    gain, error = ours.gain_over(rival)
    assert gain > 2 * error


@pytest.mark.parametrize("name", SPECS)
def test_no_episode_of_any_id_comes_near_the_step_limit(name):
    task = Task.load(name)
    episodes = 20 if task.world or task.growth or task.k > 5 else 100
    found = simselect.evaluate(task, "pretrained", episodes, estimator="plain", max_steps=task.step_limit - 1)
    assert found.truncated == 0


NEW = {"prior_mean": 0, "prior_sd": 1, "sigma": 1, "cost": 0.001}


@pytest.mark.parametrize(
    ("keys", "least_gain"),
    [
        ({"alternatives": [NEW | {"prior_mean": 0.3, "prior_sd": 0.01}, NEW | {"count": 2}]}, 0.3),  # an incumbent
        ({"alternatives": [NEW | {"cost": 2.0}, NEW, NEW | {"cost": 0.5}]}, 0.3),
        ({"parallel": 64, "alternatives": [NEW | {"count": 2, "cost": 0.02}]}, 0.0),  # a stage is too dear
    ],
)
def test_the_general_agent_holds_up_away_from_the_ids(keys, least_gain):
    problem = Problem(discount_rate=0.001, **keys)
    found = simselect.evaluate(problem, "pretrained", 300, estimator="precise")
    assert found.npv - problem.stop_now >= least_gain - 1e-9


def test_the_general_agent_matches_ll_on_most_generated_problems():
    trials = [try_agent(general(), generate_task(seed), 150, 0, "ll-eock") for seed in range(50_000, 50_012)]
    assert sum(trial.clearly_behind_rival for trial in trials) <= 2
    assert np.median([trial.over_rival for trial in trials]) <= 0.01


def test_the_targets_with_exact_references():
    found = simselect.evaluate("Normal1", "pretrained", 40_000)
    assert simselect.solve("Normal1").scores(found.regret, found.regret_se)["score"] > 0.99
    coins = simselect.evaluate("GlazebrookCoins", "pretrained", 4000)
    assert (coins.replications, coins.npv) == (1, pytest.approx(21 / 40, abs=1e-12))


def test_they_run_without_torch_or_the_slower_parts_of_scipy():
    code = "import sys, simselect; print(simselect.evaluate('Normal5', 'pretrained', 200).npv)\n"
    code += "assert not {'torch', 'stable_baselines3', 'scipy.stats', 'scipy.optimize'} & set(sys.modules)"
    assert float(subprocess.check_output([sys.executable, "-c", code])) == pytest.approx(0.97, abs=0.03)
