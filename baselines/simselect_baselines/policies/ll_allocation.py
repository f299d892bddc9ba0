"""Procedure LL's allocation, steps 3a to 3d of Appendix E, compiled.

The source is Chick and Gans. For the best b and a rival i with the gap dᵢ, let λᵢ = 1/(σᵢ²/tᵢ + σ_b²/t_b). Then

    γᵢ = √λᵢ·φ(√λᵢ·dᵢ),    γ_b = Σ γᵢ,

and each member of the set S is brought up to a count in proportion to √(σᵢ²·γᵢ). Any that is already past it leaves S.

The do-nothing arm is known exactly. It can be the best, and it counts in the stopping rules, but it takes no
replications, so it is never in the set S. Unequal run times enter as in Appendix C.3, by a common time scale.
"""

import math

import numpy as np

from simselect_env.engine.dynamics import best_choice
from simselect_env.families.compiled import normal_view
from simselect_env.numerics.arrays import Records
from simselect_env.numerics.compiling import jitable, kernel

# One alternative, in Appendix C.1's normal view.
ARM = np.dtype(
    [
        ("gap", "f8"),  # below the best choice at hand
        ("t", "f8"),
        ("variance", "f8"),  # of one result
        ("cost", "f8"),  # of one replication
        ("rate", "f8"),
        ("time", "f8"),
        ("first_weight", "f8"),  # its weight while S holds every alternative
        ("weight", "f8"),  # its weight now, or OUT
        ("count", "f8"),  # its replications
    ]
)
OUT = -1.0  # the weight of an alternative that has left S


@jitable
def _weigh(arms: Records, leader: int) -> None:
    """Steps 3b and 3c's (σ²γ)^½ for each member of S, up to a common factor.

    The exponent is taken from the largest, because φ underflows when one alternative is far ahead.
    """
    shared = 0.0
    if leader >= 0 and arms[leader]["weight"] != OUT:
        shared = arms[leader]["variance"] / arms[leader]["t"]
    least, total = math.inf, 0.0
    for i in range(len(arms)):
        arm = arms[i]
        if i != leader and arm["weight"] != OUT:
            least = min(least, arm["gap"] ** 2 / (arm["variance"] / arm["t"] + shared))
    for i in range(len(arms)):
        arm = arms[i]
        if i != leader and arm["weight"] != OUT:
            precision = 1 / (arm["variance"] / arm["t"] + shared)
            gamma = math.sqrt(precision) * math.exp(min(least - arm["gap"] ** 2 * precision, 0.0) / 2)
            arm["weight"] = math.sqrt(arm["variance"] * arm["time"] * gamma)
            total += gamma
    if shared > 0:
        lead = arms[leader]
        lead["weight"] = math.sqrt(lead["variance"] * lead["time"] * (total if total > 0 else 1.0))


@kernel
def load(family: int, kinds: Records, beliefs: Records, outside: float, arms: Records) -> tuple[int, float]:
    """Fill in `arms`. Return the best alternative (−1: do nothing) and its mean."""
    choice, best = best_choice(beliefs, outside)
    for i in range(len(beliefs)):
        arm, belief, kind = arms[i], beliefs[i], kinds[beliefs[i]["kind"]]
        arm["variance"], arm["t"] = normal_view(family, belief["mean"], belief["samples"], belief["scale"])
        arm["gap"], arm["weight"] = best - belief["mean"], 0.0
        arm["cost"], arm["rate"], arm["time"] = kind["cost"], kind["rate"], kind["duration"]
    _weigh(arms, choice - 1)
    for i in range(len(arms)):
        arms[i]["first_weight"] = arms[i]["weight"]
    return choice - 1, best


@jitable
def _share_out(arms: Records, budget: float) -> bool:
    """Step 3c: each member's count. Return whether some are negative while others are positive."""
    time, weight = budget, 0.0
    for i in range(len(arms)):
        if arms[i]["weight"] != OUT:
            time += arms[i]["t"] * arms[i]["time"]
            weight += arms[i]["weight"]
    share, negative, positive = time / weight, False, False
    for i in range(len(arms)):
        arm = arms[i]
        arm["count"] = share * arm["weight"] / arm["time"] - arm["t"] if arm["weight"] != OUT else 0.0
        negative |= arm["count"] < 0
        positive |= arm["count"] > 0
    return negative and positive


@kernel
def allocate(arms: Records, leader: int, budget: float) -> None:
    """Steps 3a to 3d, before rounding: share `budget` units of time among the `count`s."""
    for i in range(len(arms)):
        arms[i]["weight"] = arms[i]["first_weight"]
    while _share_out(arms, budget):
        for i in range(len(arms)):
            if arms[i]["count"] <= 0:
                arms[i]["weight"] = OUT
        _weigh(arms, leader)


@kernel
def round_counts(arms: Records, total: int) -> None:
    """Step 3d's rounding: hand out `total` replications, each to the alternative that is owed most."""
    owed, left = 0.0, total
    for i in range(len(arms)):
        owed += max(arms[i]["count"], 0.0)
    for i in range(len(arms)):
        arm = arms[i]
        share = max(arm["count"], 0.0) * total / owed if owed > 0 else total / len(arms)
        arm["count"], arm["weight"] = math.floor(share), share - math.floor(share)  # the weight holds what is left
        left -= math.floor(share)
    for _ in range(left):
        top = 0
        for i in range(len(arms)):
            if arms[i]["weight"] > arms[top]["weight"]:
                top = i
        arms[top]["count"] += 1
        arms[top]["weight"] = OUT
