"""A task with no option runs code that is compiled without them."""

import os
import subprocess
import sys

import numpy as np
import pytest

from simselect_env import Task
from simselect_env.engine import Engine
from simselect_env.engine.records import Rules, options_in
from simselect_env.engine.rows import SAME_STEP

FIRST_STEP = """
import gymnasium
from numba.core import event

with event.install_recorder("numba:compile") as compiled:
    env = gymnasium.make("simselect_env:SimSelect/Normal2-v0")
    env.reset(seed=0), env.step(1)
functions = {one.data["dispatcher"].py_func for _, one in compiled.buffer}
print(*(f"{function.__module__}.{function.__name__}" for function in functions))
"""


def test_the_first_step_compiles_no_other_family_and_no_option(tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    compiled = subprocess.check_output([sys.executable, "-c", FIRST_STEP], env=cold, text=True)
    assert "families.normal.draw_total" in compiled
    unused = "bernoulli", "exponential", "student", "_queue", "_batch_mean", "_draw_kind", "batch_size", "show_result"
    assert [name for name in unused if name in compiled] == []


@pytest.mark.parametrize("name", Rules._field_defaults)
def test_each_option_is_noticed(name):
    rules = Engine(Task.load("Normal2"), 1).rules
    assert options_in(rules) is None
    rules[name] += 1
    assert options_in(rules)


@pytest.mark.parametrize("fallback", [0.3, None])
def test_the_code_with_options_plays_the_same_episodes(fallback):
    task = Task(Task.load("Normal5").problem.replace(fallback=fallback))
    usual, general = Engine(task, 50, max_steps=6), Engine(task, 50, max_steps=6)
    assert usual.options is None
    general.options = True
    for engine in (usual, general):
        engine.episodes["seed"] = np.arange(50)
        engine.begin(np.arange(50))
    odds = np.array([1] + [8] * 5 + [1] * 5)
    for actions in np.random.default_rng(0).choice(11, (40, 50), p=odds / odds.sum()):
        np.testing.assert_equal(usual.step(actions, SAME_STEP), general.step(actions, SAME_STEP))
        np.testing.assert_equal(usual.obs, general.obs)
