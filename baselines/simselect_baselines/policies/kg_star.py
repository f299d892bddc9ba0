"""`kg-star`: KG*, the knowledge gradient with the best look-ahead (Frazier and Powell 2010), with discounting.

For an alternative whose mean is g from its rival's, r more replications move the mean with an sd of s_r, and gain

    G(r) = Δ^r·s_r·Ψ(g/s_r) − κ·(1 − Δ^r)/(1 − Δ),

where κ is one replication's cost, with the interest on the best choice at hand. Simulate the alternative with the
highest max_r G(r)/r for each unit of run time. Stop when that is positive for none.
"""

import math

import numpy as np

from simselect_baselines.gaussian import expected_excess, psi
from simselect_baselines.policies.base import compiled, rule_of_thumb
from simselect_baselines.policies.one_batch import standings
from simselect_baselines.price import kind_price
from simselect_env import Policy, Task
from simselect_env.actions import simulate, stop_with
from simselect_env.engine.dynamics import batch_size
from simselect_env.families.compiled import posterior_sd
from simselect_env.numerics.arrays import Floats, Ints, Record, Records
from simselect_env.numerics.compiling import jitable, kernel

_FAR = 7.0  # a gap of this many sds is never closed
_SPACING = 0.01  # of the table below, in sds


def _ceiling_table() -> Floats:
    """By z = g/sd, a little above h(z) = max_f (1 − f)·a·Ψ(a), for a = z/√f. It falls as z rises.

    With f = r/(t + r), s_r·Ψ(g/s_r)/r is (1 − f)·a·Ψ(a)·sd²/(t·g).
    """
    z = np.maximum(_SPACING * np.arange(round(_FAR / _SPACING) + 1), 1e-3)[:, None]
    a = np.maximum(z, 0.6) + np.geomspace(1e-3, 3, 60)
    table: Floats = 1.02 * ((1 - (z / a) ** 2) * a * expected_excess(-a, 1.0)).max(axis=1)
    return table


_CEILING = _ceiling_table()


@rule_of_thumb("kg-star")
def kg_star(task: Task) -> Policy:
    """Simulate the alternative with the best gain for each unit of time, at its best batch. Stop if none gains."""
    return compiled(_decide)


@jitable
def _best_rate(rules: Record, kind: Record, belief: Record, gap: float, best: float, budget: int, lump: int) -> float:
    """The best gain for each unit of time from a batch of this alternative, made of whole `lump`s."""
    t = belief["samples"] + belief["pending"]
    sd = posterior_sd(rules["family"], belief["mean"], belief["samples"], belief["scale"])
    sd *= math.sqrt(belief["samples"] / t)
    z = min(gap / sd, 40.0)
    # Frazier and Powell bracket the best undiscounted batch. Discounting only shortens it.
    most = min(t * (1 + z * z + math.sqrt(1 + 10 * z * z + z**4)) / 2, budget)
    count, top = float(min(batch_size(rules["growth"], t, budget) * lump, budget)), -math.inf
    rate = kind["rate"] * lump / rules["parallel"]
    lost_in_one = -math.expm1(-rate)
    while True:
        moved = sd * math.sqrt(count / (t + count))
        learnt = moved * psi(z * sd / moved) if z < _FAR else 0.0
        lumps = math.ceil(count / lump)  # a partial last stage takes as long as a whole one
        lost = -math.expm1(-rate * lumps)
        paid = min(lump * lost / lost_in_one, count) if rate > 0 else count
        gain = (1 - lost) * learnt - lost * best - kind["cost"] * paid
        top = max(top, gain / (count * kind["duration"]))
        if count >= most or z >= _FAR:
            return top
        # Until a batch can move the mean by a sixth of the gap, it teaches next to nothing.
        count = min(lump * math.ceil(count * (1.25 if 6 * moved > z * sd else 2.0) / lump), budget)


@jitable
def _ceiling(rules: Record, kind: Record, belief: Record, gap: float, best: float) -> float:
    """At least `_best_rate`, wherever that is positive, and far quicker. It is infinite where none is known."""
    price = kind_price(kind, best, 1)
    if rules["parallel"] > 1 or price < 0 or gap == 0:
        return math.inf
    sd = posterior_sd(rules["family"], belief["mean"], belief["samples"], belief["scale"])
    height = _CEILING[int(min(gap / sd, _FAR) / _SPACING)]
    return float((height * sd * sd / (belief["samples"] * gap) - price) / kind["duration"])


@kernel
def _decide(rules: Records, kinds: Records, beliefs: Records, budget: Ints, actions: Ints) -> None:
    k = beliefs.shape[1]
    gaps, ceilings = np.empty(k), np.empty(k)
    for row in range(len(beliefs)):
        leader, best, second, queued = standings(beliefs[row], rules[0]["walk_away"])
        for i in range(k):
            belief = beliefs[row, i]
            gaps[i] = best - (second if i + 1 == leader else belief["mean"])
            ceilings[i] = _ceiling(rules[0], kinds[belief["kind"]], belief, gaps[i], best)
        # A stage is bought whole, so it is begun only if it pays whole. Once begun, it is filled.
        lump, top = (1, -math.inf) if queued else (rules[0]["parallel"], 0.0)
        chosen = -1
        for _ in range(k):
            i = int(ceilings.argmax())
            if ceilings[i] <= top:  # no other alternative can be the best
                break
            belief, ceilings[i] = beliefs[row, i], -math.inf
            gain = _best_rate(rules[0], kinds[belief["kind"]], belief, gaps[i], best, budget[row], lump)
            if gain > top or (gain == top and i < chosen):
                chosen, top = i, gain
        actions[row] = simulate(chosen) if chosen >= 0 else stop_with(k, leader)
