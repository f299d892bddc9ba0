"""KG*, the knowledge gradient with the best look-ahead (Frazier and Powell 2010), with discounting."""

import math

from simselect_baselines.gaussian import psi
from simselect_baselines.policies.base import compiled
from simselect_env import Policy, Task
from simselect_env.engine.dynamics import batch_size, best_choice
from simselect_env.families.compiled import posterior_sd
from simselect_env.numerics.arrays import Ints, Record, Records
from simselect_env.numerics.compiling import jitable, kernel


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
        learnt = moved * psi(z * sd / moved) if z < 7 else 0.0
        lumps = math.ceil(count / lump)  # a partial last stage takes as long as a whole one
        lost = -math.expm1(-rate * lumps)
        paid = min(lump * lost / lost_in_one, count) if rate > 0 else count
        gain = (1 - lost) * learnt - lost * best - kind["cost"] * paid
        top = max(top, gain / (count * kind["duration"]))
        if count >= most or z >= 7:
            return top
        # Until a batch can move the mean by a sixth of the gap, it teaches next to nothing.
        count = min(lump * math.ceil(count * (1.25 if 6 * moved > z * sd else 2.0) / lump), budget)


@kernel
def _decide(rules: Records, kinds: Records, beliefs: Records, budget: Ints, actions: Ints) -> None:
    k, outside = beliefs.shape[1], rules[0]["walk_away"]
    for row in range(len(beliefs)):
        choice, best = best_choice(beliefs[row], outside)
        second, queued = outside, 0
        for i in range(k):
            queued += beliefs[row, i]["pending"]
            if i + 1 != choice:
                second = max(second, beliefs[row, i]["mean"])
        # A stage is bought whole, so it is begun only if it pays whole. Once begun, it is filled.
        lump, top = (1, -math.inf) if queued else (rules[0]["parallel"], 0.0)
        actions[row] = k + choice if choice else 0
        for i in range(k):
            belief = beliefs[row, i]
            gap = best - (second if i + 1 == choice else belief["mean"])
            gain = _best_rate(rules[0], kinds[belief["kind"]], belief, gap, best, budget[row], lump)
            if gain > top:
                actions[row], top = 1 + i, gain
