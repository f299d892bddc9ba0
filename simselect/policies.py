"""Find a policy by name: a baseline, a shipped agent, a saved model, or a user's own code."""

import importlib
import importlib.util
import os
import sys
import traceback
from pathlib import Path
from typing import Any

from simselect.extras import require
from simselect_agents.agent import Agent
from simselect_agents.pretrained import pretrained
from simselect_baselines import POLICIES, make_policy
from simselect_env import Policy, SimSelectError, State, Task
from simselect_env.task import ProblemLike

NAMES = (*POLICIES, "pretrained")


def load_policy(name: str, task: ProblemLike | Task, **options: Any) -> Policy:
    """`name` is one of `NAMES`, `module:attribute`, a weights file, a model's zip, or a training run's folder."""
    task = Task.load(task)
    if name in POLICIES:
        return make_policy(name, task, **options)
    if options:
        raise SimSelectError(f"{name} takes no options, and was given {', '.join(options)}")
    if name == "pretrained":
        return pretrained(task)
    path = saved_file(name)
    if path is not None and path.suffix == ".npz":
        return Agent.load(path)
    if path is not None:
        require("agents", "a saved Stable-Baselines3 model")
        from simselect_agents.models import load_model

        return as_policy(load_model(path), name)
    if ":" not in name:
        raise SimSelectError(
            f"unknown policy {name!r}: choose from {', '.join(NAMES)}, or give module:attribute or a saved model's path"
        )
    return as_policy(import_attribute(name), name)


def saved_file(name: str) -> Path | None:
    """The model that `name` points to, if it does. Stable-Baselines3 adds .zip to the name that it is given."""
    tries = (name, f"{name}.zip", os.path.join(name, "weights.npz"), os.path.join(name, "model.zip"))
    return next((Path(path) for path in tries if os.path.isfile(path)), None)


def import_attribute(name: str) -> Any:
    """The object at `package.module:attribute` or `path/file.py:attribute`."""
    source, _, attribute = name.rpartition(":")
    try:
        if source.endswith(".py"):
            spec: Any = importlib.util.spec_from_file_location(f"simselect_user_{Path(source).stem}", source)
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
        else:
            module = importlib.import_module(source)
        found = getattr(module, attribute)
    except Exception as error:
        raise SimSelectError(f"cannot load {name}: {describe(error)}") from error
    return found


def describe(error: BaseException) -> str:
    """An exception on one line, with the place that raised it."""
    if isinstance(error, SimSelectError):
        return str(error)
    frames = [frame for frame in traceback.extract_tb(error.__traceback__)[1:] if "importlib" not in frame.filename]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def as_policy(thing: Any, name: str) -> Policy:
    """A user's callable or Stable-Baselines3 model as a policy whose failures name it."""
    if isinstance(thing, Agent):
        return thing
    if hasattr(thing, "predict") and hasattr(thing, "policy"):
        from simselect_agents.models import model_policy

        return model_policy(thing)
    if not callable(thing):
        raise SimSelectError(f"{name} is not a policy: it must take a State and return an action for each row")

    def policy(state: State) -> Any:
        try:
            return thing(state)
        except Exception as error:
            raise SimSelectError(f"the policy {name} failed: {describe(error)}") from error

    policy.thread_safe = getattr(thing, "thread_safe", False)  # type: ignore[attr-defined]
    return policy
