"""Training and evaluation draw from ranges of seeds that cannot meet."""

from simselect_env.errors import whole_number

MAX_EVALUATION_SEED = 2**62 - 1
MAX_TRAINING_SEED = 2**32 - 1


def training_seed(seed: int, env_index: int = 0) -> int:
    """The environment seed of one env in a training run."""
    seed = whole_number("a training seed", seed, 0, MAX_TRAINING_SEED)
    return MAX_EVALUATION_SEED + 1 + seed * 2**26 + env_index
