import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simselect_baselines import generate_task
from simselect_env.engine import Engine, rows
from simselect_env.numerics import deferred
from simselect_env.numerics.compiling import kernel


def test_it_runs_with_no_writable_cache_and_imports_nothing_heavy():
    code = """
import sys, gymnasium, simselect_env
assert "numba" not in sys.modules
import tempfile
def refuse(*args, **kwargs):
    raise PermissionError
tempfile.TemporaryFile = refuse  # how numba tests a folder; root could write to any
env = gymnasium.make("SimSelect/Normal1-v0")
env.reset(seed=0)
from simselect_env.engine.rows import policy_noise
print(env.step(1)[1], policy_noise.stats.cache_path, len(gymnasium.make_vec("SimSelect/Normal1-v0", 999).state.uniform))
assert not {"matplotlib", "torch", "typer", "rich"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=os.environ)
    assert done.stdout.split() == ["-0.001", "None", "999"], done.stderr


def test_a_cached_kernel_follows_its_callee_in_another_file(tmp_path):
    head = "from simselect_env.numerics.compiling import kernel\n"
    (tmp_path / "caller.py").write_text(f"{head}from callee import g\n@kernel\ndef f():\n    return g()\nprint(f())")
    for value in (1, 22):
        (tmp_path / "callee.py").write_text(f"{head}@kernel\ndef g():\n    return {value}")
        assert int(subprocess.check_output([sys.executable, "caller.py"], cwd=tmp_path)) == value


def flip_a_byte(data):
    return data[: len(data) // 2] + bytes([data[len(data) // 2] ^ 0xFF]) + data[len(data) // 2 + 1 :]


def double_twice(folder):
    """Compile one function afresh, as a new process would. Returns its result and whether the cache served."""
    names = {"__name__": "__main__"}
    exec(compile((folder / "double.py").read_text(), str(folder / "double.py"), "exec"), names)
    double = kernel(names["double"])
    return double(21), bool(double.stats.cache_hits)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[: len(data) // 2], flip_a_byte])
def test_a_damaged_cache_file_is_a_miss_and_is_made_again(tmp_path, suffix, damage):
    (tmp_path / "double.py").write_text("def double(x):\n    return 2 * x\n")
    assert double_twice(tmp_path) == (42, False)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [double_twice(tmp_path), double_twice(tmp_path)] == [(42, False), (42, True)]


def test_a_full_disk_is_a_miss(tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    (tmp_path / "double.py").write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.setattr(os, "replace", full)
    assert [double_twice(tmp_path), double_twice(tmp_path)] == [(42, False), (42, False)]


EPISODES = """
import gymnasium as gym, numpy as np, simselect_env
found = []
for name in ("Normal2", "Bernoulli3", "Exponential3", "Table1K3", "Mixed5", "Parallel10", "Autocorrelated1"):
    scalar, vector = gym.make(f"SimSelect/{name}-v0"), gym.make_vec(f"SimSelect/{name}-v0", 2)
    scalar.reset(seed=1), vector.reset(seed=1)
    for action in (1, 1, 1, 1, 0):
        found += [float(scalar.step(action)[0].sum()), float(vector.step([action, 0])[0].sum())]
"""


def test_the_envs_play_the_same_episodes_with_compiling_turned_off():
    line = [sys.executable, "-W", "error", "-c", EPISODES + "print(*found)"]
    plain = subprocess.run(line, capture_output=True, text=True, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert plain.returncode == 0, plain.stderr
    names = {}
    exec(EPISODES, names)
    np.testing.assert_allclose(np.array(plain.stdout.split(), float), names["found"], rtol=1e-6)  # sums of float32


def play(task, payoff, begin, step):
    """Every byte of an engine after some episodes, and their rewards."""
    engine, rng, rewards = Engine(task, 1, payoff=payoff), np.random.default_rng(0), []
    for number in range(2):
        engine.episodes["number"], ended = number, False
        begin(*engine.arrays, np.zeros(1, np.int64))
        while not ended:
            action = rng.integers(2 * task.k + 1) if rng.random() < 0.03 else 1 + rng.integers(min(task.k, 3))
            reward, _, ended = step(*engine.arrays, int(action), 0.0, 0.0)
            rewards.append(reward)
    return rewards, [array.tolist() for array in engine.arrays]


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from(["posterior", "realised"]))
def test_plain_python_and_compiled_code_agree_to_the_last_bit(seed, payoff):
    task, kernels = generate_task(seed), (rows.begin_rows.compiled, rows.step_one.compiled)
    with np.errstate(all="ignore"):
        assert play(task, payoff, *(one.py_func for one in kernels)) == play(task, payoff, *kernels)


def test_a_kernel_is_compiled_only_once_it_has_work(monkeypatch):
    def first(values):
        return values[0]

    for patience, size, compiled in ((9.0, 10, False), (9.0, 1000, True), (0.0, 10, True)):
        monkeypatch.setattr(deferred, "PATIENCE", patience)
        function = deferred.DeferredKernel(first)
        assert (function.run(np.ones(size)), bool(function.signatures)) == (1, compiled)
