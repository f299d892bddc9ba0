"""`pairwise`'s checks on its contests, for where steps are too large for a diffusion: the values of simple plans.

The plans are one batch and then stopping, one coin solved alone, delay for its own sake, and one parallel stage.
"""

import math

from simselect_baselines.gaussian import PEAK
from simselect_baselines.policies.contests import Race, runner_up
from simselect_baselines.policies.one_batch import NEGLIGIBLE, information_value
from simselect_env.engine.dynamics import annuity, batch_terms
from simselect_env.engine.records import NO_LIMIT
from simselect_env.numerics.compiling import jitable

MAX_TOSSES = 200  # the longest look-ahead for a coin whose range ends within 1.5 sds, in the way that it must move
_USUAL_TOSSES = 48  # and for any other


@jitable
def _turning_point(race: Race, i: int) -> float:
    """The mean at which side i takes the lead, or loses it."""
    return runner_up(race.sides, i) if i == race.leader else float(race.sides[race.leader]["mean"])


@jitable
def best_single_step(race: Race) -> int:
    """The alternative for which one step, and then stopping, beats stopping by most; or 0 if there is none."""
    best, found, top = race.sides[race.leader]["mean"], 0, 0.0
    for i in range(1, len(race.sides)):
        belief, rival = race.beliefs[i - 1], _turning_point(race, i)
        kind = race.kinds[belief["kind"]]
        if rival > -math.inf:
            count = int(race.sides[i]["batch"])
            cost, discount = batch_terms(kind, count)
            learnt = information_value(race.family, kind, belief, rival, count)
            gain = discount * learnt - max(race.stage * cost + (1 - discount) * best, NEGLIGIBLE * kind["sd"])
            if gain > top:
                found, top = i, gain
    return found


@jitable
def coin_disappoints(race: Race, i: int, budget: int) -> bool:
    """Whether side i is a coin so dear that it can be solved alone at once, and tossing it alone does not pay."""
    belief, price = race.beliefs[i - 1], race.sides[i]["price"]
    payoff, samples = race.tuning["highest_mean"] * belief["scale"], belief["samples"]
    if payoff == math.inf or price <= 0 or race.stage > 1:
        return False
    rival = _turning_point(race, i)
    tie = min(max(rival, 0.0), payoff)
    useful = tie * (1 - tie / payoff) / price - samples  # no toss after so many repays its price, even at a tie
    room = belief["mean"] if i == race.leader else payoff - belief["mean"]
    cramped = room * room * (samples + 1) < 1.5**2 * belief["mean"] * (payoff - belief["mean"])
    if min(useful, budget) > MAX_TOSSES if cramped else useful > _USUAL_TOSSES:
        return False
    kind, values = race.kinds[belief["kind"]], race.scratch
    end, going_on = max(math.ceil(min(useful, budget)), 1), -math.inf
    for tosses in range(end, -1, -1):
        for wins in range(tosses + 1):
            mean = (belief["mean"] * samples + payoff * wins) / (samples + tosses)
            if tosses < end:
                going_on = kind["discount_factor"] * (values[wins] + mean / payoff * (values[wins + 1] - values[wins]))
                going_on -= kind["cost"]
            values[wins] = max(mean, rival, going_on)
    return bool(going_on <= max(belief["mean"], rival))


@jitable
def delay_pays(race: Race, budget: int) -> bool:
    """Whether every choice is such a loss that it pays to put it off: for one stage, or up to the deadline."""
    best, parallel = race.sides[race.leader]["mean"], race.rules["parallel"]
    for i in range(len(race.beliefs) if best < 0 else 0):
        kind = race.kinds[race.beliefs[i]["kind"]]
        if kind["discount_factor"] * best - race.stage * kind["cost"] > best:
            return True
        if race.rules["deadline"] != NO_LIMIT and budget % parallel:  # a partial last stage is a bargain
            full, last = budget // parallel, kind["discount_factor"] * best - budget % parallel * kind["cost"]
            if math.exp(-kind["rate"] * full) * last - parallel * kind["cost"] * annuity(kind["rate"], full) > best:
                return True
    return False


@jitable
def _larger(mean: float, variance: float, other: float, other_variance: float) -> tuple[float, float]:
    """The mean and the variance of the larger of two independent normal variates (Clark 1961)."""
    sd, gap = math.sqrt(variance + other_variance), other - mean
    if not abs(gap) < 8 * sd:
        return (other, other_variance) if gap > 0 else (mean, variance)
    wins, density = math.erfc(-gap / sd / math.sqrt(2)) / 2, PEAK * math.exp(-((gap / sd) ** 2) / 2)
    rise = gap * wins + sd * density
    square = variance * (1 - wins) + (other_variance + gap * gap) * wins + gap * sd * density
    return mean + rise, max(square - rise * rise, 0.0)


@jitable
def stage_gain(race: Race) -> float:
    """What the stage in the sides' `pending` counts, and then stopping, gains over stopping, in the normal view."""
    best = race.sides[race.leader]["mean"]
    mean, variance, cost, highest = best, 0.0, 0.0, best
    for turn in range(len(race.sides)):
        i, resolved = (race.leader + turn) % len(race.sides), 0.0
        if i:
            belief, count = race.beliefs[i - 1], race.sides[i]["pending"]
            resolved = race.sides[i]["posterior_variance"] * count / (belief["samples"] + count)
            if count:  # no run of results lifts a mean past the top of its range
                top = race.tuning["highest_mean"] * belief["scale"]
                highest = max(highest, (belief["mean"] * belief["samples"] + top * count) / (belief["samples"] + count))
            cost += count * race.kinds[belief["kind"]]["cost"]
        mean, variance = _larger(mean, variance, race.sides[i]["mean"], resolved) if turn else (best, resolved)
    return float(race.kinds[race.beliefs[0]["kind"]]["discount_factor"] * min(mean, highest) - cost - best)
