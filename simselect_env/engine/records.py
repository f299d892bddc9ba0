"""The records that the compiled dynamics work on."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from simselect_env.families.compiled import NORMAL
from simselect_env.numerics.arrays import Observation, Records
from simselect_env.numerics.compiling import jitable

RUNNING, TERMINATED, TRUNCATED = range(3)
PAYOFFS = ("posterior", "true_mean", "realised")
POSTERIOR, TRUE_MEAN, REALISED = range(3)
NO_LIMIT = 2**62
MAX_BATCH = 2**40  # growth stops here, so that counts stay exact in a float


class Rules(NamedTuple):
    """What holds for every episode of a task. Those with a default are options, and the default is the usual case."""

    walk_away: float  # what action 0 pays
    per_scale: float  # 1 / reward_scale
    bound: float  # the largest entry of an observation
    max_steps: int
    growth: float = 0.0
    autocorrelation: float = 0.0
    family: int = NORMAL
    learns_scale: int = 0  # whether the family does
    deadline: int = NO_LIMIT
    parallel: int = 1
    batch_length: int = 1
    catalogue: int = 0  # the kinds in each variant of a mixture, or 0
    shows_results: int = 0  # in place of the belief
    first_block: int = 0  # these two are from the observation's `Layout`
    block: int = 2
    payoff: int = POSTERIOR  # an index into PAYOFFS
    discounted: int = 1
    perpetuity: int = 0
    external: int = 0  # whether a real simulator gives the results


# Python hands the rules to kernels as one record, which `unpack_rules` reads.
RULES = np.dtype(list(Rules.__annotations__.items()))
_DEFAULTS = tuple(Rules._field_defaults.values())

# True, or None where every option is at its default. Before it compiles a function, numba drops the branches that
# a test such as `options is None` rules out. So the usual task is quick to compile, and quick to run.
Options = Literal[True] | None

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
        (("keep", "discount_factor"), "f8"),  # Δ = exp(−rate). Users' compiled policies may know it as `keep`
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

# An alternative's true parameters.
HIDDEN = np.dtype(
    [
        ("truth", "f8"),  # the true mean
        ("true_scale", "f8"),  # the belief's scale, unless σ is unknown
    ],
    align=True,
)

# The hidden state of its stream of results. Few tasks use it, so it stays out of the other tasks' way in the cache.
STREAM = np.dtype(
    [
        ("pending_total", "f8"),  # the `Results` that are queued for a parallel stage
        ("pending_squares", "f8"),
        ("process_level", "f8"),  # of the autocorrelated process, less the true mean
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


class Table(NamedTuple):
    """The arrays of a batch of episodes. `rules` has one record, and the last five have a row for each episode."""

    rules: Records
    kinds: Records
    episodes: Records
    beliefs: Records
    hidden: Records
    streams: Records
    obs: Observation


# A `Table` as kernels take it: numba is slow to take in a named tuple.
Arrays = tuple[Records, Records, Records, Records, Records, Records, Observation]


class Results(NamedTuple):
    """The sufficient statistics of some replications."""

    total: float
    squares: float  # the sum of their squared deviations from their own mean


def options_in(rules: Records) -> Options:
    """Whether these rules have any option."""
    return None if rules.item(0)[-len(_DEFAULTS) :] == _DEFAULTS else True


def family_to_ask(family: int, options: Options) -> int | None:
    """The family as `families/compiled.py` takes it: None for the usual task, so that no other family is compiled."""
    return None if options is None else family


@overload(family_to_ask, strict=False)  # type: ignore[untyped-decorator]
def _family_to_ask(family: types.Type, options: types.Type) -> Callable[[int, Options], int | None]:
    """The same choice, made as numba compiles, by the types of the arguments."""
    return (lambda family, options: None) if options == types.none else (lambda family, options: family)


@jitable
def unpack_rules(records: Records, options: Options) -> Rules:
    stored = records[0]
    if options is None:
        return Rules(stored["walk_away"], stored["per_scale"], stored["bound"], stored["max_steps"], *_DEFAULTS)
    return Rules(
        stored["walk_away"],
        stored["per_scale"],
        stored["bound"],
        stored["max_steps"],
        stored["growth"],
        stored["autocorrelation"],
        stored["family"],
        stored["learns_scale"],
        stored["deadline"],
        stored["parallel"],
        stored["batch_length"],
        stored["catalogue"],
        stored["shows_results"],
        stored["first_block"],
        stored["block"],
        stored["payoff"],
        stored["discounted"],
        stored["perpetuity"],
        stored["external"],
    )
