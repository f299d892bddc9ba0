"""A problem's σ and prior, from pilot runs."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from simselect.live.log import open_log
from simselect.live.record import Record, check_simulator, stream
from simselect.live.results import Given, Results, checked_names
from simselect_env import Problem, SimSelectError
from simselect_env.task import whole_number
from simselect_env.worlds import Simulator, replicate

MIN_PILOT = 4  # the sd of a t distribution needs three degrees of freedom


def pilot(
    simulator: Simulator, names: Sequence[str], replications: int = 10, *, seed: int = 0, log: str | Path | None = None
) -> Results:
    """Run each alternative the same number of times. Give `run` the results and the same seed, to go on from them.

    >>> pilot(lambda index, rng: index, ["Old", "New"], 4)
    {'Old': [0.0, 0.0, 0.0, 0.0], 'New': [1.0, 1.0, 1.0, 1.0]}

    Args:
        simulator: `simulator(index, rng)` runs one replication of the alternative at `index` and returns its NPV.
        names: The alternatives' names, in the simulator's order.
        replications: How many of each, at least 4.
        seed: Fixes the `rng` of every replication of every alternative.
        log: A CSV file that takes each result at once. If it exists, the pilot goes on from it. `run` can share it.

    Returns:
        Each alternative's results, by name.
    """
    count = whole_number("replications", replications, MIN_PILOT, 10**7)
    check_simulator(simulator, seed)
    texts = checked_names(names)
    with open_log(log, texts) as opened:
        record = Record({text: [] for text in texts}, opened)
        with record.kept_on_failure():
            for number in range(count):
                for index, text in enumerate(texts):
                    if len(record.values[index]) == number:
                        record.add(index, replicate(simulator, index, stream(seed, index, number), text, None))
    return {name: values[:count] for name, values in zip(names, record.values, strict=True)}


def fit_problem(results: Given, *, cost: float = 0.0, **keys: Any) -> Problem:
    """A normal problem for these pilot results. `keys` are the other keys of a problem, such as `discount_rate`.

    σ is the sample sd, widened to that of the t distribution which predicts the next result. The prior is centred on
    the grand mean, and is worth less than one replication, so the results are still to be counted: pass them to
    `run` or `advise`.
    """
    for name, values in results.items():
        if len(values) < MIN_PILOT or not np.isfinite(values).all():
            raise SimSelectError(f"{name!r} needs at least {MIN_PILOT} finite pilot results, and has {len(values)}")
        if min(values) == max(values):
            raise SimSelectError(f"every pilot result of {name!r} is {values[0]:g}: run more, or make it the fallback")
    if not results:
        raise SimSelectError("there are no pilot results")
    means = np.array([np.mean(values) for values in results.values()])
    variances = np.array([np.var(v, ddof=1) * (len(v) - 1) / (len(v) - 3) for v in results.values()])
    prior = {
        "prior_mean": float(means.mean()),
        "prior_sd": math.sqrt(means.var() + variances.max()),
        "cost": cost,
    }
    alternatives = [prior | {"name": name, "sigma": math.sqrt(v)} for name, v in zip(results, variances, strict=True)]
    return Problem(family="normal", alternatives=alternatives, **keys)


def as_toml(problem: Problem) -> str:
    """A problem file. Keys at their defaults are left out."""
    keys = problem.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
    alternatives = keys.pop("alternatives")
    always = {key: problem.to_dict()[key] for key in ("version", "family", "fallback")}
    tables = [f"\n[[alternatives]]\n{tomli_w.dumps(alternative)}" for alternative in alternatives]
    return tomli_w.dumps(always | keys) + "".join(tables)
