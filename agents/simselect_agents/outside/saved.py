"""Open a saved model, and work out what it observed from what Stable-Baselines3 keeps in the zip.

All of this runs pickle: open only files that you trust.
"""

import importlib
import pickle
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from simselect_agents.memory import Array
from simselect_agents.outside.stages import Normalise, Stack, Stage
from simselect_agents.outside.wrappers import Inputs, cannot_score
from simselect_env import SimSelectError, Task, Unsupported

# A zip does not name its algorithm. Its policy's class does, or one of that class's bases.
_ALGORITHMS = {
    "RecurrentActorCriticPolicy": "sb3_contrib.RecurrentPPO",
    "MaskableActorCriticPolicy": "sb3_contrib.MaskablePPO",
    "QRDQNPolicy": "sb3_contrib.QRDQN",
    "ARSPolicy": "sb3_contrib.ARS",
    "DQNPolicy": "stable_baselines3.DQN",
    "ActorCriticPolicy": "stable_baselines3.A2C",
}
_USUAL_NAMES = ("vecnormalize.pkl", "vec_normalize.pkl")


def load_model(path: str | Path) -> BaseAlgorithm:
    """A saved model of Stable-Baselines3 or sb3-contrib, on the CPU."""
    try:
        with open(path, "rb") as file:
            data, _, _ = load_from_zip_file(file, device="cpu")
        model = quietly_loaded(_algorithm(data or {}), path)
    except Exception as error:
        raise SimSelectError(f"{path} is not a saved model that can be read: {error!r:.200}") from error
    if not all(tensor.isfinite().all() for tensor in model.policy.parameters()):
        raise SimSelectError(f"{path} holds weights that are not finite numbers")
    return model


def quietly_loaded(algorithm: type[BaseAlgorithm], path: str | Path, env: VecEnv | None = None) -> BaseAlgorithm:
    """Loading an n-step DQN warns that `n_steps` is ignored. It is not: the stored buffer's arguments hold it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"`n_steps=\d+` is ignored .*`NStepReplayBuffer`")
        return algorithm.load(path, env, device="cpu")


def _algorithm(data: dict[str, Any]) -> type[BaseAlgorithm]:
    bases = [base.__name__ for base in data["policy_class"].__mro__]
    name = next((_ALGORITHMS[base] for base in bases if base in _ALGORITHMS), None)
    if name is None:
        raise ValueError(f"{bases[0]} does not take discrete actions")
    if name.endswith("A2C") and "clip_range" in data:
        name = "stable_baselines3.PPO"
    if name.endswith("A2C") and "cg_max_steps" in data:
        name = "sb3_contrib.TRPO"
    package, _, attribute = name.partition(".")
    algorithm: type[BaseAlgorithm] = getattr(importlib.import_module(package), attribute)
    return algorithm


def load_normaliser(path: str | Path) -> VecNormalize:
    try:
        found = pickle.loads(Path(path).read_bytes())
    except Exception as error:
        raise SimSelectError(f"{path} is not a saved VecNormalize that can be read: {error!r:.200}") from error
    if not isinstance(found, VecNormalize):
        raise SimSelectError(f"{path} holds a {type(found).__name__}, not a VecNormalize")
    return found


def find_normaliser(path: Path, model: BaseAlgorithm) -> VecNormalize | None:
    """The statistics saved with the model at `path`.

    A file that is named for the model is taken at its word. One with a general name may belong to another model
    in the folder, so it must give the last observation that this one saw.
    """
    if model._last_original_obs is None:
        return None
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)  # as CheckpointCallback names it
    for own in (f"{path.stem}_vecnormalize.pkl", f"{checkpoint}.pkl" if checkpoint != path.stem else None):
        if own and path.with_name(own).is_file():
            return load_normaliser(path.with_name(own))
    candidates = map(load_normaliser, general_files(path))
    return next((found for found in candidates if gave_last_observation(found, model)), None)


def general_files(path: Path) -> list[Path]:
    """The files of statistics near a model's zip that are not named for any model."""
    files = (folder / name for folder in (path.parent, path.with_suffix("")) for name in _USUAL_NAMES)
    return [file for file in files if file.is_file()]


