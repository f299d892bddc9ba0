import copy
import re

import numpy as np
import pytest
from scipy import stats

from simselect.benchmark import leaderboard
from simselect.benchmark.headline import headlines
from simselect.benchmark.terminal import as_text
from simselect_env import SimSelectError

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
    assert "it has a fair score on 2 of the 3 tasks" in as_text(results)


def test_steps_past_the_budget_are_shown(results_of):
    results = results_of(("within", 0, regrets(0.04)), ("over", 0, regrets(0.05)))
    results["protocol"]["training_steps"] = results["runs"][0]["training_steps"] = 100_000
    results["runs"][1]["training_steps"] = 131_072
    assert "within (1 seed)" in as_text(results)
    assert "over (1 seed, trained for 131,072 steps)" in as_text(results)


def test_one_seed_gives_no_interval(results_of):
    results = results_of(("once", 0, regrets(0.04)))
    (row,) = leaderboard.interquartile_means(results)
    assert (row["low"], row["high"]) == (None, None)
    assert "no interval from one seed" in as_text(across(results, results))


def across(*boards):
    """Results whose tasks are these results' one task each."""
    tasks = {f"task {number}": one["tasks"]["Normal1"] for number, one in enumerate(boards)}
    runs = [run | {"task": task} for task, one in zip(tasks, boards, strict=True) for run in one["runs"]]
    return boards[0] | {"tasks": tasks, "runs": runs}


def least_regret(stored):
    reference = stored["tasks"]["Normal1"]["reference"]
    return reference["perfect_information"] - reference["exact"]


def test_the_headline_is_the_geometric_mean_of_the_ratios(results_of, stored):
    flat = np.full(20, least_regret(stored))
    results = across(*(results_of(("even", None, 3 * flat), ("uneven", None, ratio * flat)) for ratio in (1, 1, 64)))
    found = headlines(leaderboard.leaderboard(results))
    assert [(one["name"], one["geometric_mean"]) for one in found] == [
        ("even", pytest.approx(3)),
        ("uneven", pytest.approx(4)),
    ]
    assert "Across 3 tasks: the geometric mean" in as_text(results)


def test_the_headlines_interval_over_three_seeds_covers_and_is_narrow(results_of, stored):
    rng, flat, means = np.random.default_rng(0), np.full(20, least_regret(stored)), (1.5, 2, 4, 30)
    found = []
    for _ in range(150):
        seeds = [[("agent", seed, mean * rng.gamma(100, 0.01) * flat) for seed in range(3)] for mean in means]
        found += headlines(leaderboard.leaderboard(across(*(results_of(*entries) for entries in seeds))))
    truth, ideal = np.prod(means) ** 0.25, 2 * 1.96 * 0.1 / 12**0.5
    assert np.mean([one["low"] < truth < one["high"] for one in found]) > 0.9
    assert np.mean([np.log(one["high"] / one["low"]) for one in found]) < 1.5 * ideal


def test_a_row_with_any_loss_by_decisions_does_not_tie_with_optimal(results_of):
    one_slip = np.append(np.full(19, 0.04), 0.0401)
    results = results_of(*((name, None, np.full(20, 0.04)) for name in ("optimal", "faultless")), ("x", None, one_slip))
    for run in results["runs"]:
        run["evaluation"]["loss"] = {"went_on": run["evaluation"]["regret"] - 0.04}
    assert ranks(results) == [("optimal", 1, True), ("faultless", 1, True), ("x", 3, False)]


def test_a_rare_row_shows_its_interval_and_is_still_told_from_another(results_of):
    results = results_of(("odd", None, regrets(0.04)), ("worse", None, regrets(0.041, 0.0001)))
    results["runs"][0]["evaluation"] |= {"rare": True, "margin_below": 0.1, "margin_above": 0.0311}
    assert ranks(results) == [("odd", 1, False), ("worse", 2, False)]
    assert re.search(r"odd †  +1\.2\d+ \(1\.0 to 2\.2\)", as_text(results))


def test_the_gain_on_a_named_row_allows_for_both_agents_seeds(results_of):
    mine, theirs = (0.05, 0.06, 0.07), (0.09, 0.10, 0.14)
    entries = [(name, *run) for name, means in (("a", mine), ("b", theirs)) for run in enumerate(map(regrets, means))]
    results = results_of(("pairwise", None, regrets(0.04)), *entries)
    row = next(row for row in leaderboard.leaderboard(results, "b")[0].rows if row["name"] == "a")
    welch = stats.ttest_ind(theirs, mine, equal_var=False).confidence_interval()
    assert row["gain_interval"] == pytest.approx(tuple(welch))
    assert "NPV gained on b" in as_text(results, "b")
    with pytest.raises(SimSelectError, match=r"no row 'c' .* pairwise, a, b"):
        leaderboard.leaderboard(results, "c")


def test_the_interquartile_mean_ignores_outliers_and_resamples_within_tasks():
    assert leaderboard._iqm([np.array([-100, 1, 2, 3, 4, 5, 6, 100.0])])["iqm"] == 3.5
    assert leaderboard._iqm([np.zeros(4), np.ones(4)]) == {"iqm": 0.5, "low": 0.5, "high": 0.5, "runs": 8}
