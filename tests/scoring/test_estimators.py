"""Scoring by decisions, pairing with the optimal policy, and truncation."""

import dataclasses
import math

import numpy as np
import pytest

from simselect import evaluate, solve
from simselect.teaching.game import play
from simselect_baselines import solve_single
from simselect_baselines.action_values import known_action_values
from simselect_env import Problem, SimSelectError, Task, Unsupported


def never_stops(state):
    return np.ones(len(state), int)


def one(family="normal", **keys):
    alternative = keys.pop("alternative")
    return Problem(family=family, alternatives=[alternative], **keys)


EXPONENTIAL = one(
    "exponential", discount_rate=0.01, fallback=1.0, alternative={"prior_mean": 1, "prior_samples": 5, "cost": 0.002}
)
LOSSES = one(
    discount_rate=0.02,
    fallback=-3.0,
    max_replications=30,
    alternative={"prior_mean": -2.5, "prior_sd": 2, "sigma": 3, "cost": 0.03},
)
# Its optimal policy may need 20,000 single replications, so the action values are interpolated.
LONG = one(discount_rate=2e-4, alternative={"prior_mean": 0, "prior_sd": 1, "sigma": 4, "cost": 8e-5})
TASKS = {
    **{name: Task.load(name) for name in ("Normal1", "Example2", "Bernoulli1", "Bernoulli3", "GlazebrookCoins")},
    **{"exponential": Task(EXPONENTIAL), "losses": Task(LOSSES), "long": Task(LONG)},
}


@pytest.mark.parametrize("name", TASKS)
@pytest.mark.parametrize("policy", ["pairwise", "one-stage", "random", never_stops])
def test_decisions_agree_with_the_other_estimators(name, policy):
    task, limit = TASKS[name], 150 if policy is never_stops else None
    found, *others = (
        evaluate(task, policy, 3000, estimator=kind, max_steps=limit, keep_episodes=True)
        for kind in (None, "precise", "plain")
    )
    assert found.estimator == "decisions"
    for other in others:
        error = math.hypot(found.regret_se, other.regret_se)
        assert found.regret == pytest.approx(other.regret, abs=4 * error + 1e-12)
    assert min(*found.loss.values(), found.growth_loss, found.truncation_loss) >= 0


@pytest.mark.parametrize("name", [name for name, task in TASKS.items() if not task.growth])
def test_optimal_scores_1_with_no_error(name):
    found = evaluate(TASKS[name], "optimal", 300)
    assert set(found.loss.values()) == {0}
    scores = solve(TASKS[name]).scores(found.regret, found.regret_se)
    assert list(scores.values()) == pytest.approx([1, 0, 1, 0], abs=1e-7)  # the step limit leaves exp(−20)


def test_decisions_cut_pairwises_error_twenty_times():
    exact, precise = (evaluate("Normal1", "pairwise", 4000, estimator=kind) for kind in (None, "precise"))
    assert 0 < 20 * exact.regret_se < precise.regret_se


def test_each_kind_of_loss_on_the_two_coins():
    """The optimum is 21/40: toss one, and take it on heads or the other on tails."""

    def loss(policy):
        return {kind: lost for kind, lost in evaluate("GlazebrookCoins", policy, 4).loss.items() if lost}

    def toss_then(action):
        return lambda state: np.where(state.steps == 0, 1, action(state))

    assert loss("stop-now") == pytest.approx({"stopped_early": 1 / 40})
    assert loss(lambda state: np.zeros(len(state), int)) == pytest.approx(
        {"stopped_early": 1 / 40, "wrong_choice": 0.5}
    )
    assert loss(toss_then(lambda state: 3 + state.mean.argmin(axis=1))) == pytest.approx({"wrong_choice": 0.9 / 6})
    assert set(loss(toss_then(lambda state: np.where(state.steps == 1, 2, state.stop())))) == {"went_on"}


def test_tossing_the_wrong_coin():
    coins = [{"alpha": 1, "beta": 1}, {"alpha": 1, "beta": 1, "cost": 0.01}]
    problem = Problem(family="bernoulli", discount_rate=0, max_replications=1, alternatives=coins)
    found = evaluate(problem, lambda state: np.full(len(state), 2), 4)
    assert found.loss == pytest.approx({"stopped_early": 0, "went_on": 0, "wrong_alternative": 0.01, "wrong_choice": 0})


def test_interpolated_action_values_match_a_fresh_solution():
    arm, values = LONG.arms[0], known_action_values(Task(LONG))
    for count, mean in ((0, 0.5), (450, -0.1), (1333, 0.0)):
        best = solve_single(arm._replace(mean=mean, samples=arm.samples + count)).value
        batch_loss = arm.cost * (1 + 0.01 * count) / 4  # stopping only between batches loses about this much
        assert best > max(mean, 0) + 5 * batch_loss
        assert values.at(np.array([[mean]]), np.array([[count]])).max() == pytest.approx(best, abs=batch_loss)


