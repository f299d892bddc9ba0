"""`pairwise`: treat the race as contests between the leader and each rival, and price each contest exactly.

`contests.py` gives each alternative i a worth Wᵢ for each unit of its variance that is resolved, by Chernoff's problem
(Chernoff 1961; Chick and Frazier 2012). Let one replication resolve vᵢ. Delay is turned into a price,

    κᵢ = cᵢ + (1 − Δᵢ)·S,

where the stake S is about what one expects to end with. Go on while Wᵢ·vᵢ > κᵢ for some i, or while a simple plan of
`lookahead.py` pays. Simulate the i with the highest aᵢ·Wᵢ·vᵢ/(κᵢ + λ), where aᵢ weighs its part in later contests, and
λ is the shadow price of a deadline.

The constants were tuned, so it is a heuristic. docs/pairwise.md says on which tasks.
"""

import math
from typing import NamedTuple

import numpy as np

from simselect_baselines.gaussian import PEAK
from simselect_baselines.policies.base import compiled, rule_of_thumb
from simselect_baselines.policies.contests import SIDE, TUNING, Race, describe, expected_improvements, runner_up, weigh
from simselect_baselines.policies.lookahead import (
    MAX_TOSSES,
    best_single_step,
    coin_disappoints,
    delay_pays,
    stage_gain,
)
from simselect_baselines.price import kind_price
from simselect_baselines.single.families import METHODS
from simselect_baselines.theory.break_even import break_even_table as break_even_table
from simselect_baselines.theory.contest import LEADER_WEIGHT, RIVALRY_WEIGHT, minimum_price
from simselect_env import Policy, Task
from simselect_env.actions import stop_with
from simselect_env.engine.dynamics import best_choice, stage_size
from simselect_env.engine.records import Options, family_to_ask, options_in
from simselect_env.families import FAMILIES
from simselect_env.numerics.arrays import Floats, Ints, Record, Records
from simselect_env.numerics.compiling import jitable, kernel

# None depends on the problem's numbers.
_SHORTFALL = 0.4  # the stake lies this far from the leader's mean towards the runner-up's,
_UPSIDE = 0.5  # and has this share of the best rival's expected improvement in it
_SCARCITY = 0.65  # scales the shadow price of a replication under a deadline
_HUGE_STAGE = 4.0  # a step or stage of over this many times the samples so far must pay by itself


class Tuning(NamedTuple):
    """The constants that a family's record may change."""

    leader: float = LEADER_WEIGHT
    rivalry: float = RIVALRY_WEIGHT
    margin: float = 1.0  # how many times over the contests must repay the price
    leader_pull: float = 0.0  # how far towards the runner-up the leader's noise is taken
    rival_pull: float = 0.0  # how far towards the leader a rival's is
    extra_samples: float = 0.0  # added to a belief before its variance is taken


@rule_of_thumb("pairwise")
def pairwise(task: Task) -> Policy:
    """Simulate where the contests with the leader best repay a replication. Stop when none does."""
    family = task.problem.family
    tuning = np.array([(*Tuning(**METHODS[family].contest), *FAMILIES[family].support(1.0))], TUNING)
    return compiled(lambda rules, *rest: _decide_rows(options_in(rules), rules, *rest), tuning, break_even_table())


@jitable
def _stake(race: Race, largest: float) -> float:
    """What one expects to end with. Delay costs interest on it."""
    best, outside = race.sides[race.leader]["mean"], race.sides[0]["mean"]
    lead = min(best - runner_up(race.sides, race.leader), max(best - max(outside, 0.0), 0.0))
    return float(best + _UPSIDE * largest - _SHORTFALL * lead)


@jitable
def _assess(race: Race, budget: int, lump: int) -> tuple[float, float]:
    """Fill in every side. Return how many rivals contend, and the shadow price that the deadline puts on a step."""
    describe(race, budget, lump)
    largest, total = expected_improvements(race.sides, race.leader)
    stake, samples = _stake(race, largest), 0.0
    for i in range(len(race.beliefs)):
        kind = race.kinds[race.beliefs[i]["kind"]]
        race.sides[i + 1]["price"] = kind_price(kind, stake, race.stage)
        samples = max(samples, 2 * race.beliefs[i]["samples"])
    return weigh(race, largest, total, lump), _SCARCITY * total * samples / (samples + budget) ** 2


@jitable
def _charge(side: Record, belief: Record) -> float:
    """The price, which is never quite 0."""
    return float(max(side["price"], minimum_price(side["variance"], belief["samples"])))


