"""The action values of two normal designs, on the plane of their means.

With m the fallback, the *gain* of simulating design i is its action value less the value of stopping:

    gᵢ(μ, n) = Δᵢ^r·E[V(μ + sᵢ·Z·eᵢ, n + r·eᵢ)] − cᵢ·(1 + Δᵢ + … + Δᵢ^(r−1)) − max(m, μ₁, μ₂),
    V(μ, n) = max(m, μ₁, μ₂) + max(0, g₁, g₂),    sᵢ = σᵢ·√(r/(tᵢ(tᵢ + r))),

where r is the batch that the task runs after nᵢ replications. `normal.py` finds only the value at the prior. Pricing
a decision needs the gains in every state, each to a small part of the price of one replication. So this grid differs:

- Its counts are those at which the task decides. Only the late ones are thinned, and interpolated between.
- Its spacing halves as the beliefs narrow, so a late decision is seen as sharply as an early one.
- Its columns follow μ₁ − max(μ₂, m), across which V bends. Along a tie V is smooth, so the rows spread out as μ₂
  leaves the fallback.

The error is estimated by solving again with twice the spacing, and twice the thinning.
"""

import dataclasses
import functools
import math

import numpy as np
import scipy

from simselect_baselines.gaussian import resolvable_sd, resolved_sd
from simselect_baselines.joint.plane_grid import BAND, BATCH, DESIGN, LAYER, NO_DEADLINE, Grid, read
from simselect_baselines.joint.plane_sweep import TAIL, sweep
from simselect_baselines.single.normal import horizon, price
from simselect_baselines.single.region import Estimate
from simselect_baselines.theory.delay import stop_or_delay
from simselect_baselines.theory.information import perfect_information
from simselect_env import Arm, Problem, State, Unsupported
from simselect_env.engine.dynamics import batch_size
from simselect_env.engine.records import MAX_BATCH
from simselect_env.numerics.arrays import Floats, Ints, Records

MAX_POINTS = 50_000_000  # of 8 bytes each
MAX_ERROR = 0.01  # as a share of the least regret, and of the gain over stopping now
_GOOD_ERROR = 0.0005  # likewise: the grid is refined to here, if that fits
_COARSEST, _FINEST = 3, 48  # the fineness: the least grid points for each sd of the wider belief
_UNTHINNED = 100  # the most decisions of each design before its counts are thinned
_IMPROBABLE = 1e-7


@dataclasses.dataclass(frozen=True, eq=False)
class Plane:
    """The gains in every state. Called with a `State`, it is the policy that takes the best action by them."""

    problem: Problem
    grid: Grid
    error: float = math.inf  # of `value`, estimated

    thread_safe = True

    @property
    def value(self) -> float:
        """The optimal value at the prior, for the task's batches."""
        prior = np.array([[arm.mean for arm in self.problem.arms]])
        return float(self._stopping(prior)[0] + self.gains(prior, np.zeros((1, 2), np.int64)).max(initial=0.0))

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.value, self.error)

    def __call__(self, state: State) -> Ints:
        one, two = self.gains(state.mean, state.replications).T
        return np.where(np.maximum(one, two) > 0, 1 + (two > one), stop_or_delay(self.problem, state))

    def simulating_values(self, mean: Floats, replications: Ints) -> Floats:
        """For (n, 2) beliefs, the value of simulating each design and then acting optimally."""
        return self._stopping(mean)[:, None] + self.gains(mean, replications)

    def gains(self, mean: Floats, replications: Ints) -> Floats:
        """The same, less the value of stopping."""
        if self.problem.arms[0] != self.problem.arms[1]:
            return self._read(mean, replications)
        # The grid treats the two designs differently, so equal designs are read in one order, whatever their numbers.
        lead = np.where(replications[:, :1] == replications[:, 1:], np.diff(mean), np.diff(replications))
        swap = lead > 0
        gains = self._read(np.where(swap, mean[:, ::-1], mean), np.where(swap, replications[:, ::-1], replications))
        return np.where(lead == 0, gains[:, :1], np.where(swap, gains[:, ::-1], gains))

    def _read(self, mean: Floats, replications: Ints) -> Floats:
        return read(self.grid, np.array(mean, float, order="C"), np.array(replications, np.int64, order="C"))

    def _stopping(self, mean: Floats) -> Floats:
        return np.maximum(np.maximum(mean[:, 0], mean[:, 1]), self.grid.fallback)


def _fallback(problem: Problem) -> float:
    """The fallback, or never stopping if that is better. With neither, a level that no mean comes near."""
    out_of_reach = max(arm.mean - 8 * arm.sd for arm in problem.arms)
    if problem.max_replications is not None and problem.floor > max(problem.walk_away, out_of_reach):
        raise Unsupported("two normal designs have no action values where it may pay to put off a loss to the deadline")
    return max(problem.floor, out_of_reach - 1000 * max(arm.sd for arm in problem.arms))


