"""Write an episode's observation: a block for each alternative, and then the clock."""

import numpy as np

from simselect_env.engine.records import NO_LIMIT, Row, Rules
from simselect_env.families.compiled import posterior_sd
from simselect_env.numerics.compiling import inlined

unsigned = np.uint64  # an unsigned index spares the check for a negative one


@inlined
def show_belief(rules: Rules, row: Row, i: int, sd: float) -> None:
    mean, at = row.beliefs[unsigned(i)]["mean"] * rules.per_scale, i * rules.block
    row.obs[unsigned(at)] = min(max(mean, -rules.bound), rules.bound)
    row.obs[unsigned(at + 1)] = min(sd * rules.per_scale, rules.bound)


@inlined
def show_clock(rules: Rules, row: Row) -> None:
    at = len(row.beliefs) * rules.block
    row.obs[unsigned(at)] = row.episode["discount"]
    if rules.deadline != NO_LIMIT:
        row.obs[unsigned(at + 1)] = 1 - row.episode["replications"] / rules.deadline


@inlined
def observe(rules: Rules, row: Row) -> None:
    """Write the whole observation. A step rewrites only what it changes."""
    for i in range(len(row.beliefs)):
        belief = row.beliefs[i]
        kind = row.kinds[unsigned(belief["kind"])]
        sd = kind["sd"]
        if belief["replications"] or belief["mean"] != kind["mean"]:
            sd = posterior_sd(rules.family, belief["mean"], belief["samples"], kind["scale"])
        show_belief(rules, row, i, sd)
        if rules.parallel > 1:
            row.obs[i * rules.block + 2] = belief["pending"] / rules.parallel
        if rules.catalogue:
            row.obs[(i + 1) * rules.block - 2] = kind["shown_scale"]
            row.obs[(i + 1) * rules.block - 1] = kind["shown_cost"]
            row.obs[len(row.obs) - 1] = kind["shown_rate"]
    show_clock(rules, row)
