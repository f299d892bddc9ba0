"""The four properties, on every kind of generated simulator. They are tested through `advise`, as a user meets them."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import simselect
from simselect.live.model.posterior import Posterior
from simselect.live.model.sample import Sample
from simselect.studies.calibration import Instance
from simselect.studies.random_simulators import KINDS

SEEDS = (1, 2)
every_kind = pytest.mark.parametrize("kind", KINDS)


def advise(data, cost=1e9):
    return simselect.advise(results=data, cost=cost, fallback="none", batch=20)


def with_design(data, name, values):
    """The data with one more design, which lies amid the others if they have features."""
    labels = data.replications | {name: [str(number + 1) for number in range(len(values))]}
    features = data.features and data.features | {name: np.mean(list(data.features.values()), axis=0).tolist()}
    return simselect.Data(data.results | {name: list(values)}, [], labels, features)


def standardised(seed, count):
    values = np.random.default_rng(seed).normal(size=count)
    return (values - values.mean()) / values.std(ddof=1)


@pytest.mark.parametrize("sd", [1.0, 1e4])
@every_kind
def test_a_hopeless_design_does_not_change_the_advice(kind, sd):
    for seed in SEEDS:
        instance = Instance(kind, seed, 8)
        cost = 0.01 if seed == 1 and instance.simulator.k < 25 else 1e9
        before = advise(instance.data, cost)
        lowest = min(map(min, instance.data.results.values()))
        after = advise(with_design(instance.data, "hopeless", lowest + sd * (standardised(seed, 8) - 30)), cost)
        assert "hopeless" in after.hopeless
        assert after.chance_of_wrong_choice == pytest.approx(before.chance_of_wrong_choice, abs=0.05)
        best = before.best_now
        assert after.posterior_mean[best] == pytest.approx(
            before.posterior_mean[best], abs=before.posterior_sd[best] / 4
        )
        if set(after.hopeless) == {"hopeless", *before.hopeless} and not instance.data.features:
            assert (after.action, after.alternative, after.plan) == (before.action, before.alternative, before.plan)
            assert after.value_of_going_on == pytest.approx(before.value_of_going_on)


@pytest.mark.parametrize("sd", [1.0, 100.0])
@every_kind
def test_a_design_that_is_clearly_ahead_is_not_shrunk_into_the_crowd(kind, sd):
    for seed in SEEDS:
        data = Instance(kind, seed, 10).data
        before = advise(data)
        top = max(before.sample_mean[name] + 2 * before.posterior_sd[name] for name in before.ranking[:3])
        error = np.hypot(sd / np.sqrt(10), before.posterior_sd[before.best_now])
        after = advise(with_design(data, "ahead", top + 5 * error + sd * standardised(seed, 10)))
        assert after.best_now == "ahead"
        assert after.posterior_mean["ahead"] == pytest.approx(after.sample_mean["ahead"], abs=error)


@every_kind
def test_order_does_not_matter(kind):
    instance, rng = Instance(kind, 3), np.random.default_rng(0)
    data, results, labels = instance.data, {}, {}
    for name in rng.permutation(list(data.results)).tolist():
        order = rng.permutation(len(data.results[name]))
        results[name] = [data.results[name][place] for place in order]
        labels[name] = [data.replications[name][place] for place in order]
    shuffled = dataclasses.replace(data, results=results, replications=labels)
    cost = 0.01 if instance.simulator.k < 25 else 1e9
    assert advise(shuffled, cost) == advise(data, cost)
    unpaired = [advise(dataclasses.replace(each, replications=None)) for each in (data, shuffled)]
    assert unpaired[0].posterior_mean == unpaired[1].posterior_mean


@pytest.mark.parametrize("t", [0.5, 2.0, 10.0])
@pytest.mark.parametrize("count", [2, 3, 6])
@pytest.mark.parametrize("layout", ["one", "two", "paired"])
def test_with_one_or_two_designs_the_risk_is_about_students(layout, count, t):
    noise, labels = standardised(0, count), list(map(str, range(count)))
    if layout == "one":
        data, fallback, degrees = {"a": noise + t / np.sqrt(count)}, 0.0, count - 1
    elif layout == "two":
        results = {"a": noise + t * np.sqrt(2 / count), "b": standardised(1, count)}
        data, fallback, degrees = results, "none", 2 * count - 2
    else:
        shock = 50 * standardised(1, count)
        results = {"a": (shock + noise + t / np.sqrt(count)).tolist(), "b": shock.tolist()}
        data, fallback, degrees = simselect.Data(results, [], {"a": labels, "b": labels}), "none", count - 1
    stated = simselect.advise(results=data, cost=1e9, fallback=fallback).chance_of_wrong_choice
    assert stated == pytest.approx(stats.t.sf(t, degrees), rel=0.3, abs=0.005)


@pytest.mark.parametrize("distance", [0.0, 0.5, 1.0, 2.0])
def test_a_newcomers_interval_covers_wherever_its_mean_lies(distance):
    rng, covered = np.random.default_rng(4), []
    crowd = list(rng.normal(rng.normal(0, 0.03, (8, 1)), 1, (8, 400)))
    for _ in range(150):
        found = Posterior(Sample.of([*crowd, rng.normal(distance, 1, 5)]))
        covered.append(abs(found.mean[-1] - distance) < 1.96 * found.sd[-1])
    assert np.mean(covered) > 0.88  # four standard errors below 95%


@pytest.mark.parametrize("k", [2, 20])
def test_a_very_noisy_design_is_hopeless_once_it_fails_a_t_test_at_one_percent(k):
    rng = np.random.default_rng(k)
    results = {str(index): rng.normal(0, 1, 5) for index in range(k)}
    before, after = advise(results), advise(results | {"noisy": 1e4 * (standardised(0, 5) - 4.0 / np.sqrt(5))})
    assert (after.hopeless, after.expected_opportunity_cost) == (("noisy",), before.expected_opportunity_cost)
