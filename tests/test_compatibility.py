"""Programs and files from earlier releases keep working.

`tests/data/surface.json` holds the released surface. Run this file to add today's to it: nothing is ever removed.
"""

import dataclasses
import importlib
import inspect
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import typer

import simselect
import simselect_env
from simselect.cli import app
from simselect_agents.features import features as scale_free_features
from simselect_agents.general.features import general_features
from simselect_env.moved import MOVED

DATA = Path(__file__).parent / "data"
PACKAGES = ("simselect_env", "simselect_baselines", "simselect_agents", "simselect")
RELEASED = json.loads((DATA / "surface.json").read_text())
JSON_COMMANDS = (
    "list",
    "solve Example2 --development-cost 1",
    "evaluate Example2 --policy stop-now --episodes 2 --estimator precise",
    f"advise Normal1 --data {DATA / 'one-result.csv'}",
    "train Normal1 --agent a2c --steps 512",
)


def parameters(function):
    """Each parameter's name, with a * if only a keyword can give it, and a = if it may be left out."""
    return [
        "*" * (one.kind == one.KEYWORD_ONLY) + one.name + "=" * (one.default is not one.empty)
        for one in inspect.signature(function).parameters.values()
        if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)
    ]


def members(kind):
    """What a class of ours offers, without what it inherits from other libraries."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("simselect")]
    names = {name for base in ours for name in (*vars(base), *vars(base).get("__annotations__", ()))}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def python_surface():
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            is_error = inspect.isclass(thing) and issubclass(thing, Exception)
            found[path] = (
                parameters(thing) if inspect.isroutine(thing) or (inspect.isclass(thing) and not is_error) else []
            )
            for member in members(thing) if inspect.isclass(thing) else ():
                value = getattr(thing, member, None)
                found[f"{path}.{member}"] = (
                    parameters(value) if inspect.isfunction(value) or inspect.ismethod(value) else []
                )
    return found


def flags():
    commands = typer.main.get_command(app).commands
    return {name: [flag for one in command.params for flag in one.opts] for name, command in commands.items()}


def test_every_released_name_takes_the_arguments_that_it_did():
    today = python_surface()
    assert set(RELEASED["python"]) - set(today) == set()
    for path, then in RELEASED["python"].items():
        now = today[path]
        positional = [name.rstrip("=") for name in then if not name.startswith("*")]
        assert [name.rstrip("=") for name in now[: len(positional)]] == positional, path
        bare_then, bare_now = ({name.strip("*="): name.endswith("=") for name in names} for names in (then, now))
        assert all(bare_now[name] >= optional for name, optional in bare_then.items()), path
        assert all(optional for name, optional in bare_now.items() if name not in bare_then), path


def test_every_released_id_and_flag_is_there():
    assert set(RELEASED["ids"]) <= set(simselect_env.ENVIRONMENTS)
    today = flags()
    assert {
        name: set(then) - set(today[name]) for name, then in RELEASED["flags"].items() if set(then) - set(today[name])
    } == {}


@pytest.mark.parametrize("line", JSON_COMMANDS, ids=lambda line: line.split()[0])
def test_every_released_json_key_is_there(answer, line):
    assert set(RELEASED["json"][line.split()[0]]) <= set(answer(*line.split()))


def test_every_released_import_works_in_a_new_process():
    subprocess.run(
        [sys.executable, "-W", "error::DeprecationWarning:simselect", "-c", "\n".join(RELEASED["imports"])], check=True
    )
    from simselect.scoring import evaluation

    assert evaluation.evaluate is simselect.evaluate


@pytest.mark.parametrize("name", MOVED)
def test_a_module_that_moved_imports_under_its_old_name(name):
    old, new = importlib.import_module(name), importlib.import_module(MOVED[name][-1])
    assert all(getattr(old, key) is value for key, value in vars(new).items() if not key.startswith("__"))


def test_a_stored_problem_file_spec_and_pickled_task_open():
    problem = simselect_env.Problem.from_file(DATA / "problem-format-1.toml")
    assert (problem.names, problem.fallback, problem.arms[2].sd) == (("A1", "A2", "3"), None, pytest.approx(2))
    env = gym.make(gym.envs.registration.EnvSpec.from_json((DATA / "spec-format-1.json").read_text()))
    task = pickle.loads((DATA / "task-format-1.pickle").read_bytes())
    assert task == simselect_env.Task.load("Queue5")
    assert env.unwrapped.task == dataclasses.replace(task, id=None, max_steps=None)


def test_a_stored_run_opens_and_its_weights_act_as_they_did(tmp_path):
    from simselect_agents import Agent, train

    folder, expected = shutil.copytree(DATA / "run-format-1", tmp_path / "run"), RELEASED["stored agent"]
    for name in ("weights.npz", "model.zip"):
        found = simselect.evaluate("Normal5", str(folder / name), 50, estimator="precise", max_steps=20)
        assert found.regret == pytest.approx(expected, rel=1e-6)  # another processor may round otherwise
    resumed = train("Normal2", "equivariant", steps=64, folder=folder, settings=folder / "settings.toml")
    np.testing.assert_array_equal(
        resumed.arrays["own.weight"], Agent.load(DATA / "run-format-1/weights.npz").arrays["own.weight"]
    )


@pytest.mark.parametrize(("file", "features"), [("format-1", scale_free_features), ("general", general_features)])
def test_old_weights_keep_their_features(file, features):
    for name, stored in json.loads((DATA / f"features-{file}.json").read_text()).items():
        state = simselect_env.State.at(simselect_env.Task.load(name), [[0.4, 0.7, 0.55]], [[2, 0, 9]])
        np.testing.assert_allclose(features(state).ravel(), stored, atol=1e-6)  # float32, stored to seven places


if __name__ == "__main__":
    RELEASED["python"] = python_surface() | RELEASED.get("python", {})
    RELEASED["ids"] = sorted({*simselect_env.ENVIRONMENTS, *RELEASED.get("ids", ())})
    RELEASED["flags"] = {
        name: sorted({*now, *RELEASED.get("flags", {}).get(name, ())}) for name, now in flags().items()
    }
    (DATA / "surface.json").write_text(json.dumps(RELEASED, indent=1) + "\n")
