"""The records that the compiled dynamics work on."""

from typing import NamedTuple

import numpy as np

from simselect_env.numerics.arrays import Observation, Record, Records

RUNNING, TERMINATED, TRUNCATED = range(3)
PAYOFFS = ("posterior", "true_mean", "realised")
POSTERIOR, TRUE_MEAN, REALISED = range(3)
NO_LIMIT = 2**62
MAX_BATCH = 2**40  # growth stops here, so that counts stay exact in a float


class Rules(NamedTuple):
    """What holds for every episode of a task."""

    walk_away: float  # what action 0 pays
    per_scale: float  # 1 / reward_scale
    bound: float  # the largest entry of an observation
    growth: float
    autocorrelation: float
    max_steps: int
    family: int
    deadline: int
    parallel: int
    batch_length: int
    catalogue: int  # the kinds in each variant of a mixture, or 0
    shows_results: int  # in place of the belief
    first_block: int  # the entries of an observation that come before the alternatives' blocks
    block: int  # an observation's entries for each alternative
    payoff: int  # an index into PAYOFFS
    discounted: int
    perpetuity: int
    external: int  # whether a real simulator gives the results


# Kernels take the rules as one record: numba is slow to unpack a named tuple from Python.
RULES = np.dtype(list(Rules.__annotations__.items()))

# An alternative's fixed parameters.
KIND = np.dtype(
    [
        ("mean", "f8"),  # the prior
        ("samples", "f8"),
        ("scale", "f8"),
        ("freedom", "f8"),
        ("sd", "f8"),
        ("cost", "f8"),  # one replication
        ("rate", "f8"),
        ("duration", "f8"),
        ("keep", "f8"),  # its Δ
        ("shown_scale", "f8"),  # as a mixture's observation shows them
        ("shown_cost", "f8"),
        ("shown_rate", "f8"),
    ],
    align=True,
)

# What a policy may know of an alternative.
BELIEF = np.dtype(
    [
        ("mean", "f8"),
        ("samples", "f8"),
        ("scale", "f8"),
        ("replications", "i8"),
        ("kind", "i4"),  # an index into the kinds
        ("pending", "i4"),  # replications queued for a parallel stage
    ],
    align=True,
)

# What it may not.
HIDDEN = np.dtype(
    [
        ("truth", "f8"),
        ("pending_total", "f8"),  # the sum of the queued results
        ("carry", "f8"),  # the level of an autocorrelated process or, where σ is unknown, the queued results' spread
    ],
    align=True,
)

EPISODE = np.dtype(
    [
        ("discount", "f8"),
        ("number", "i8"),
        ("replications", "i8"),
        ("steps", "i8"),
        ("seed", "u8"),
        ("key", "u8"),  # the root of its noise
        ("queued", "i4"),  # replications in the unfinished stage
        ("status", "i4"),
        ("choice", "i4"),  # 0 for the fallback, else 1..k; −1 while there is none
    ],
    align=True,
)


class Row(NamedTuple):
    """One episode's share of an engine's arrays. `beliefs` and `hidden` have a record for each alternative."""

    kinds: Records
    episode: Record
    beliefs: Records
    hidden: Records
    obs: Observation


class Results(NamedTuple):
    """What a belief needs to know of some replications."""

    total: float
    spread: float  # the sum of their squared deviations from their own mean
