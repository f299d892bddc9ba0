"""The risk of choosing now, and what going on would add.

With μ the true means, the fallback among them, and c the choice at hand:

    chance of a wrong choice = P(max μ > μ_c),        expected opportunity cost = E[max μ − μ_c],
    gain from going on = E[μ of the final choice − μ_c − the cost of the replications − the interest on their delay].

The gain is simulated: μ is drawn from the posterior, and the contest rule is followed to its end on normal beliefs.

That gain rests on how far apart the true means lie, of which a few results say little. Its range is found by drawing μ
again, from a normal prior with the least and with the greatest sd τ that the results allow. With the estimates y_i,
their squared errors e_i and their weighted mean m, those are the τ at which

    Q(τ) = Σ (y_i − m)² / (e_i + τ²)

is at the 95% and the 5% point of χ²(k − 1), as in the Q-profile interval (Viechtbauer 2007).
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
import scipy

from simselect.live.model.beliefs import Beliefs
from simselect.live.model.contests import expected_improvement, next_step
from simselect.live.model.evidence import Evidence
from simselect.live.model.posterior import Posterior
from simselect.live.model.sample import resolution
from simselect.live.model.terms import Terms
from simselect_env.families.integrals import expected_best
from simselect_env.numerics.arrays import Floats, Ints

_SEED = 0  # the same results always get the same advice
_RISK_DRAWS, _DRAWS_AT_ONCE = 10_000, 2000
_MOST_STEPS = 150  # the time is then linear in the number of designs
_GROWTH = 0.05  # steps this fine lose little to appraising after every replication
_RANGE_EPISODES, _RANGE_TAIL = 150, 0.05
_CORRELATED_GROWTH, _CORRELATED_DESIGNS, _CORRELATED_EPISODES = 0.25, 40, 300  # such a step takes time k²


class Risk(NamedTuple):
    """Of choosing now: the chance that another choice is truly better, and the expected shortfall."""

    chance: float
    opportunity_cost: float


class Gain(NamedTuple):
    """What following the rule to its end adds to choosing now, after costs and delay, and its standard error."""

    value: float
    error: float


def choice(mean: Floats, fallback: float | None) -> Ints:
    """The best choice at hand: a design's index, or k for the fallback, which wins ties."""
    outside = -math.inf if fallback is None else fallback
    best: Ints = np.where(mean.max(axis=-1) > outside, mean.argmax(axis=-1), mean.shape[-1])
    return best


def _with_fallback(values: Floats, fallback: float | None) -> Floats:
    return np.column_stack([values, np.full(len(values), -math.inf if fallback is None else fallback)])


