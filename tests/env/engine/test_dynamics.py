import math
import multiprocessing

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simselect_baselines import diffusion_boundary, diffusion_value
from simselect_env import Problem, SimSelectEnv, SimSelectError, Task
from simselect_env.families.integrals import cdf

LEVEL = 1e-4  # of each seeded test of fit


def normal(k=1, scale=1.0, cost=0.01, **keys):
    arm = {
        "count": k,
        "prior_mean": 0.5 * scale,
        "prior_samples": 4,
        "sigma": 2 * scale,
        "cost": cost * scale,
    }
    return Problem(**({"discount_rate": 0.02, "alternatives": [arm]} | keys))


@pytest.mark.parametrize(
    "name", ["Normal2", "Table1K3", "Bernoulli1", "Exponential3", "Parallel10", "Mixed5", "UnknownSigma5"]
)
@pytest.mark.parametrize("growth", [0.0, 0.5])
def test_posteriors_are_calibrated(name, growth):
    """Where the truth falls in the posterior must be uniform."""
    task = Task.load(name)
    env = task.make(20_000, growth=growth * (task.problem.parallel == 1), autoreset_mode="Disabled")
    env.reset(seed=0)
    for _ in range(12):
        env.step(np.ones(20_000, int))
    state, truth = env.state, env.step(np.zeros(20_000, int))[4]["true_means"][:, 0]
    ranks = cdf(task.problem.family, truth, *(field[:, 0] for field in state.belief))
    assert stats.kstest(ranks, "uniform").pvalue > LEVEL


def returns(count=40_000, steps=6, **options):
    """Simulate three times, then take the best choice at hand, again and again in the perpetuity form."""
    env = Task(normal(2, discount_rate=0.1), growth=0.5).make(count, max_episode_steps=1000, **options)
    env.reset(seed=0)
    total, weight, live = np.zeros(count), np.ones(count), np.ones(count, bool)
    for step in range(steps):
        _, reward, terminated, _, info = env.step(np.full(count, 1 + step % 2) if step < 3 else env.state.stop())
        total += live * weight * reward
        weight *= info.get("discount", 1.0)
        live &= ~terminated
    return total


def test_the_reward_forms_agree():
    base = returns()
    np.testing.assert_allclose(returns(discounted=False), base, atol=1e-14)
    # The perpetuity's tail after 300 steps is exp(-30).
    np.testing.assert_allclose(returns(50, 300, perpetuity=True), base[:50], atol=1e-11)
    np.testing.assert_allclose(returns(50, 300, perpetuity=True, discounted=False), base[:50], atol=1e-11)
    noise_so_far = 0.0
    for payoff in ("true_mean", "realised"):
        gaps = returns(payoff=payoff) - base
        assert abs(gaps.mean()) < 4 * stats.sem(gaps)
        assert gaps.std() > noise_so_far + 0.1
        noise_so_far = gaps.std()


@given(st.floats(0, 2), st.lists(st.integers(1, 2), max_size=12), st.none() | st.integers(1, 40))
def test_the_rewards_sum_to_equation_2(growth, actions, deadline):
    arms = [
        {"prior_mean": 3, "prior_samples": 2, "sigma": 1, "cost": c, "duration": d} for c, d in ((0.1, 1), (0.3, 2.5))
    ]
    env = SimSelectEnv(Problem(discount_rate=0.03, max_replications=deadline, alternatives=arms), growth=growth)
    env.reset(seed=1)
    samples, time, paid, used, earned = [2, 2], 0.0, 0.0, 0, 0.0
    for action in [*actions, None]:
        if action:
            count = min(max(1, math.floor(growth * samples[action - 1])), (deadline or 10**9) - used)
            rate = 0.03 * arms[action - 1]["duration"]
            paid += arms[action - 1]["cost"] * np.exp(-time - rate * np.arange(count)).sum()
            samples[action - 1], time, used = samples[action - 1] + count, time + rate * count, used + count
        _, reward, terminated, _, info = env.step(action or env.state.stop()[0])
        earned += reward * env.reward_scale
        assert terminated == (action is None or used == deadline)
        if terminated:
            break
        assert info == {}
    assert info["replications"] == used
    assert earned == pytest.approx(math.exp(-time) * max(0, env.state.mean.max()) - paid, abs=1e-12)


def test_draws_do_not_depend_on_order_or_on_earlier_episodes():
    def means(actions, **options):
        env = SimSelectEnv(normal(2))
        env.reset(seed=4, options=options)
        for _ in range(0 if options else 3):
            env.step(2)
            env.reset()
        return [env.step(action)[0] for action in actions][-1]

    np.testing.assert_array_equal(means([1, 1, 2, 2, 1]), means([2, 1, 2, 1, 1], episode=3))


