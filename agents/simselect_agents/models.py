"""Models of Stable-Baselines3 and sb3-contrib as policies, seeing what they saw in training."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

from simselect_agents.agent import draw
from simselect_agents.equivariant import EquivariantPolicy
from simselect_agents.exporting import export
from simselect_agents.features import features
from simselect_agents.memory import Array, Memory
from simselect_agents.outside import saved
from simselect_agents.outside.normalising import check_none_was_used, check_statistics
from simselect_agents.outside.saved import load_model
from simselect_agents.outside.stages import Normalise
from simselect_agents.outside.wrappers import Inputs, cannot_score, inputs_from_env
from simselect_env import Policy, SimSelectError, State, Task, Unsupported
from simselect_env.actions import action_count
from simselect_env.numerics.arrays import Ints

__all__ = ["Normaliser", "export", "load_model", "model_policy"]

Normaliser = VecNormalize | str | Path | Literal[False] | None


def model_policy(
    model: BaseAlgorithm | str | Path, *, greedy: bool | None = None, normaliser: Normaliser = None
) -> Policy:
    """A model, or its zip, as a policy.

    Args:
        model: A model of Stable-Baselines3 or sb3-contrib, or the path of its zip.
        greedy: Whether to take the likeliest action. By default a stock actor-critic draws its actions, as it did
            in training: it may stop by a small chance at each step, and its likeliest action may then be to
            simulate for ever.
        normaliser: For a model with no env, its `VecNormalize` or the file that holds it. By default, a file
            beside the zip is looked for. False says that its observations were not normalised.

    Returns:
        A policy that applies the model's normaliser, frame stack, masks and recurrent state.
    """
    nearby: list[Path] = []
    if isinstance(model, str | Path):
        path, model = Path(model), load_model(model)
        nearby = saved.general_files(path)
        normaliser = saved.find_normaliser(path, model) if normaliser is None else normaliser
    if isinstance(normaliser, str | Path):
        normaliser = saved.load_normaliser(normaliser)
    if greedy is False and not hasattr(model.policy, "get_distribution"):
        raise SimSelectError(f"{type(model).__name__} has no distribution to sample from: score it greedily")
    if isinstance(model.policy, EquivariantPolicy):
        greedy = greedy is not False
        if greedy and model._last_original_obs is None:  # as arrays it is quicker, and serves any k
            return export(model, {})
    return _ModelPolicy(model, bool(greedy), normaliser, nearby)


class _ModelPolicy:
    def __init__(
        self,
        model: BaseAlgorithm,
        greedy: bool,
        normaliser: VecNormalize | Literal[False] | None,
        passed_over: list[Path],
    ) -> None:
        self._passed_over = passed_over
        self._model, self._greedy, self._normaliser = model, greedy, normaliser
        env = model.get_env()
        self._from_env = None if env is None else inputs_from_env(env)
        if self._from_env is not None and normaliser:
            raise SimSelectError("this model still has its env, so wrap that in the normaliser, or give the zip")
        if self._from_env is None and normaliser is None:
            self._normaliser = model.get_vec_normalize_env()
        self._task: Task | None = None
        self._inputs = Inputs([])
        self._memory = Memory()

    def __call__(self, state: State) -> Ints:
        if state.task is not self._task:
            self._inputs = self._inputs_for(state.task)
            self._task = state.task
        observations = self._observe(state)
        if not hasattr(self._model.policy, "get_distribution"):
            return self._model.predict(observations, deterministic=True)[0]
        logits = self._logits(observations, state)
        if not np.isfinite(logits.max(axis=1)).all():
            raise SimSelectError("this model's action probabilities are not finite numbers")
        actions: Ints = logits.argmax(axis=1) if self._greedy else draw(logits, state)
        return actions

    def _inputs_for(self, task: Task) -> Inputs:
        actions, wanted = self._model.action_space, spaces.Discrete(action_count(task.k))
        if actions != wanted:
            raise Unsupported(f"this model's actions are {actions}, and this task's are {wanted}")
        inputs = self._from_env or saved.inputs_from_spaces(self._model, task, self._normaliser or None)
        if inputs.trained_on is not None and not inputs.features:
            _check_same_view(inputs.trained_on, task)
        self._check_normaliser(inputs, task)
        return inputs

    def _check_normaliser(self, inputs: Inputs, task: Task) -> None:
        normalisers = [stage.normaliser for stage in inputs.stages if isinstance(stage, Normalise)]
        for normaliser in normalisers:
            check_statistics(normaliser, self._model)
        if not normalisers and self._normaliser is not False:
            check_none_was_used(self._model, task, self._from_env is not None, self._passed_over)

    def _observe(self, state: State) -> Array:
        observations = features(state) if self._inputs.features else state.observation
        try:
            for stage in self._inputs.stages:
                observations = stage(observations, state)
        except SimSelectError:
            raise
        except ValueError as error:
            raise cannot_score(f"its normaliser does not fit this task's observations ({error})") from error
        shape, given = self._model.observation_space.shape, observations.shape[1:]
        if given != shape:
            raise Unsupported(f"this model observes arrays of shape {shape}, and this task gives {given}")
        return observations

    def _logits(self, observations: Array, state: State) -> Array:
        network: Any = self._model.policy  # its methods take other arguments in each algorithm
        network.set_training_mode(False)
        tensor = torch.as_tensor(observations, device=network.device)
        with torch.no_grad():
            if hasattr(network, "lstm_actor"):
                probabilities = self._recurrent_step(network, tensor, state)
            elif any(base.__name__ == "MaskableActorCriticPolicy" for base in type(network).__mro__):
                probabilities = network.get_distribution(tensor, state.action_masks())
            else:
                probabilities = network.get_distribution(tensor)
        logits: Array = probabilities.distribution.logits.cpu().numpy()
        return logits

    def _recurrent_step(self, network: Any, observations: torch.Tensor, state: State) -> Any:
        layers, _, width = network.lstm_hidden_state_shape
        held = self._memory.recall(state, np.zeros((len(state), 2, layers, width), np.float32))
        hidden, cell = torch.as_tensor(held, device=network.device).permute(1, 2, 0, 3).contiguous()
        no_restarts = torch.zeros(len(state), device=network.device)  # a new episode's memory is zeros already
        probabilities, after = network.get_distribution(observations, (hidden, cell), no_restarts)
        self._memory.store(state, torch.stack(after).permute(2, 0, 1, 3).cpu().numpy())
        return probabilities


def _check_same_view(trained_on: Task, task: Task) -> None:
    if trained_on.observation != task.observation:
        raise Unsupported(
            f"this model observes the {trained_on.observation}, and this task gives the {task.observation}"
        )
    theirs, ours = (one.make().observation_space for one in (trained_on, task))
    if not saved.same_layout(theirs.low, ours.low):
        raise Unsupported(
            f"this model observes {theirs.low.size} numbers, "
            f"and this task gives {ours.low.size} that are laid out otherwise"
        )
    if trained_on.problem == task.problem and trained_on.scale != task.scale:
        raise cannot_score(f"it was trained with reward_scale={trained_on.scale:g}, and this task has {task.scale:g}")
