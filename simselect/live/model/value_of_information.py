"""The risk of choosing now, and what going on would add.

With μ the true means, the fallback among them, and c the choice at hand:

    chance of a wrong choice = P(max μ > μ_c),        expected opportunity cost = E[max μ − μ_c],
    gain from going on = E[μ of the final choice − μ_c − the cost of the replications − the interest on their delay].

The gain is simulated: μ is drawn from the posterior, and the contest rule is followed to its end on normal beliefs.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from simselect.live.model.beliefs import Beliefs
from simselect.live.model.contests import expected_improvement, next_step
from simselect.live.model.posterior import Posterior
from simselect.live.model.sample import resolution
from simselect.live.model.terms import Terms
from simselect_env.families.integrals import expected_best
from simselect_env.numerics.arrays import Floats, Ints

_SEED = 0  # the same results always get the same advice
_RISK_DRAWS, _DRAWS_AT_ONCE = 10_000, 2000
_MOST_STEPS = 150  # the time is then linear in the number of designs
_GROWTH = 0.05  # steps this fine lose little to appraising after every replication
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
    chance = float((shortfall > 10 * resolution(mean).max()).mean())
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
    k, in_play = len(beliefs.mean), np.arange(len(beliefs.mean))
    episodes = min(1000, 100_000 // k) * (2 if beliefs.known else 1)
    if beliefs.covariance is not None:
        improvement = expected_improvement(beliefs, terms.fallback)
        improvement[beliefs.mean.argmax()] = math.inf
        episodes, in_play = _CORRELATED_EPISODES, np.argsort(-improvement, kind="stable")[:_CORRELATED_DESIGNS]
    if isinstance(source, Beliefs):
        truth, shared = rng.normal(beliefs.mean, np.sqrt(beliefs.variance), (episodes, k)), np.zeros((episodes, 1))
    else:
        truth, shared = source.draw(rng, episodes)

    terms = terms.of_designs(in_play)
    final, counts = _follow_rule(beliefs.of_designs(in_play), terms, truth[:, in_play], shared, rng)
    cost, discount = terms.spent(counts)
    truth = _with_fallback(truth, terms.fallback)
    now = truth[:, choice(beliefs.mean, terms.fallback)]
    later = truth[np.arange(episodes), np.append(in_play, k)[choice(final, terms.fallback)]]
    gains = later - now - cost - (1 - discount) * terms.stake(final)[:, 0]

    control = truth.max(axis=1) - now - opportunity_cost
    slope = np.cov(gains, control)[0, 1] / control.var(ddof=1) if control.var() > 0 else 0.0
    adjusted = gains - slope * control
    return Gain(float(adjusted.mean()), float(adjusted.std(ddof=1) / math.sqrt(episodes)))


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
