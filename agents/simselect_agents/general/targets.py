"""From a rollout to what the network should have said: λ-returns, as ratios, since values span many magnitudes."""

import dataclasses
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from simselect_env.numerics.arrays import Flags, Floats, Records

T = TypeVar("T")

_LAMBDA = 0.9
_FURTHEST = 15.0  # no outcome counts as further than this many sizes from its estimate
_CRITIC_SHARPNESS = 5.0  # the regret is estimated about this much more closely than a gain of the same size


@dataclasses.dataclass
class Rollout:
    """What happened, by step and episode. The states of the last step were only observed."""

    played: Flags  # whether it simulated. If not, the next state begins a new episode
    stops: Flags  # whether the agent would stop. It sometimes simulates all the same, to learn if it is right
    scales: Records
    steps: Records
    moves: Floats
    miss: Floats  # the regret of stopping, where it had meant to go on a step before


class Estimate(NamedTuple):
    """A value of going on, in money."""

    value: Floats
    size: Floats  # how far the value moves for a unit of the network's output
    slopes: Floats  # in each mean, in sizes for each sd


class Targets(NamedTuple, Generic[T]):
    """A surprise is how one step's outcome differed from the estimate, in sizes."""

    gain: T
    gain_surprise: T
    log_regret: T
    regret_surprise: T
    advantage: T
    log_spread: T


def find_targets(
    rollout: Rollout, gain: Floats, gain_slopes: Floats, log_regret: Floats, regret_slopes: Floats, log_spread: Floats
) -> Targets[Floats]:
    """The other arguments are the network's outputs."""
    unit, steps = rollout.scales["unit"], rollout.steps
    # Without the ceiling, a gain that is far too high sustains itself: the agent never stops, so nothing corrects it.
    gain = np.clip(gain, -10, np.arcsinh(rollout.scales["ceiling"] / unit))
    log_regret, log_spread = np.clip(log_regret, -5, 40), np.clip(log_spread, -4, 4)
    gains = Estimate(unit * np.sinh(gain), unit * np.cosh(gain), gain_slopes)
    regrets = Estimate(unit * np.exp(log_regret), unit * np.exp(log_regret), regret_slopes)
    by_gain = _Errors.of(rollout, gains, steps["gain"], ending=np.zeros(unit.shape))
    by_regret = _Errors.of(rollout, regrets, steps["regret"], ending=rollout.miss)

    # Either says how good an action was. The one that is known more closely, in money, has more say.
    regret_say = np.where(rollout.stops, 0.0, _CRITIC_SHARPNESS * gains.size / regrets.size)
    advantage = (by_gain.of_action - regret_say * by_regret.of_action) / np.hypot(1, regret_say)
    advantage = np.clip(advantage / (0.1 * np.exp(log_spread)), -_FURTHEST, _FURTHEST)
    return Targets(
        gain=gain + by_gain.of_value,
        gain_surprise=by_gain.surprise,
        log_regret=log_regret + by_regret.of_value,
        regret_surprise=by_regret.surprise,
        advantage=advantage,
        log_spread=log_spread + np.abs(advantage) - 1,
    )


class _Errors(NamedTuple):
    """Outcomes less the estimate, in sizes."""

    surprise: Floats
    of_action: Floats  # a step's surprise, and a fading share of those that follow
    of_value: Floats  # the same, fading by what the steps taught and not by their number

    @classmethod
    def of(cls, rollout: Rollout, estimate: Estimate, paid: Floats, ending: Floats) -> "_Errors":
        keep, surprise = rollout.steps["keep"][:-1], np.zeros(paid.shape)
        surprise[:-1] = paid[:-1] + keep * np.where(rollout.stops, ending, estimate.value)[1:] - estimate.value[:-1]
        # Most of a surprise is the luck of the results. The moves have mean 0, so taking their part out adds no bias.
        news = rollout.played * (surprise - estimate.size * (estimate.slopes * rollout.moves).sum(axis=-1))
        carried = rollout.played[:-1] * keep * ~rollout.stops[1:]
        of_action = _look_ahead(news, carried * _LAMBDA)
        of_value = _look_ahead(news, carried * _LAMBDA ** rollout.steps["stride"][:-1])
        return cls(*(np.clip(one / estimate.size, -_FURTHEST, _FURTHEST) for one in (surprise, of_action, of_value)))


def _look_ahead(news: Floats, carried: Floats) -> Floats:
    total = news.copy()
    for t in reversed(range(len(carried))):
        total[t] += carried[t] * total[t + 1]
    return total
