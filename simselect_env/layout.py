"""The records that the compiled dynamics work on."""

from typing import NamedTuple

import numpy as np


def _record(floats: str = "", integers: str = "", keys: str = "", small: str = "") -> np.dtype[np.void]:
    groups = ((floats, "f8"), (integers, "i8"), (keys, "u8"), (small, "i4"))
    return np.dtype([(name, code) for names, code in groups for name in names.split()], align=True)


class Rules(NamedTuple):
    """What holds for every episode. `catalogue` counts the kinds in each variant of a mixture, or is 0."""

    walk_away: float
    per_scale: float
    bound: float
    growth: float
    autocorrelation: float
    max_steps: int
    family: int
    deadline: int
    parallel: int
    batch_length: int
    catalogue: int
    block: int
    payoff: int
    discounted: int
    perpetuity: int
    external: int


# Kernels take the rules as one record: numba is slow to unpack a named tuple from Python.
RULES = np.dtype(list(Rules.__annotations__.items()))
# An alternative's fixed parameters. `keep` is Δ for one replication; a mixture observes the `shown` ones.
KIND = _record(floats="mean samples scale sd cost rate duration keep shown_scale shown_cost shown_rate")
# What a policy may know of an alternative. `pending` counts replications queued for a parallel stage.
BELIEF = _record(floats="mean samples", integers="replications", small="kind pending")
# What it may not: the true mean, the queued results, and the state of an autocorrelated process.
HIDDEN = _record(floats="truth pending_total carry")
# An episode. `choice` is 0 for the fallback, else 1..k.
EPISODE = _record(
    floats="discount",
    integers="number replications steps",
    keys="seed key",
    small="queued status choice",
)

RUNNING, TERMINATED, TRUNCATED = range(3)
PAYOFFS = ("posterior", "true_mean", "realised")
NO_LIMIT = 2**62
MAX_BATCH = 2**40  # growth stops here, so that counts stay exact in a float
