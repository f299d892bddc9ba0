import json
import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from simselect import evaluate, solve
from simselect.studies import comparisons, pilot_cost
from simselect.studies.counterexample import coins
from simselect.studies.paper import setting, table1
from simselect.studies.paper.claims import compare
from simselect_baselines import make_policy, solve_bernoulli
from simselect_env import Problem, Task


def test_a_verdict_follows_from_the_numbers():
    verdicts = [compare("", "", "4.42", value, numerical=False).verdict for value in (4.424, 4.43, 5.1)]
    assert verdicts == ["agrees", "roughly", "differs"]
    assert compare("", "", "4.42", 4.5, noise=0.03).verdict == "agrees"
    assert [compare("", "", "1973", value, wrong="a slip").why for value in (1973, 19_637)] == ["", "a slip"]


def test_reproduce_writes_every_figure_and_matches_the_docs(answer, root):
    Path("out").mkdir()
    earlier = json.loads(Path(shutil.copy(root / "tests/data/claims-format-1.json", "out/claims.json")).read_text())
    claims = answer("reproduce", "--episodes", 60, "--out", "out")["claims"]  # it replaces an earlier release's file
    stored = json.loads(Path("out/claims.json").read_text())
    assert (stored.keys(), stored["format"], stored["claims"]) == (earlier.keys(), 1, claims)
    for old, new in zip(earlier["claims"], claims, strict=True):
        assert (old.keys(), old["printed"]) == (new.keys(), new["printed"])
        if not old["standard_error"]:  # roots and optima are found to 1e-6 or better
            assert new["computed"] == pytest.approx(old["computed"], rel=1e-5), old["what"]
    assert sum(claim["place"] == "Table 1" for claim in claims) == 80
    assert {claim["place"] for claim in claims if claim["verdict"] == "paper is wrong"} == {
        "Example 1",
        "Example 2",
        "Theorem 4",
        "Example 5",
        "Table 1",
        "Appendix E",
    }
    assert [claim["verdict"] for claim in claims if claim["place"] == "Theorem 4"] == [
        "agrees",  # a loose lower bound is no error
        "agrees",
        "paper is wrong",
    ]
    for name in ("1", "2", "3", "4", *(f"EC{number}" for number in range(1, 7))):
        with Image.open(f"out/figure-{name}.png") as picture:
            saturation = np.asarray(picture.convert("RGB").convert("HSV"))[:, :, 1]
        assert (saturation > 100).sum() > 100, name  # axes and text are grey, so an empty figure has no colour
    documented = (root / "docs/paper.md").read_text().replace(" ", "")
    for line in Path("out/claims.md").read_text().splitlines():
        if line.startswith("| ") and "---" not in line and "±" not in line and "PCS" not in line:
            assert line.replace(" ", "").rsplit("|", 2)[0] in documented


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (("reproduce", "--out", "."), "figure-EC6.png"),
        (("reproduce", "--out", "."), "claims.json"),
        (("counterexample", "--out", "."), "study.md"),
        (("counterexample", "--out", "."), "example7.png"),
        *(
            (("remake", table, "--out", "mine.json"), "mine.json")
            for table in ("references", "break-even", "true-means")
        ),
    ],
)
def test_a_study_refuses_to_replace_a_file_before_it_starts(arguments, name, command):
    Path(name).write_text('{"my": "work"}')
    done = command(*arguments)
    assert (done.returncode, name in done.stderr) == (2, True)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {name: '{"my": "work"}'}


def test_taking_up_where_eoc_1_stops_gives_the_evaluators_scores():
    task = Task(setting.problem(5))
    for name, found in zip(("ll-eock", "ll-eoc1"), table1.both_rules(task, 40, 3), strict=True):
        alone = evaluate(task, make_policy(name, task, max_days=75), 40, 3)
        assert [found.mean(key) for key in ("npv", "days", "pcs")] == pytest.approx([alone.npv, alone.days, alone.pcs])


def test_the_two_coins_in_fractions():
    found = coins.two_coins()
    assert (found.hierarchical, found.one_toss, found.optimum) == (
        Fraction(1, 2),
        Fraction(21, 40),
        Fraction(21, 40),
    )
    assert solve_bernoulli(Task.load("GlazebrookCoins").problem).lower == pytest.approx(21 / 40, abs=1e-15)
    assert "9/10 × 7/12 = 21/40" in coins.worked_example()


def test_blinkered_is_optimal_on_the_two_coins():
    assert evaluate("GlazebrookCoins", "blinkered", 100).npv == pytest.approx(21 / 40, abs=1e-12)


