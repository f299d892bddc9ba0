"""What to simulate next, and when to stop: `pairwise`'s contests, on the posterior variance of each difference.

A contest between the leader and a rival is worth F(z)/sd for each unit of its variance that is resolved, where z is the
gap in sds. docs/pairwise.md derives F. A design is worth simulating while its contests repay a replication's price.
"""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from simselect.live.model.terms import Terms
from simselect_baselines.theory.break_even import SPACING, break_even_table
from simselect_env.numerics.arrays import Flags, Floats, Ints

# These are `pairwise`'s, for normal results.
_OVERSHOOT = 0.5826  # sds of a step that widen a gap, because replications come whole
_PARTNER = 0.85  # the share of the other side's variance that one can count on resolving too
_LEADER = 1.3  # the leader's results inform every later contest as well
_RIVALRY = 0.7  # the weight of a rival's contests with the other rivals
_NEAR, _ANCHOR = 1.25, 0.25  # how fast a rival stops counting in those, and the leader's variance in that

# These were set on simulators and seeds other than those that the docs report on.
_MARGIN = 1.7  # how many times over a contest must repay the price, where the noise and the prior are estimated
_GROWTH = 0.1  # a round adds this share to a design's results
_BREADTH = 0.75  # a round takes in every design whose score is at least this share of the best


@dataclasses.dataclass(frozen=True)
class Standing:
    """The state of the race.

    Attributes:
        count: Each design's results so far.
        mean: Its posterior mean.
        variance: The part of its posterior variance that counts in a comparison with another design.
        noise: The variance that one result adds to such a comparison.
        shared: The rest of its posterior variance, which counts only against the fallback.
        shock: The rest of one result's variance.
        known: Whether the noise and the prior were given, and not estimated.
    """

    count: Floats
    mean: Floats
    variance: Floats
    noise: Floats
    shared: Floats | float = 0.0
    shock: float = 0.0
    known: bool = False

    def after(self, counts: Ints) -> "Standing":
        """The standing once these replications are made, if they left every mean where it is."""
        variance = self.variance * self.noise / (self.noise + counts * self.variance)
        shared = self.shared * (self.count.max() + 1) / ((self.count + counts).max() + 1)
        return dataclasses.replace(self, count=self.count + counts, variance=variance, shared=shared)


class Verdict(NamedTuple):
    """Whether to go on, and for each design what a replication is worth for its price."""

    go_on: Flags
    score: Floats


def judge(standing: Standing, terms: Terms) -> Verdict:
    """Price every contest."""
    race = _Race(standing, terms.fallback)
    price = terms.price(standing.mean, race.promise)
    # A free replication still gets a tiny price, so that a hopeless run ends.
    price = np.maximum(price, 1e-10 * np.sqrt(standing.variance) / (standing.count + 1))
    stay, worth = race.between_designs()
    if terms.fallback is not None:
        against_fallback = race.against_fallback(terms.fallback)
        stay, worth = stay + against_fallback, worth + against_fallback
    margin = 1.0 if standing.known else _MARGIN
    return Verdict(np.asarray((stay > margin * price).any(axis=-1)), worth / price)


def next_round(standing: Standing, terms: Terms, growth: float = _GROWTH) -> Ints:
    """How many replications of each design to run before judging again. All are 0 when it is time to stop."""
    verdict = judge(standing, terms)
    chosen = verdict.go_on[..., None] & (verdict.score >= _BREADTH * verdict.score.max(axis=-1, keepdims=True))
    size = np.maximum(growth * standing.count, 1).astype(np.int64)
    return np.where(chosen, size, 0)


