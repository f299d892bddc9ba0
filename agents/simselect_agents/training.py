"""Train an agent, with checkpoints from which a killed run resumes."""

import copy
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import stable_baselines3 as sb3
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import LinearSchedule

from simselect_agents.agent import Agent
from simselect_agents.equivariant import EquivariantPolicy
from simselect_agents.models import export
from simselect_agents.outside.saved import quietly_loaded
from simselect_agents.recipes import Changes, Settings, read_settings, untuned_settings
from simselect_agents.run_folder import RunFolder, settings_to_resume
from simselect_agents.standardising import KeepStatistics, Standardise
from simselect_agents.vec_env import SimSelectVecEnv
from simselect_env import SimSelectError, Task
from simselect_env.errors import whole_number
from simselect_env.files import replacing
from simselect_env.task import ProblemLike
from simselect_env.version import __version__

Watcher = Callable[[int, BaseAlgorithm], None]


def train(
    task: ProblemLike | Task,
    agent: str = "ppo",
    *,
    steps: int,
    seed: int = 0,
    folder: str | Path | None = None,
    settings: Changes = None,
    start_from: Agent | None = None,
    checkpoint_seconds: float = 30.0,
    watch: Watcher | None = None,
    command: str | None = None,
) -> Agent:
    """Train for at most `steps` steps, on one thread so that a seed gives one result.

    Args:
        task: An id, a problem file, a problem or a task.
        agent: `"ppo"`, `"a2c"`, `"dqn"`, `"recurrent"` or `"equivariant"`.
        steps: The budget of environment steps. It is rounded down to whole rollouts.
        seed: It picks the first weights and the training episodes.
        folder: Where to write `model.zip` and `weights.npz`. A run that was stopped resumes from there.
        settings: A TOML file of settings to change, or its keys.
        start_from: Equivariant weights to begin with.
        checkpoint_seconds: The time between checkpoints.
        watch: Called as `watch(steps_done, model)` before each rollout.
        command: The command line to record in the weights.

    Returns:
        The trained agent, which is a policy.

    >>> train("Normal1", "a2c", steps=1000).about["steps"]
    984
    """
    task, steps = Task.load(task), whole_number("steps", steps, 1, 10**12)
    chosen = read_settings(agent, settings, steps)
    if folder and (untuned := untuned_settings(agent, settings)) and untuned == settings_to_resume(Path(folder)):
        chosen = untuned
    rollout = chosen["envs"] * chosen["model"]["train_freq" if chosen["algorithm"] == "DQN" else "n_steps"]
    if steps < rollout:
        raise SimSelectError(f"steps = {steps:,} is less than one rollout of {agent}: use {rollout:,} or more")
    if chosen["model"].get("learning_starts", 0) >= steps - steps % rollout:
        raise SimSelectError(f"steps = {steps:,} would end before learning_starts: use more steps")
    env = SimSelectVecEnv(
        task,
        chosen["envs"],
        seed=seed,
        features=chosen["equivariant"],
        regret_reward=chosen["regret_reward"],
        step_penalty=chosen["step_penalty"],
    )
    about = {
        "task": task.name,
        "agent": agent,
        "seed": seed,
        "steps": steps - steps % rollout,
        "settings": chosen,
        "method": "reinforcement learning alone",
        "started_from": start_from.about if start_from else None,
    }
    home = RunFolder(Path(folder), about | {"problem": task.problem.to_dict()}) if folder else None
    checkpoint = home.checkpoint if home else None
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        if checkpoint and checkpoint.exists():
            model = _resume(chosen, env, checkpoint)
        else:
            model = _build(chosen, env, seed, start_from)
        if not (model.verbose or model.tensorboard_log):
            model.set_logger(Logger(None, []))  # the default one leaves an empty folder behind
        if home:
            home.claim()
        if left := about["steps"] - model.num_timesteps:
            entropy = chosen["model"].get("ent_coef") if chosen["anneal"] else None
            callbacks = [_BeforeRollout(checkpoint, checkpoint_seconds, watch, entropy), KeepStatistics()]
            model.learn(left, callbacks, reset_num_timesteps=False)
    finally:
        torch.set_num_threads(threads)
    versions = {"simselect-env": __version__} | {name: version(name) for name in ("stable-baselines3", "torch")}
    result = export(model, about | {"command": command, "versions": versions})
    if home:
        _save(model, home.checkpoint)
        result.save(home.weights)
    return result


