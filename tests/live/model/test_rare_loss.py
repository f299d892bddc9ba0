"""A loss that one design has met counts against those that have met none, and a tie is not the end of a contest."""

import numpy as np
import pytest

import simselect
from simselect.live.model.rare_loss import losses_seen, unseen_loss
from simselect.live.model.sample import Sample
from simselect.studies.random_simulators import random_simulator

QUIET = [0.3, -1.1, 0.9, -0.2, 0.1]
RESULTS = {
    "cheapest": [*(12 + value for value in QUIET), -488.0, -488.0, -488.0],
    "cheap": [8 + value for value in QUIET],
    "safe": [value - 2 for value in QUIET * 8],
}


def test_the_allowance_is_that_of_the_gamma_posterior():
    found = unseen_loss(Sample.of(list(RESULTS.values())))
    chance = np.random.default_rng(0).gamma(0.5, 1 / (0.2 * 53 / 3 + 5), 200_000)
    assert (found.mean[0], found.error[0]) == (0, 0)
    assert (found.mean[1], found.error[1]) == pytest.approx((500 * chance.mean(), 500**2 * chance.var()), rel=0.03)


def test_a_few_quiet_results_are_not_sure_once_another_design_has_met_a_loss():
    advice = simselect.advise(results=RESULTS, cost=0.01, fallback="none")
    assert (advice.action, advice.chance_of_wrong_choice > 0.1) == ("simulate", True)
    without = {name: RESULTS[name] for name in ("cheap", "safe")}
    assert simselect.advise(results=without, cost=0.01, fallback="none").action == "implement"


@pytest.mark.parametrize("kind", ["Similar", "Some hopeless", "A bold winner", "Mixed noise"])
def test_a_design_that_is_only_noisy_is_seldom_taken_to_have_losses(kind):
    banks = [random_simulator(kind, 500 + seed).bank(np.random.default_rng(seed), 10) for seed in range(100)]
    assert sum(bool(losses_seen(Sample.of(list(bank.T)))) for bank in banks) <= 3


def test_designs_that_tie_at_first_are_run_until_they_differ():
    made = [0, 0, 0]

    def simulator(index, rng):
        made[index] += 1
        common, own = rng.normal(1000, 100), rng.normal(8, 30)
        return common + [0, 400 * (made[1] % 10 == 0), own][index]

    assert simselect.select(simulator, ["Small", "Large", "Other"], budget=300, progress=False).alternative == "Large"


@pytest.mark.parametrize("paired", [False, True])
def test_a_constant_added_to_every_result_changes_nothing(paired):
    rng = np.random.default_rng(3)
    bank = rng.normal([0, 0.2, 0.3, -0.2], 1, (6, 4)) + rng.normal(0, 1, (6, 1))
    labels = {name: list("123456") for name in "abcd"} if paired else None

    def figures(level):
        data = simselect.Data(dict(zip("abcd", (bank.T + level).tolist(), strict=True)), [], labels)
        advice = simselect.advise(results=data, cost=1e6, fallback="none")
        return [advice.chance_of_wrong_choice, advice.stop_now - level, *advice.posterior_sd.values()]

    for level in (1e9, 1e10, -1e11):
        assert figures(level) == pytest.approx(figures(0.0), abs=0.003)
