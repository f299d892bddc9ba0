"""`pairwise`'s view of a race: contests between the leader and each rival, and what resolving each is worth.

`theory/contest.py` gives w(g, V) = F(g/√V)/√V, the worth of resolving a unit of one contest's variance. For the leader
ℓ and a rival j, with the gap g, the resolvable variances V and the overshoots o:

    for allocating, both sides get    w(g + max(o_ℓ, o_j), V_ℓ + V_j);
    for stopping, the rival gets      w(g + crowd + o_j, V_j + ρ·V_ℓ), and the leader likewise.

ρ is `PARTNER_SHARE`, and `crowd` raises the level to beat where there are other rivals. The leader's contests add up.

The functions here fill in a `SIDE` record for each choice. Side 0 is the fallback, which has no variance.
"""

import math
from typing import NamedTuple

import numpy as np

from simselect_baselines.gaussian import psi
from simselect_baselines.theory.break_even import FAR
from simselect_baselines.theory.contest import OVERSHOOT, PARTNER_SHARE, contention_distance, variance_worth
from simselect_env.engine.dynamics import batch_size
from simselect_env.families.compiled import posterior_sd
from simselect_env.numerics.arrays import Floats, Record, Records
from simselect_env.numerics.compiling import jitable

SIDE = np.dtype(
    [
        ("mean", "f8"),
        ("pending", "f8"),  # replications queued for a parallel stage, or planned for it
        ("posterior_variance", "f8"),  # its variance, before any pending results
        ("variance", "f8"),  # the part of what is left that the budget can resolve
        ("batch", "f8"),  # the replications that simulating it will run
        ("speed", "f8"),  # the variance that each of those resolves
        ("overshoot", "f8"),  # how far a gap is widened, because replications come whole
        ("worth", "f8"),  # what resolving a unit of its variance is worth, for allocating
        ("stopping_worth", "f8"),  # the same, more warily, for stopping
        ("contends", "f8"),  # from 0 to 1: how close a rival it is
        ("price", "f8"),  # of one replication, with the interest on the stake
    ]
)

# What differs between families. `pairwise.Tuning` describes the fields.
TUNING = np.dtype(
    [
        *((name, "f8") for name in ("leader", "rivalry", "margin", "leader_pull", "rival_pull", "extra_samples")),
        ("lowest_mean", "f8"),  # the family's support, for each unit of scale
        ("highest_mean", "f8"),
    ]
)

_DEAR = 2.0  # a side whose price is over this many times the other's may never be resolved
_SWAY = 0.5  # how far, in its sds, the other side is taken to move towards one that has a bounded range
_MOST_PULL = 3.0  # a pull multiplies the distance from an end of the range by at most this
_MOST_CONTESTS = 3.0  # the leader can be overtaken only once, so its contests add up to at most this many
_CROWD = 0.2  # how much of the other rivals' expected improvements raises the level that one must beat


class Race(NamedTuple):
    """One episode, as the steps of a decision see it. `sides` and `scratch` are theirs to fill in."""

    rules: Record
    family: int | None  # as `families/compiled.py` takes it
    tuning: Record
    table: Floats
    kinds: Records
    beliefs: Records
    sides: Records
    scratch: Floats
    leader: int  # an index into `sides`
    stage: int  # the replications in the next stage, or the present one: 1 unless stages are parallel


@jitable
def runner_up(sides: Records, leader: int) -> float:
    """The best mean but the leader's."""
    second = -math.inf
    for i in range(len(sides)):
        if i != leader:
            second = max(second, sides[i]["mean"])
    return second


@jitable
def _variance(family: int | None, tuning: Record, belief: Record, rival: float, pull: float) -> float:
    """Where the noise depends on the mean, take it part of the way to the level at which the contest would turn."""
    mean, scale, samples = belief["mean"], belief["scale"], belief["samples"] + tuning["extra_samples"]
    if family is None or not pull:
        return posterior_sd(family, mean, samples, scale) ** 2
    top = tuning["highest_mean"] * scale
    level = mean + pull * (min(max(rival, 0.0), top) - mean)
    level = max(min(level, _MOST_PULL * mean), mean - (_MOST_PULL - 1) * (top - mean))
    variance = posterior_sd(family, level, samples, scale) ** 2
    # Some beliefs move by rare jumps, which are worth less: a coin's with under one win or one loss in it,
    # and an unbounded one with under two samples.
    if top < math.inf:
        return variance * math.sqrt(min(max(belief["samples"] * min(mean, top - mean) / top, 0.0), 1.0))
    return variance * float(min(belief["samples"] / 2, 1.0)) ** 2