def test_blinkered_stops_on_the_uneven_coins_where_tossing_both_pays():
    pair = [{"alpha": alpha, "beta": beta} for alpha, beta in coins.UNEVEN]
    problem = Problem(family="bernoulli", discount_rate=0, max_replications=2, alternatives=pair)
    assert solve_bernoulli(problem).lower == pytest.approx(61 / 120, abs=1e-15)
    assert evaluate(problem, "blinkered", 10).replications == 0
    assert evaluate(problem.replace(max_replications=3), "blinkered", 10).replications > 0
    assert "1/2 + 1/8 × 1/15 = 61/120" in coins.blinkered_example()


def test_the_counterexample(answer):
    found = answer("counterexample", "--episodes", 200, "--out", "out")
    assert [row["k"] for row in found["example7"]] == list(range(1, 11))
    for row in found["example7"][1:]:
        assert row["hierarchical"][0] == pytest.approx(2.035e7, rel=1e-12)
        assert row["hierarchical"][0] < row["one-stage"][0] < row["pairwise"][0] < row["upper"] + 2 * row["pairwise"][1]
    assert all(violation["index"] > violation["state"]["mean"] for violation in found["violations"].values())
    centre = next(
        cell for cell in found["loss_map"] if cell["prior_factor"] == 1 and 0.1 < cell["discount_rate"] < 0.11
    )
    assert (centre["loss"], centre["exact"]) == (pytest.approx(1 / 40), True)
    assert centre["won_back"] == pytest.approx(1 / 40)
    assert {path.name for path in Path("out").iterdir()} == {"study.md", "example7.png", "loss-map.png", "regions.png"}
    assert [triple["tosses"][1] for triple in found["no_index"]] == ["7087/12000", "12673/21000"]


def test_the_map_of_a_users_problem(answer):
    Path("p.toml").write_text(
        "discount_rate = 0.1\n[[alternatives]]\ncount = 3\nprior_mean = 2\nprior_sd = 1\nsigma = 1\ncost = 0.01\n"
    )
    cells = answer("counterexample", "p.toml", "--episodes", 300)["loss_map"]
    assert not any(cell["exact"] for cell in cells)
    assert cells[0]["loss"] > 4 * cells[0]["loss_se"] > 0
    assert cells[-1]["loss"] == pytest.approx(0, abs=1e-12)


def column(table, number):
    return [line.split("|")[number + 1].strip() for line in table.splitlines()[2:] if line.startswith("|")]


def test_the_normal_approximation_improves_with_samples(root):
    table = comparisons.normal_approximation(50, 0, lambda count: None)
    errors = [abs(float(cell.rstrip("%"))) for cell in column(table, 4)]
    assert errors[4] < errors[2] < errors[0]
    assert errors[4] < 1
    assert all(cell in (root / "docs/baselines.md").read_text() for cell in column(table, 3))


def test_a_long_pilot_costs_where_delay_is_dear(monkeypatch):
    monkeypatch.setattr(pilot_cost, "TASKS", ("Normal5",))
    table = pilot_cost.pilot_cost(30, 0, lambda count: None)
    added = [float(column(table, number)[0].split()[0]) for number in (2, 3, 4)]
    assert 0 < added[1] < added[2]


def test_simulating_gains_on_the_queue():
    gains = [
        float(cell.split()[0].replace(",", "")) for cell in column(pilot_cost.queue_gains(40, 0, lambda count: None), 1)
    ]
    assert gains[pilot_cost.QUEUE_POLICIES.index("pairwise")] > gains[0] + 30_000


def test_the_table_of_rivals_leaves_out_only_what_does_not_apply(monkeypatch):
    monkeypatch.setattr(comparisons, "RIVAL_TASKS", ("Normal5", "Undiscounted5"))
    table = comparisons.every_rival(50, 0, lambda count: None)
    assert [line.count("| - ") for line in table.splitlines()[2:]] == [1, 0]  # esp needs no discount


def test_remaking_one_reference_leaves_the_others(command, root):
    shipped = json.loads((root / "simselect/data/references.json").read_text())
    shipped["references"]["SimSelect/Coins2-v0"]["exact"] = shipped["references"]["SimSelect/Coins3-v0"]["exact"] = -1
    Path("references.json").write_text(json.dumps(shipped))
    assert command("remake", "references", "--out", "references.json", "--only", "Coins2").returncode == 0
    remade = json.loads(Path("references.json").read_text())["references"]
    assert remade["SimSelect/Coins2-v0"]["exact"] == pytest.approx(solve("Coins2").exact)
    assert remade["SimSelect/Coins3-v0"]["exact"] == -1
