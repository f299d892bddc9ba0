"""What stands between an env and a model, done again for a batch of episodes whose rows come and go."""

import dataclasses
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecNormalize

from simselect_env import SimSelectError, State

Array = NDArray[np.float32]


class Stage(Protocol):
    def __call__(self, observations: Array, state: State) -> Array: ...


class Memory:
    """An array that each episode carries from one step to the next."""

    def __init__(self) -> None:
        self._rows: dict[tuple[int, int], int] = {}
        self._steps = np.empty(0, np.int64)
        self._values = np.empty(0, np.float32)

    def recall(self, state: State, initial: Array) -> Array:
        """What each episode kept at its last step, or its row of `initial` if this is its first."""
        values = initial.copy()
        under_way = np.flatnonzero(state.steps > 0)
        if len(under_way) == 0:
            return values
        episodes = state.episode
        rows = np.array([self._rows.get(episodes[row], -1) for row in under_way])
        if (rows < 0).any() or (self._steps[rows] != state.steps[under_way] - 1).any():
            raise SimSelectError("this model has a memory, so it must see every step of an episode once, in order")
        values[under_way] = self._values[rows]
        return values

    def keep(self, state: State, values: Array) -> None:
        self._rows = {episode: row for row, episode in enumerate(state.episode)}
        self._steps, self._values = state.steps, values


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
        self._memory.keep(state, stacked)
        return flatten(stacked, state) if self._flat else stacked


def flatten(observations: Array, state: State) -> Array:
    return observations.reshape(len(observations), -1)
