import subprocess
import sys

import pytest

import simselect
from simselect_agents import Agent
from simselect_agents.pretrained import FOLDER

FILES = sorted(FOLDER.glob("*.npz"))


def test_each_shipped_agent_records_the_command_in_the_makefile(root):
    recipes = (root / "Makefile").read_text()
    assert len(FILES) == recipes.count("$(call pretrain,")
    assert sum(path.stat().st_size for path in FILES) < 5e6
    for path in FILES:
        about = Agent.load(path).about
        words = about["command"].split()
        assert (about["task"], about["method"]) == (path.stem, "reinforcement learning alone")
        assert f"$(call pretrain,{path.stem},{words[words.index('--steps') + 1]}" in recipes
        assert words[words.index("--seed") + 1] == str(about["seed"])


@pytest.mark.parametrize("name", [path.stem for path in FILES if "Coins" not in path.stem] + ["Table1K4", "Mixed5"])
def test_each_beats_ll(name):
    ours, rival = (simselect.evaluate(name, policy, 1500, keep_episodes=True) for policy in ("pretrained", "ll-eock"))
    gain, error = ours.gain_over(rival)
    assert gain > 2 * error


def test_the_targets_with_exact_references():
    found = simselect.evaluate("Normal1", "pretrained", 40_000)
    assert simselect.solve("Normal1").scores(found.regret, found.regret_se)["score"] > 0.99
    coins = simselect.evaluate("GlazebrookCoins", "pretrained", 4000)
    assert (coins.replications, coins.npv) == (1, pytest.approx(21 / 40, abs=4 * coins.npv_se))


def test_they_run_without_torch():
    code = "import sys, simselect; print(simselect.evaluate('Normal5', 'pretrained', 200).npv)\n"
    code += "assert not {'torch', 'stable_baselines3'} & set(sys.modules)"
    assert float(subprocess.check_output([sys.executable, "-c", code])) == pytest.approx(0.97, abs=0.03)
