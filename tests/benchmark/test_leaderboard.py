import copy

import numpy as np
import pytest

from simselect.benchmark import leaderboard
from simselect.benchmark.terminal import as_text

SHARED = np.random.default_rng(0).normal(0, 0.01, 20)  # what the episodes do to every policy alike


@pytest.fixture
def results_of(stored):
    """Results on Normal1 from (name, training seed, regrets), where None stands for a failed run."""

    def make(*entries):
        runs = []
        for name, seed, regrets in entries:
            run = {"task": "Normal1", "name": name, "training_seed": seed, "status": "failed", "reason": "NaN"}
            if regrets is not None:
                scores = {"regret": regrets.mean(), "regret_se": regrets.std(ddof=1) / len(regrets) ** 0.5}
                run |= {"status": "done", "group_regrets": regrets.tolist()}
                run["evaluation"] = copy.deepcopy(stored["runs"][0]["evaluation"]) | scores
            runs.append(run)
        return stored | {"runs": runs}

    return make


def regrets(mean, noise=0.0, seed=1):
    own = np.random.default_rng(seed).normal(0, 1, 20)
    return mean + SHARED + noise * (own - own.mean())


def ranks(results):
    return [(row["name"], row["rank"], row["tied"]) for row in leaderboard.leaderboard(results)[0].rows]


def test_ties_come_from_paired_differences_and_nothing_leads_optimal_by_luck(results_of):
    results = results_of(
        ("lucky", None, regrets(0.0399, 0.002)),
        ("optimal", None, regrets(0.04)),
        ("a hair worse", None, regrets(0.0401, 0.00001)),  # its own interval is 40 times as wide as the gap
        ("poor", None, regrets(0.1)),
    )
    assert ranks(results) == [("optimal", 1, True), ("lucky", 1, True), ("a hair worse", 3, False), ("poor", 4, False)]


def test_a_policy_that_clearly_beats_optimal_is_not_hidden(results_of):
    assert ranks(results_of(("optimal", None, regrets(0.04)), ("better", None, regrets(0.03, 0.001))))[0][0] == "better"


def test_equal_agents_are_told_apart_one_time_in_twenty_with_three_seeds(results_of):
    rng, trials = np.random.default_rng(0), 300
    apart = 0
    for _ in range(trials):
        seeds = [("agent", seed, regrets(rng.normal(0.05, 0.005))) for seed in range(3)]
        apart += not ranks(results_of(("policy", None, regrets(0.05)), *seeds))[0][2]
    assert apart / trials == pytest.approx(0.05, abs=3 * (0.05 * 0.95 / trials) ** 0.5)  # 1.96 errors would give 19%


def test_an_agent_that_crashes_on_its_bad_seeds_is_not_ranked(results_of):
    results = results_of(("steady", None, regrets(0.06)), ("fragile", 0, regrets(0.04)), ("fragile", 1, None))
    assert ranks(results) == [("steady", 1, False), ("fragile", None, False)]
    assert leaderboard.interquartile_means(results)[0]["iqm"] is None
    assert "fragile (1 of 2 seeds)" in as_text(results)


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        ({"abandoned": 3}, "abandoned episodes"),
        ({"foreseen": 1}, "saw the future"),
        ({"earned": 0.53, "earned_se": 0.016}, "earned more than is possible"),
        ({"npv": 0.39, "npv_se": 0.001}, "earned more than is possible"),
    ],
)
def test_a_score_that_is_not_fair_is_marked_and_neither_ranked_nor_summarised(results_of, figures, words):
    results = results_of(("steady", None, regrets(0.06)), ("odd", 0, regrets(0.04)), ("odd", 1, regrets(0.04)))
    results["runs"][-1]["evaluation"] |= figures
    assert ranks(results) == [("steady", 1, False), ("odd", None, False)]
    assert leaderboard.interquartile_means(results)[0]["iqm"] is None
    assert f"odd (2 seeds, {words})" in as_text(results)


def test_a_row_that_read_a_hidden_belief_is_not_ranked(results_of):
    results = results_of(("blind", 0, regrets(0.06)), ("peeks", 0, regrets(0.04)))
    results["tasks"]["Normal1"]["observation"] = "results"
    results["runs"][0]["sees_belief"] = False
    assert ranks(results) == [("blind", 1, False), ("peeks", None, False)]


def test_an_agent_that_lacks_a_task_has_no_mean_over_all(results_of):
    results = results_of(("whole", 0, regrets(0.04)), ("partial", 0, regrets(0.04)))
    results["tasks"] = dict.fromkeys(("Normal1", "second", "third"), results["tasks"]["Normal1"])
    whole, partial = results["runs"]
    results["runs"] += [whole | {"task": "second"}, whole | {"task": "third"}, partial | {"task": "second"}]
    assert [row["name"] for row in leaderboard.interquartile_means(results) if row["task"] is None] == ["whole"]
    assert "partial has 2 of the 3 tasks" in as_text(results)


def test_steps_past_the_budget_are_shown(results_of):
    results = results_of(("within", 0, regrets(0.04)), ("over", 0, regrets(0.05)))
    results["protocol"]["training_steps"] = results["runs"][0]["training_steps"] = 100_000
    results["runs"][1]["training_steps"] = 131_072
    assert "within (1 seed)" in as_text(results)
    assert "over (1 seed, trained for 131,072 steps)" in as_text(results)


def test_one_seed_gives_no_interval(results_of):
    results = results_of(("once", 0, regrets(0.04)))
    (row,) = leaderboard.interquartile_means(results)
    assert (row["low"], row["high"], "no interval from one seed" in as_text(results)) == (None, None, True)


def test_the_interquartile_mean_ignores_outliers_and_resamples_within_tasks():
    assert leaderboard._iqm([np.array([-100, 1, 2, 3, 4, 5, 6, 100.0])])["iqm"] == 3.5
    assert leaderboard._iqm([np.zeros(4), np.ones(4)]) == {"iqm": 0.5, "low": 0.5, "high": 0.5, "runs": 8}