@jitable
def _paying_contest(race: Race, options: Options, budget: int) -> int:
    """An alternative whose contests repay its price, and whose steps are small enough to trust them; or 0."""
    for i in range(1, len(race.sides)):
        side, belief = race.sides[i], race.beliefs[i - 1]
        repays = side["stopping_worth"] * side["speed"] > race.tuning["margin"] * _charge(side, belief)
        gradual = race.stage * side["batch"] <= _HUGE_STAGE * belief["samples"]
        # However many contests it is in, a batch gains no more than it would at a tie.
        affordable = side["price"] <= 0 or side["batch"] * side["price"] ** 2 < PEAK**2 * side["speed"]
        if repays and gradual and affordable and (options is None or not coin_disappoints(race, i, budget)):
            return i
    return 0


@jitable
def _allocate(race: Race, contenders: float, shadow: float, reason: int) -> int:
    """The alternative with the most worth for its price, if that repays it.

    If not, it is the `reason` for going on. With no such reason, or where delay pays, it is the most worth less price.
    """
    by_ratio = by_gain = 1
    top_ratio = top_gain = -math.inf
    repays = delay_gains = False
    for i in range(1, len(race.sides)):
        side = race.sides[i]
        rivals = contenders - side["contends"]
        weight = race.tuning["leader"] if i == race.leader else 1 + race.tuning["rivalry"] * rivals
        worth = weight * side["worth"] * side["speed"]
        ratio = worth / (_charge(side, race.beliefs[i - 1]) + shadow)
        if ratio > top_ratio:
            by_ratio, top_ratio, repays = i, ratio, worth > side["price"]
        if worth - side["price"] > top_gain:
            by_gain, top_gain = i, worth - side["price"]
        delay_gains |= side["price"] < 0
    if delay_gains:
        return by_gain
    return by_ratio if repays else reason or by_gain


@jitable
def _shared_stage_pays(race: Race, budget: int) -> bool:
    """Whether the stage that the policy would fill, and then stopping, beats stopping."""
    for planned in range(race.stage):
        contenders, shadow = _assess(race, budget - planned, 1)
        race.sides[_allocate(race, contenders, shadow, 0)]["pending"] += 1
    gain = stage_gain(race)
    for i in range(len(race.sides)):
        race.sides[i]["pending"] = 0
    return bool(gain > 1e-9 * race.kinds[race.beliefs[0]["kind"]]["sd"])


@jitable
def _decide(race: Race, options: Options, budget: int, stage_begun: bool) -> int:
    """The alternative to simulate, from 1, or 0 to stop. A stage that is begun is filled."""
    # A stage is bought whole, so it is judged whole. The two sides of a contest may share it.
    shared = race.leader > 0 and len(race.beliefs) > 1
    lump = 1 if stage_begun else (race.stage + 1) // 2 if shared else race.stage
    contenders, shadow = _assess(race, budget, lump)
    reason = 0 if stage_begun else _paying_contest(race, options, budget)
    go_on = stage_begun or reason > 0 or delay_pays(race, budget)
    if options is not None and race.stage > 1 and not stage_begun:
        go_on = go_on or _shared_stage_pays(race, budget)
        contenders, shadow = _assess(race, budget, 1)
    return _allocate(race, contenders, shadow, reason) if go_on else best_single_step(race)


@kernel
def _decide_rows(
    options: Options,
    rules: Records,
    kinds: Records,
    beliefs: Records,
    budget: Ints,
    actions: Ints,
    tuning: Records,
    table: Floats,
) -> None:
    sides, scratch = np.zeros(beliefs.shape[1] + 1, SIDE), np.empty(MAX_TOSSES + 1)
    k, outside = beliefs.shape[1], rules[0]["walk_away"]
    sides[0]["mean"], family = outside, family_to_ask(rules[0]["family"], options)
    for row in range(len(beliefs)):
        queued = 0
        for i in range(k):
            sides[i + 1]["mean"], sides[i + 1]["pending"] = beliefs[row, i]["mean"], beliefs[row, i]["pending"]
            queued += beliefs[row, i]["pending"]
        leader, stage = best_choice(beliefs[row], outside)[0], stage_size(rules[0]["parallel"], budget[row], queued)
        race = Race(rules[0], family, tuning[0], table, kinds, beliefs[row], sides, scratch, leader, stage)
        actions[row] = _decide(race, options, budget[row], queued > 0) or stop_with(k, leader)