def _counts(problem: Problem, arm: Arm, growth: float, thinning: int) -> Ints:
    """The counts at which the task decides, as far as a replication can pay. The late ones are ever further apart.

    At a price of κ for each replication, few episodes run past (σ/κ)^(2/3) of them (Chick and Frazier 2012).
    """
    deadline, kappa = problem.max_replications, price(arm, perfect_information(problem))
    end = deadline or horizon(arm, max(_fallback(problem), _lowest(problem)), None)
    usual = deadline or (max(1.5 * (arm.scale / kappa) ** (2 / 3), 30) if kappa > 0 else math.inf)
    counts, late = [0], 0
    while (count := counts[-1]) < end:
        late += count >= usual or len(counts) > _UNTHINNED
        gap = max(int(0.02 * thinning * late * count), 1)
        while count - counts[-1] < gap:  # whole batches, unless they are slivers of the gap
            count += max(batch_size(growth, arm.samples + count, MAX_BATCH), gap // 64) if growth else gap
        counts.append(count)
    return np.array(counts)


def _lowest(problem: Problem) -> float:
    """A level that the better true mean is all but sure to pass."""
    each, both = scipy.special.ndtri(_IMPROBABLE), scipy.special.ndtri(math.sqrt(_IMPROBABLE))
    arms = problem.arms
    return float(max(min(arm.mean + both * arm.sd for arm in arms), *(arm.mean + each * arm.sd for arm in arms)))


def _heights(low: float, high: float, fineness: int) -> Floats:
    """Whole numbers that span `low` to `high`, with rows to spare: every one near 0, and then ever fewer."""
    above = [0]
    while len(above) < 4 or above[-4] < max(-low, high):
        above.append(above[-1] + max(1, int(min((above[-1] / (1.5 * fineness)) ** 2, above[-1] / 3))))
    heights = np.array([-height for height in above[:0:-1]] + above, float)
    first, last = np.searchsorted(heights, [low, high])
    return heights[max(first - 2, 0) : last + 2]


def _layers(problem: Problem, counts: tuple[Ints, Ints], fineness: int) -> tuple[Records, Floats]:
    """The layers, and the heights of their rows. Each has `fineness` to twice as many points for each sd."""
    done = [one.ravel() for one in np.meshgrid(*counts, indexing="ij")]
    budget = np.maximum((problem.max_replications or NO_DEADLINE) - done[0] - done[1], 1)
    sds = [resolved_sd(arm.scale, arm.samples + own, budget) for arm, own in zip(problem.arms, done, strict=True)]
    widest, fallback, second = np.maximum(sds[0], sds[1]), _fallback(problem), problem.arms[1]
    halvings = np.ceil(np.log2(widest[0] / widest) - 1e-9).astype(np.int64)
    spacings, heights = widest[0] / fineness / 2.0 ** np.arange(halvings.max() + 1), []
    for spacing in spacings:
        low, high = ((second.mean + z * second.sd - fallback) / spacing for z in (-8, 8))
        needed = (_lowest(problem) - fallback) / spacing - 3 * fineness  # lower down, design 2 is far behind
        heights.append(_heights(min(max(low, needed), high), high, fineness))
    layers, rows = np.zeros(len(halvings), LAYER), np.array([len(one) for one in heights])
    layers["halvings"], layers["spacing"], layers["rows"] = halvings, spacings[halvings], rows[halvings]
    layers["first_height"] = (rows.cumsum() - rows)[halvings]
    layers["first_band"] = layers["rows"].cumsum() - layers["rows"]
    return layers, np.concatenate(heights)


def _solve(problem: Problem, growth: float, fineness: int, thinning: int) -> Plane | None:
    """The gains on one grid, or None if it needs over `MAX_POINTS` points."""
    first, second = (_counts(problem, arm, growth, thinning) for arm in problem.arms)
    layers, heights = _layers(problem, (first, second), fineness)
    grid = Grid(
        designs=np.array([(arm.scale, arm.samples, arm.cost, arm.rate) for arm in problem.arms], DESIGN),
        fallback=float(_fallback(problem)),
        growth=float(growth),
        deadline=problem.max_replications or NO_DEADLINE,
        counts=(first, second),
        reach=math.ceil(TAIL * math.sqrt(2) * 2 * fineness),
        layers=layers,
        batches=np.empty((len(layers), 2), BATCH),
        heights=heights,
        bands=np.empty(layers["rows"].sum(), BAND),
        gains=np.empty((MAX_POINTS, 2), np.float32),  # only the part that is written takes memory
    )
    used = sweep(grid, int(layers["rows"].max()), math.ceil(TAIL * 2 * fineness) + 1)
    return None if used < 0 else Plane(problem, grid._replace(gains=grid.gains[:used]))


@functools.lru_cache(maxsize=1)
def _refined(problem: Problem, growth: float) -> Plane | None:
    """The gains on the finest grid that is needed and fits, or None, which is remembered too."""
    _refined.cache_clear()  # so that two large grids are not held at once
    fineness = _COARSEST
    thinner, found = _solve(problem, growth, fineness, 2), _solve(problem, growth, fineness, 1)
    if thinner is None or found is None:
        return None
    thinning, moved, stakes = abs(found.value - thinner.value), 0.0, 0.0
    del thinner
    dust = 1e-7 * max(resolvable_sd(arm, problem.max_replications) for arm in problem.arms)
    while fineness < _FINEST and 2.5 * len(found.grid.gains) <= MAX_POINTS:  # a finer grid has at least that many
        if fineness > 2 * _COARSEST and found.error <= _GOOD_ERROR * stakes + dust:
            break
        fineness *= 2
        if (finer := _solve(problem, growth, fineness, 1)) is None:
            break
        # The grid errs as the square of its spacing. So a move under a quarter of the last is chance, and a third of
        # the move is still to come. Half allows for the grid's unevenness.
        moved = max(abs(finer.value - found.value), moved / 4)
        found = dataclasses.replace(finer, error=moved / 2 + thinning + dust)
        stakes = min(found.value - problem.stop_now, perfect_information(problem) - found.value)
    return found if found.error <= MAX_ERROR * max(stakes, 0) + dust else None


def solve_plane(problem: Problem, growth: float) -> Plane:
    """The gains of two normal designs. Raises `Unsupported` if their error would be over `MAX_ERROR`."""
    if (found := _refined(problem, growth)) is None:
        raise Unsupported(f"the action values of these two designs need a grid of over {MAX_POINTS:,} points")
    return found
