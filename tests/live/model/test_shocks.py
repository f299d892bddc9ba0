import tracemalloc

import numpy as np
import pytest

from simselect.live.model import shocks
from simselect.live.model.sample import Sample


def paired_sample(labels, means, shock=5.0, seed=0):
    rng = np.random.default_rng(seed)
    common = rng.normal(0, shock, 1 + max(map(max, labels)))
    results = [mean + common[own] + rng.normal(0, 1, len(own)) for mean, own in zip(means, labels, strict=True)]
    return results, Sample.of(results, [list(map(str, own)) for own in labels])


def test_the_means_and_errors_are_those_of_dense_least_squares():
    labels = [np.arange(400), np.arange(250), np.random.default_rng(0).permutation(400)[:60]]
    results, sample = paired_sample(labels, (3, 4, 9))
    found = shocks.evidence_of(sample)
    assert (found.shock, *found.noise) == pytest.approx([25, 1, 1, 1], rel=0.5)

    seed, design = np.concatenate(labels), np.repeat(range(3), [400, 250, 60])
    covariance = found.shock * (seed[:, None] == seed) + np.diag(found.noise[design])
    weighted = np.linalg.solve(covariance, np.eye(3)[design])
    errors = np.linalg.inv(weighted.T @ np.eye(3)[design])
    assert found.mean == pytest.approx(errors @ weighted.T @ np.concatenate(results), abs=0.01)  # a tenth of an sd
    assert found.error[0] + found.error[2] == pytest.approx(errors[0, 0] + errors[2, 2] - 2 * errors[0, 2], rel=0.05)
    assert found.error[0] + found.shared[0] == pytest.approx(np.var(results[0], ddof=1) / 400, rel=0.02)


def test_eliminating_the_blocks_agrees_with_eliminating_the_designs(monkeypatch):
    rng = np.random.default_rng(1)
    sample = paired_sample([rng.permutation(40)[:25] for _ in range(6)], rng.normal(size=6))[1]
    dense = shocks.evidence_of(sample)
    monkeypatch.setattr(shocks, "_MOST_DENSE_BLOCKS", 0)
    sparse = shocks.evidence_of(sample)
    for name in ("mean", "error", "noise", "shared"):
        assert getattr(sparse, name) == pytest.approx(getattr(dense, name), rel=1e-6)


def test_a_lucky_start_is_not_mistaken_for_a_shock():
    """Only the designs that began best get more results. Their means must then fall back to the truth."""
    rng = np.random.default_rng(2)
    truth = rng.normal(0, 0.2, 600)
    table = truth[:, None] + rng.normal(0, 1, (600, 12)) + rng.normal(0, 3, 12)
    lucky = table[:, :3].mean(axis=1).argsort().argsort() >= 500
    results = [row[: 12 if own else 3] for row, own in zip(table, lucky, strict=True)]
    error = shocks.evidence_of(Sample.of(results, [list(map(str, range(len(own)))) for own in results])).mean - truth
    first_luck = (table[:, :3].mean(axis=1) - truth)[lucky].mean() - (table[:, :3].mean(axis=1) - truth).mean()
    assert error[lucky].mean() - error.mean() < first_luck / 2  # a quarter of it stays; with fixed effects, all


def test_of_several_shocks_it_takes_out_the_leaders():
    rng = np.random.default_rng(3)
    groups, means = np.array([0, 0, 1, 1, 1, 1]), np.array([100, 101, 0, 0, 0, 0])
    table = means[:, None] + rng.normal(0, 30, (2, 20))[groups] + rng.normal(size=(6, 20))
    found = shocks.evidence_of(Sample.of(table, [list(map(str, range(20)))] * 6))
    assert found.noise[:2].sum() == pytest.approx(np.var(table[0] - table[1], ddof=1), rel=0.3)


def test_memory_is_in_proportion_to_the_results():
    labels = [np.arange(20_000)] * 2 + [np.arange(3)] * 998
    sample = paired_sample(labels, np.zeros(1000))[1]
    tracemalloc.start()
    found = shocks.evidence_of(sample)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.shock == pytest.approx(25, rel=0.1)
    assert peak < 40 * sample.value.nbytes  # a table of replications by designs would take 465 times


def test_a_design_that_mimics_the_leader_by_chance_does_not_take_over_the_shock():
    """Of 1000 designs with three results, some have differences from the leader that hardly vary."""
    rng = np.random.default_rng(4)
    table = rng.normal(size=(1000, 3)) + rng.normal(0, 2, 3)
    table[0] += 5
    table[1] = table[0] - 5 + np.array([0.004, -0.004, 0])
    found = shocks.evidence_of(Sample.of(table, [["1", "2", "3"]] * 1000))
    assert np.median(found.noise) == pytest.approx(1, abs=0.15)
    assert found.noise.min() > 0.1
