"""What an agent remembers between steps, for a batch of episodes whose rows come and go."""

import numpy as np
from numpy.typing import NDArray

from simselect_env import SimSelectError, State

Array = NDArray[np.float32]


class Memory:
    """An array that each episode carries from one step to the next."""

    def __init__(self) -> None:
        self._rows: dict[tuple[int, int], int] = {}
        self._steps = np.empty(0, np.int64)
        self._values = np.empty(0, np.float32)

    def recall(self, state: State, initial: Array) -> Array:
        """What each episode stored at its last step, or its row of `initial` if this is its first."""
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

    def store(self, state: State, values: Array) -> None:
        self._rows = {episode: row for row, episode in enumerate(state.episode)}
        self._steps, self._values = state.steps, values
