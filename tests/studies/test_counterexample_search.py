"""The proof that no index exists, and the search for a counterexample to any policy."""

import ast
import itertools
import math
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy

from simselect import action_values, evaluate, find_counterexample, load_policy
from simselect.benchmark.suites import LEADERBOARD
from simselect.studies.counterexample import exact_bounds, no_index, worst_cases
from simselect.studies.counterexample.search import KEYS, examine
from simselect_baselines import perfect_information
from simselect_env import Problem, SimSelectError, Task


def test_no_index_can_order_the_first_two_coins(root):
    first, second = map(no_index.solve_triple, no_index.TRIPLES)
    assert first.coins[:2] == second.coins[:2]
    assert first.tosses == (Fraction(361, 600), Fraction(7087, 12000), Fraction(6859, 12000))
    assert second.tosses == (Fraction(361, 600), Fraction(12673, 21000), Fraction(2337, 4000))
    for triple, best in ((first, 1), (second, 2)):
        coins = [{"alpha": alpha, "beta": beta} for alpha, beta in triple.coins]
        problem = Problem(family="bernoulli", discount_rate=-math.log(no_index.DISCOUNT), alternatives=coins)
        values = action_values(problem)[0]
        assert values[1:4] == pytest.approx(list(map(float, triple.tosses)), abs=1e-12)
        assert np.flatnonzero(values > values.max() - 1e-3).tolist() == [best]
        assert float(exact_bounds.perfect_information(triple.coins)) == pytest.approx(perfect_information(problem))
    assert no_index.proof().split("\n\n")[-1] in (root / "docs/counterexample.md").read_text()


@pytest.mark.parametrize(("policy", "least_prior", "at_least"), [("pairwise", 0.1, 1.2), ("hierarchical", 1, 3)])
def test_what_the_search_finds_is_borne_out_by_plain_simulation(policy, least_prior, at_least):
    found = find_counterexample(policy, least_prior=least_prior, tries=100)
    coins, lost = found.problem.alternatives, found.optimum - found.npv
    assert found.regret_ratio > at_least
    assert min(min(one.alpha, one.beta) for one in coins) >= least_prior
    assert found.optimum - found.problem.stop_now >= 0.02 * found.perfect_information
    assert sum(found.loss.values()) == pytest.approx(lost)
    assert 0 < found.dearest.expected_loss <= lost * (1 + 1e-9)
    for name, npv in ((policy, found.npv), ("optimal", found.optimum)):
        played = evaluate(found.problem, name, 50_000, estimator="plain")
        assert played.regret == pytest.approx(found.perfect_information - npv, abs=4 * played.regret_se)

    def above(x):
        return 1 - math.prod(scipy.stats.beta.cdf(x / one.payoff, one.alpha, one.beta) for one in coins)

    ends = sorted([0, *(one.payoff for one in coins)])
    perfect = sum(scipy.integrate.quad(above, *span, epsabs=1e-7)[0] for span in itertools.pairwise(ends))
    assert found.perfect_information == pytest.approx(perfect, abs=1e-5)


def test_a_function_of_the_task_is_searched_as_its_name_is_and_the_seed_fixes_the_result():
    by_name, other = (find_counterexample("kg", k=2, tosses=4, tries=20, seed=seed) for seed in (1, 2))
    assert find_counterexample(lambda task: load_policy("kg", task), 2, 4, tries=20, seed=1) == by_name != other
    assert (by_name.problem.k, by_name.problem.max_replications) == (2, 4)


def test_the_optimal_policy_has_no_counterexample():
    found = find_counterexample("optimal", tries=10)
    assert (found.regret_ratio, found.dearest) == (pytest.approx(1), None)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"k": 1}, "k must be"),
        ({"k": 5, "tosses": 13}, "limit is 1,000,000"),
        ({"least_prior": 0}, "least_prior"),
        ({"least_prior": math.nan}, "least_prior"),
        ({"tries": 0}, "tries"),
        ({"least_prior": 10, "tosses": 1, "tries": 3}, "no problem had 2%"),
        ({"policy": "random"}, "no chance"),
        ({"policy": "boundary"}, "one alternative"),
        ({"policy": "pairwize"}, "unknown policy"),
        ({"policy": lambda state: state.stop()}, "lambda task: your_function"),
        ({"policy": lambda task: None}, "not a policy"),
    ],
)
def test_a_search_that_cannot_work_is_refused(arguments, words):
    with pytest.raises(SimSelectError, match=words):
        find_counterexample(**{"policy": "kg"} | arguments)


def test_the_command_writes_a_problem_that_the_other_commands_take(command, answer):
    Path("mine.py").write_text("def once(state):\n    return (state.steps == 0) + (state.steps > 0) * state.stop()\n")
    search = ("counterexample", "--against", "mine.py:once", "--tries", 20, "--k", 2)
    said, found = command(*search).stdout, answer(*search)  # the second replaces the first's file
    assert f"{found['regret_ratio']:.4f}" in said
    assert "Its dearest decision" in said
    assert Problem.from_file(found["file"]) == Problem(**found["problem"])
    assert answer("solve", found["file"])["exact"] == pytest.approx(found["optimum"])
    played = answer("evaluate", found["file"], "--policy", "mine.py:once", "--episodes", 2000)
    assert played["npv"] == pytest.approx(found["npv"], abs=4 * played["npv_se"] + 1e-9)

    Path("my own.toml").write_text("discount_rate = 0.1")
    for arguments, words in (
        ((*search, "--out", "my own.toml"), "did not write it"),
        ((*search, "Coins3"), "leave out the problem"),
        (("counterexample", "--least-prior", 1), "--least-prior is for a search"),
    ):
        assert words in command(*arguments).stderr
    assert Path("my own.toml").read_text() == "discount_rate = 0.1"


def rows_of(tables):
    return re.findall(r"^\| (\S+) +\| ([\d.]+)( ± [\d.]+)? +\| (\(.*\)) +\|$", tables, re.MULTILINE)


def test_the_manuals_worst_cases_are_true(root):
    rows = rows_of((root / "docs/counterexample.md").read_text())
    assert set(LEADERBOARD) - {row[0] for row in rows} == {"boundary", "optimal"}
    for name, ratio, sampled, coins in rows:
        alternatives = [dict(zip(KEYS, coin, strict=True)) for coin in ast.literal_eval(coins)]
        task = Task(Problem(family="bernoulli", discount_rate=0, max_replications=8, alternatives=alternatives))
        if not sampled:
            found = examine(task, load_policy(name, task)).regret_ratio
            assert found == pytest.approx(float(ratio), abs=0.006), "run python docs/make_studies.py worst"


def test_the_table_scores_each_policy_on_the_others_problems_too(monkeypatch):
    monkeypatch.setattr(worst_cases, "SEARCHED", ("kg", "stop-now"))
    monkeypatch.setattr(worst_cases, "LEAST_PRIORS", (0.5,))
    ratios = {row[0]: float(row[1]) for row in rows_of(worst_cases.worst_cases(10, 0, lambda count: None))}
    assert ratios.keys() == {"kg", "stop-now", "random", "top-two"}
    assert ratios["kg"] >= round(find_counterexample("kg", tries=10).regret_ratio, 2)
