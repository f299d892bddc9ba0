import functools
import itertools
import math

import numpy as np
import pandas as pd
import pytest

import simselect
from simselect_env import SimSelectError

NAMES, MEANS = ["Small", "Medium", "Large"], (100.0, 104.0, 90.0)
TERMS = {"cost": 0.005, "discount_rate": 1e-6}


def simulator(index, rng):
    shared, own = rng.normal(0, 10), rng.normal(0, 10, 3)
    return MEANS[index] + shared + own[index]


def select(model=simulator, names=NAMES, **options):
    return simselect.select(model, names, **TERMS | options)


@pytest.fixture
def failing_after(breaking):
    return functools.partial(breaking, simulator)


def counts(decision):
    return [len(values) for values in decision.results.values()]


def test_it_finds_the_best_and_spends_on_the_close_contest():
    decisions = [select(seed=seed) for seed in range(12)]
    assert sum(decision.alternative == "Medium" for decision in decisions) >= 11
    small, medium, large = np.sum([counts(decision) for decision in decisions], axis=0)
    assert min(small, medium) > 1.5 * large
    assert np.mean([decision.chance_of_wrong_choice for decision in decisions]) < 0.25


@pytest.mark.parametrize("common", [True, False])
def test_replication_n_of_every_design_gets_one_stream_only_if_asked(common):
    results = select(lambda index, rng: rng.random(), common_random_numbers=common, cost=0.01).results
    assert (results["Small"][:3] == results["Large"][:3]) is common
    assert len(set(results["Small"])) == len(results["Small"])


def test_common_random_numbers_save_replications():
    def shaken(index, rng):
        return simulator(index, rng) + rng.normal(0, 100)

    paired, apart = ([select(shaken, seed=s, common_random_numbers=c) for s in range(4)] for c in (True, False))
    assert 4 * sum(each.replications for each in paired) < sum(each.replications for each in apart)


@pytest.mark.parametrize("level", [200.0, 1e9])
def test_delay_is_no_gain_where_a_cost_is_minimised(level):
    options = {"minimise": True, "discount_rate": 1e-3, "cost": 0.0}
    decision = select(lambda index, rng: level - simulator(index, rng), **options)
    assert (decision.action, decision.alternative) == ("implement", "Medium")
    assert decision.posterior_mean["Medium"] == pytest.approx(level - 104, abs=8)
    assert decision.replications < 500
    assert (
        select(lambda index, rng: level - simulator(index, rng), fallback=level - 150, **options).action == "fallback"
    )


def test_it_walks_away_only_where_there_is_a_fallback():
    def losing(index, rng):
        return simulator(index, rng) - 500

    assert select(losing).alternative == "Medium"
    assert (select(losing, fallback=0).action, select(losing, ["Only"], fallback=-450).alternative) == (
        "fallback",
        "Only",
    )


def test_a_dear_or_slow_design_is_simulated_less():
    def twins(index, rng):
        return rng.normal(100, 10)

    common = {"model": twins, "names": ["a", "b"], "common_random_numbers": False, "discount_rate": None}
    slow = {"cost": 0, "annual_rate": 0.1, "minutes_per_replication": [1, 25]}
    for terms in ({"cost": {"b": 0.005, "a": 0.0002}}, slow):
        cheap, dear = np.sum([counts(select(seed=seed, **common | terms)) for seed in range(5)], axis=0)
        assert 2.5 < cheap / dear < 10  # the optimal ratio is the root of 25


def test_constant_results_are_ordinary():
    exact = select(lambda index, rng: MEANS[index])
    assert (exact.alternative, exact.posterior_mean["Large"]) == ("Medium", pytest.approx(90))
    assert exact.replications < 50
    assert "No design's results vary" in exact.warnings[0]
    assert select(lambda index, rng: MEANS[index] + rng.normal(0, 1e4), cost=1).alternative == "Medium"
    assert select(lambda index, rng: 95.0 if index else rng.normal(105, 20)).alternative == "Small"
    rare_win = select(lambda index, rng: 1000.0 * (rng.random() < (0.002, 0.002, 0.04)[index]), seed=3)
    assert rare_win.alternative == "Large"


@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_the_unit_of_money_changes_nothing(scale):
    assert counts(select(lambda index, rng: scale * simulator(index, rng), cost=0.005 * scale)) == counts(select())


def test_racing_a_large_field_pays_for_itself():
    gains = []
    for seed in range(30):
        means = np.random.default_rng(seed).normal(0, 0.5, 100)
        options = {"cost": 1e-3, "common_random_numbers": False, "seed": seed}
        decision = select(lambda index, rng, means=means: rng.normal(means[index]), range(100), **options)
        after_pilot = np.argmax([np.mean(values[:3]) for values in decision.results.values()])
        gains.append(means[int(decision.alternative)] - means[after_pilot] - 1e-3 * (decision.replications - 300))
    assert np.mean(gains) > 2 * np.std(gains, ddof=1) / math.sqrt(len(gains))


