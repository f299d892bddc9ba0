"""`blinkered`: solve each alternative alone against the best of the rest, as if that were sure.

It is the blinkered policy of Hay, Russell, Tolpin and Shimony (2012). With mᵢ the best of the other means and the
fallback, let Qᵢ be the value of simulating alternative i, and then going on optimally with it alone against mᵢ:
eq. (20) of Chick and Gans. Simulate the alternative with the highest Qᵢ, and stop when none is above the best choice
at hand.

Qᵢ is read from a table over every mean and mᵢ, by `single/scaled_sweep.py`, which allows for the discount, growth and
stages. A coin with a short horizon is solved afresh on its lattice, and any other is seen as normal.
"""

import contextlib
import functools
import math

import numpy as np

from simselect_baselines.policies.base import compiled, rule_of_thumb
from simselect_baselines.policies.one_batch import (
    NEGLIGIBLE,
    best_last_batch,
    information_value,
    net_gain,
    next_batch,
    standings,
)
from simselect_baselines.policies.optimal import optimal
from simselect_baselines.price import kind_price, replication_price
from simselect_baselines.single import transitions
from simselect_baselines.single.bernoulli import lattice_premium
from simselect_baselines.single.families import methods_for
from simselect_baselines.single.normal import as_normal
from simselect_baselines.single.scaled_sweep import LAYER, Accuracy, Model, Table, solve_table, table_gain
from simselect_env import Arm, Policy, Task, Unsupported
from simselect_env.actions import simulate
from simselect_env.engine import Engine
from simselect_env.engine.records import NO_LIMIT
from simselect_env.families import FAMILIES
from simselect_env.families.compiled import BERNOULLI, posterior_sd
from simselect_env.numerics.arrays import Floats, Ints, Record, Records
from simselect_env.numerics.compiling import jitable, kernel

_FINE, _ROUGH = Accuracy(coarseness=1.25, share=0.03), Accuracy(coarseness=2.5, share=0.03)
_MOST_FINE_TABLES = 3
_MOST_TABLES = 24  # past this, alternatives with similar priors and run times share one
_SCALE_MAY_RISE = 30.0  # how many times over, in the tables' range of prices
_USEFUL_TOSSES, _TOSSES_LEFT = 250, 60  # a coin is solved on its lattice if it has at most so many of either

# For each kind of alternative: its table's first layer, the one after its last, and the value of never stopping.
_ENTRY = np.dtype([("first", "i8"), ("end", "i8"), ("never_stop", "f8")])


@rule_of_thumb("blinkered")
def blinkered(task: Task) -> Policy:
    """Simulate the alternative that gains most when it is solved alone against the best of the rest."""
    if task.k == 1:
        with contextlib.suppress(Unsupported):
            return optimal(task)
    return compiled(_decide, *_tables(task))


def with_prices_of(told: Task) -> Policy:
    """The blinkered policy of `told`, for a task that differs from it only in its costs and its discount rate."""
    kinds, tables = Engine(told, 1).kinds, _tables(told)

    def decide(rules: Records, _true_kinds: Records, beliefs: Records, budget: Ints, actions: Ints) -> None:
        _decide(rules, kinds, beliefs, budget, actions, *tables)

    return compiled(decide)


def _rounded(value: float, step: float) -> float:
    """The nearest power of 2^step, or the value itself if that is 0 or infinite, or the step is 0."""
    return 2 ** (step * round(math.log2(value) / step)) if step and 0 < value < math.inf else value


def _model(task: Task, arm: Arm, step: float) -> Model:
    batches = methods_for(arm).batches or transitions.NORMAL
    least = batches.least_samples
    samples, freedom = least + _rounded(arm.samples - least, step), 2 + _rounded(arm.freedom - 2, step)
    deadline, parallel = task.problem.max_replications, task.problem.parallel
    return Model(batches, samples, freedom, _rounded(arm.rate, step), deadline, task.growth, parallel)


_solve_table = functools.lru_cache(maxsize=_MOST_TABLES)(solve_table)


