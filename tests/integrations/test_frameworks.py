"""One fixed rule gets the evaluator's score in other frameworks' loops, or is told what to pass."""

import functools
import runpy

import numpy as np
import pytest
import torch
from tianshou.data import Collector as TianshouCollector
from tianshou.env import DummyVectorEnv
from torchrl.collectors import Collector
from torchrl.envs import GymWrapper

import simselect

EPISODES = 150


@pytest.fixture(scope="module")
def example(root):
    return functools.cache(lambda name: runpy.run_path(str(root / "examples" / f"score_{name}.py")))


@pytest.fixture(scope="module")
def expected():
    def rule(state):
        mean, sd = state.observation[:, 0], state.observation[:, 1]
        return np.where(np.abs(mean) < 1.5 * sd, 1, np.where(mean > 0, 2, 0))

    found = simselect.evaluate("Normal1", rule, EPISODES)
    return pytest.approx((found.regret_ratio, found.replications, 0), rel=1e-9)


def figures(found):
    return found.regret_ratio, found.replications, found.abandoned


@pytest.mark.parametrize(
    ("name", "recipe"), [("torchrl", "by_collector"), ("torchrl", "by_rollout"), ("tianshou", "by_collector")]
)
def test_each_recipe_gives_the_evaluators_score(example, expected, name, recipe):
    assert figures(example(name)[recipe](EPISODES)) == expected


@pytest.mark.parametrize("arguments", [{}, {"num_envs": 8, "autoreset_mode": "Disabled"}], ids=["scalar", "disabled"])
def test_torchrls_collector_on_the_other_kinds_of_env(example, expected, arguments):
    scored = simselect.scoring_env("Normal1", EPISODES, on_reset="continue", **arguments)
    env = GymWrapper(scored, categorical_action_encoding=True)
    batches = iter(Collector(env, example("torchrl")["policy"], frames_per_batch=80, max_frames_per_traj=7))
    while not scored.finished:
        next(batches)
    assert figures(scored.evaluation()) == expected


def test_torchrls_rollout_is_told_what_to_pass(example):
    scored = simselect.scoring_env("Normal1", EPISODES, num_envs=8, autoreset_mode="SameStep")
    env = GymWrapper(scored, categorical_action_encoding=True)
    while not scored.finished:
        env.rollout(100, example("torchrl")["policy"])
    with pytest.warns(UserWarning, match='on_reset="continue"'):
        assert scored.evaluation().abandoned > 0


def test_the_random_actions_of_torchrls_wrapper_are_noticed(example):
    scored = simselect.scoring_env("Normal1", EPISODES, num_envs=8, autoreset_mode="SameStep", on_reset="continue")
    torch.manual_seed(0)
    env = GymWrapper(scored, categorical_action_encoding=True)
    while not scored.finished:
        env.rollout(100, example("torchrl")["policy"], break_when_any_done=False)
    with pytest.warns(UserWarning, match=r"restart\(\)"):
        scored.evaluation()


def test_tianshous_chunks_are_told_what_to_pass(example):
    scored = simselect.scoring_env("Normal1", EPISODES)
    collector = TianshouCollector(example("tianshou")["Rule"](scored.action_space), DummyVectorEnv([lambda: scored]))
    while not scored.finished:
        collector.collect(n_step=50, reset_before_collect=True)
    with pytest.warns(UserWarning, match='on_reset="continue"'):
        assert scored.evaluation().abandoned > 0


def test_tianshous_vector_of_scoring_envs_is_told_that_they_share_episodes(example):
    envs = DummyVectorEnv([lambda: simselect.scoring_env("Normal1", EPISODES)] * 2)
    collector = TianshouCollector(example("tianshou")["Rule"](envs.action_space[0]), envs)
    with pytest.warns(UserWarning, match="num_envs"):
        collector.collect(n_step=10, reset_before_collect=True)
