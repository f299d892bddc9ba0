"""The general agent's learning targets: λ-returns, as ratios, since values span many magnitudes.

The network estimates two values of going on: the gain over stopping now, G = u·sinh g, and the regret to come,
R = u·exp r, where u is the price of the cheapest action. For either value V, with a step's reward x and discount
factor Δ, and with V′ the next state's value, or that of stopping where the agent would stop, the TD error is

    e = x + Δ·V′ − V.

Most of e is noise from the results. Each posterior mean moves by mᵢ sds, and E[mᵢ] = 0, so with learnt slopes bᵢ the
sum Σ bᵢ·mᵢ is a control variate. With s = dV/d(output), the *sensitivity*, generalised advantage estimation gives

    A(t) = e(t) − s·Σ bᵢ·mᵢ + Δ·λ·A(t+1),

and an output's target is the output plus A/s: one Newton step in ratio (Schulman, Moritz, Levine, Jordan and Abbeel,
"High-dimensional continuous control using generalized advantage estimation", ICLR 2016). The actor's advantage is a
weighted sum of the two values' A/s, over a learnt typical size.
"""

import dataclasses
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from simselect_env.numerics.arrays import Flags, Floats, Records

T = TypeVar("T")

_LAMBDA = 0.9
_LARGEST_ERROR = 15.0  # in sensitivities. Larger errors are clipped
_CRITIC_PRECISION = 5.0  # the regret is estimated about this much more closely than a gain of the same size


@dataclasses.dataclass
class Rollout:
    """What happened, by step and episode. The states of the last step were only observed."""

    played: Flags  # whether it simulated. If not, the next state begins a new episode
    stops: Flags  # whether the agent would stop. It sometimes simulates all the same, to explore
    scales: Records
    steps: Records
    moves: Floats
    stopping_loss: Floats  # the regret of stopping, where it had meant to go on a step before


class Estimate(NamedTuple):
    """A value of going on, in money."""

    value: Floats
    sensitivity: Floats  # how far the value moves for a unit of the network's output
    slopes: Floats  # in each mean, in sensitivities for each sd


class Targets(NamedTuple, Generic[T]):
    """The TD errors are in sensitivities. The slopes are fitted to them."""

    gain: T
    gain_td_error: T
    log_regret: T
    regret_td_error: T
    advantage: T
    log_advantage_size: T


def find_targets(
    rollout: Rollout, gain: Floats, gain_slopes: Floats, log_regret: Floats, regret_slopes: Floats, log_size: Floats
) -> Targets[Floats]:
    """The other arguments are the network's outputs."""
    unit, steps = rollout.scales["unit"], rollout.steps
    # Without the ceiling, a gain that is far too high sustains itself: the agent never stops, so nothing corrects it.
    gain = np.clip(gain, -10, np.arcsinh(rollout.scales["ceiling"] / unit))
    log_regret, log_size = np.clip(log_regret, -5, 40), np.clip(log_size, -4, 4)
    gains = Estimate(unit * np.sinh(gain), unit * np.cosh(gain), gain_slopes)
    regrets = Estimate(unit * np.exp(log_regret), unit * np.exp(log_regret), regret_slopes)
    by_gain = _Errors.of(rollout, gains, steps["gain"], on_stopping=np.zeros(unit.shape))
    by_regret = _Errors.of(rollout, regrets, steps["regret"], on_stopping=rollout.stopping_loss)

    # Either says how good an action was. The one that is known more closely, in money, has more weight.
    regret_weight = np.where(rollout.stops, 0.0, _CRITIC_PRECISION * gains.sensitivity / regrets.sensitivity)
    advantage = (by_gain.advantage - regret_weight * by_regret.advantage) / np.hypot(1, regret_weight)
    advantage = np.clip(advantage / (0.1 * np.exp(log_size)), -_LARGEST_ERROR, _LARGEST_ERROR)
    return Targets(
        gain=gain + by_gain.of_value,
        gain_td_error=by_gain.td,
        log_regret=log_regret + by_regret.of_value,
        regret_td_error=by_regret.td,
        advantage=advantage,
        log_advantage_size=log_size + np.abs(advantage) - 1,
    )


class _Errors(NamedTuple):
    """Outcomes less the estimate, in sensitivities."""

    td: Floats
    advantage: Floats
    of_value: Floats  # the same, with λ raised to each step's information, so that small batches do not cut it short

    @classmethod
    def of(cls, rollout: Rollout, estimate: Estimate, rewards: Floats, on_stopping: Floats) -> "_Errors":
        factor, td = rollout.steps["discount_factor"][:-1], np.zeros(rewards.shape)
        next_value = np.where(rollout.stops, on_stopping, estimate.value)[1:]
        td[:-1] = rewards[:-1] + factor * next_value - estimate.value[:-1]
        control_variate = estimate.sensitivity * (estimate.slopes * rollout.moves).sum(axis=-1)
        controlled = rollout.played * (td - control_variate)
        carried = rollout.played[:-1] * factor * ~rollout.stops[1:]
        advantage = _discounted_sums(controlled, carried * _LAMBDA)
        of_value = _discounted_sums(controlled, carried * _LAMBDA ** rollout.steps["information"][:-1])
        errors = td, advantage, of_value
        return cls(*(np.clip(error / estimate.sensitivity, -_LARGEST_ERROR, _LARGEST_ERROR) for error in errors))


def _discounted_sums(terms: Floats, factors: Floats) -> Floats:
    total = terms.copy()
    for t in reversed(range(len(factors))):
        total[t] += factors[t] * total[t + 1]
    return total
