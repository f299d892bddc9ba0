"""A problem's σ and prior, from pilot runs."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import tomli_w

from simselect.live.cautions import delay_pays, without_gain_from_delay
from simselect.live.data_file import Results
from simselect.live.log import open_log
from simselect.live.model.exchangeable import exchangeable
from simselect.live.model.noise import t_widening
from simselect.live.model.sample import Sample
from simselect.live.model.screening import screen
from simselect.live.model.terms import ByDesign, for_each_design
from simselect.live.record import Record, check_simulator, stream
from simselect.live.results import Given, as_data, checked_names, negated, usual_fallback
from simselect_env import Problem, SimSelectError
from simselect_env.errors import whole_number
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


def fit_problem(results: Given, *, cost: ByDesign = 0.0, minimise: bool = False, **keys: object) -> Problem:
    """A normal problem for these pilot results, with the σ and the prior that `select` would start from.

    The prior says how alike the designs are, and not which is best. So the results are still to be counted: pass them
    to `run` or `advise`. Where discounting would make it pay to put off a loss, the problem has none, and the interest
    on delay is in each cost.

    >>> fit_problem({"Old": [9, 14, 7, 12], "New": [12, 8, 15, 13]}, discount_rate=0.001).names
    ('Old', 'New')

    Args:
        results: At least four for each design: by name, as a DataFrame, or as `read_data` gives them.
        cost: Of one replication: one number, a list, or a dict by name.
        minimise: Whether the results and the fallback are costs. The problem then holds them as negative NPVs.
        **keys: The other keys of a problem, such as `discount_rate`. `fallback` is 0 by default, or "none" if the
            results are costs or are all negative.

    Returns:
        The problem.
    """
    given = as_data(results).results
    if not given:
        raise SimSelectError("there are no pilot results")
    for name, values in given.items():
        if len(values) < MIN_PILOT:
            raise SimSelectError(f"{name!r} needs at least {MIN_PILOT} finite pilot results, and has {len(values)}")
    fallback = keys.pop("fallback", usual_fallback(given, minimise))
    if minimise and isinstance(fallback, int | float):
        fallback = 0.0 - fallback

    prior_mean, prior_sds, sigmas = _fit(negated(given) if minimise else given)
    costs = for_each_design("cost", cost, list(given))
    alternatives = [
        {"name": name, "prior_mean": prior_mean, "prior_sd": prior_sd, "sigma": sigma, "cost": own_cost}
        for name, prior_sd, sigma, own_cost in zip(given, prior_sds, sigmas, costs, strict=True)
    ]
    problem = Problem(family="normal", alternatives=alternatives, fallback=fallback, **keys)
    return without_gain_from_delay(problem) if delay_pays(problem) else problem


def _fit(results: Results) -> tuple[float, list[float], list[float]]:
    """The prior's mean, and each design's prior sd and σ.

    A problem's prior is normal. So a design that is not one of the crowd gets a prior wide enough to reach it,
    and none lies more than three sds from the prior's mean.
    """
    if len({value for values in results.values() for value in values}) == 1:
        only = next(iter(results.values()))[0]
        raise SimSelectError(f"every pilot result is {only:g}: run more, until the noise shows")
    found = screen(Sample.of(list(results.values()))).evidence
    crowd, noise = exchangeable(found), found.noise * t_widening(found.degrees)
    outlying, distance = 1 - crowd.weight @ crowd.membership, found.mean - crowd.centre
    sds = np.sqrt(np.maximum(crowd.spread + outlying * (noise + distance**2), (distance / 3) ** 2 - found.error))
    # A problem's prior must be worth a millionth of a result or more.
    return crowd.centre, sds.tolist(), np.maximum(np.sqrt(noise), sds / 999).tolist()


def as_toml(problem: Problem) -> str:
    """A problem file. Keys at their defaults are left out."""
    keys = problem.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
    alternatives = keys.pop("alternatives")
    always = {key: problem.to_dict()[key] for key in ("version", "family", "fallback")}
    tables = [f"\n[[alternatives]]\n{tomli_w.dumps(alternative)}" for alternative in alternatives]
    return tomli_w.dumps(always | keys) + "".join(tables)