def _tables(task: Task) -> tuple[Records, Records, Floats]:
    """Each kind's entry, and all the tables' layers and values, end to end."""
    step, parallel = 0.0, task.problem.parallel
    few_tosses = task.problem.family == "bernoulli" and (task.problem.max_replications or math.inf) <= _TOSSES_LEFT
    if few_tosses and parallel == 1 and not task.growth:  # every coin is solved on its lattice, so no table is read
        return np.array([(0, 0, arm.never_stop) for arm in task.arms], _ENTRY), np.empty(0, LAYER), np.empty(0)
    while len(set(models := [_model(task, arm, step) for arm in task.arms])) > _MOST_TABLES:
        step = 1.5 * step or 0.125
    lowest_prices = dict.fromkeys(models, math.inf)
    for arm, model in zip(task.arms, models, strict=True):
        price = replication_price(arm, task.problem.walk_away, parallel) if arm.rate else arm.cost
        largest_scale = as_normal(arm).scale * (1.0 if FAMILIES[arm.family].gaussian else _SCALE_MAY_RISE)
        lowest_prices[model] = min(lowest_prices[model], max(price, 0.0) / largest_scale)

    fine = len(lowest_prices) <= _MOST_FINE_TABLES and methods_for(task.arms[0]).batches is not None
    tables: list[Table] = []
    spans, layer_count, value_count = {}, 0, 0
    for model, price in lowest_prices.items():
        layers, values = _solve_table(model, price, _FINE if fine else _ROUGH)
        tables.append(Table(layers.copy(), values))
        tables[-1].layers["start"] += value_count
        spans[model] = layer_count, layer_count + len(layers)
        layer_count, value_count = layer_count + len(layers), value_count + len(values)
    entries = [(*spans[model], parallel * arm.never_stop) for arm, model in zip(task.arms, models, strict=True)]
    all_layers, all_values = map(np.concatenate, zip(*tables, strict=True))
    return np.array(entries, _ENTRY), all_layers, all_values


@jitable
def _layer_at(layers: Records, entry: Record, count: int) -> int:
    """The last of a table's layers that begins at or before this count of replications."""
    low, high = entry["first"], entry["end"]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if layers[middle]["count"] <= count else (low, middle)
    return int(low)


@jitable
def _sd(family: int, belief: Record, rival: float) -> float:
    """The belief's sd once its queued results are in. A coin's is taken half way to where the choice would turn."""
    mean, samples, scale = belief["mean"], belief["samples"], belief["scale"]
    if family == BERNOULLI:
        mean = (mean + rival) / 2
    return posterior_sd(family, mean, samples, scale) * math.sqrt(samples / (samples + belief["pending"]))


@jitable
def _lattice_horizon(rules: Record, belief: Record, price: float, budget: int) -> int:
    """How many tosses of a coin can be of use, or 0 if it is not to be solved on its lattice."""
    useful = belief["scale"] / (4 * price) - belief["samples"] if price > 0 else math.inf
    singly = rules["parallel"] == 1 and rules["growth"] * belief["samples"] < 2
    short = useful <= _USEFUL_TOSSES or budget <= _TOSSES_LEFT
    return max(math.ceil(min(useful, budget)), 1) if singly and short else 0


@kernel
def _decide(
    rules: Records,
    kinds: Records,
    beliefs: Records,
    budget: Ints,
    actions: Ints,
    entries: Records,
    layers: Records,
    values: Floats,
) -> None:
    rule, family = rules[0], rules[0]["family"]
    for row in range(len(beliefs)):
        leader, best, second, queued = standings(beliefs[row], rule["walk_away"])
        chosen, top = 0, 0.0
        for i in range(beliefs.shape[1]):
            belief = beliefs[row, i]
            kind, entry = kinds[belief["kind"]], entries[belief["kind"]]
            rival = max(second if i + 1 == leader else best, entry["never_stop"])
            if rival == -math.inf or (family == BERNOULLI and not 0 < rival < belief["scale"]):
                continue  # no result can change the choice
            price = max(kind_price(kind, rival, rule["parallel"]), 0.0)
            horizon = _lattice_horizon(rule, belief, price, budget[row]) if family == BERNOULLI else 0
            if horizon:
                gain = lattice_premium(belief, kind, rival, horizon)
            else:
                layer = layers[_layer_at(layers, entry, belief["replications"])]
                scale = _sd(family, belief, rival) / layer["sd"]
                gain = table_gain(layer, values, belief["mean"] - rival, scale, price)
                if rule["deadline"] != NO_LIMIT and gain > top:
                    # The table gives this alternative the whole deadline, but it can learn only what the rest allows.
                    learnt = information_value(family, kind, belief, rival, budget[row])
                    count = next_batch(rule, belief, budget[row], queued)
                    gain = min(gain, net_gain(rule, kind, max(belief["mean"], rival), count, learnt))
            if gain > max(top, NEGLIGIBLE * kind["sd"]):
                chosen, top = simulate(i), gain
        # One batch and then stopping is a plan too. It covers delay that pays, and a stage that must be filled.
        actions[row] = chosen or best_last_batch(rule, kinds, beliefs[row], budget[row])
