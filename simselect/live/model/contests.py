"""What to simulate next, and when to stop: the contest rule of `simselect_baselines.theory.contest`, on arrays.

The leader has a contest with each rival j. Let g_j be their gap and V_j the posterior variance of their difference, of
which one replication of design i resolves v_ij. That replication is worth, in that contest,

    v_ij · F(g_j/√V_j) / √V_j,        v_ij = Cov(μ_i, μ_leader − μ_j)² / (Var μ_i + noise_i).

With independent beliefs, v_ij is 0 unless i is the leader or j. With correlated ones it is the variance that the
correlated knowledge gradient uses (Frazier, Powell and Dayanik 2009). The run goes on while some contest repays some
replication's price, and simulates where the sum over contests repays it most.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from simselect.live.model.beliefs import Beliefs
from simselect.live.model.terms import Terms
from simselect_baselines.gaussian import expected_excess
from simselect_baselines.theory.break_even import break_even_table
from simselect_baselines.theory.contest import (
    LEADER_WEIGHT,
    OVERSHOOT,
    PARTNER_SHARE,
    RIVALRY_WEIGHT,
    contention_distance,
    minimum_price,
    variance_worth,
)
from simselect_env.numerics.arrays import Flags, Floats, Ints

# These were set on other seeds than those that the manual reports on.
_MARGIN = 2.2  # how many times over a contest must repay the price, where the noise and the prior are estimated
_CORRELATED_MARGIN = 3.3  # and where the correlations are too
_GROWTH = 0.15  # a round adds this share to a design's results
_BREADTH = 0.6  # a round takes in every design whose score is at least this share of the best
_CROWD, _CROWD_BREADTH = 25, 0.1  # and one design in this many, if it has this share of the best score
_MOST_RIVALS = 40  # whose contests count, where beliefs are correlated
_MOST_STEPS = 100  # in which a batch is shared out


class Appraisal(NamedTuple):
    """Whether to go on, and for each design what a replication is worth for its price."""

    go_on: Flags
    score: Floats


def appraise(beliefs: Beliefs, terms: Terms) -> Appraisal:
    """Price every contest."""
    race = _Race(beliefs, terms.fallback)
    for_stopping, for_allocating = race.between_designs()
    if terms.fallback is not None:
        against_fallback = race.against_fallback(terms.fallback)
        for_stopping, for_allocating = for_stopping + against_fallback, for_allocating + against_fallback
    if terms.free:
        return Appraisal(np.asarray(for_allocating.any(axis=-1)), for_allocating)
    price = terms.price(beliefs.mean, race.improvement.max(axis=-1, keepdims=True))
    price = np.maximum(price, minimum_price(beliefs.variance, beliefs.count + 1))
    margin = 1.0 if beliefs.known else _MARGIN if beliefs.covariance is None else _CORRELATED_MARGIN
    return Appraisal(np.asarray((for_stopping > margin * price).any(axis=-1)), for_allocating / price)


def next_step(beliefs: Beliefs, terms: Terms, growth: float = _GROWTH) -> Ints:
    """How many replications of each design to run before appraising again. All are 0 when it is time to stop."""
    go_on, score = appraise(beliefs, terms)
    if beliefs.covariance is None:
        ranked = np.sort(score, axis=-1)
        best, least = ranked[..., -1:], ranked[..., [-1 - score.shape[-1] // _CROWD]]
        chosen = score >= np.clip(least, _CROWD_BREADTH * best, _BREADTH * best)
    else:  # neighbours score alike, but would tell the same
        chosen = np.arange(score.shape[-1]) == score.argmax(axis=-1, keepdims=True)
    return np.where(go_on[..., None] & chosen, np.maximum(growth * beliefs.count, 1).astype(np.int64), 0)


def next_round(beliefs: Beliefs, terms: Terms) -> Ints:
    """What to run before the model is fitted again: one step or, where a step is one design, several."""
    counts = more = next_step(beliefs, terms)
    size = _GROWTH * beliefs.count.sum()
    for _ in range(0 if beliefs.covariance is None else _MOST_STEPS):
        if not more.any() or counts.sum() >= size:
            break
        beliefs = beliefs.after(more)
        more = next_step(beliefs, terms)
        counts = counts + more
    return counts


def plan_batch(beliefs: Beliefs, terms: Terms, size: int) -> Ints:
    """Share out exactly `size` replications, a few at a time, to wherever the next is worth the most."""
    counts = np.zeros(len(beliefs.mean), np.int64)
    while (step := min(math.ceil(size / _MOST_STEPS), size - int(counts.sum()))) > 0:
        score = appraise(beliefs, terms).score
        if not score.any():  # no contest is close: the least known designs
            score = beliefs.variance
        best = np.flatnonzero(score >= 0.9 * score.max())
        best = best[np.argsort(-score[best], kind="stable")][: step if beliefs.covariance is None else 1]
        more = np.zeros_like(counts)
        more[best] = step // len(best)
        counts, beliefs = counts + more, beliefs.after(more)
    return counts


def expected_improvement(beliefs: Beliefs, fallback: float | None) -> Floats:
    """Each design's expected excess over the best choice at hand. The leader's own is 0."""
    return _Race(beliefs, fallback).improvement


class _Race:
    """The leader, and how far each design is behind it. If the fallback leads, no design is the leader."""

    def __init__(self, beliefs: Beliefs, fallback: float | None) -> None:
        self._beliefs = beliefs
        mean, variance = beliefs.mean, beliefs.variance
        best = np.maximum(mean.max(axis=-1, keepdims=True), -math.inf if fallback is None else fallback)
        first = np.arange(mean.shape[-1]) == mean.argmax(axis=-1, keepdims=True)
        self._leads = first & (mean == best)
        self._fallback_leads = ~self._leads.any(axis=-1, keepdims=True)
        self._gap = best - mean
        self._leaders_variance = self._of_leader(variance)

        self._with_leader: Floats = np.zeros(mean.shape)  # each design's covariance with the leader
        if beliefs.covariance is not None:
            self._with_leader = (beliefs.covariance @ self._leads[..., None])[..., 0]
        apart = variance + self._leaders_variance - 2 * self._with_leader + self._fallback_leads * beliefs.shared
        self._apart: Floats = np.maximum(apart, 1e-12 * variance)  # V_j
        self.improvement: Floats = np.where(self._leads, 0.0, expected_excess(-self._gap, np.sqrt(self._apart)))

    def _of_leader(self, values: Floats) -> Floats:
        of_leader: Floats = (values * self._leads).sum(axis=-1, keepdims=True)
        return of_leader

    def between_designs(self) -> tuple[Floats, Floats]:
        """What one replication of each design is worth: for stopping, and for allocating."""
        covariance = self._beliefs.covariance
        for_stopping, for_allocating = self._independent() if covariance is None else self._correlated(covariance)
        return for_stopping, for_allocating * self._use_of_next()

    def _independent(self) -> tuple[Floats, Floats]:
        gap, own, leaders = self._gap, self._beliefs.variance, self._leaders_variance
        resolved = own**2 / (own + self._beliefs.noise)
        overshoot = OVERSHOOT * np.sqrt(resolved)
        leaders_overshoot = self._of_leader(overshoot)
        rival = ~self._leads & ~self._fallback_leads

        # The leader can lose its place only once, so for stopping only its closest contest counts.
        leaders_contests = rival * _worth(gap + leaders_overshoot, leaders + PARTNER_SHARE * own)
        for_stopping = np.where(
            self._leads,
            leaders_contests.max(axis=-1, keepdims=True),
            rival * _worth(gap + overshoot, own + PARTNER_SHARE * leaders),
        )
        worth = rival * _worth(gap + np.maximum(overshoot, leaders_overshoot), own + leaders)
        contends = rival * scipy.special.erfc(contention_distance(gap, own, leaders))
        other_contenders = contends.sum(axis=-1, keepdims=True) - contends
        for_allocating = np.where(
            self._leads,
            LEADER_WEIGHT * worth.sum(axis=-1, keepdims=True),
            worth * (1 + RIVALRY_WEIGHT * other_contenders),
        )
        return for_stopping * resolved, for_allocating * resolved

    def _correlated(self, covariance: Floats) -> tuple[Floats, Floats]:
        """Tables have a row for each rival j, and a column for each design i."""
        beliefs = self._beliefs
        rivals = np.argsort(-self.improvement, axis=-1, kind="stable")[..., :_MOST_RIVALS, None]

        def of_rivals(values: Floats) -> Floats:
            return np.take_along_axis(values[..., None], rivals, axis=-2)

        with_difference = self._with_leader[..., None, :] - np.take_along_axis(covariance, rivals, axis=-2)
        resolved = with_difference**2 / (beliefs.variance + beliefs.noise)[..., None, :]
        gap = of_rivals(self._gap) + OVERSHOOT * np.sqrt(resolved.max(axis=-1, keepdims=True))
        contested = np.where(self._leads | self._fallback_leads, 0.0, 1.0)
        worth = resolved * (_worth(gap, of_rivals(self._apart)) * of_rivals(contested))
        return worth.max(axis=-2), worth.sum(axis=-2)

    def _use_of_next(self) -> Floats | float:
        """A design that is ahead of all the others has no partner for its next result, which then says less."""
        beliefs = self._beliefs
        if not beliefs.shock or beliefs.count.shape[-1] < 2:
            return 1.0
        second = np.partition(beliefs.count, -2, axis=-1)[..., -2:-1]
        use: Floats = np.where(beliefs.count > second, beliefs.noise / (beliefs.noise + beliefs.shock), 1.0)
        return use

    def against_fallback(self, fallback: float) -> Floats:
        """The same for the leader's contest with the fallback, or for every design's if the fallback leads."""
        beliefs = self._beliefs
        variance = beliefs.variance + beliefs.shared
        resolved = variance**2 / (variance + beliefs.noise + beliefs.shock)
        gap = np.abs(beliefs.mean - fallback) + OVERSHOOT * np.sqrt(resolved)
        worth: Floats = np.where(self._leads | self._fallback_leads, _worth(gap, variance) * resolved, 0.0)
        return worth


def _worth(gap: Floats, variance: Floats) -> Floats:
    worth: Floats = variance_worth(break_even_table(), gap, variance)
    return worth
