"""The optimum of one Bernoulli alternative with a fallback: eq. (20) of Chick and Gans, on the lattice of successes.

With w wins in n tosses the probability of another is p = (α + w)/(α + β + n), and

    V(n, w) = max(m, payoff·p, Δ·(p·V(n + 1, w + 1) + (1 − p)·V(n + 1, w)) − c).

Only the band of w in which one continues is visited. The *premium* is V less the better of stopping's two values.
"""

import math

import numpy as np

from simselect_baselines.price import replication_price
from simselect_baselines.single.region import Estimate, Gains, Region, bisected_thresholds
from simselect_env import Arm, Unsupported
from simselect_env.numerics.arrays import Floats, Ints, Record
from simselect_env.numerics.compiling import jitable, kernel

PLANS_BATCHES = False

_MAX_CLOSED = 2_000_000  # the longest horizon solved where the region closes, and so is narrow
_MAX_OPEN = 30_000
_QUICK_CLOSED, _QUICK_OPEN = 200_000, 6_000  # likewise, where many fallbacks are solved
_MAX_KEPT = 20_000_000  # states whose premium is kept, for the action values
_NONE_KEPT = np.empty(0)


@kernel
def _sweep(
    alpha: float,
    samples: float,
    level: float,
    cost: float,
    discount_factor: float,
    optimistic: bool,
    first: Ints,
    last: Ints,
    kept: Floats,
) -> float:
    """The premium, in payoffs. `first` and `last` take the band of successes in which one continues.

    Unless it is empty, `kept` takes the premiums in those bands, end to end.
    """
    end, place = len(first), len(kept)
    premium = np.zeros(end + 2)
    low, high = end + 1, -1
    if optimistic:  # the rest is revealed free: a beta variate is sub-Gaussian with variance 1/(4(n+1))
        low, high, variance = 0, end, 0.25 / (samples + end + 1)
        for wins in range(end + 1):
            gap = max(abs((alpha + wins) / (samples + end) - level), 1e-150)
            premium[wins] = min(math.sqrt(variance) / 2, variance / gap * math.exp(-gap * gap / 2 / variance))
    for n in range(end - 1, -1, -1):
        crossing = math.floor(level * (samples + n + 1) - alpha)  # the one state whose outcomes straddle m
        start, stop = max(min(low - 1, crossing), 0), min(max(high, crossing), n)
        low, high = end + 1, -1
        for wins in range(start, stop + 1):
            mean, down = (alpha + wins) / (samples + n), (alpha + wins) / (samples + n + 1)
            up = down + 1 / (samples + n + 1)
            later = mean * (max(up, level) + premium[wins + 1]) + (1 - mean) * (max(down, level) + premium[wins])
            gain = discount_factor * later - cost - max(mean, level)
            premium[wins] = gain if gain > 1e-15 else 0.0
            if gain > 1e-15:
                low, high = min(low, wins), wins
        first[n], last[n] = low, high
        if len(kept):
            for wins in range(high, low - 1, -1):
                place -= 1
                kept[place] = premium[wins]
    return float(premium[0])


@jitable
def lattice_premium(belief: Record, kind: Record, fallback: float, horizon: int) -> float:
    """For compiled policies: the premium from a coin's present belief, with at most `horizon` more tosses."""
    samples, payoff = belief["samples"], belief["scale"]
    alpha, level, cost = samples * belief["mean"] / payoff, fallback / payoff, kind["cost"] / payoff
    first, last = np.empty(horizon, np.int64), np.empty(horizon, np.int64)
    return float(payoff * _sweep(alpha, samples, level, cost, kind["discount_factor"], False, first, last, np.empty(0)))


def _closes(arm: Arm, fallback: float) -> float:
    """The replications after which one more is worth less than its price, at every mean."""
    kappa = replication_price(arm, fallback)
    return arm.scale / (4 * kappa) - arm.samples if kappa > 1e-200 else math.inf


def _horizon(arm: Arm, fallback: float, deadline: int | None) -> tuple[int, bool]:
    """How far to look, and whether that is all the way."""
    closes = _closes(arm, fallback)
    needed = math.ceil(max(1, min(closes, 36 / arm.rate if arm.rate > 0 else math.inf, deadline or 1e18)))
    narrow = needed <= _MAX_OPEN or closes <= _MAX_CLOSED
    return (needed, True) if narrow else (_MAX_OPEN, False)