def test_the_game_reports_the_evaluators_figures():
    said, moves = [], iter(["f"])
    play(Task.load("GlazebrookCoins"), 0, lambda prompt: next(moves), said.append)
    assert said[-1].split()[-6:] == ["wrong", "choice:", "0.5", "stopped", "early:", "0.025"]


def test_two_normal_alternatives_can_be_paired_with_optimal():
    names = ("optimal", "pairwise", "stop-now")
    best, paired, stopped = (evaluate("Normal2", name, 6000, estimator="paired") for name in names)
    precise = evaluate("Normal2", "pairwise", 6000, estimator="precise")
    assert (best.estimator, best.loss) == ("paired", None)
    assert (best.npv, stopped.npv) == pytest.approx((solve("Normal2").exact, 0), abs=1e-9)
    assert paired.npv == pytest.approx(precise.npv, abs=4 * precise.npv_se)
    assert paired.npv_se < 0.6 * precise.npv_se


def test_pairing_is_unbiased_where_the_task_has_a_step_limit_of_its_own():
    def three_each(state):
        return np.where(state.steps < 6, 1 + state.steps % 2, state.stop())

    # Each posterior mean is then N(0, 3/4), and the best of two such and 0 has this mean.
    best = math.sqrt(0.75) * (1 + math.sqrt(2)) / (2 * math.sqrt(math.pi))
    exact = math.exp(-0.06) * best - 0.001 * sum(math.exp(-0.01 * t) for t in range(6))
    found = evaluate(dataclasses.replace(Task.load("Normal2"), max_steps=10), three_each, 4000, estimator="paired")
    assert (found.estimator, found.npv) == ("paired", pytest.approx(exact, abs=4 * found.npv_se))
    assert found.npv_se < 0.002


def test_an_estimator_that_does_not_apply_is_refused():
    for name, estimator in (("Normal5", "decisions"), ("Normal5", "paired"), ("UnknownSigma5", "decisions")):
        with pytest.raises(Unsupported, match="use precise"):
            evaluate(name, "stop-now", 10, estimator=estimator)


def test_the_command_gives_the_loss_or_null(answer):
    assert answer("evaluate", "Normal1", "--policy", "stop-now", "--episodes", 2)["loss"] == pytest.approx(
        {"stopped_early": 0.36783, "went_on": 0, "wrong_alternative": 0, "wrong_choice": 0}, abs=1e-5
    )
    assert answer("evaluate", "Normal5", "--episodes", 2)["loss"] is None


COSTS = one(
    discount_rate=1e-3, fallback=-50.0, alternative={"prior_mean": -50, "prior_sd": 1, "sigma": 3, "cost": 0.01}
)


@pytest.mark.parametrize("estimator", ["decisions", "precise", "plain"])
def test_truncation_does_not_waive_a_loss(estimator):
    task, never_stop = Task(COSTS, max_steps=300), 0.01 / math.expm1(-1e-3)
    assert solve(COSTS).exact == pytest.approx(never_stop)
    found = evaluate(task, "optimal", 20, estimator=estimator)
    assert (found.npv, found.regret, found.truncated) == pytest.approx((never_stop, 0, 1), abs=1e-9)
    # Cut short by the caller, it is as if it had stopped.
    cut = evaluate(task, "optimal", 500, estimator=estimator, max_steps=5)
    stopped = evaluate(task, lambda state: np.where(state.steps < 5, 1, state.stop()), 500, estimator=estimator)
    assert cut.npv == pytest.approx(stopped.npv, rel=1e-9)


def test_each_episode_can_be_cut_at_its_own_step():
    found = evaluate("Normal1", never_stops, 3, cut_after=[0, 1, 5], keep_episodes=True)
    assert (found.truncated, found.steps) == (1, 2)
    assert found.regrets[0] == pytest.approx(solve("Normal1").perfect_information)
    with pytest.raises(SimSelectError, match="one for each episode"):
        evaluate("Normal1", never_stops, 3, cut_after=[1, 2])


def test_a_policy_is_reset_before_it_is_scored():
    class Counting:
        resets = 0

        def reset(self):
            self.resets += 1

        def __call__(self, state):
            assert self.resets
            return state.stop()

    policy = Counting()
    evaluate("Normal5", policy, 5)
    assert policy.resets == 1


@pytest.mark.parametrize("name", TASKS)
def test_stopping_at_once_is_worth_what_it_says(name):
    found = evaluate(TASKS[name], "stop-now", 100)
    assert not found.rare
    assert found.npv == pytest.approx(TASKS[name].problem.stop_now, abs=2 * found.npv_se + 1e-9 * TASKS[name].scale)
