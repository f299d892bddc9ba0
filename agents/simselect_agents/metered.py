"""A `SimSelectVecEnv` that counts its steps."""

from collections.abc import Callable, Sequence
from typing import Any

from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from simselect_agents.vec_env import SimSelectVecEnv
from simselect_env import Task


class MeteredVecEnv(SimSelectVecEnv):
    """Before each step it calls `count(num_envs)`, which may refuse."""

    def __init__(self, count: Callable[[int], None], task: Task, num_envs: int, *, seed: int, **arguments: Any) -> None:
        self._count = count
        super().__init__(task, num_envs, seed=seed, **arguments)
        self._own_seeds = list(self._seeds)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """A model's own seed must not deal the same episodes again, so this changes nothing."""
        return list(self._own_seeds)

    def step_wait(self) -> VecEnvStepReturn:
        self._count(self.num_envs)
        return super().step_wait()
