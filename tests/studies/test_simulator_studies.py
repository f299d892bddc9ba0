"""The textbook rules, and the studies that compare `select` and `advise` with them and with the truth."""

import numpy as np
import pytest

from simselect.studies import calibration, random_simulators, simulator_study, simulators, textbook


def test_ocba_tends_to_its_ratios():
    results = np.random.default_rng(0).normal([[0], [-1], [-2]], [[1], [2], [1]], (3, 6000))
    (_, early), (choice, counts) = textbook.ocba(results, [60, 6000], first=10)
    shares = np.array([np.sqrt(4**2 / 4 + 0.25**2), 4, 0.25])
    assert (choice, early.sum(), counts.sum()) == (0, 60, 6000)
    assert counts / 6000 == pytest.approx(shares / shares.sum(), abs=0.02)  # its gaps and sds are estimates


def test_kim_nelson_is_the_rule_taken_one_replication_at_a_time():
    rng, right = np.random.default_rng(1), 0
    for _ in range(100):
        results = rng.normal([[0.5], [0], [0], [0]], 1, (4, 600))
        h2 = 9 * ((0.1 / 3) ** (-2 / 9) - 1)
        variance = np.array([[np.var(a[:10] - b[:10], ddof=1) for b in results] for a in results])
        alive, counts, n = [0, 1, 2, 3], [0] * 4, 10
        while len(alive) > 1:
            mean, allowance = results[:, :n].mean(axis=1), np.maximum(0.5 / (2 * n) * (h2 * variance / 0.25 - n), 0)
            for i in alive:
                counts[i] = n
            alive, n = [i for i in alive if all(mean[i] >= mean[j] - allowance[i, j] for j in alive)], n + 1
        choice, used = textbook.kim_nelson(results, 0.5)
        assert (choice, used.tolist()) == (alive[0], counts)
        right += choice == 0
    assert right >= 90  # it guarantees 95%; two standard errors are 4.4


@pytest.mark.parametrize("kind", random_simulators.KINDS)
def test_a_generated_simulator_has_the_means_that_it_states(kind):
    simulator = random_simulators.random_simulator(kind, 0)
    bank = simulator.bank(np.random.default_rng(0), 1000)
    assert np.abs((bank.mean(axis=0) - simulator.means) / bank.std(axis=0)).max() < 4.5 / np.sqrt(1000)
    assert np.array_equal(random_simulators.random_simulator(kind, 0).means, simulator.means)


def test_select_beats_a_fixed_pilot_of_five_on_the_service_centre():
    episodes = [simulator_study.model_episode(simulators.MODELS[0], False, 20 * e + e % 4) for e in range(40)]
    five_each = np.mean([each.regret(textbook.equal_allocation(each.results, 5)) for each in episodes])
    assert 0 < np.mean([simulator_study.select_regret(each) for each in episodes]) < five_each


def test_each_rule_is_given_its_best_setting():
    episodes = [simulator_study.generated_episode("Similar", seed) for seed in range(3)]
    best = simulator_study.textbook_regrets(episodes)
    assert tuple(best) == simulator_study.RULES
    for each in (3, 12, 90):
        fixed = [episode.regret(textbook.equal_allocation(episode.results, each)) for episode in episodes]
        assert best["Equal allocation"].mean() <= np.mean(fixed)


@pytest.mark.parametrize("kind", ["Similar", "Equal shocks"])
def test_the_stated_chance_of_a_wrong_choice_is_true(kind):
    instances = [calibration.Instance(kind, 10**6 + seed, 10) for seed in range(200)]
    pairs = [(each, each.advice()) for each in instances]
    errors = [advice.chance_of_wrong_choice - each.is_wrong(advice) for each, advice in pairs]
    assert abs(np.mean(errors)) < 3 * np.std(errors) / np.sqrt(len(errors))
