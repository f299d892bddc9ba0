"""KG*, the knowledge gradient with the best look-ahead (Frazier and Powell 2010), with discounting."""

import math

from simselect_baselines.gaussian import psi
from simselect_baselines.policies.base import compiled
from simselect_env import Policy, Task
from simselect_env.engine.dynamics import annuity, batch_size, best_choice
from simselect_env.families.compiled import posterior_sd
from simselect_env.numerics.arrays import Ints, Records
from simselect_env.numerics.compiling import kernel


def kg_star(task: Task) -> Policy:
    """Simulate the alternative with the best gain for each unit of time, at its best batch. Stop if none gains."""
    return compiled(_decide)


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
        action, top = k + choice if choice else 0, -math.inf if queued else 0.0  # a begun stage is filled
        for i in range(k):
            belief = beliefs[row, i]
            kind, t = kinds[belief["kind"]], belief["samples"] + belief["pending"]
            sd = posterior_sd(rules[0]["family"], belief["mean"], belief["samples"], kind["scale"])
            sd *= math.sqrt(belief["samples"] / t)
            z = min((best - second if i + 1 == choice else best - belief["mean"]) / sd, 40.0)
            rate = kind["rate"] / rules[0]["parallel"]
            # Frazier and Powell bracket the best undiscounted batch. Discounting only shortens it.
            most = t * (1 + z * z + math.sqrt(1 + 10 * z * z + z**4)) / 2
            count = float(batch_size(rules[0]["growth"], t, budget[row]))
            while True:
                moved = sd * math.sqrt(count / (t + count))
                learnt = moved * psi(z * sd / moved) if z < 7 else 0.0
                gain = math.exp(-rate * count) * learnt + math.expm1(-rate * count) * best
                gain = (gain - kind["cost"] * annuity(rate, count)) / (count * kind["duration"])
                if gain > top:
                    action, top = 1 + i, gain
                if count >= min(most, budget[row]) or z >= 7:
                    break
                # Until a batch can move the mean by a sixth of the gap, it teaches next to nothing.
                count = min(math.ceil(count * (1.25 if 6 * moved > z * sd else 2.0)), budget[row])
        actions[row] = action