def test_the_money_scale_does_not_show():
    small, large = (SimSelectEnv(normal(2, scale)) for scale in (1e-3, 7e8))
    np.testing.assert_allclose(small.reset(seed=0)[0], large.reset(seed=0)[0], rtol=1e-6)
    for action in (1, 2, 3):
        np.testing.assert_allclose(*(np.append(*env.step(action)[:2]) for env in (small, large)), rtol=1e-6)


def test_a_parallel_stage_arrives_at_once_with_one_discount():
    parallel, serial = SimSelectEnv(normal(2, parallel=3)), SimSelectEnv(normal(2))
    parallel.reset(seed=0)
    serial.reset(seed=0)
    for action in (1, 2, 1):
        assert (parallel.state.mean == 0.5).all()
        assert parallel.step(action)[1] == -0.01
        serial.step(action)
    np.testing.assert_allclose(parallel.state.mean, serial.state.mean)
    assert parallel.state.discount[0] == pytest.approx(math.exp(-0.02))


def batched(length, rho=0.8):
    """One process, cut into batches of `length`."""
    arm = {"prior_mean": 0, "prior_sd": 1, "sigma": 10 / math.sqrt(length), "cost": 1e-5 * length}
    return Problem(discount_rate=1e-4 * length, autocorrelation=rho, batch_length=length, alternatives=[arm])


def test_the_process_is_autocorrelated_with_the_stated_long_run_variance():
    env = Task(batched(1)).make(20_000)
    env.reset(seed=0)
    sums = np.array(
        [(env.step(np.ones(20_000, int)), env.state.mean[:, 0] * env.state.samples[:, 0])[1] for _ in range(400)]
    )
    errors = np.diff(sums, axis=0, prepend=0) - env.step(np.zeros(20_000, int))[4]["true_means"][:, 0]
    assert np.corrcoef(errors[0], errors[1])[0, 1] == pytest.approx(0.8, abs=0.01)  # 4 standard errors
    # For AR(1), n·Var(mean) falls short of the long-run variance by a share of 2ρ/(n(1 − ρ²)).
    assert errors.sum(axis=0).var() / 400 == pytest.approx(100 * (1 - 1.6 / 0.36 / 400), rel=0.04)


def test_nothing_depends_on_the_batch_length():
    found = []
    for length in (10, 20, 60):
        env = SimSelectEnv(batched(length))
        env.reset(seed=2)
        for _ in range(120 // length):
            env.step(1)
        state, arm = env.state, env.problem.arms[0]
        edge = diffusion_boundary(arm, state.samples[0, 0])
        found.append([state.mean[0, 0], state.sd[0, 0], state.discount[0], edge, diffusion_value(arm)])
    np.testing.assert_allclose(found[1:], [found[0]] * 2, rtol=1e-9)


def test_a_mixture_draws_and_shows_its_parameters():
    env = gym.make_vec("SimSelect/Mixed5-v0", 3000)
    obs, state = env.reset(seed=0)[0], env.state
    assert len(np.unique(state.kind)) == len(env.task.arms)
    assert (state.discount_rate == state.discount_rate[:, :1]).all()
    np.testing.assert_allclose(obs[:, 3:20:4] * 0.003, state.cost, rtol=1e-6)
    np.testing.assert_allclose(obs[:, -1] * 0.03, state.discount_rate[:, 0], rtol=1e-6)


def test_a_mixtures_shown_rate_does_not_change_within_an_episode():
    arms = [{"prior_mean": 0, "prior_samples": 1, "sigma": 1, "duration": duration} for duration in (1, 5)]
    env = Task(normal(alternatives=arms)).make(50, mixture={"k": 2, "discount_rates": [0.01, 0.1]})
    first = env.reset(seed=0)[0]
    np.testing.assert_array_equal(env.step(np.ones(50, int))[0][:, -1], first[:, -1])


def test_stepping_after_the_end_is_refused():
    env = SimSelectEnv(normal())
    env.reset(seed=0)
    env.step(0)
    with pytest.raises(ResetNeeded):
        env.step(1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problem": None}, "needs a problem"),
        ({"growth": -1}, "growth"),
        ({"payoff": "mean"}, "payoff must be"),
        ({"problem": normal(parallel=2), "growth": 0.1}, "growth cannot"),
        ({"problem": normal(max_replications=3), "perpetuity": True}, "no deadline"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(SimSelectError, match=message):
        gym.make("SimSelect/Custom-v0", **({"problem": normal()} | arguments))


@pytest.mark.parametrize("context", ["spawn", "fork"])
def test_worker_processes_play_the_same_episodes(context):
    if context not in multiprocessing.get_all_start_methods():
        pytest.skip(f"no {context} here")
    env_id = "simselect_env:SimSelect/Normal2-v0"
    native = gym.make_vec(env_id, 2)
    native.reset(seed=5)
    expected = native.step([1, 2])[0]
    workers = gym.make_vec(env_id, 2, "async", vector_kwargs={"context": context})
    workers.reset(seed=5)
    np.testing.assert_array_equal(workers.step([1, 2])[0], expected)
    workers.close()
