"""Read what a model observed from the env that it still holds."""

import dataclasses
import re
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import wrappers
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor

from simselect_agents.features import ScaleFreeFeatures
from simselect_agents.outside.stages import Normalise, Stack, Stage, flatten
from simselect_agents.vec_env import SimSelectVecEnv
from simselect_env import SimSelectEnv, SimSelectError, Task

Env = gym.Env[Any, Any]

# These change neither what the agent sees nor what its actions do.
_HARMLESS = (
    Monitor,
    gym.RewardWrapper,
    wrappers.NormalizeReward,
    wrappers.OrderEnforcing,
    wrappers.PassiveEnvChecker,
    wrappers.RecordEpisodeStatistics,
    wrappers.RecordVideo,
    wrappers.TimeLimit,
)
_HARMLESS_VECTOR = (vec_env.VecMonitor, vec_env.VecCheckNan, vec_env.VecVideoRecorder)
_MASK_TRIALS = 200  # steps on which a user's masks are compared with ours


@dataclasses.dataclass(frozen=True)
class Inputs:
    """A model's inputs: a task's observations, or its features, put through `stages` in order."""

    stages: list[Stage]
    features: bool = False
    trained_on: Task | None = None


def cannot_score(why: str) -> SimSelectError:
    return SimSelectError(
        f"this model cannot be scored rightly here: {why}. "
        "Play it on simselect.scoring_env, inside the wrappers that it was trained with"
    )


def inputs_from_env(env: vec_env.VecEnv) -> Inputs | None:
    """The inputs that this env gives, or None if it lives in other processes that have ended."""
    outer: list[Stage] = []
    while isinstance(env, vec_env.VecEnvWrapper):
        outer = _vector_stages(env) + outer
        env = env.venv
    if isinstance(env, SimSelectVecEnv):
        inner = Inputs([], len(env.observation_space.shape or ()) == 2, env.task)
    elif isinstance(env, vec_env.DummyVecEnv):
        inner = _scalar_inputs(env.envs[0])
    elif not isinstance(env, vec_env.SubprocVecEnv):
        raise cannot_score(f"what {type(env).__name__} does to observations and actions is not known")
    elif env.closed:
        return None
    else:
        inner = _remote_inputs(env)
    return dataclasses.replace(inner, stages=inner.stages + outer)


def _vector_stages(wrapper: vec_env.VecEnvWrapper) -> list[Stage]:
    if type(wrapper) is vec_env.VecNormalize:
        return [Normalise(wrapper)]
    if type(wrapper) is vec_env.VecFrameStack and len(wrapper.observation_space.shape or ()) == 1:
        return [Stack(wrapper.stacked_obs.n_stack)]
    if isinstance(wrapper, _HARMLESS_VECTOR):
        return []
    raise _unknown_wrapper(type(wrapper).__name__)


def _scalar_inputs(env: Env) -> Inputs:
    core = env.unwrapped
    if not isinstance(core, SimSelectEnv):
        raise cannot_score(f"it was trained on {type(core).__name__}, which is not a SimSelect env")
    stages: list[Stage] = []
    while isinstance(env, gym.Wrapper):
        if isinstance(env, ScaleFreeFeatures):  # it reads the state, so the wrappers inside it change no observation
            inside = _scalar_inputs(env.env)
            return dataclasses.replace(inside, stages=stages, features=True)
        stages = _scalar_stages(env, core.task) + stages
        env = env.env
    return Inputs(stages, trained_on=core.task)


def _scalar_stages(wrapper: Env, task: Task) -> list[Stage]:
    name = type(wrapper).__name__
    if isinstance(wrapper, _HARMLESS) or getattr(wrapper, "changes_nothing", False):
        return []
    if type(wrapper) is wrappers.FlattenObservation:
        return [flatten]
    if type(wrapper) is wrappers.FrameStackObservation and wrapper.padding_type in ("reset", "zero"):
        return [Stack(wrapper.stack_size, repeat_first=wrapper.padding_type == "reset", flat=False)]
    if name != "ActionMasker":  # by name, since sb3-contrib need not be installed
        raise _unknown_wrapper(name)
    if not _masks_as_we_do(wrapper, task):
        raise cannot_score("its action masks are not those of the env's action_masks()")
    return []


def _masks_as_we_do(masker: Any, task: Task) -> bool:
    """Try the masker's function on a fresh env, so that the one in training is left as it is."""
    env, rng = task.make(), np.random.default_rng(0)
    trial = type(masker)(env, masker._action_mask_fn)
    env.reset(seed=0)
    for _ in range(_MASK_TRIALS):
        try:
            theirs = trial.action_masks()
        except Exception:
            return False
        if not np.array_equal(theirs, env.unwrapped.action_masks()):
            return False
        _, _, terminated, truncated, _ = env.step(1 + rng.integers(task.k))
        if terminated or truncated or rng.random() < 0.05:
            env.reset()
    return True


def _remote_inputs(env: vec_env.SubprocVecEnv) -> Inputs:
    """Wrappers in another process are known only by their names, as in `<Monitor<TimeLimit<SimSelectEnv...>>>`."""
    (description,) = env.env_method("__str__", indices=0)
    names = re.findall(r"<(\w+)", description.partition("<SimSelectEnv")[0])
    known = {kind.__name__ for kind in (*_HARMLESS, ScaleFreeFeatures)}
    for name in names:
        if name == "ActionMasker":
            raise cannot_score(
                "its ActionMasker is in another process, where its masks cannot be compared with the env's own. "
                "If they are the env's action_masks(), save the model and score its zip"
            )
        if name not in known:
            raise _unknown_wrapper(name)
    (task,) = env.get_attr("task", indices=0)
    return Inputs([], ScaleFreeFeatures.__name__ in names, task)


def _unknown_wrapper(name: str) -> SimSelectError:
    return cannot_score(f"it was trained inside the wrapper {name}, which may change its observations or actions")
