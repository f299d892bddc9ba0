"""`top-two`: top-two Thompson sampling (Russo 2016), stopping as `ll-eock` does.

Draw the true means from the posterior, and call the best I. Draw again until another is the best, and call that J.
Simulate I with the probability β = ½, and otherwise J. The fallback takes part as a choice that is known exactly. It
cannot be simulated, so where it is one of the two, the other is.

When I is all but sure, the redrawing would take very long. After 100 draws, J is the choice that is the fewest sds
behind I, which is the likeliest one (Shang and others 2020).
"""

import math

import numpy as np

from simselect_baselines.policies.base import rule_of_thumb
from simselect_baselines.policies.ll import with_ll_stopping
from simselect_env import Policy, State, Task
from simselect_env.families.compiled import draw_parameters, posterior_sd, whole_belief
from simselect_env.numerics.arrays import Floats, Ints, Record, Records
from simselect_env.numerics.compiling import jitable, kernel
from simselect_env.numerics.noise import Key, child, uniform

_BETA = 0.5
_MOST_DRAWS = 100
_FALLBACK = -1


@rule_of_thumb("top-two")
def top_two(task: Task) -> Policy:
    """Simulate one of two choices that are drawn as the best from the posterior, and stop by eq. (33)."""

    def allocate(state: State) -> Ints:
        return _allocate(state.rules, state.kinds, state.beliefs, state.uniform)

    return with_ll_stopping(task, allocate)


@jitable
def _drawn_best(rules: Record, kinds: Records, beliefs: Records, key: Key) -> int:
    found, best = _FALLBACK, rules["walk_away"]
    for i in range(len(beliefs)):
        drawn = draw_parameters(rules["family"], child(key, i), whole_belief(beliefs[i], kinds[beliefs[i]["kind"]]))[0]
        if drawn > best:
            found, best = i, drawn
    return found


@jitable
def _mean_and_sd(rules: Record, beliefs: Records, choice: int) -> tuple[float, float]:
    if choice == _FALLBACK:
        return rules["walk_away"], 0.0
    belief = beliefs[choice]
    return belief["mean"], posterior_sd(rules["family"], belief["mean"], belief["samples"], belief["scale"])


@jitable
def _challenger(rules: Record, kinds: Records, beliefs: Records, key: Key, first: int) -> int:
    for draw in range(_MOST_DRAWS):
        drawn = _drawn_best(rules, kinds, beliefs, child(key, draw))
        if drawn != first:
            return drawn
    nearest, fewest = first, math.inf
    lead, lead_sd = _mean_and_sd(rules, beliefs, first)
    for other in range(_FALLBACK, len(beliefs)):
        mean, sd = _mean_and_sd(rules, beliefs, other)
        behind = (lead - mean) / math.hypot(lead_sd, sd)
        if other != first and behind < fewest:
            nearest, fewest = other, behind
    return nearest


@kernel
def _allocate(rules: Records, kinds: Records, beliefs: Records, noise: Floats) -> Ints:
    chosen = np.empty(len(beliefs), np.int64)
    for row in range(len(beliefs)):
        key = np.uint64(noise[row] * 2.0**53)
        chosen[row] = first = _drawn_best(rules[0], kinds, beliefs[row], child(key, 0))
        if first == _FALLBACK or uniform(child(key, 1)) > _BETA:
            second = _challenger(rules[0], kinds, beliefs[row], child(key, 2), first)
            chosen[row] = max(first, 0) if second == _FALLBACK else second
    return chosen
