"""A task as the records and arrays that the compiled dynamics take."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from simselect_env.engine.records import BELIEF, EPISODE, HIDDEN, KIND, NO_LIMIT, POSTERIOR, RULES, Rules
from simselect_env.engine.rows import Table
from simselect_env.errors import whole_number
from simselect_env.families import FAMILIES
from simselect_env.numerics.arrays import Records
from simselect_env.task import Task

MAX_CELLS = 20_000_000  # episodes × alternatives held at once: about 1.5 GB


def pack_rules(task: Task) -> Records:
    """The task's rules as one `RULES` record, with the default reward and no step limit."""
    problem = task.problem
    rules = Rules(
        walk_away=problem.walk_away,
        per_scale=1 / task.scale,
        bound=_bound(task),
        growth=task.growth,
        autocorrelation=problem.autocorrelation,
        max_steps=NO_LIMIT,
        family=FAMILIES[problem.family].number,
        deadline=problem.max_replications or NO_LIMIT,
        parallel=problem.parallel,
        batch_length=problem.batch_length,
        catalogue=problem.k if task.mixture else 0,
        shows_results=task.shows_results,
        first_block=_first_block(task),
        block=_block(task),
        payoff=POSTERIOR,
        discounted=True,
        perpetuity=False,
        external=task.world is not None,
    )
    return np.array([tuple(rules)], RULES)


def pack_kinds(task: Task) -> Records:
    """The task's arms as `KIND` records."""
    kinds = np.zeros(len(task.arms), KIND)
    for name in ("mean", "samples", "scale", "freedom", "sd", "cost", "rate", "duration"):
        kinds[name] = [getattr(arm, name) for arm in task.arms]
    kinds["keep"] = [math.exp(-arm.rate) for arm in task.arms]
    for name in ("scale", "cost", "rate"):
        values = np.array([getattr(arm, name) for arm in task.arms])
        kinds[f"shown_{name}"] = values / (values.max() or 1.0)
    return kinds


def blank_table(task: Task, size: int) -> Table:
    """The arrays of `size` episodes that have not begun."""
    size = whole_number("the number of environments", size, 1, MAX_CELLS // task.k)
    return Table(
        kinds=pack_kinds(task),
        episodes=np.zeros(size, EPISODE),
        beliefs=np.zeros((size, task.k), BELIEF),
        hidden=np.zeros((size, task.k), HIDDEN),
        obs=np.zeros((size, _width(task)), np.float32),
    )


def observation_space(task: Task) -> spaces.Space[Any]:
    low, high = np.zeros(_width(task), np.float32), np.ones(_width(task), np.float32)
    bound, first, block = _bound(task), _first_block(task), _block(task)
    means = first + np.arange(task.k if block else 0) * block
    results = np.arange(task.k, first)
    low[means], high[means], high[means + 1] = -bound, bound, bound
    low[results], high[results] = -bound, bound
    return spaces.Box(low, high, dtype=np.float32)


def _bound(task: Task) -> float:
    """Only a heavy tail, or a simulator far from its prior, gets this far and is clipped."""
    family = FAMILIES[task.problem.family]
    reach = max(abs(arm.mean) + 100 * arm.sd for arm in task.arms)
    if task.shows_results:
        reach += max(family.largest_noise(arm.belief) for arm in task.arms)
    return float(min(2.0 ** math.ceil(math.log2(max(reach / task.scale, 1.0))), 2.0**100))


def _first_block(task: Task) -> int:
    if not task.shows_results:
        return 0
    return task.k + (task.k if task.problem.parallel > 1 else 1)


def _block(task: Task) -> int:
    if task.shows_results and task.mixture is None:
        return 0
    return 2 + (task.problem.parallel > 1) + FAMILIES[task.problem.family].learns_scale + 2 * (task.mixture is not None)


def _width(task: Task) -> int:
    clock = 1 + (task.problem.max_replications is not None) + (task.mixture is not None)
    return _first_block(task) + _block(task) * task.k + clock
