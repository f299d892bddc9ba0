import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from scipy import stats

from simselect_env import Problem, SimSelectError, Task
from simselect_env.families.integrals import cdf

LEVEL = 1e-4  # of each seeded test of fit
STUDENT = {"prior_mean": 0, "prior_samples": 1, "sigma": 1, "sigma_samples": 4}
TASKS = {
    **{name: Task.load(name) for name in ("Normal2", "Table1K3", "Bernoulli3", "Exponential3", "UnknownSigma1")},
    **{name: Task.load(name) for name in ("Parallel10", "Mixed5", "Memory1")},
    "student stages": Task(Problem(family="student", discount_rate=0.01, parallel=4, alternatives=[STUDENT])),
}


def started(task, size=None, seed=0, steps=6):
    env = task.make(size).unwrapped
    env.reset(seed=seed)
    for _ in range(steps):
        env.step(1 if size is None else np.ones(size, int))
    return env


@pytest.mark.parametrize("name", TASKS)
def test_the_true_means_of_one_envs_forks_follow_its_posterior(name):
    env = started(TASKS[name])
    truths = [env.fork(seed).step(0)[4]["true_means"][0] for seed in range(1500)]
    ranks = cdf(env.problem.family, truths, *(field[0, 0] for field in env.state.belief))
    assert stats.kstest(ranks, "uniform").pvalue > LEVEL


@pytest.mark.parametrize("name", TASKS)
def test_a_forks_future_has_the_distribution_of_the_real_one(name):
    env = started(TASKS[name], 20_000)
    before, moves = env.state, []
    for one in (env.fork(1), env):
        for _ in range(6):
            one.step(np.ones(20_000, int))
        moves.append([(one.state.mean - before.mean) / before.sd, one.state.sd / before.sd])
    for forked, real in zip(*moves, strict=True):
        assert stats.ks_2samp(forked[:, 0], real[:, 0]).pvalue > LEVEL
    assert abs(np.corrcoef(moves[0][0][:, 0], moves[1][0][:, 0])[0, 1]) < 4 / 20_000**0.5


@pytest.mark.parametrize("name", ["Normal2", "Parallel10", "Autocorrelated1", "Queue5"])
def test_a_fork_knows_nothing_but_the_belief(name):
    """Two episodes differ in all that is hidden. A stage of `Parallel10` has two results that nobody has seen."""
    forks = [started(Task.load(name), seed=seed, steps=2 * (name == "Parallel10")).fork(7) for seed in (1, 2)]
    seen = [[fork.step(1)[0] for _ in range(4)] + [fork.reset()[0], fork.step(1)[0]] for fork in forks]
    np.testing.assert_array_equal(*seen)


def test_a_fork_with_the_envs_own_seed_has_another_future():
    env = started(TASKS["Normal2"], seed=3, steps=0)
    assert env.fork(3).step(1)[0][0] != env.step(1)[0][0]


def test_stepping_a_fork_leaves_the_env_as_it_was():
    env, twin = started(TASKS["Normal2"]), started(TASKS["Normal2"])
    fork = env.fork()
    fork.step(2), fork.step(0), fork.reset(seed=4)
    np.testing.assert_array_equal(env.step(2)[0], twin.step(2)[0])


def test_misuse_is_refused():
    with pytest.raises(ResetNeeded):
        gym.make("SimSelect/Normal1-v0").unwrapped.fork(0)
    with pytest.raises(SimSelectError, match="seed must be"):
        started(TASKS["Normal2"]).fork(-1)


@pytest.mark.parametrize("size", [None, 2])
def test_a_fork_has_a_generator_of_its_own(size):
    env = started(TASKS["Normal2"], size)
    assert env.fork(1).np_random.random() != np.random.default_rng(0).random()
    assert env.np_random.random() == np.random.default_rng(0).random()
