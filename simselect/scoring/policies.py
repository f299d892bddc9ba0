"""Find a policy by name: a baseline, a shipped agent, a saved model, or a user's own code."""

import dataclasses
import importlib
import importlib.util
import os
import sys
import traceback
from pathlib import Path
from typing import Any

from simselect_agents.agent import Agent
from simselect_agents.pretrained import pretrained
from simselect_baselines import POLICIES, make_policy
from simselect_env import Policy, SimSelectError, State, Task
from simselect_env.extras import require
from simselect_env.numerics.arrays import Ints
from simselect_env.task import ProblemLike

NAMES = (*POLICIES, "pretrained")


def load_policy(name: str, task: ProblemLike | Task, *, greedy: bool | None = None, **options: Any) -> Policy:
    """Find a policy by its name.

    Args:
        name: A built-in policy, `module:attribute`, `file.py:attribute`, a weights file, a model's zip, or a
            training run's folder. Loading a zip runs pickle, so load only files that you trust.
        task: An id, a problem or a task.
        greedy: For a trained model: True takes its likeliest action, and False draws one. By default, a stock
            actor-critic draws, as it did in training, and the others do not.
        **options: A built-in policy's options. For a zip, `normaliser` is its `VecNormalize`, the file that holds
            it, or False if there was none. By default, a file beside the zip is looked for.

    Returns:
        A function from a batch of states to a batch of actions.

    >>> load_policy("stop-now", "Normal1")(State.at(Task.load("Normal1"))).tolist()
    [0]
    """
    task = Task.load(task)
    if name in POLICIES:
        _refuse_greedy(name, greedy)
        return make_policy(name, task, **options)
    path = None if name == "pretrained" else saved_file(name)
    if path is not None and path.suffix != ".npz" and set(options) <= {"normaliser"}:
        return _model_policy(path, greedy=greedy, **options)
    if options:
        raise SimSelectError(f"{name} takes no options, and was given {', '.join(options)}")
    if name == "pretrained":
        return as_policy(pretrained(task), name, greedy=greedy)
    if path is not None:
        return as_policy(Agent.load(path), name, greedy=greedy)
    if ":" not in name:
        raise SimSelectError(
            f"unknown policy {name!r}: choose from {', '.join(NAMES)}, or give module:attribute or a saved model's path"
        )
    return as_policy(import_attribute(name), name, greedy=greedy)


def resolve_policy(policy: object, task: Task, *, greedy: bool | None = None) -> Policy:
    """A name, a path, a model or a function, as a policy. A function is left as it is, and so are its errors."""
    if isinstance(policy, str | os.PathLike):
        return load_policy(os.fspath(policy), task, greedy=greedy)
    if callable(policy) and greedy is None and not _is_part_of_a_model(policy):
        return policy
    return as_policy(policy, f"this {type(policy).__name__}", greedy=greedy)


def is_trained_model(thing: object) -> bool:
    """Whether `greedy` means anything for it."""
    return isinstance(thing, Agent) or (hasattr(thing, "predict") and hasattr(thing, "policy"))


def saved_file(name: str) -> Path | None:
    """The model that `name` points to, if it does. Stable-Baselines3 adds .zip to the name that it is given."""
    tries = (name, f"{name}.zip", os.path.join(name, "weights.npz"), os.path.join(name, "model.zip"))
    return next((Path(path) for path in tries if os.path.isfile(path)), None)


def import_attribute(name: str) -> object:
    """The object at `package.module:attribute` or `path/file.py:attribute`."""
    source, _, attribute = name.rpartition(":")
    # Python takes a file for unchanged if its size and its time, in whole seconds, are. So leave no bytecode.
    was_set, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        if source.endswith(".py"):
            spec: Any = importlib.util.spec_from_file_location(f"simselect_user_{Path(source).stem}", source)
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
        else:
            module = importlib.import_module(source)
        found = getattr(module, attribute)
    except (Exception, SystemExit) as error:
        raise SimSelectError(f"cannot load {name}: {describe(error)}") from error
    finally:
        sys.dont_write_bytecode = was_set
    return found


def describe(error: BaseException) -> str:
    """An exception on one line, with the place that raised it."""
    if isinstance(error, SimSelectError):
        return str(error)
    frames = [frame for frame in traceback.extract_tb(error.__traceback__)[1:] if "importlib" not in frame.filename]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def as_policy(thing: object, name: str, *, greedy: bool | None = None) -> Policy:
    """A user's function or trained model as a policy whose failures name it."""
    if isinstance(thing, Agent):
        return _agent_policy(thing, name, greedy)
    if is_trained_model(thing):
        return _model_policy(thing, greedy=greedy)
    if not callable(thing) or _is_part_of_a_model(thing):
        raise SimSelectError(
            f"{name} is not a policy: give a function from a State to an action for each row, or a whole "
            "Stable-Baselines3 model. Any other agent can play on simselect.scoring_env"
        )
    _refuse_greedy(name, greedy)
    return _NamedPolicy(thing, name)


def _is_part_of_a_model(thing: object) -> bool:
    """A model's `policy` and its `predict` can be called, but take observations, and know nothing of its wrappers."""
    whole = getattr(thing, "__self__", thing)
    return any(base.__module__.startswith("stable_baselines3") for base in type(whole).__mro__)


class _NamedPolicy:
    def __init__(self, policy: Policy, name: str) -> None:
        self._policy, self._name = policy, name
        self.thread_safe = getattr(policy, "thread_safe", False)

    def __call__(self, state: State) -> Ints:
        try:
            return self._policy(state)
        except Exception as error:
            raise SimSelectError(f"the policy {self._name} failed: {describe(error)}") from error

    def reset(self) -> None:
        if hasattr(self._policy, "reset"):
            self._policy.reset()


def _agent_policy(agent: Agent, name: str, greedy: bool | None) -> Agent:
    if greedy is None or greedy != agent.about.get("sampled", False):
        return agent
    if not greedy:
        raise SimSelectError(f"{name} has no distribution to sample from: score it greedily")
    return dataclasses.replace(agent, about=agent.about | {"sampled": False})


def _model_policy(model: Any, **options: Any) -> Policy:
    require("agents", "a Stable-Baselines3 model")
    from stable_baselines3.common.base_class import BaseAlgorithm

    from simselect_agents.models import model_policy

    if not isinstance(model, BaseAlgorithm | Path):
        raise SimSelectError(
            f"a {type(model).__name__} is not a Stable-Baselines3 model: play it on simselect.scoring_env"
        )
    return model_policy(model, **options)


def _refuse_greedy(name: str, greedy: bool | None) -> None:
    if greedy is not None:
        raise SimSelectError(f"{name} is not a trained model, so it cannot be made greedy or sampled")
