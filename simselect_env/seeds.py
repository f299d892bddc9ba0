"""Training, evaluation and forks draw from ranges of seeds that cannot meet."""

import numpy as np
from numpy.typing import NDArray

from simselect_env.errors import whole_number

MAX_EVALUATION_SEED = 2**62 - 1
MAX_TRAINING_SEED = 2**32 - 1


def training_seed(seed: int, env_index: int = 0) -> int:
    """The environment seed of one env in a training run."""
    seed = whole_number("a training seed", seed, 0, MAX_TRAINING_SEED)
    return MAX_EVALUATION_SEED + 1 + seed * 2**26 + env_index


def fork_seeds(seed: int | None, count: int) -> NDArray[np.uint64]:
    """The environment seeds of a fork's copies. With no `seed` they are random."""
    entropy = None if seed is None else whole_number("seed", seed, 0, 2**64 - 1)
    return np.random.SeedSequence(entropy).generate_state(count, np.uint64) | np.uint64(2**63)
