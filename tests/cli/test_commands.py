import re
import sys
from pathlib import Path

import pexpect
import pytest

ONE = """annual_rate = 0.1
minutes_per_replication = 20
[[alternatives]]
prior_mean = {}
prior_samples = 4
sigma = 1e7
"""


def test_list(answer):
    found = answer("list")
    assert {"SimSelect/Table1K7-v0", "SimSelect/Queue5-v0", "SimSelect/Custom-v0"} < set(found["environments"])
    named = "stop-now random one-stage boundary hierarchical ll-eoc1 ll-eock kg-star optimal pairwise pretrained"
    assert set(named.split()) < set(found["policies"])


def test_solve(answer, root):
    one = answer("solve", "SimSelect/Normal1-v0")
    assert one["lower"] <= one["exact"] <= one["upper"] < 0.367831
    assert one["fall_back_below"] < 0 < one["implement_above"]
    assert answer("solve", "Example1")["fall_back_below"] is None
    plant = answer("solve", root / "examples/plant.toml")
    assert plant["exact"] is None
    assert plant["proven_lower"] < plant["lower"] < plant["upper"] < 1.02 * plant["lower"]


@pytest.mark.parametrize(("mean", "verdict"), [(4e6, "build"), (6e6, "implement"), (-9e6, "reject")])
def test_solve_decides_example_3(answer, mean, verdict):
    Path("p.toml").write_text(ONE.format(mean))
    found = answer("solve", "p.toml", "--development-cost", 250_000, "--development-years", 0.25)["development"]
    assert found["verdict"] == verdict
    assert verdict != "build" or found["gain_lower"] == pytest.approx(236_457, abs=5)


def test_evaluate_a_users_policy(answer):
    Path("walker.py").write_text("def policy(state):\n    print('thinking')\n    return 0 * state.steps\n")
    for name in ("walker:policy", "walker.py:policy"):
        found = answer("evaluate", "Bernoulli1", "--policy", name, "--episodes", 50, "--seed", 3)
        assert [found[key] for key in ("npv", "npv_se", "replications", "score")] == [0.5, 0, 0, 0]
        assert found["regret"] == pytest.approx(3 / 32)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve Normal3", "did you mean"),
        ("solve Custom", "problem file"),
        ("solve .", "cannot read"),
        ("solve Normal1 --development-years 1", "minutes_per_replication"),
        ("solve Normal1 --development-cost nan", "finite"),
        ("evaluate Normal1 --policy best", "unknown policy 'best'"),
        ("evaluate Normal1 --policy nowhere:policy", "No module named 'nowhere'"),
        ("evaluate Normal1 --policy math:pi", "not a policy"),
        ("evaluate Normal1 --policy math:sqrt", "the policy math:sqrt failed"),
        ("evaluate Normal5 --policy optimal", "no optimal policy is known"),
        ("evaluate Normal5 --policy boundary", "one alternative"),
        ("evaluate Normal1 --episodes 0", "episodes must be"),
        ("evaluate Normal1 --seed -1", "seed must be"),
        ("evaluate Normal1 --policy ll-eock --max-days 75", "minutes_per_replication"),
        ("train Normal1 --agent sac", "unknown agent"),
        ("train Normal1 --steps 5", "less than one rollout"),
        ("benchmark --suite huge", "unknown suite"),
        ("benchmark --agent mine", "unknown agent"),
        ("benchmark --out /dev/null/x", "cannot write"),
        ("report nothing.json", "cannot read"),
        ("advise Normal1 --data nothing.csv", "cannot read"),
        ("counterexample Undiscounted5", "positive one"),
        ("study everything", "unknown study"),
    ],
)
def test_a_users_error_is_one_message_and_status_2(command, line, message):
    done = command(*line.split())
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


def terminal(*arguments):
    return pexpect.spawn(sys.executable, ["-m", "simselect", *arguments], encoding="utf-8", timeout=120)


def test_a_terminal_gets_a_progress_bar():
    run = terminal("evaluate", "Normal5", "--episodes", "20000")
    run.expect(pexpect.EOF)
    assert re.search(r"Episodes.*100%", run.before)
