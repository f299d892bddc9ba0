"""A `SimSelectVecEnv` that counts its steps against a budget."""

import inspect
from typing import Any, Protocol

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from simselect_agents.vec_env import SimSelectVecEnv
from simselect_env import Task


class Budget(Protocol):
    steps: int
    steps_used: int

    def spend(self, steps: int) -> None: ...


class MeteredVecEnv(SimSelectVecEnv):
    """Stable-Baselines3 rounds `learn` up to whole rollouts, so `learn(budget)` would go past the budget.

    Where the calls of `learn` have asked for no more than the budget, the one that reaches it is ended there, as
    a callback would end it. Its last, partial rollout is not learned from. Any other overspending raises.
    """

    def __init__(self, budget: Budget, task: Task, num_envs: int, *, seed: int, **arguments: Any) -> None:
        self._budget, self._asked = budget, 0
        super().__init__(task, num_envs, seed=seed, **arguments)
        super().seed(seed)

    def seed(self, seed: int | None = None) -> list[int]:
        """A model's own seed must not deal the same episodes again, so this changes nothing."""
        return self._engine.episodes["seed"].tolist()  # type: ignore[no-any-return]

    def step_wait(self) -> VecEnvStepReturn:
        budget, callback = self._budget, self._current_learning()
        is_spent = budget.steps_used + self.num_envs > budget.steps
        if is_spent and callback is not None and self._asked <= budget.steps:
            _end_learning(callback)  # this step is dropped unseen, so it is not counted
        else:
            budget.spend(self.num_envs)
        return super().step_wait()

    def _current_learning(self) -> BaseCallback | None:
        """The callback of the `learn` that is stepping this env. An env is told nothing, so it looks up the stack."""
        frame = inspect.currentframe()
        while frame is not None and frame.f_code.co_name != "collect_rollouts":
            frame = frame.f_back
        model, callback = (frame.f_locals.get(name) if frame else None for name in ("self", "callback"))
        if not (isinstance(model, BaseAlgorithm) and isinstance(callback, BaseCallback)):
            return None
        if model.num_timesteps == model._num_timesteps_at_start:  # the first step of a `learn`
            self._asked += model._total_timesteps - model.num_timesteps
        return callback


def _end_learning(callback: BaseCallback) -> None:
    def stop_once() -> bool:
        del callback.on_step  # the user may give the same callback to another `learn`
        return False

    callback.on_step = stop_once  # type: ignore[method-assign]
