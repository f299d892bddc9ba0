"""Count the steps that are taken on an env's forks, and on the forks and deep copies of those."""

import dataclasses
from typing import Any, Self, cast

from simselect_env import SimSelectEnv, SimSelectVectorEnv


@dataclasses.dataclass
class ForkSteps:
    """The count. Every copy of an env in this process adds to the same one."""

    count: int = 0

    def __deepcopy__(self, memo: object) -> Self:
        return self


class _Counting:
    """It comes before the env in the bases of a class."""

    _fork_steps: ForkSteps
    _is_fork: bool

    def fork(self, seed: int | None = None) -> Any:
        return counting(cast(Any, super()).fork(seed), self._fork_steps, is_fork=True)

    def step(self, action: Any) -> Any:
        outcome = cast(Any, super()).step(action)
        if self._is_fork:
            self._fork_steps.count += getattr(self, "num_envs", 1)
        return outcome


class _CountingEnv(_Counting, SimSelectEnv):
    pass


class _CountingVectorEnv(_Counting, SimSelectVectorEnv):
    pass


def counting(env: object, steps: ForkSteps, *, is_fork: bool = False) -> Any:
    """Make a bare env add to `steps`. It changes class in place, since Gymnasium's wrappers may already hold it."""
    env.__class__ = _CountingEnv if isinstance(env, SimSelectEnv) else _CountingVectorEnv
    assert isinstance(env, _Counting)
    env._fork_steps, env._is_fork = steps, is_fork
    return env
