"""The discrete-time optimum of one normal alternative with a fallback, eq. (20) of Chick and Gans:

    V_t(μ) = max(m, μ, Δ·E[V_{t+1}(μ + σ·Z/√(t(t + 1)))] − c).

Short horizons are solved one replication at a time. Long ones (the paper's runs to millions) take batches that grow
with the replications so far. A batch of r loses in proportion to r − 1, so solving with r − 1 doubled, and doubled
again, extrapolates to r = 1 and estimates the error that is left.
"""

import dataclasses
import functools
import math

import numpy as np

from simselect_baselines.gaussian import OVERSHOOT, PEAK, expected_excess, resolved_sd
from simselect_baselines.price import replication_price
from simselect_baselines.single import normal_sweep as kernel
from simselect_baselines.single.region import Estimate, Gains, Region
from simselect_env import Arm, Unsupported
from simselect_env.engine.records import MAX_BATCH
from simselect_env.numerics.arrays import Floats, Ints, Records

PLANS_BATCHES = True
FREE = np.empty(0)
_MAX_STEPS = 3000


def as_normal(arm: Arm) -> Arm:
    """The normal alternative with the same mean, sd and count of samples."""
    return arm._replace(family="normal", scale=arm.sd * math.sqrt(arm.samples), freedom=math.inf)


def price(arm: Arm, fallback: float) -> float:
    """κ, which is exactly 0 where the fallback is the value of never stopping."""
    return 0.0 if fallback == arm.never_stop else replication_price(arm, fallback)


def horizon(arm: Arm, fallback: float, deadline: int | None) -> float:
    """Replications after which stopping is optimal at every mean, or the discount has left under 1e-11."""
    kappa = price(arm, fallback)
    if kappa < 0:
        assert deadline is not None
        return deadline
    closes = PEAK * arm.scale / kappa - arm.samples if kappa > 1e-200 else math.inf
    fades = 25 / arm.rate if arm.rate > 0 else math.inf
    return max(1, math.ceil(min(closes, fades, deadline or 1e18)))


def time_scale(arm: Arm, fallback: float) -> float:
    """About how many replications it takes, from the prior, to leave the continuation region."""
    kappa = price(arm, fallback)
    crossing = min(arm.scale / (4 * kappa * arm.samples), 1e100) ** 2 if kappa > 0 else math.inf
    return min(arm.samples, crossing, 1 / arm.rate if arm.rate > 0 else math.inf)


def thinned(end: float, scale: float, factor: int = 1, *, quick: bool = False) -> Floats:
    """Counts of replications from 0 to `end`, whose gaps less 1 are `factor` times those of the finest."""
    counts, scale = [0], min(scale, end)
    while (n := counts[-1]) < end:
        extra = 1e-3 * scale + min(0.02 * (n + scale), 0.2 * n) if quick else 1e-6 * scale + 0.005 * n
        gap = 1 + factor * int(extra)
        counts.append(n + gap if n + 1.5 * gap <= end else int(end))  # a sliver would need a fine grid
    return np.array(counts, float)


def policy_counts(arm: Arm, fallback: float, deadline: int | None, growth: float) -> tuple[Floats, bool]:
    """The counts at which a policy decides in an env with this `growth` (True), or a thinned set (False)."""
    end, counts = horizon(arm, fallback, deadline), [0]
    while counts[-1] < end and len(counts) <= _MAX_STEPS:
        gap = int(min(max(1.0, growth * (arm.samples + counts[-1])), MAX_BATCH))
        counts.append(min(counts[-1] + gap, deadline or 2**62))
    if counts[-1] >= end:
        return np.array(counts, float), True
    return thinned(end, time_scale(arm, fallback), 2), False


@dataclasses.dataclass(frozen=True, eq=False)
class Solution:
    """The optimum when decisions are taken only at `counts` of replications."""

    arm: Arm
    fallback: float
    counts: Floats
    low: Floats
    high: Floats
    schedule: Records
    nodes: Floats
    masses: Floats

    def gain(self, mean: float) -> float:
        """What simulating first gains over stopping, at the prior's t."""
        return kernel.gain_anywhere(mean - self.fallback, self.schedule[0], self.nodes, self.masses)

    def widening(self) -> Floats:
        """How much further out the boundaries lie with single replications than with these batches."""
        arm, t = self.arm, self.arm.samples + self.counts[:-1]
        return OVERSHOOT * (resolved_sd(arm.scale, t, np.diff(self.counts)) - resolved_sd(arm.scale, t, 1))


def _batches(arm: Arm, fallback: float, done: Floats, size: Floats) -> Records:
    """Batches of `size` replications, each after `done` of them."""
    batches = np.zeros(len(size), kernel.BATCH)
    batches["step"] = resolved_sd(arm.scale, arm.samples + done, size)
    batches["loss"] = -np.expm1(-arm.rate * size)
    batches["price"] = price(arm, fallback) * (batches["loss"] / -math.expm1(-arm.rate) if arm.rate else size)
    batches["sure"] = -math.inf
    return batches


def solve_at(arm: Arm, fallback: float, counts: Floats, forced: Floats = FREE) -> Solution:
    done = counts[:-1]
    schedule = _batches(arm, fallback, done, np.diff(counts))
    if price(arm, fallback) < 0:
        schedule["left"] = resolved_sd(arm.scale, arm.samples + done, counts[-1] - done)
        schedule["sure"] = arm.never_stop - fallback - 8 * schedule["left"]
        schedule["final"] = np.exp(-arm.rate * (counts[-1] - done))
    low, high = np.empty(len(done)), np.empty(len(done))
    nodes, masses = kernel.sweep(schedule, forced - fallback, low, high)
    return Solution(arm, fallback, counts, low + fallback, high + fallback, schedule, nodes, masses)


