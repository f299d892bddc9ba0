import numpy as np
import pytest
from gymnasium.wrappers.vector import NormalizeObservation
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

from simselect import TrainingRun
from simselect.benchmark.jobs import Job
from simselect.benchmark.running import run_job
from simselect_env import SimSelectError, Task

REMEMBERS = """
import collections
import numpy as np

def train(run):
    taken = collections.Counter()

    def policy(state):
        taken.update(state.episode)
        return np.where([taken[episode] <= 2 for episode in state.episode], 1, state.stop())

    run.report(policy)
    run.report(policy)
    return policy
"""


def new_run(steps):
    return TrainingRun(Task.load("Normal1"), 0, steps)


def test_gymnasium_envs_refuse_the_first_step_past_the_budget():
    run = new_run(5)
    scalar, vector = run.make_env(), run.make_vec_env(4)
    _ = scalar.reset(), vector.reset(), scalar.step(1), vector.step([1] * 4)
    for overspend in (lambda: scalar.step(1), lambda: vector.step([1] * 4)):
        with pytest.raises(SimSelectError, match="budget of 5 steps"):
            overspend()


@pytest.mark.parametrize(
    ("algorithm", "settings", "taken"), [(PPO, {"n_steps": 16, "n_epochs": 1}, 192), (DQN, {"train_freq": 7}, 168)]
)
def test_learning_for_the_whole_budget_finishes_its_rollout_and_counts_it(algorithm, settings, taken):
    run = new_run(150)
    model = algorithm("MlpPolicy", VecNormalize(run.make_sb3_env(4)), **settings).learn(run.steps)
    assert run.steps_used == model.num_timesteps == taken


def test_a_rollout_that_is_longer_than_the_budget_is_learned_from():
    run = new_run(100)
    model = PPO("MlpPolicy", run.make_sb3_env(1), n_epochs=1)
    before = model.policy.action_net.weight.detach().clone()
    assert not before.equal(model.learn(run.steps).policy.action_net.weight)


def test_learning_far_past_the_budget_is_refused():
    with pytest.raises(SimSelectError, match="budget of 100 steps by more than the 2,048"):
        A2C("MlpPolicy", new_run(100).make_sb3_env(1), n_steps=3000).learn(10**6)


def test_the_autoreset_mode_can_be_chosen():
    env = NormalizeObservation(new_run(100).make_vec_env(8, autoreset_mode="NextStep"))
    env.reset()
    assert env.step([1] * 8)[0].shape == (8, 3)


def test_no_two_envs_of_a_run_share_an_episode_whatever_seed_they_are_given():
    run, first_means = new_run(100), []
    for _ in range(2):
        theirs, ours, scalar = run.make_sb3_env(3), run.make_vec_env(3), run.make_env()
        _ = theirs.seed(0), theirs.reset(), ours.reset(seed=0), scalar.reset(seed=0)
        first_means += [*theirs.step(np.ones(3, int))[0][:, 0], *ours.step([1] * 3)[0][:, 0], scalar.step(1)[0][0]]
    assert len(set(first_means)) == 14


def test_a_policy_with_a_memory_is_not_spoiled_by_its_learning_curve(tmp_path):
    (tmp_path / "mine.py").write_text(REMEMBERS)
    (run,) = run_job(Job("Normal1", "Normal1", f"{tmp_path}/mine.py:train", 50, 0, training_seed=0, steps=1))
    assert (run["evaluation"]["replications"], len(run["curve"]), "region" in run) == (2, 3, False)


def test_the_example_learns(root):
    name = f"{root}/examples/own_agent.py:"
    (before,) = run_job(Job("Normal1", "Normal1", name + "untrained", 2000, 0))
    (after,) = run_job(Job("Normal1", "Normal1", name + "train", 2000, 0, training_seed=0, steps=400_000))
    assert after["evaluation"]["regret"] < before["evaluation"]["regret"] - 3 * before["evaluation"]["regret_se"]