def band(
    arm: Arm, fallback: float, end: int, optimistic: bool = False, kept: Floats = _NONE_KEPT
) -> tuple[float, Ints, Ints]:
    """The premium, and after each count of replications the fewest and most successes at which one continues."""
    first, last = np.empty(end, np.int64), np.empty(end, np.int64)
    alpha, level = arm.samples * arm.mean / arm.scale, min(max(fallback / arm.scale, 0.0), 1.0)
    found = _sweep(alpha, arm.samples, level, arm.cost / arm.scale, math.exp(-arm.rate), optimistic, first, last, kept)
    return arm.scale * found, first, last


def premium(arm: Arm, fallback: float, deadline: int | None) -> Estimate:
    if not 0 < fallback < arm.scale:  # no result can change the choice
        return Estimate(0.0, 0.0)
    end, whole = _horizon(arm, fallback, deadline)
    lower = band(arm, fallback, end)[0]
    upper = lower if whole else band(arm, fallback, end, optimistic=True)[0]
    return Estimate((lower + upper) / 2, (upper - lower) / 2)


def _quick_horizon(arm: Arm, fallback: float, deadline: int | None) -> tuple[int, bool, float]:
    """As `_horizon`, but cut short where that is slow; and about how many states it visits."""
    end, whole = _horizon(arm, fallback, deadline)
    narrow = whole and _closes(arm, fallback) <= 3 * end
    if end > (_QUICK_CLOSED if narrow else _QUICK_OPEN):
        end, whole, narrow = _QUICK_OPEN, False, False
    return end, whole, min(5 * end**1.5, 30 * end if narrow else math.inf)


def upper_premium(arm: Arm, fallback: float, deadline: int | None) -> float:
    """A quicker upper bound."""
    if not 0 < fallback < arm.scale:
        return 0.0
    end, whole, _ = _quick_horizon(arm, fallback, deadline)
    return band(arm, fallback, end, optimistic=not whole)[0]


def effort(arm: Arm, fallback: float, deadline: int | None) -> float:
    """About how many states `upper_premium` visits."""
    return _quick_horizon(arm, fallback, deadline)[2]


def optimal_band(arm: Arm, fallback: float, deadline: int | None) -> tuple[Ints, Ints]:
    return band(arm, fallback, _horizon(arm, fallback, deadline)[0] if fallback > 0 else 1)[1:]


def thresholds(arm: Arm, fallback: float, deadline: int | None) -> tuple[float, float]:
    return bisected_thresholds(premium, arm, fallback, deadline, arm.scale)


def region(arm: Arm, fallback: float, deadline: int | None, growth: float = 0.0) -> Region:
    first, last = optimal_band(arm, fallback, deadline)
    n = np.arange(len(first), dtype=float)
    low, high = ((arm.samples * arm.mean + arm.scale * wins) / (arm.samples + n) for wins in (first - 0.5, last + 0.5))
    return Region(n, np.where(first > last, fallback, low), np.where(first > last, fallback, high))


def gains(arm: Arm, fallback: float, deadline: int | None, growth: float) -> Gains:
    first, last = optimal_band(arm, fallback, deadline)
    starts = np.append(0, np.maximum(last - first + 1, 0).cumsum())
    if starts[-1] > _MAX_KEPT:
        raise Unsupported(f"this coin is simulated in over {_MAX_KEPT:,} states, too many for action values")
    kept = np.zeros(starts[-1] + 1)  # the first entry stays 0, for the states outside the band
    band(arm, fallback, len(first), kept=kept)

    def value(done: Ints, wins: Ints) -> Floats:
        n = np.minimum(done, len(first) - 1)
        inside = (done == n) & (first[n] <= wins) & (wins <= last[n])
        mean = (arm.samples * arm.mean + arm.scale * wins) / (arm.samples + done)
        place = np.where(inside, 1 + starts[n] + wins - first[n], 0)
        found: Floats = np.maximum(mean, fallback) + arm.scale * kept[place]
        return found

    def at(mean: Floats, done: Ints, scale: Floats) -> Floats:
        wins = np.rint((mean * (arm.samples + done) - arm.samples * arm.mean) / arm.scale).astype(np.int64)
        p_win = mean / arm.scale
        later = p_win * value(done + 1, wins + 1) + (1 - p_win) * value(done + 1, wins)
        gain: Floats = math.exp(-arm.rate) * later - arm.cost - np.maximum(mean, fallback)
        return gain

    return Gains(at)