@jitable
def describe(race: Race, budget: int, lump: int) -> None:
    """Fill in each alternative's variance, speed and overshoot, if its next `lump` replications come together."""
    rules, tuning, sides, leader = race.rules, race.tuning, race.sides, race.leader
    second = runner_up(sides, leader)
    for i in range(1, len(sides)):
        side, belief = sides[i], race.beliefs[i - 1]
        rival = second if i == leader else sides[leader]["mean"]
        pull = tuning["leader_pull"] if i == leader else tuning["rival_pull"]
        t = belief["samples"] + side["pending"]
        side["posterior_variance"] = _variance(race.family, tuning, belief, rival, pull)
        variance = side["posterior_variance"] * (belief["samples"] / t)
        side["batch"] = count = batch_size(rules["growth"], t, budget)
        side["speed"] = variance / (t + count * lump)
        side["overshoot"] = OVERSHOOT * math.sqrt(min(side["speed"] * count * race.stage, variance))
        side["variance"] = variance * budget / (budget + t)


@jitable
def expected_improvements(sides: Records, leader: int) -> tuple[float, float]:
    """The largest and the sum of the rivals' expected improvements over the leader."""
    largest = total = 0.0
    for j in range(len(sides)):
        gap = sides[leader]["mean"] - sides[j]["mean"]
        sd = math.sqrt(sides[j]["variance"] + sides[leader]["variance"])
        if j != leader and gap < 5 * sd:
            excess = sd * psi(gap / sd)
            largest, total = max(largest, excess), total + excess
    return largest, total


@jitable
def _partner_variance(side: Record, partner: Record) -> float:
    """How much of the other side's variance will be resolved too. Little is, if its replications are poor value."""
    variance: float = PARTNER_SHARE * partner["variance"]
    if partner["price"] <= _DEAR * side["price"] or partner["price"] <= 0:
        return variance
    cheapness = max(side["price"], 0.0) / partner["price"]
    return variance * float(min(cheapness * max(_DEAR, partner["speed"] / side["speed"]), 1.0))


@jitable
def _rule_out(race: Race, i: int, turning: float, lump: int) -> None:
    """A normal contest overrates a mean that is near the end of its range, or must pass it to reach `turning`.

    No replication of such an alternative gains more than if its true mean lay at one end or the other.
    """
    side, belief = race.sides[i], race.beliefs[i - 1]
    low, high = max(min(side["mean"], turning), 0.0), max(side["mean"], turning)
    most = (
        low * (1 - high / (race.tuning["highest_mean"] * belief["scale"])) / (belief["samples"] + lump * side["batch"])
    )
    if most < side["price"]:
        side["worth"] = side["stopping_worth"] = side["posterior_variance"] = 0.0


@jitable
def weigh(race: Race, largest: float, total: float, lump: int) -> float:
    """Add up each side's `worth` and `stopping_worth` over its contests, and return how many rivals contend."""
    sides, table, lead = race.sides, race.table, race.sides[race.leader]
    crowd = _CROWD * largest * math.log(total / largest) if total else 0.0
    bounded = race.tuning["lowest_mean"] == 0
    contenders = closest = 0.0
    threat = -math.inf  # how high the leader's rivals may well get
    for j in range(len(sides)):
        sides[j]["worth"] = sides[j]["stopping_worth"] = sides[j]["contends"] = 0.0
    for j in range(len(sides)):
        rival = sides[j]
        gap, own, shared = lead["mean"] - rival["mean"], rival["variance"], lead["variance"]
        if j == race.leader or not gap * gap < FAR**2 * (own + shared):
            continue
        worth = variance_worth(table, gap + max(rival["overshoot"], lead["overshoot"]), own + shared)
        rival["worth"] += worth
        lead["worth"] += worth
        if j:
            helped = _partner_variance(rival, lead)
            rival["stopping_worth"] = variance_worth(table, gap + crowd + rival["overshoot"], own + helped)
            rival["contends"] = math.erfc(contention_distance(gap, own, shared))
            contenders += rival["contends"]
            if bounded:
                _rule_out(race, j, max(lead["mean"] - _SWAY * math.sqrt(helped), rival["mean"]), lump)
        if race.leader:
            helped = _partner_variance(lead, rival)
            contest = variance_worth(table, gap + crowd + lead["overshoot"], shared + helped)
            lead["stopping_worth"] += contest
            closest = max(closest, contest)
            if bounded:
                threat = max(threat, rival["mean"] + _SWAY * math.sqrt(helped))
    lead["stopping_worth"] = min(lead["stopping_worth"], _MOST_CONTESTS * closest)
    if bounded and race.leader:
        _rule_out(race, race.leader, min(threat, lead["mean"]), lump)
    return contenders
