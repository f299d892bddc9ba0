"""The observation: its layout, its space, and the functions that write it.

It has up to three parts, in this order.

| Part    | Entries                                                                                               |
|---------|-------------------------------------------------------------------------------------------------------|
| results | Only where the task shows results: the last action, one-hot, and its result (k of them, for stages)   |
| blocks  | For each alternative: mean and sd; its share of the queued stage, with parallel stages; the prior's   |
|         | share of its samples, where σ is unknown; its scale and cost, in a mixture. Where the task shows      |
|         | results, only a mixture has blocks, and they hold the priors                                          |
| clock   | The discount so far; the share of the budget left, with a deadline; the discount rate, in a mixture   |
"""

import math
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from simselect_env.engine.records import NO_LIMIT, Arrays, Options, Rules, family_to_ask, unpack_rules
from simselect_env.families import FAMILIES
from simselect_env.families.compiled import posterior_sd
from simselect_env.numerics.arrays import Ints, Observation, Record
from simselect_env.numerics.compiling import jitable, kernel
from simselect_env.task import Task


class Layout(NamedTuple):
    """The sizes of an observation's parts."""

    first_block: int  # the entries before the blocks
    block: int  # those of each alternative
    width: int  # all of them
    bound: float  # only a heavy tail, or a simulator far from its prior, gets this far and is clipped


def layout(task: Task) -> Layout:
    family, staged, mixed = FAMILIES[task.problem.family], task.problem.parallel > 1, task.mixture is not None
    first_block, block = 0, 2 + staged + family.learns_scale + 2 * mixed
    reach = max(abs(arm.mean) + 100 * arm.sd for arm in task.arms)
    if task.shows_results:
        first_block, block = task.k + (task.k if staged else 1), block if mixed else 0
        reach += max(family.largest_noise(arm.belief) for arm in task.arms)
    clock = 1 + (task.problem.max_replications is not None) + mixed
    bound = min(2.0 ** math.ceil(math.log2(max(reach / task.scale, 1.0))), 2.0**100)
    return Layout(first_block, block, first_block + block * task.k + clock, bound)


def most_entries(k: int) -> int:
    """No task with k alternatives has a wider observation."""
    return 8 * k + 3  # for each alternative, two entries of results and a block of six


def observation_space(task: Task) -> spaces.Space[Observation]:
    first_block, block, width, bound = layout(task)
    low, high = np.zeros(width, np.float32), np.ones(width, np.float32)
    means, results = first_block + np.arange(task.k if block else 0) * block, np.arange(task.k, first_block)
    low[means], high[means], high[means + 1] = -bound, bound, bound
    low[results], high[results] = -bound, bound
    return spaces.Box(low, high, dtype=np.float32)


@jitable
def _scaled(rules: Rules, money: float) -> float:
    return min(max(money * rules.per_scale, -rules.bound), rules.bound)


@jitable
def show_action(rules: Rules, obs: Observation, row: int, i: int) -> None:
    """Clear the results, and mark alternative i as the one that was simulated. −1 marks none."""
    for at in range(rules.first_block):
        obs[row, at] = at == i


@jitable
def show_result(rules: Rules, obs: Observation, row: int, k: int, i: int, result: float) -> None:
    obs[row, k + (i if rules.parallel > 1 else 0)] = _scaled(rules, result)


@jitable
def shown_moments(rules: Rules, options: Options, kind: Record, belief: Record) -> tuple[float, float]:
    """The mean and the sd in an alternative's block."""
    if rules.shows_results:
        return kind["mean"], kind["sd"]
    family = family_to_ask(rules.family, options)
    return belief["mean"], posterior_sd(family, belief["mean"], belief["samples"], belief["scale"])


@jitable
def show_block(
    rules: Rules, obs: Observation, row: int, i: int, kind: Record, belief: Record, moments: tuple[float, float]
) -> None:
    at, staged = rules.first_block + i * rules.block, rules.parallel > 1
    obs[row, at], obs[row, at + 1] = _scaled(rules, moments[0]), _scaled(rules, moments[1])
    if staged:
        obs[row, at + 2] = belief["pending"] / rules.parallel
    if rules.learns_scale:  # the sd alone no longer tells how many results there are
        obs[row, at + 2 + staged] = kind["samples"] / belief["samples"]
    if rules.catalogue:
        obs[row, at + rules.block - 2], obs[row, at + rules.block - 1] = kind["shown_scale"], kind["shown_cost"]


@jitable
def show_clock(rules: Rules, obs: Observation, row: int, k: int, episode: Record) -> None:
    at = rules.first_block + k * rules.block
    obs[row, at] = episode["discount"]
    if rules.deadline != NO_LIMIT:
        obs[row, at + 1] = 1 - episode["replications"] / rules.deadline


@kernel
def observe(arrays: Arrays, options: Options, rows: Ints) -> None:
    """Write these rows' whole observations, with no last result. A step rewrites only what it changes."""
    stored, kinds, episodes, beliefs, _, _, obs = arrays
    rules = unpack_rules(stored, options)
    k = beliefs.shape[1]
    for row in rows:
        if options is not None:
            show_action(rules, obs, row, -1)
        for i in range(k if rules.block else 0):
            kind, belief = kinds[beliefs[row, i]["kind"]], beliefs[row, i]
            show_block(rules, obs, row, i, kind, belief, shown_moments(rules, options, kind, belief))
        show_clock(rules, obs, row, k, episodes[row])
        if rules.catalogue:
            obs[row, -1] = kinds[beliefs[row, k - 1]["kind"]]["shown_rate"]