def _ladder(arm: Arm, fallback: float, deadline: int | None, scale: float, quick: bool) -> list[Solution]:
    end = horizon(arm, fallback, deadline)
    if arm.rate == arm.cost == 0:  # nothing is saved by stopping before the deadline
        return [solve_at(arm, fallback, np.array([0.0, end]))] * 3
    if end <= (40 if quick else _MAX_STEPS):
        return [solve_at(arm, fallback, np.arange(end + 1.0))] * 3
    return [solve_at(arm, fallback, thinned(end, scale, factor, quick=quick)) for factor in (1, 2, 4)]


def _extrapolate(values: list[float]) -> tuple[float, float]:
    """The value at batches of 1, from the finer pair and from the coarser pair."""
    return 2 * values[0] - values[1], 2 * values[1] - values[2]


def quick_gains(arm: Arm, fallback: float, deadline: int | None, scale: float) -> tuple[float, float]:
    """Two estimates of the gain, the first the better. One `scale` for all fallbacks keeps them smooth in it."""
    return _extrapolate([one.gain(arm.mean) for one in _ladder(arm, fallback, deadline, scale, True)])


@functools.lru_cache(maxsize=256)
def solve(arm: Arm, fallback: float, deadline: int | None) -> tuple[Estimate, float, float]:
    """The premium over stopping, and the two thresholds at the prior."""
    ladder = _ladder(arm, fallback, deadline, time_scale(arm, fallback), False)
    fine, coarse = (max(gain, 0.0) for gain in _extrapolate([one.gain(arm.mean) for one in ladder]))
    premium = Estimate(fine, abs(fine - coarse) + 1e-8 * fine + 1e-10 * arm.sd)
    if ladder[0].low[0] == ladder[0].high[0]:
        return premium, fallback, fallback
    high = _extrapolate([one.high[0] + one.widening()[0] for one in ladder])[0]
    if price(arm, fallback) <= 0:  # waiting is free, so it always beats the fallback
        return premium, -math.inf, high if arm.rate > 0 else math.inf
    return premium, _extrapolate([one.low[0] - one.widening()[0] for one in ladder])[0], high


def premium(arm: Arm, fallback: float, deadline: int | None) -> Estimate:
    return solve(arm, fallback, deadline)[0]


def thresholds(arm: Arm, fallback: float, deadline: int | None) -> tuple[float, float]:
    return solve(arm, fallback, deadline)[1:]


def region(arm: Arm, fallback: float, deadline: int | None, growth: float = 0.0) -> Region:
    counts, exact = policy_counts(arm, fallback, deadline, growth)
    found = solve_at(arm, fallback, counts)
    wider = 0.0 if exact else found.widening()
    return Region(counts[:-1], np.maximum(found.low - wider, -1e300), found.high + wider)


def gains(arm: Arm, fallback: float, deadline: int | None, growth: float) -> Gains:
    """Exact where every decision has its own layer. Otherwise the premium is interpolated between thinned layers."""
    counts, exact = policy_counts(arm, fallback, deadline, growth)
    if growth and not exact:
        raise Unsupported(f"with a growth of {growth:g}, the action values need over {_MAX_STEPS} steps")
    found = solve_at(arm, fallback, counts)
    layers = kernel.every_layer(found.schedule, found.low - fallback, found.high - fallback)
    last = len(counts) - 2

    def in_layer(mean: Floats, layer: Ints) -> Floats:
        return kernel.gains_in_layers(mean - fallback, np.minimum(layer, last), found.schedule, *layers)

    def between_layers(mean: Floats, done: Ints, layer: Ints) -> Floats:
        share = (done - counts[layer]) / (counts[layer + 1] - counts[layer])
        worth = (1 - share) * np.maximum(in_layer(mean, layer), 0) + share * np.maximum(in_layer(mean, layer + 1), 0)
        return np.where(worth > 0, worth, _last_batch(arm, fallback, deadline, growth, mean, done))

    def at(mean: Floats, done: Ints, scale: Floats) -> Floats:
        layer = np.minimum(np.searchsorted(counts, done, side="right") - 1, last)
        gain = in_layer(mean, layer)
        closed = done >= counts[-1]
        thin = ~closed & (counts[layer + 1] - counts[layer] > 1) & (not exact)
        if closed.any():
            gain[closed] = _last_batch(arm, fallback, deadline, growth, mean[closed], done[closed])
        if thin.any():
            gain[thin] = between_layers(mean[thin], done[thin], layer[thin])
        return gain

    if exact:
        return Gains(at)
    # The thinned layers undervalue the prior by this much. Another policy meets their errors about as often.
    best = premium(arm, fallback, deadline)
    return Gains(at, abs(best.value - max(found.gain(arm.mean), 0.0)) + best.error)


def _last_batch(arm: Arm, fallback: float, deadline: int | None, growth: float, mean: Floats, done: Ints) -> Floats:
    """The gain from one batch and then stopping."""
    size = np.floor(np.clip(growth * (arm.samples + done), 1, MAX_BATCH))
    batch = _batches(arm, fallback, done.astype(float), np.minimum(size, (deadline or math.inf) - done))
    learnt = expected_excess(-np.abs(mean - fallback), batch["step"])
    gain: Floats = (1 - batch["loss"]) * learnt - batch["price"] - batch["loss"] * np.maximum(mean - fallback, 0)
    return gain
