"""What every belief family must answer rightly, held against the episodes that the env draws from it."""

import numpy as np
import pytest
from scipy import stats

from simselect_env import Problem, Task
from simselect_env.families import FAMILIES, compiled

EXAMPLES = {
    "normal": {"prior_mean": 1.0, "prior_sd": 0.4, "sigma": 1.0},
    "bernoulli": {"alpha": 2.0, "beta": 3.0, "payoff": 2.5},
    "exponential": {"prior_mean": 1.0, "prior_samples": 6.0},
    "student": {"prior_mean": 1.0, "prior_sd": 0.4, "sigma": 1.0, "sigma_samples": 9.0},
}
EPISODES = 100_000
pytestmark = pytest.mark.parametrize("name", FAMILIES)


def problem_of(name):
    return Problem(family=name, discount_rate=0.01, alternatives=[EXAMPLES[name]])


@pytest.mark.parametrize("level", [0.9, 1.1])
def test_what_more_results_gain(name, level):
    arm, family = problem_of(name).arms[0], FAMILIES[name]
    env = Task(problem_of(name)).make(EPISODES)
    env.reset(seed=0)
    for count in (1, 2, 3):
        env.step(np.ones(EPISODES, int))
        excess = np.maximum(env.state.mean[:, 0] - level, 0)
        assert family.excess_after(arm.belief, count, level) == pytest.approx(excess.mean(), abs=4 * stats.sem(excess))
    exact = family.excess_after(arm.belief, 1, level) - max(arm.mean - level, 0)
    assert compiled.one_step_gain(family.number, arm.mean, arm.samples, arm.scale, level, arm.freedom) == pytest.approx(
        exact
    )


def test_the_sd_and_the_normal_view(name):
    arm, family = problem_of(name).arms[0], FAMILIES[name]
    env = Task(problem_of(name)).make(EPISODES)
    env.reset(seed=0)
    truth = env.step(np.zeros(EPISODES, int))[4]["true_means"][:, 0]
    squares = (truth - arm.mean) ** 2
    assert arm.sd**2 == pytest.approx(squares.mean(), abs=4 * stats.sem(squares))
    assert family.support(arm.scale)[0] <= truth.min() < truth.max() <= family.support(arm.scale)[1]
    sigma, samples = family.normal_view(arm.belief)
    assert sigma**2 / samples == pytest.approx(arm.sd**2)
    assert compiled.normal_view(family.number, arm.mean, arm.samples, arm.scale) == pytest.approx((sigma**2, samples))


def test_a_stronger_prior_keeps_its_mean(name):
    given = problem_of(name).alternatives[0]
    weak, strong = (given.with_belief(FAMILIES[name].stronger_keys(given.belief_keys, f)).arm(name, 0) for f in (1, 4))
    assert (weak.sd, strong.mean) == pytest.approx((problem_of(name).arms[0].sd, weak.mean))
    assert 0.49 < strong.sd / weak.sd < 0.55
