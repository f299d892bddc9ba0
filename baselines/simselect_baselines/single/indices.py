"""Each family's Gittins index of an alternative under its own stopping rule, which `theory/gittins.py` defines.

Each function takes the alternative, the finite fallback that its rule knows of, and the task's growth.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from simselect_baselines.single import bernoulli, normal
from simselect_env import Arm, Unsupported
from simselect_env.numerics.arrays import Flags, Floats, Ints
from simselect_env.numerics.compiling import kernel

Index = Callable[[Floats, Ints], tuple[Floats, Flags]]
"""From means and counts of replications to the indices, and to whether the rule simulates."""

_MAX_BAND = 200_000


def normal_index(arm: Arm, level: float, growth: float) -> Index:
    """It does not depend on the prior mean, so alternatives that differ only in that share a table."""
    return _normal_index(arm._replace(mean=0.0), level, growth)


def bernoulli_index(arm: Arm, level: float, growth: float) -> Index:
    """It is for single tosses, whatever the growth."""
    return _bernoulli_index(arm, level)


@functools.lru_cache(maxsize=256)
def _normal_index(arm: Arm, level: float, growth: float) -> Index:
    """Calibrate: for a ladder of lump sums, find the mean at which each is the index."""
    counts, exact = normal.policy_counts(arm, level, None, growth)
    if len(counts) > 800 or not exact:
        counts, exact = normal.thinned(counts[-1], normal.time_scale(arm, level), quick=True), False
    rule = normal.solve_at(arm, level, counts)
    wider = np.zeros(len(rule.high)) if exact else rule.widening()
    top = 1.5 * (rule.high.max() - level) + 3 * arm.sd
    lumps = level + top * np.concatenate([np.geomspace(1e-9, 1e-4, 8)[:-1], np.geomspace(1e-4, 1, 60)])
    roots = np.array([normal.solve_at(arm, lump, counts, rule.high).low - wider for lump in lumps]).T.copy()
    logs = np.log(lumps - level)

    def index(mean: Floats, replications: Ints) -> tuple[Floats, Flags]:
        place = np.interp(replications, counts[:-1], np.arange(len(roots)))
        simulates = (mean < np.interp(replications, counts[:-1], rule.high + wider)) & (replications < counts[-1])
        found = np.empty(len(mean))
        _invert(roots, logs, place, np.array(mean), found)
        return np.where(simulates, level + found, mean), simulates

    return index


@kernel
def _invert(roots: Floats, logs: Floats, place: Floats, mean: Floats, out: Floats) -> None:
    """The lump sum, above the level, whose root is `mean`: a cubic through the four nearest, in its log."""
    size, near = len(logs), np.empty(4)
    for at in range(len(mean)):
        row = int(place[at])
        after, share = min(row + 1, len(roots) - 1), place[at] - row
        first, last = 0, size
        while first < last:
            middle = (first + last) // 2
            if (1 - share) * roots[row, middle] + share * roots[after, middle] < mean[at]:
                first = middle + 1
            else:
                last = middle
        if first == 0:
            out[at] = 0.0
            continue
        first = min(first, size - 1)
        start = min(max(first - 2, 0), size - 4)
        for q in range(4):
            near[q] = (1 - share) * roots[row, start + q] + share * roots[after, start + q]
        total = 0.0
        for q in range(4):
            term = math.exp(logs[start + q])
            for other in range(4):
                if other != q:
                    term *= (mean[at] - near[other]) / (near[q] - near[other])
            total += term
        lowest, highest = math.exp(logs[first - 1]), math.exp(logs[first])
        out[at] = min(max(total, lowest), highest) if math.isfinite(total) else lowest


@functools.lru_cache(maxsize=256)
def _bernoulli_index(arm: Arm, level: float) -> Index:
    first, last = bernoulli.optimal_band(arm, level, None)
    if np.maximum(last - first + 1, 0).sum() > _MAX_BAND:
        raise Unsupported(f"this coin's rule simulates in over {_MAX_BAND:,} states, too many for exact indices")
    alpha = arm.samples * arm.mean / arm.scale
    coin = np.array([alpha, arm.samples, arm.cost / arm.scale, math.exp(-arm.rate), level / arm.scale])

    @functools.cache
    def at(n: int, wins: int) -> float:
        return arm.scale * _lump_sum(coin, first, last, n, wins)

    def index(mean: Floats, replications: Ints) -> tuple[Floats, Flags]:
        wins = np.rint(mean * (arm.samples + replications) / arm.scale - alpha).astype(np.int64)
        n = np.minimum(replications, len(first) - 1)
        simulates = (replications < len(first)) & (first[n] <= wins) & (wins <= last[n])
        found = np.array(mean)
        found[simulates] = [at(*state) for state in zip(n[simulates].tolist(), wins[simulates].tolist(), strict=True)]
        return found, simulates

    return index


@kernel
def _lump_sum(coin: Floats, first: Ints, last: Ints, start: int, won: int) -> float:
    """Newton's method on M. The value of going on is convex and piecewise linear in M, so it ends exactly."""
    alpha, samples, cost, discount_factor, lump = coin[0], coin[1], coin[2], coin[3], coin[4]
    value, slope = np.zeros(len(first) + 2), np.zeros(len(first) + 2)
    for _ in range(100):
        for n in range(len(first) - 1, start - 1, -1):
            for wins in range(max(first[n], won), min(last[n], won + n - start) + 1):
                p_win, total, rise = (alpha + wins) / (samples + n), 0.0, 0.0
                for outcome in range(2):
                    weight, after = p_win if outcome else 1 - p_win, wins + outcome
                    worth, tilt = (alpha + after) / (samples + n + 1), 0.0
                    if n + 1 < len(first) and first[n + 1] <= after <= last[n + 1]:
                        worth, tilt = value[after], slope[after]
                    total += weight * max(worth, lump)
                    rise += weight * (tilt if worth > lump else 1.0)
                value[wins], slope[wins] = discount_factor * total - cost, discount_factor * rise
        if value[won] <= lump + 1e-15 or slope[won] >= 1:
            break
        lump += (value[won] - lump) / (1 - slope[won])
    return float(lump)
