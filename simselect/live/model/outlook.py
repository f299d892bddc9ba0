"""What the posterior says of choosing now, and what going on would add, both by simulation."""

import dataclasses
import math
from typing import NamedTuple, Protocol

import numpy as np

from simselect.live.model.beliefs import Beliefs
from simselect.live.model.contests import Standing, next_round
from simselect.live.model.terms import Terms
from simselect_env.families.integrals import expected_best
from simselect_env.numerics.arrays import Flags, Floats, Ints

_SEED = 0  # the same results always get the same advice
_RISK_DRAWS, _DRAWS_AT_ONCE = 10_000, 2000
_MAX_ROUNDS = 150  # the time is then linear in the number of designs


class Risk(NamedTuple):
    """Of choosing now: the chance that another choice is truly better, and the expected shortfall."""

    chance: float
    opportunity_cost: float


def choice(mean: Floats, fallback: float | None) -> Ints:
    """The best choice at hand: a design's index, or k for the fallback, which wins ties."""
    outside = -math.inf if fallback is None else fallback
    best: Ints = np.where(mean.max(axis=-1) > outside, mean.argmax(axis=-1), mean.shape[-1])
    return best


def _with_fallback(values: Floats, fallback: float | None) -> Floats:
    return np.column_stack([values, np.full(len(values), -math.inf if fallback is None else fallback)])


