import hashlib
import re

import gymnasium as gym
import pytest
import scipy
from gymnasium.utils.env_checker import check_env

from simselect import ChatEnv
from simselect_env import Problem, SimSelectError, Task, Unsupported


@pytest.mark.parametrize(("version", "digest"), [(1, "8b324e00"), (2, "e1113987")])
def test_the_prompt_changes_only_with_its_version(version, digest):
    said = []
    for name in ("Coins3", "Bernoulli1", "Example2", "Exponential3", "UnknownSigma1", "Durations3"):
        for view in ("posterior", "summary", "results"):
            env = ChatEnv(name, view, prompt_version=version)
            said += [env.reset(seed=0)[0], *(env.step(reply)[0] for reply in ("?", "simulate 1", "simulate 1"))]
    words = re.sub(r"-?\d[\d.e+-]*", "#", "\n".join(said))  # last digits differ between processors
    assert hashlib.sha256(words.encode()).hexdigest()[:8] == digest


def test_the_prompt_states_the_priors_that_the_episodes_have():
    text, arm = ChatEnv("Exponential3").reset()[0], Task.load("Exponential3").arms[0]
    shape, scale = map(float, re.search(r"shape (\S+) and scale (\S+),", text).groups())
    assert scipy.stats.invgamma(shape, scale=scale).stats() == pytest.approx((arm.mean, arm.sd**2))
    coin = Problem(family="bernoulli", discount_rate=0.1, alternatives=[{"alpha": 2, "beta": 5, "payoff": 10}])
    assert "Beta(2, 5)" in ChatEnv(coin).reset()[0]


@pytest.mark.parametrize("name", ["Normal1", "Level100", "Example2", "Bernoulli1", "Exponential3", "UnknownSigma1"])
def test_the_results_shown_give_the_posterior_and_the_summary(name):
    env, total, count = ChatEnv(name, "summary"), 0.0, 0
    env.reset(seed=3)
    for _ in range(45):
        said = env.step("simulate 1")[0]
        size, mean = re.search(r"gave (?:(\d+) results, with mean )?(\S+)\.\n", said).groups(default="1")
        total, count = total + int(size) * float(mean), count + int(size)
    arm = env.task.arms[0]
    posterior = (arm.samples * arm.mean + total) / (arm.samples + count)
    assert env.state.mean[0, 0] == pytest.approx(posterior, abs=1e-5 * arm.sd)
    assert float(re.search(r"sample mean ([^\s,]+)", said)[1]) == pytest.approx(total / count, abs=1e-5 * arm.sd)


def test_only_the_posterior_view_shows_the_posterior():
    for view in ("posterior", "summary", "results"):
        env = ChatEnv("Normal2", view)
        env.reset(seed=0)
        said = env.step("simulate 2")[0]
        assert ("posterior" in said, "sample mean" in said) == (view == "posterior", view == "summary")


def test_it_is_a_gymnasium_env_whatever_the_names():
    alternatives = [{"name": name, "alpha": 1, "beta": 1} for name in ("Zürich", "東京")]
    check_env(
        ChatEnv(Problem(family="bernoulli", discount_rate=0.1, alternatives=alternatives)), skip_render_check=True
    )


def test_what_the_prompt_cannot_state_is_refused():
    for name in ("Parallel10", "Queue5", "Autocorrelated1"):
        with pytest.raises(Unsupported, match="the prompt"):
            ChatEnv(name)
    with pytest.raises(SimSelectError, match="view must be"):
        ChatEnv("Coins2", "belief")


@pytest.mark.parametrize(("name", "offered"), [("Coins3", False), ("Normal1", True)])
def test_walking_away_is_a_move_only_where_there_is_a_fallback(name, offered):
    env = ChatEnv(name)
    assert ("walk away" in env.reset(seed=0)[0]) == offered
    assert ("walk away" in env.step("?")[0]) == offered
    assert env.step("walk away")[4]["valid"] == offered


@pytest.mark.parametrize("vector", [gym.vector.SyncVectorEnv, gym.vector.AsyncVectorEnv])
def test_it_steps_in_a_vector_env_with_an_unreadable_reply(vector):
    envs, alone = vector([lambda: ChatEnv("Coins2")] * 2), ChatEnv("Coins2")
    assert envs.reset(seed=3)[0][0] == alone.reset(seed=3)[0]
    said, _, _, _, info = envs.step(("simulate 2", "eh?"))
    envs.close()
    assert (said[0], said[1][:22]) == (alone.step("simulate 2")[0], "That could not be read")
    assert (info["valid"].tolist(), info["_action"].tolist(), info["action"][0]) == ([True, False], [True, False], 2)
    assert alone.step("eh?")[4]["action"] is None
