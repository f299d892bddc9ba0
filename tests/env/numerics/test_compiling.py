import os
import subprocess
import sys

import numpy as np
import pytest

from simselect_env.families import compiled
from simselect_env.numerics.compiling import kernel

KERNEL = """
from simselect_env.numerics.compiling import kernel, on_first_compile

on_first_compile(lambda: print("compiling"))

@kernel
def double(x):
    return 2 * x

print(double(21), double(0.5), bool(double.stats.cache_hits))
"""


def run_kernel(folder, preamble=""):
    path = folder / "script.py"
    if not path.exists():
        path.write_text(preamble + KERNEL)
    return subprocess.check_output([sys.executable, path], text=True).split()


def test_a_process_is_told_once_before_it_compiles_and_not_if_the_cache_serves(tmp_path):
    assert [run_kernel(tmp_path), run_kernel(tmp_path)] == [["compiling", "42", "1.0", "False"], ["42", "1.0", "True"]]


def test_a_command_says_when_it_compiles(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import numba\ndef policy(state):\n    return state.stop() * numba.njit(lambda: 1)()\n"
    )
    line = [sys.executable, "-m", "simselect", "evaluate", "Normal1", "--policy", "mine:policy", "--episodes", "2"]
    done = subprocess.run([*line, "--json"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("Compiling for the first time"), done.stdout[0]) == (0, 1, "{")


def test_it_runs_with_no_writable_cache(tmp_path):
    refuse = "import tempfile\ndef refuse(**_):\n    raise PermissionError\ntempfile.TemporaryFile = refuse\n"
    assert run_kernel(tmp_path, refuse)[1:] == ["42", "1.0", "False"]  # that is how numba tests a folder
    assert not list(tmp_path.rglob("*.nbi"))


def test_numbas_own_cache_serves_where_its_private_names_have_changed(tmp_path):
    changed = "import sys\nsys.modules['simselect_env.numerics.checked_cache'] = None\n"
    assert [run_kernel(tmp_path, changed)[-1] for _ in range(2)] == ["False", "True"]


def test_an_env_imports_nothing_heavy():
    code = """
import sys, gymnasium, simselect_env
assert "numba" not in sys.modules
gymnasium.make("SimSelect/Normal1-v0").reset()
assert not {"matplotlib", "torch", "typer", "rich"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "name",
    ["posterior_sd", "normal_view", "one_step_gain", "draw_parameters", "draw_total", "draw_squares", "revised_scale"],
)
def test_a_family_with_no_branch_fails(name):
    function = getattr(compiled, name)
    with pytest.raises(NotImplementedError, match="no branch"):
        function(99, *[1.0] * (function.__code__.co_argcount - 1))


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
