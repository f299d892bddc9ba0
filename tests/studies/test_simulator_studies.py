"""The textbook rules, and the studies that compare `select` and `advise` with them and with the truth."""

import numpy as np
import pytest

from simselect.studies import calibration, simulator_study, simulators, textbook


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


def test_select_beats_a_fixed_pilot_of_five_on_the_service_centre():
    model = simulators.MODELS[0]
    episodes = [simulator_study.episode_regrets(model, model.bank(e % 4), False, e) for e in range(40)]
    ours, five_each = (np.mean([each[rule][0] for each in episodes]) for rule in ("select", "Equal allocation"))
    assert 0 < ours < five_each
    assert len(simulator_study.best_settings(episodes)) == 4


@pytest.mark.parametrize("setting", [calibration.SETTINGS[0], calibration.SETTINGS[2]], ids=["independent", "paired"])
def test_the_stated_chance_of_a_wrong_choice_is_true(setting):
    instances = [calibration.Instance(setting, 10**6 + seed) for seed in range(300)]
    pairs = [(each, each.advice(cost=1e5)) for each in instances]
    errors = [advice.chance_of_wrong_choice - each.is_wrong(advice) for each, advice in pairs]
    assert abs(np.mean(errors)) < 3 * np.std(errors) / np.sqrt(len(errors))