def risk(posterior: Posterior, fallback: float | None) -> Risk:
    """The chance has a standard error of half a point at most."""
    rng, mean, parts = np.random.default_rng(_SEED), posterior.beliefs.mean, []
    for _ in range(_RISK_DRAWS // _DRAWS_AT_ONCE):
        truth = _with_fallback(posterior.draw(rng, _DRAWS_AT_ONCE)[0], fallback)
        parts.append(truth.max(axis=1) - truth[:, choice(mean, fallback)])
    shortfall = np.concatenate(parts)
    rounding = 10 * resolution(mean).max()  # where no result varies, designs that differ by no more are equal
    chance = float((shortfall > (rounding if posterior.usual_sd < rounding else 0.0)).mean())
    return Risk(min(chance + (1 - chance) * posterior.overlooked, 1.0), float(shortfall.mean()))


def normal_risk(beliefs: Beliefs, fallback: float | None) -> Risk:
    """The risk under independent normal beliefs, by quadrature.

    The chance that a choice is the best is the slope of E[max] in that choice's value.
    """
    values = np.append(beliefs.mean, -math.inf if fallback is None else fallback)
    chosen = int(choice(beliefs.mean, fallback))
    sd = np.sqrt(beliefs.variance)
    step = 1e-3 * (sd[chosen] if chosen < len(sd) else sd.min())
    rows = values - values[chosen] + np.outer([-step, 0, step], np.arange(len(values)) == chosen)
    below, middle, above = expected_best("normal", rows[:, :-1], np.ones(len(sd)), sd, rows[:, -1])
    return Risk(float(np.clip(1 - (above - below) / (2 * step), 0, 1)), max(float(middle), 0.0))


def gain_from_going_on(source: Posterior | Beliefs, terms: Terms, opportunity_cost: float) -> Gain:
    """The gain under a posterior that was learned, or under independent normal beliefs that were given.

    The shortfall of choosing now, whose mean is `opportunity_cost`, is a control variate.
    """
    rng, beliefs = np.random.default_rng(_SEED), source if isinstance(source, Beliefs) else source.beliefs
    k = len(beliefs.mean)
    episodes = min(1000, 100_000 // k) * (2 if beliefs.known else 1)
    if beliefs.covariance is not None:
        episodes = _CORRELATED_EPISODES
    if isinstance(source, Beliefs):
        truth, shared = rng.normal(beliefs.mean, np.sqrt(beliefs.variance), (episodes, k)), np.zeros((episodes, 1))
    else:
        truth, shared = source.draw(rng, episodes)

    gains, shortfall = _simulated_gains(beliefs, terms, truth, shared, rng)
    control = shortfall - opportunity_cost
    slope = np.cov(gains, control)[0, 1] / control.var(ddof=1) if control.var() > 0 else 0.0
    adjusted = gains - slope * control
    return Gain(float(adjusted.mean()), float(adjusted.std(ddof=1) / math.sqrt(episodes)))


def gain_range(posterior: Posterior, terms: Terms, gain: Gain) -> tuple[float, float]:
    """The least and the greatest of three gains: `gain`, and those at the two ends of the plausible spreads."""
    rng, beliefs, found = np.random.default_rng(_SEED), posterior.beliefs, posterior.evidence
    if len(found.mean) < 2:
        return gain.value - 1.96 * gain.error, gain.value + 1.96 * gain.error
    episodes = min(_RANGE_EPISODES, 20_000 // len(beliefs.mean))
    spreads = [plausible_spread(found, tail) for tail in (_RANGE_TAIL, 1 - _RANGE_TAIL)]
    shared = np.sqrt(beliefs.shared) * rng.standard_normal((2 * episodes, 1))
    closest, furthest = (_means_given_spread(posterior, spread, episodes, rng) for spread in spreads)
    if beliefs.covariance is not None:  # the features may explain all the spread that there is
        closest[:] = beliefs.mean
    truth = np.concatenate([closest, furthest]) + shared
    ends = _simulated_gains(beliefs, terms, truth, shared, rng)[0].reshape(2, -1).mean(axis=1)
    return min(gain.value, float(ends.min())), max(gain.value, float(ends.max()))


def plausible_spread(found: Evidence, tail: float) -> float:
    """The sd τ of the true means at which results as far apart as these, or further, have the chance `tail`."""
    distance, unit = found.mean - found.mean.mean(), math.sqrt(found.error.min())
    critical = float(scipy.special.chdtri(len(distance) - 1, tail))

    def excess(spread: float) -> float:
        weight = 1 / (found.error + (unit * spread) ** 2)
        return float(weight @ (distance - weight @ distance / weight.sum()) ** 2) - critical

    if excess(0.0) <= 0:
        return 0.0
    most = 2 * math.sqrt(distance @ distance / critical) / unit
    return unit * float(scipy.optimize.brentq(excess, 0.0, most, rtol=1e-6))


def _means_given_spread(posterior: Posterior, spread: float, size: int, rng: np.random.Generator) -> Floats:
    """Draws of the contenders' means under a normal prior with this sd. One with no results has only that prior."""
    found, visited = posterior.evidence, posterior.beliefs.count > 0
    weight = 1 / (found.error + spread**2)
    centre, own_share = weight @ found.mean / weight.sum(), spread**2 * weight
    mean, variance = np.full(len(visited), centre), np.full(len(visited), spread**2)
    mean[visited], variance[visited] = centre + own_share * (found.mean - centre), own_share * found.error
    centre_share = np.ones(len(visited))
    centre_share[visited] -= own_share
    centre_error = rng.standard_normal((size, 1)) / math.sqrt(weight.sum())
    draws: Floats = rng.normal(mean, np.sqrt(variance), (size, len(mean))) + centre_share * centre_error
    return draws


def _simulated_gains(
    beliefs: Beliefs, terms: Terms, truth: Floats, shared: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """For each row of true means, what following the rule gains, and what choosing now falls short by."""
    k, in_play = len(beliefs.mean), np.arange(len(beliefs.mean))
    if beliefs.covariance is not None:
        improvement = expected_improvement(beliefs, terms.fallback)
        improvement[beliefs.mean.argmax()] = math.inf
        in_play = np.argsort(-improvement, kind="stable")[:_CORRELATED_DESIGNS]
    terms = terms.of_designs(in_play)
    final, counts = _follow_rule(beliefs.of_designs(in_play), terms, truth[:, in_play], shared, rng)
    cost, discount = terms.spent(counts)
    truth = _with_fallback(truth, terms.fallback)
    now = truth[:, choice(beliefs.mean, terms.fallback)]
    later = truth[np.arange(len(truth)), np.append(in_play, k)[choice(final, terms.fallback)]]
    return later - now - cost - (1 - discount) * terms.stake(final)[:, 0], truth.max(axis=1) - now


def _follow_rule(
    now: Beliefs, terms: Terms, truth: Floats, shared_error: Floats, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """Each episode's last posterior means and its replications. `shared_error` is the common part of `truth`."""
    final, counts = np.empty_like(truth), np.zeros(truth.shape, np.int64)
    left, shared_error = np.arange(len(truth)), shared_error.copy()
    beliefs = now.of_episodes(np.zeros_like(left))
    for _ in range(_MOST_STEPS):
        more = next_step(beliefs, terms, _GROWTH if now.covariance is None else _CORRELATED_GROWTH)
        final[left] = beliefs.mean
        going = np.flatnonzero(more.any(axis=1))
        if not len(going):
            break
        left, more, before = left[going], more[going], beliefs.of_episodes(going)
        counts[left] += more
        noise = np.sqrt(now.noise / np.maximum(more, 1)) * rng.standard_normal(more.shape)
        beliefs = before.after(more, truth[left] - shared_error[left] - before.mean + noise)

        # New replications also resolve a share of the shared error.
        share = 1 - beliefs.shared / np.maximum(before.shared, 1e-300)
        learned = share * shared_error[left] + np.sqrt(share * beliefs.shared) * rng.standard_normal((len(left), 1))
        shared_error[left] -= learned
        beliefs = dataclasses.replace(beliefs, mean=beliefs.mean + learned)
    return final, counts