def gave_last_observation(normaliser: VecNormalize, model: BaseAlgorithm) -> bool:
    if model._last_obs is None or "old_obs" not in vars(normaliser):  # it is set by the first reset
        return False
    given, seen = np.asarray(normaliser.normalize_obs(normaliser.old_obs)), np.asarray(model._last_obs)
    if given.ndim != seen.ndim or len(given) != len(seen) or given.shape[-1] > seen.shape[-1]:
        return False
    newest = seen[..., -given.shape[-1] :]  # of a stack of frames
    return newest.shape == given.shape and np.allclose(given, newest, atol=1e-5)


def inputs_from_spaces(model: BaseAlgorithm, task: Task, normaliser: VecNormalize | None) -> Inputs:
    """The inputs of a model that has lost its env, from the bounds of its observation space."""
    theirs, ours = model.observation_space, task.make().observation_space
    if not isinstance(theirs, spaces.Box) or not theirs.is_bounded():
        raise cannot_score("its observations are not the env's, so a wrapper must have changed them")
    normalise: list[Stage] = [Normalise(normaliser)] if normaliser else []
    if len(theirs.shape) == 2:
        if theirs.shape[1:] == ours.shape and same_layout(theirs.low[0], ours.low):
            raise cannot_score("it observes a stack of frames, and its file does not say how the stack starts")
        return Inputs(normalise, features=True)
    frames, left_over = divmod(theirs.low.size, ours.low.size)
    if left_over:
        raise Unsupported(f"this model observes arrays of shape {theirs.shape}, and this task gives {ours.shape}")
    if not same_layout(theirs.low, ours.low.repeat(frames)):  # VecFrameStack repeats each bound in place
        raise cannot_score("its observations are laid out otherwise than this task's")
    if theirs.high.max() != ours.high.max():
        warnings.warn(
            "this model was trained on another task, or with another reward_scale, which its file does not record. "
            "If it was the scale, this score is wrong: use simselect.scoring_env with that reward_scale",
            stacklevel=2,
        )
    if frames == 1:
        return Inputs(normalise)
    before_stacking = normaliser is not None and normaliser.observation_space.shape == ours.shape
    return Inputs([*normalise, Stack(frames)] if before_stacking else [Stack(frames), *normalise])


def same_layout(low: Array, other_low: Array) -> bool:
    """Bounds differ between tasks, but which entries may be negative does not."""
    return np.array_equal(np.sign(low), np.sign(other_low))


def may_be_normalised(model: BaseAlgorithm, task: Task) -> bool:
    """Whether the model was trained under `VecNormalize`, or its last observations do not rule that out."""
    if model._last_original_obs is None:
        return False
    if not isinstance(model, OffPolicyAlgorithm):  # the others keep originals only under VecNormalize
        return True
    if model._last_obs is None:
        return False
    width = task.make().observation_space.shape[0]
    last, before = (np.asarray(seen)[..., -width:] for seen in (model._last_obs, model._last_original_obs))
    if last.shape != before.shape:
        return True
    return not all(_follows(one.ravel(), other.ravel(), task) for one, other in zip(last, before, strict=True))


def _follows(last: Array, before: Array, task: Task) -> bool:
    """Whether `last` is a raw observation, one step after `before`.

    That is what an off-policy model keeps without `VecNormalize`. With it, `last` is `before` normalised, and no
    entry survives unchanged.
    """
    starts_an_episode = (last == 1).any()
    keeps_an_entry = ((last == before) & (last != 0)).any()
    if starts_an_episode or keeps_an_entry:
        return True
    if task.k > 1 or len(last) < 3 or not (0 < last[1] < before[1] and 0 < last[2] < before[2]):
        return False
    # One alternative: the sd has shrunk, and the discount has fallen by a whole number of replications.
    rate, fall = task.arms[0].rate, np.log(before[2] / last[2])
    replications = round(fall / rate) if rate and task.growth else 1
    return bool(abs(fall - replications * rate) < 1e-6 and fall < 0.5)