def risk(beliefs: Beliefs, fallback: float | None) -> Risk:
    """The chance has a standard error of half a point at most."""
    rng, chosen, parts = np.random.default_rng(_SEED), choice(beliefs.mean, fallback), []
    for _ in range(_RISK_DRAWS // _DRAWS_AT_ONCE):
        truth = _with_fallback(beliefs.draw(rng, _DRAWS_AT_ONCE)[0], fallback)
        parts.append(truth.max(axis=1) - truth[:, chosen])
    shortfall = np.concatenate(parts)
    return Risk(float((shortfall > beliefs.evidence.resolution).mean()), float(shortfall.mean()))


def normal_risk(standing: Standing, fallback: float | None) -> Risk:
    """The risk under independent normal beliefs, by quadrature.

    The chance that a choice is the best is the slope of E[max] in that choice's value.
    """
    values = np.append(standing.mean, -math.inf if fallback is None else fallback)
    chosen = int(choice(standing.mean, fallback))
    sd = np.sqrt(standing.variance)
    step = 1e-3 * (sd[chosen] if chosen < len(sd) else sd.min())
    rows = values - values[chosen] + np.outer([-step, 0, step], np.arange(len(values)) == chosen)
    below, middle, above = expected_best("normal", rows[:, :-1], np.ones(len(sd)), sd, rows[:, -1])
    return Risk(float(np.clip(1 - (above - below) / (2 * step), 0, 1)), max(float(middle), 0.0))


class Futures(Protocol):
    """Episodes that go on from the present, each with true means drawn from the posterior."""

    truth: Floats

    def judge(self) -> tuple[Floats, Ints]:
        """The posterior means of the episodes that are left, and the replications that they want next."""

    def advance(self, going: Flags, counts: Ints) -> None:
        """Keep only the episodes that are `going`, and run `counts` in them."""


class LearnedFutures:
    """The futures of `select`'s model, in which the noise and the prior are refitted after every round."""

    def __init__(self, beliefs: Beliefs, terms: Terms, episodes: int) -> None:
        self._terms, self._rng = terms, np.random.default_rng(_SEED)
        self.truth, self._noise, self._shared_error = beliefs.draw(self._rng, episodes)
        self._truth_left = self.truth
        now = beliefs.evidence
        self._evidence = dataclasses.replace(
            now,
            count=np.tile(now.count, (episodes, 1)),
            mean=np.tile(now.mean, (episodes, 1)),
            squares=np.tile(now.squares, (episodes, 1)),
            degrees=np.tile(now.degrees, (episodes, 1)),
            level=np.full((episodes, 1), now.level),
        )

    def judge(self) -> tuple[Floats, Ints]:
        beliefs = Beliefs(self._evidence)
        return beliefs.mean, next_round(beliefs.standing(), self._terms)

    def advance(self, going: Flags, counts: Ints) -> None:
        old, rng = self._evidence, self._rng
        self._truth_left, self._noise = self._truth_left[going], self._noise[going]
        count, shared_error = old.count[going], self._shared_error[going]
        total_error = np.sqrt(counts * self._noise * old.inflation) * rng.standard_normal(counts.shape)
        own_mean = (count * (old.mean[going] - shared_error) + counts * self._truth_left + total_error) / (
            count + counts
        )
        squares = old.squares[going] + self._noise * 2 * rng.standard_gamma(counts / 2)

        # The error that all the means share is an average of shocks, which each new replication dilutes.
        kept = count.max(axis=1, keepdims=True) / (count + counts).max(axis=1, keepdims=True)
        level = np.asarray(old.level)[going] * kept
        self._shared_error = kept * shared_error + np.sqrt(level * (1 - kept)) * rng.standard_normal(kept.shape)
        self._evidence = dataclasses.replace(
            old,
            count=count + counts,
            mean=own_mean + self._shared_error,
            squares=squares,
            degrees=old.degrees[going] + counts,
            level=level,
        )


class KnownFutures:
    """The futures of independent normal beliefs whose noise is known."""

    _GROWTH = 0.05  # rounds this fine lose little to judging after every replication

    def __init__(self, now: Standing, terms: Terms, episodes: int) -> None:
        self._terms, self._rng = terms, np.random.default_rng(_SEED)
        self.truth = now.mean + np.sqrt(now.variance) * self._rng.standard_normal((episodes, len(now.mean)))
        self._truth_left, self._noise = self.truth, now.noise
        self._mean = np.broadcast_to(now.mean, self.truth.shape)
        self._samples = np.broadcast_to(now.noise / now.variance, self.truth.shape)

    def judge(self) -> tuple[Floats, Ints]:
        standing = Standing(self._samples, self._mean, self._noise / self._samples, self._noise, known=True)
        return self._mean, next_round(standing, self._terms, self._GROWTH)

    def advance(self, going: Flags, counts: Ints) -> None:
        self._truth_left, samples = self._truth_left[going], self._samples[going]
        total = counts * self._truth_left + np.sqrt(counts * self._noise) * self._rng.standard_normal(counts.shape)
        self._samples = samples + counts
        self._mean = (samples * self._mean[going] + total) / self._samples


def gain_from_going_on(futures: Futures, mean: Floats, terms: Terms, opportunity_cost: float) -> tuple[float, float]:
    """What following the policy to its end adds to choosing now, after costs and delay, and the standard error.

    Each episode is scored by its true means. The shortfall of choosing now, whose mean is `opportunity_cost`, is a
    control variate.
    """
    truth = _with_fallback(futures.truth, terms.fallback)
    episodes = np.arange(len(truth))
    final, counts = np.empty_like(futures.truth), np.zeros(futures.truth.shape, np.int64)
    left = episodes
    for _ in range(_MAX_ROUNDS):
        final[left], more = futures.judge()
        going = np.asarray(more.any(axis=1))
        if not going.any():
            break
        left = left[going]
        counts[left] += more[going]
        futures.advance(going, more[going])

    cost, discount = terms.spent(counts)
    now, later = truth[:, choice(mean, terms.fallback)], truth[episodes, choice(final, terms.fallback)]
    gains = later - now - cost - (1 - discount) * terms.stake(final)[:, 0]
    control = truth.max(axis=1) - now - opportunity_cost
    slope = np.cov(gains, control)[0, 1] / control.var(ddof=1) if control.var() > 0 else 0.0
    adjusted = gains - slope * control
    return float(adjusted.mean()), float(adjusted.std(ddof=1) / math.sqrt(len(gains)))
