"""Check that a model is scored with the statistics that it was trained with, or with none if it had none."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

from simselect_agents.outside import saved
from simselect_agents.outside.wrappers import cannot_score
from simselect_env import Task

_LEAST_SHARE = 0.9  # of the model's steps. A callback may have saved the statistics a little before the model


def check_statistics(normaliser: VecNormalize, model: BaseAlgorithm) -> None:
    """In training a normaliser counts every observation, so one that has counted fewer is probably another."""
    if not (normaliser.norm_obs and model.num_timesteps) or saved.gave_last_observation(normaliser, model):
        return
    seen = int(getattr(normaliser.obs_rms, "count", 0))
    if seen <= normaliser.num_envs:  # one reset at most
        raise cannot_score("its VecNormalize has no statistics: load the one that was saved in training")
    if model._last_original_obs is None:
        _warn("this model was trained with no VecNormalize, and now has one. Load it with no env")
    elif seen < _LEAST_SHARE * model.num_timesteps:
        _warn(
            f"this model trained for {model.num_timesteps:,} steps, and its VecNormalize has seen only {seen:,} "
            "observations. Unless training stopped updating it there, load the one that was saved in training"
        )


def check_none_was_used(model: BaseAlgorithm, task: Task, has_env: bool, passed_over: Sequence[Path]) -> None:
    """`passed_over` are files of statistics near the model's zip that could not be shown to be its own."""
    if has_env and isinstance(model, OffPolicyAlgorithm):
        # Its last observations are its only record of a normaliser, and `load` erases them when it is given an env.
        trained_here = model._last_obs is not None and model.replay_buffer is not None and model.replay_buffer.size()
        doubtful = model._last_obs is None or saved.may_be_normalised(model, task)
        if model.num_timesteps and not trained_here and doubtful:
            _warn(
                "this model was given a new env, and no longer shows whether it was trained under VecNormalize. "
                "Score the path of its zip, or load it with no env"
            )
    elif saved.may_be_normalised(model, task):
        if passed_over:
            remedy = (
                f"{passed_over[0]} was not saved at the same step as the model, so it may be another model's. If it is "
                "this one's, as when a callback saved it, name it with --normaliser, or load_policy's normaliser"
            )
        else:
            remedy = (
                'Save them beside NAME.zip with env.save("NAME_vecnormalize.pkl"), '
                "or give load_policy its normaliser (False, if there was none)"
            )
        raise cannot_score(
            f"it seems to have been trained under VecNormalize, whose statistics are not in a model's zip. {remedy}"
        )


def _warn(doubt: str) -> None:
    warnings.warn(f"this score may be wrong: {doubt}", stacklevel=2)
