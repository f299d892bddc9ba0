"""A problem's σ and prior, from pilot runs."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from simselect.live.data_file import Results
from simselect.live.session import Given, Recorder
from simselect_env import Problem, SimSelectError
from simselect_env.task import whole_number
from simselect_env.worlds import Simulator

MIN_PILOT = 4  # the sd of a t distribution needs three degrees of freedom


def pilot(simulator: Simulator, names: Sequence[str], replications: int = 10, *, seed: int = 0) -> Results:
    """Run each alternative `replications` times. Give `run` these results and the same seed, to go on from them."""
    count = whole_number("replications", replications, MIN_PILOT, 10**7)
    if isinstance(names, str) or len(set(names)) != len(names):
        raise SimSelectError("names must be a list of distinct names")
    recorder = Recorder(simulator, {name: [] for name in names}, seed, None, None)
    with recorder.keeping_results():
        for _ in range(count):
            for index in range(len(names)):
                recorder(index)
    return recorder.results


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
    data = problem.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
    head: dict[str, Any] = (
        {"version": problem.version, "family": problem.family} | data | {"fallback": problem.to_dict()["fallback"]}
    )
    tables = [("", head), *(("\n[[alternatives]]\n", keys) for keys in head.pop("alternatives"))]
    return "".join(
        title + "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
        for title, keys in tables
    )
