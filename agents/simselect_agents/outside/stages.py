"""What stands between an env and a model, done again for a batch of states."""

import dataclasses
from typing import Protocol

import numpy as np
from stable_baselines3.common.vec_env import VecNormalize

from simselect_agents.memory import Array, Memory
from simselect_env import State


class Stage(Protocol):
    def __call__(self, observations: Array, state: State) -> Array: ...


@dataclasses.dataclass(frozen=True)
class Normalise:
    """`VecNormalize`, with its statistics held still."""

    normaliser: VecNormalize

    def __call__(self, observations: Array, state: State) -> Array:
        return np.asarray(self.normaliser.normalize_obs(observations), np.float32)


class Stack:
    """The last `frames` observations, oldest first. Before the start come zeros, or copies of the first."""

    def __init__(self, frames: int, *, repeat_first: bool = False, flat: bool = True) -> None:
        self._frames, self._repeat_first, self._flat = frames, repeat_first, flat
        self._memory = Memory()

    def __call__(self, observations: Array, state: State) -> Array:
        newest = observations[:, None]
        padding = newest if self._repeat_first else np.zeros_like(newest)
        earlier = self._memory.recall(state, padding.repeat(self._frames, axis=1))
        stacked = np.concatenate([earlier[:, 1:], newest], axis=1)
        self._memory.store(state, stacked)
        return flatten(stacked, state) if self._flat else stacked


def flatten(observations: Array, state: State) -> Array:
    return observations.reshape(len(observations), -1)
