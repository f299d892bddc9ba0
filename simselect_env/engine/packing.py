"""A task as the records and arrays that the compiled dynamics take."""

import math

import numpy as np

from simselect_env.engine.observation import layout
from simselect_env.engine.records import BELIEF, EPISODE, HIDDEN, KIND, NO_LIMIT, RULES, STREAM, Rules, Table
from simselect_env.errors import whole_number
from simselect_env.families import FAMILIES
from simselect_env.numerics.arrays import Records
from simselect_env.task import Task

MAX_CELLS = 20_000_000  # episodes × alternatives held at once: about 2 GB


def blank_table(task: Task, size: int) -> Table:
    """The arrays of `size` episodes that have not begun, with the default reward and no step limit."""
    size = whole_number("the number of environments", size, 1, MAX_CELLS // task.k)
    return Table(
        rules=pack_rules(task),
        kinds=pack_kinds(task),
        episodes=np.zeros(size, EPISODE),
        beliefs=np.zeros((size, task.k), BELIEF),
        hidden=np.zeros((size, task.k), HIDDEN),
        streams=np.zeros((size, task.k), STREAM),
        obs=np.zeros((size, layout(task).width), np.float32),
    )


def pack_rules(task: Task) -> Records:
    """The task's rules as one `RULES` record."""
    problem, shown = task.problem, layout(task)
    rules = Rules(
        walk_away=problem.walk_away,
        per_scale=1 / task.scale,
        bound=shown.bound,
        growth=task.growth,
        autocorrelation=problem.autocorrelation,
        max_steps=NO_LIMIT,
        family=FAMILIES[problem.family].number,
        learns_scale=FAMILIES[problem.family].learns_scale,
        deadline=problem.max_replications or NO_LIMIT,
        parallel=problem.parallel,
        batch_length=problem.batch_length,
        catalogue=problem.k if task.mixture else 0,
        shows_results=task.shows_results,
        first_block=shown.first_block,
        block=shown.block,
        external=task.world is not None,
    )
    return np.array([tuple(rules)], RULES)


def pack_kinds(task: Task) -> Records:
    """The task's arms as `KIND` records."""
    kinds = np.zeros(len(task.arms), KIND)
    for name in ("mean", "samples", "scale", "freedom", "sd", "cost", "rate", "duration"):
        kinds[name] = [getattr(arm, name) for arm in task.arms]
    kinds["discount_factor"] = [math.exp(-arm.rate) for arm in task.arms]
    for name in ("scale", "cost", "rate"):
        values = np.array([getattr(arm, name) for arm in task.arms])
        kinds[f"shown_{name}"] = values / (values.max() or 1.0)
    return kinds