def _algorithm(chosen: Settings) -> Any:
    if chosen["algorithm"] != "RecurrentPPO":
        return getattr(sb3, chosen["algorithm"])
    from sb3_contrib import RecurrentPPO

    return RecurrentPPO


def _build(chosen: Settings, env: SimSelectVecEnv, seed: int, start_from: Agent | None) -> BaseAlgorithm:
    arguments = copy.deepcopy(chosen["model"])  # A2C writes into `policy_kwargs`
    if chosen.get("standardise") and not chosen["equivariant"]:
        arguments.setdefault("policy_kwargs", {})["features_extractor_class"] = Standardise
    if chosen["anneal"]:
        arguments["learning_rate"] = LinearSchedule(arguments["learning_rate"], 0.0, 1.0)
    stock = "MlpLstmPolicy" if chosen["algorithm"] == "RecurrentPPO" else "MlpPolicy"
    policy = EquivariantPolicy if chosen["equivariant"] else stock
    try:
        model: Any = _algorithm(chosen)(policy, env, seed=seed, device="cpu", **arguments)
    except Exception as error:  # the settings may hold any of the constructor's keys
        raise SimSelectError(f"{chosen['algorithm']} refuses these settings: {error}") from error
    if start_from is not None:
        if not (chosen["equivariant"] and start_from.about["network"] == "equivariant"):
            raise SimSelectError("only the equivariant agent can start from other weights, of its own kind")
        tensors = {name: torch.tensor(array) for name, array in start_from.arrays.items()}
        try:
            model.policy.mlp_extractor.load_state_dict(tensors)
        except RuntimeError as error:
            raise SimSelectError("the weights to start from have another width than the settings") from error
    return model  # type: ignore[no-any-return]


def _resume(chosen: Settings, env: SimSelectVecEnv, checkpoint: Path) -> BaseAlgorithm:
    try:
        model = quietly_loaded(_algorithm(chosen), checkpoint, env)
    except Exception as error:  # a damaged archive can raise almost anything
        raise SimSelectError(
            f"cannot resume from {checkpoint}, which is damaged ({error!r:.100}): delete it to train from the start"
        ) from error
    env.skip_episodes(model.num_timesteps)
    if isinstance(model, sb3.DQN):  # the replay buffer is not stored: refill it before learning again
        model.learning_starts = model.num_timesteps + chosen["model"]["learning_starts"]
    return model


def _save(model: BaseAlgorithm, path: Path) -> None:
    with replacing(path) as file:
        model.save(file)  # type: ignore[arg-type]


class _BeforeRollout(BaseCallback):
    def __init__(self, checkpoint: Path | None, seconds: float, watch: Watcher | None, entropy: float | None) -> None:
        super().__init__()
        self._entropy = entropy
        self._checkpoint, self._seconds, self._watch = checkpoint, seconds, watch
        self._saved = time.monotonic()

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        if self._entropy:  # the greedy policy is what gets scored, so the trained one should end up close to it
            self.model.ent_coef = self._entropy * self.model._current_progress_remaining  # type: ignore[attr-defined]
        if self._checkpoint and self.model.num_timesteps and time.monotonic() - self._saved >= self._seconds:
            _save(self.model, self._checkpoint)
            self._saved = time.monotonic()
        if self._watch:
            self._watch(self.model.num_timesteps, self.model)
