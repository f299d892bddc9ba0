"""Write an episode's observation. `packing.py` works out where each part lies.

A belief is shown as a block for each alternative, and then the clock. Results are shown as the last action, one-hot;
its result; in a mixture, a block for each alternative's prior; and the clock.
"""

import numpy as np

from simselect_env.engine.records import NO_LIMIT, Row, Rules
from simselect_env.families.compiled import learns_scale, posterior_sd
from simselect_env.numerics.arrays import Record
from simselect_env.numerics.compiling import inlined

unsigned = np.uint64  # an unsigned index spares the check for a negative one


@inlined
def _scaled(rules: Rules, money: float) -> float:
    return min(max(money * rules.per_scale, -rules.bound), rules.bound)


@inlined
def show_belief(rules: Rules, row: Row, i: int, mean: float, sd: float) -> None:
    at = rules.first_block + i * rules.block
    row.obs[unsigned(at)] = _scaled(rules, mean)
    row.obs[unsigned(at + 1)] = min(sd * rules.per_scale, rules.bound)
    if learns_scale(rules.family):  # the sd alone no longer tells how many results there are
        belief = row.beliefs[i]
        prior_share = row.kinds[belief["kind"]]["samples"] / belief["samples"]
        row.obs[at + 2 + (rules.parallel > 1)] = prior_share


@inlined
def clear_results(rules: Rules, row: Row) -> None:
    for at in range(rules.first_block):
        row.obs[at] = 0.0


@inlined
def show_result(rules: Rules, row: Row, i: int, result: float) -> None:
    """A parallel stage's results arrive together, so there each alternative has a place of its own."""
    row.obs[len(row.beliefs) + (i if rules.parallel > 1 else 0)] = _scaled(rules, result)


@inlined
def show_clock(rules: Rules, row: Row) -> None:
    at = rules.first_block + len(row.beliefs) * rules.block
    row.obs[unsigned(at)] = row.episode["discount"]
    if rules.deadline != NO_LIMIT:
        row.obs[unsigned(at + 1)] = 1 - row.episode["replications"] / rules.deadline


@inlined
def show_block(rules: Rules, row: Row, i: int, kind: Record, mean: float, sd: float) -> None:
    """Write the whole of alternative i's block."""
    at = rules.first_block + i * rules.block
    show_belief(rules, row, i, mean, sd)
    if rules.parallel > 1:
        row.obs[at + 2] = row.beliefs[i]["pending"] / rules.parallel
    if rules.catalogue:
        row.obs[at + rules.block - 2] = kind["shown_scale"]
        row.obs[at + rules.block - 1] = kind["shown_cost"]
        row.obs[len(row.obs) - 1] = kind["shown_rate"]


@inlined
def observe(rules: Rules, row: Row) -> None:
    """Write the blocks and the clock. A step rewrites only what it changes."""
    for i in range(len(row.beliefs) if rules.block else 0):
        belief = row.beliefs[i]
        kind = row.kinds[unsigned(belief["kind"])]
        mean, sd = kind["mean"], kind["sd"]
        if not rules.shows_results and (belief["replications"] or belief["mean"] != mean):
            mean, sd = belief["mean"], posterior_sd(rules.family, belief["mean"], belief["samples"], belief["scale"])
        show_block(rules, row, i, kind, mean, sd)
    show_clock(rules, row)
