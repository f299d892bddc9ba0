import gymnasium as gym
import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

import simselect
from simselect_env import Problem, SimSelectEnv


def started(name, mode):
    env = gym.make(f"SimSelect/{name}-v0", render_mode=mode)
    env.reset(seed=0)
    return env


def test_text_shows_beliefs_money_and_the_ending():
    env = started("Normal1", "ansi")
    for action in (1, 1, 2):
        env.step(action)
    text = env.render()
    assert "replications 2   spent 0.002" in text
    assert "implemented 1" in text
    assert f"{env.unwrapped.state.mean[0, 0]:.4g}" in text
    assert "path of the mean: 0 > " in text


@pytest.mark.parametrize("name", ["Normal1", "Normal50", "Bernoulli3", "Exponential3", "Example2", "Mixed5"])
def test_frames_keep_their_size_and_change_with_the_state(name):
    env = started(name, "rgb_array")
    before = env.render()
    env.step(1)
    assert before.shape == env.render().shape == (320, 640, 3)
    assert before.dtype == np.uint8
    assert (before != env.render()).any()


def test_show_boundaries_adds_the_region_to_the_picture():
    env = started("Normal1", "rgb_array")
    plain = env.render()
    assert (simselect.show_boundaries(env).render() != plain).any(axis=2).mean() > 0.05


def test_a_users_name_is_only_text():
    arm = {"name": "$\\x$\x1b[2J", "prior_mean": 0, "prior_samples": 1, "sigma": 1}
    shown = {}
    for mode in ("ansi", "rgb_array"):
        env = SimSelectEnv(Problem(discount_rate=0.1, alternatives=[arm]), render_mode=mode)
        env.reset(seed=0)
        env.step(2)
        shown[mode] = env.render()
    assert "\x1b" not in shown["ansi"]
    assert shown["rgb_array"].std() > 0


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_human_mode_draws_one_window_and_closes_it():
    env = started("Normal2", "human")
    env.step(1)
    assert pyplot.get_figlabels() == ["SimSelect"]
    assert "replications 1" in pyplot.gcf().get_suptitle()
    env.close()
    assert pyplot.get_figlabels() == []


def test_gymnasium_can_record_a_video(tmp_path):
    env = gym.wrappers.RecordVideo(gym.make("SimSelect/Normal2-v0", render_mode="rgb_array"), str(tmp_path / "v"))
    env.reset(seed=0)
    for action in (1, 2, 3):
        env.step(action)
    env.close()
    assert next((tmp_path / "v").glob("*.mp4")).stat().st_size > 2000


def test_the_shipped_animation_has_the_frames_and_the_size_that_its_command_gives(command, root):
    assert command("animate", "Normal1", "--policy", "optimal", "--seed", 3, "--out", "a.gif").returncode == 0
    with Image.open("a.gif") as made, Image.open(root / "docs/episode.gif") as shipped:
        assert (made.n_frames, made.size) == (shipped.n_frames, shipped.size)
