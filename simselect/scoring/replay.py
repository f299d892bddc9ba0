"""Score actions that were recorded elsewhere. The evaluator plays them again, on the same draws."""

import numpy as np

from simselect_env import SimSelectError, State
from simselect_env.numerics.arrays import Floats, Ints


class Replay:
    """Recorded actions, as a policy. They are in order of episode, and then of step.

    `means` has the sum of the posterior means before each action, to show that a real simulator repeats itself.
    """

    def __init__(self, actions: Ints, lengths: Ints, means: Floats | None = None) -> None:
        self._actions, self._lengths, self._means = actions, lengths, means
        self._starts = np.cumsum(lengths) - lengths

    def __call__(self, state: State) -> Ints:
        numbers = np.array([number for _, number in state.episode], np.int64)
        if (state.steps >= self._lengths[numbers]).any():
            raise SimSelectError(
                "an episode went another way when it was scored: step and reset only the scoring env, and edit no log"
            )
        places = self._starts[numbers] + state.steps
        if self._means is not None and not np.allclose(self._means[places], state.mean.sum(axis=1), atol=0):
            raise SimSelectError("the simulator gave other results when it was run again: it must use only its rng")
        return self._actions[places].astype(np.int64)