def plan_batch(standing: Standing, terms: Terms, size: int) -> Ints:
    """Share out exactly `size` replications, a few at a time, to wherever the next is worth the most."""
    counts = np.zeros(len(standing.mean), np.int64)
    step = max(1, size // 100)
    while (left := size - int(counts.sum())) > 0:
        score = judge(standing.after(counts), terms).score
        if not score.any():  # no contest is close: the least known designs
            score = standing.after(counts).variance
        best = np.flatnonzero(score >= 0.9 * score.max())
        best = best[np.argsort(-score[best], kind="stable")][: min(step, left)]
        counts[best] += min(step, left) // len(best)
    return counts


class _Race:
    """The leader, and how far each design is behind it. If the fallback leads, no design is the leader."""

    def __init__(self, standing: Standing, fallback: float | None) -> None:
        self._standing = standing
        mean, variance = standing.mean, standing.variance
        self._best = np.maximum(mean.max(axis=-1, keepdims=True), -math.inf if fallback is None else fallback)
        first = np.arange(mean.shape[-1]) == mean.argmax(axis=-1, keepdims=True)
        self._leads = first & (mean == self._best)
        self._fallback_leads = ~self._leads.any(axis=-1, keepdims=True)
        self._gap = self._best - mean
        self._leader_variance = self._of_leader(variance)

        sd = np.sqrt(variance + np.where(self._fallback_leads, standing.shared, self._leader_variance))
        excess = np.where(self._leads, 0.0, sd * _normal_excess(self._gap / sd))
        self.promise: Floats = excess.max(axis=-1, keepdims=True)  # the best rival's expected excess over the leader

    def _of_leader(self, values: Floats) -> Floats:
        of_leader: Floats = (values * self._leads).sum(axis=-1, keepdims=True)
        return of_leader

    def between_designs(self) -> tuple[Floats, Floats]:
        """What one replication of each design is worth: for stopping, and for allocating."""
        standing, gap, own, leaders = self._standing, self._gap, self._standing.variance, self._leader_variance
        speed = own**2 / (own + standing.noise)  # the variance that one replication resolves
        step = _OVERSHOOT * np.sqrt(speed)
        leaders_step = self._of_leader(step)
        rival = ~self._leads & ~self._fallback_leads

        # The leader can lose its place only once, so for stopping only its closest contest counts.
        leaders_contests = rival * _worth(gap + leaders_step, leaders + _PARTNER * own)
        stay = np.where(
            self._leads,
            leaders_contests.max(axis=-1, keepdims=True),
            rival * _worth(gap + step, own + _PARTNER * leaders),
        )
        worth = rival * _worth(gap + np.maximum(step, leaders_step), own + leaders)
        contends = rival * erfc(_NEAR * gap / np.sqrt(2 * (own + _ANCHOR * leaders)))
        other_contenders = contends.sum(axis=-1, keepdims=True) - contends
        worth = np.where(
            self._leads, _LEADER * worth.sum(axis=-1, keepdims=True), worth * (1 + _RIVALRY * other_contenders)
        )
        return stay * speed, worth * speed * self._use_of_next()

    def _use_of_next(self) -> Floats | float:
        """A design that is ahead of all the others has no partner for its next result, which then says less."""
        standing = self._standing
        if not standing.shock or standing.count.shape[-1] < 2:
            return 1.0
        second = np.partition(standing.count, -2, axis=-1)[..., -2:-1]
        use: Floats = np.where(standing.count > second, standing.noise / (standing.noise + standing.shock), 1.0)
        return use

    def against_fallback(self, fallback: float) -> Floats:
        """The same for the leader's contest with the fallback, or for every design's if the fallback leads."""
        standing = self._standing
        variance = standing.variance + standing.shared
        speed = variance**2 / (variance + standing.noise + standing.shock)
        gap = np.abs(standing.mean - fallback) + _OVERSHOOT * np.sqrt(speed)
        worth: Floats = np.where(self._leads | self._fallback_leads, _worth(gap, variance) * speed, 0.0)
        return worth


@functools.cache
def _table() -> tuple[Floats, Floats]:
    values = break_even_table()
    return SPACING * np.arange(len(values), dtype=np.float64), values


def _worth(gap: Floats, variance: Floats) -> Floats:
    """F(z)/sd. The table holds z·F(z)."""
    return np.interp(gap / np.sqrt(variance), *_table(), right=0.0) / gap


def _normal_excess(z: Floats) -> Floats:
    """E[max(Z − z, 0)]. It cancels far in the tail, where it no longer matters."""
    z = np.minimum(z, 8.0)
    excess: Floats = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) - z * erfc(z / math.sqrt(2)) / 2
    return np.maximum(excess, 0.0)