@pytest.mark.parametrize("options", [{}, {"batch": 10, "minimise": True}, {"results": {"Small": [99.0] * 20}}])
def test_it_resumes_from_any_point_and_repeats_nothing(failing_after, tmp_path, options):
    whole = select(**options)
    new = whole.replications - 20 * ("results" in options)
    for cut in (0, 4, 11, new // 2, new - 1):
        log = tmp_path / f"{cut}.csv"
        with pytest.raises(KeyboardInterrupt):
            select(failing_after(cut, KeyboardInterrupt), log=log, **options)
        assert select(failing_after(new - cut), log=log, **options) == whole
        assert select(failing_after(0), log=log, **options) == whole
    read = simselect.read_data(log)
    assert (read.results, read.replications["Large"][:2]) == (whole.results, ["1", "2"])


def test_a_limit_a_frame_and_progress(capsys, monkeypatch):
    clock = itertools.count(step=3)
    monkeypatch.setattr("simselect.live.selection.time.monotonic", lambda: next(clock))
    limited = select(max_replications=20, results=pd.DataFrame({"Small": [90.5, 110.5], "Large": [80.0, 95.5]}))
    assert (limited.replications, limited.results["Small"][:2]) == (20, [90.5, 110.5])
    assert "limit of 20" in limited.warnings[-1]
    assert "replications" in capsys.readouterr().err
    select(progress=False)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"names": "abc"}, "list of distinct names"),
        ({"names": [1, "1"]}, "used 2 times"),
        ({"names": []}, "at least one"),
        ({"cost": [1, 2]}, "one number, or 3"),
        ({"cost": {"Small": 1}}, "every design"),
        ({"cost": -1}, "cost"),
        ({"cost": 0, "discount_rate": None}, "for ever"),
        ({"annual_rate": 0.1}, "not both"),
        ({"annual_rate": 0.1, "discount_rate": None}, "needs minutes"),
        ({"annual_rate": 10, "minutes_per_replication": 1, "discount_rate": None}, "write 10% as 0.10"),
        ({"fallback": math.nan}, "fallback"),
        ({"budget": 8}, "less than the pilot"),
        ({"budget": 10.5}, "budget must be"),
        ({"features": [1, 2]}, "one row for each"),
        ({"workers": 0}, "workers must be"),
        ({"results": {"Huge": [1.0]}}, "unknown alternative"),
        ({"results": {"Small": [math.inf]}}, "finite"),
    ],
)
def test_bad_arguments_fail_before_any_replication(failing_after, options, message):
    with pytest.raises(SimSelectError, match=message):
        select(failing_after(0), **options)


def normal(means, sds):
    return lambda index, rng: rng.normal(means, sds)[index]


def test_a_bold_winner_is_not_thrown_away():
    bold = normal([100] * 8 + [120], [1] * 8 + [15])
    chosen = [simselect.select(bold, range(9), cost=0.01, seed=seed).alternative for seed in range(30)]
    assert chosen.count("8") >= 28


def test_a_hopeless_design_costs_little_more_than_its_pilot():
    def spent(k):
        costs = normal([6, 5, 300][:k], [0.3, 0.3, 90][:k])
        options = {"cost": 0.001, "minimise": True}
        return np.mean([counts(simselect.select(costs, range(k), seed=seed, **options)) for seed in range(15)], axis=0)

    alone, beside = spent(2), spent(3)
    assert beside[:2].sum() == pytest.approx(alone.sum(), abs=2)
    assert beside[2] < 10


@pytest.mark.parametrize("options", [{}, {"batch": 7}, {"features": [1, 2, 3]}, {"fallback": 103.0}])
def test_a_budget_is_spent_in_full_on_the_close_contest(options):
    decision = simselect.select(simulator, NAMES, budget=300, **options)
    assert (decision.replications, decision.warnings) == (300, ())
    assert decision.results["Large"] == min(decision.results.values(), key=len)


def test_a_budget_is_spent_even_where_the_choice_is_clear():
    assert simselect.select(normal([0, 100], 1), ["a", "b"], budget=101).replications == 101


def test_a_budget_beside_a_price_is_a_limit():
    assert select(budget=10_000) == select()
    assert (select(budget=20).replications, select(budget=20).warnings) == (20, ())
    assert "limit of 15" in select(budget=20, max_replications=15).warnings[0]


def test_with_features_the_pilot_skips_most_designs():
    staff = np.arange(60)
    peak = normal(-(((staff - 41) / 8) ** 2), 1)
    decisions = [simselect.select(peak, staff, cost=0.01, features=staff, seed=seed) for seed in range(5)]
    assert all(abs(int(decision.alternative) - 41) <= 6 for decision in decisions)
    assert np.mean([decision.replications for decision in decisions]) < 100  # a pilot of every design takes 180


def test_a_run_with_features_resumes(tmp_path):
    names, options = range(20), {"features": range(20), "log": tmp_path / "log.csv", "cost": 0.02}
    peak = normal(-(((np.arange(20) - 12) / 4) ** 2), 1)
    whole = select(peak, names, **options | {"log": None})
    select(peak, names, **options, max_replications=whole.replications - 2)
    assert select(peak, names, **options) == whole


def test_a_sorted_log_is_paired_by_its_replications(failing_after, tmp_path):
    log = tmp_path / "log.csv"
    whole = select(log=log)
    pd.read_csv(log, dtype=str).sort_values("value").to_csv(log, index=False)
    assert select(failing_after(0), log=log) == whole


@pytest.mark.parametrize("with_features", [False, True])
def test_the_order_of_the_designs_does_not_matter(with_features):
    peak = normal(-(((np.arange(12) - 7) / 4) ** 2), 1)

    def in_order(order):
        features = order if with_features else None
        return select(lambda index, rng: peak(order[index], rng), order, cost=0.01, features=features)

    forwards, shuffled = in_order(np.arange(12)), in_order(np.random.default_rng(0).permutation(12))
    assert (shuffled.alternative, shuffled.results) == (forwards.alternative, forwards.results)


def test_a_simulator_with_no_noise_can_have_features():
    decision = simselect.select(lambda index, rng: -((index - 13.0) ** 2), range(30), cost=0.01, features=range(30))
    assert (decision.alternative, decision.chance_of_wrong_choice < 0.05) == ("13", True)
