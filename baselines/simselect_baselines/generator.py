"""Seeded problems over every key and family, at ordinary and lopsided scales.

A problem is first sketched in units of a typical prior sd, with no family. Twists then make it lopsided, and the
sketch is last written in the keys of one family.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from simselect_env import Problem, Task
from simselect_env.problem import MINUTES_PER_YEAR

Keys = dict[str, object]

_STREAM = 2007  # keeps these draws apart from other uses of the same seed
_SIZES = {1: 0.22, 2: 0.2, 3: 0.18, 4: 0.1, 5: 0.1, 7: 0.08, 10: 0.07, 20: 0.04, 64: 0.01}
_GROWTH = 0.05
_MAX_STEPS = 3000


class _Dice:
    """The draws that a sketch is made of."""

    def __init__(self, seed: int, stream: int = _STREAM) -> None:
        self._rng = np.random.default_rng([seed, stream])

    def happens(self, probability: float) -> bool:
        return self._rng.random() < probability

    def uniform(self, low: float, high: float) -> float:
        return self._rng.uniform(low, high)

    def log_uniform(self, low: float, high: float) -> float:
        """A number whose logarithm is uniform."""
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def normal(self) -> float:
        return self._rng.normal()

    def index(self, weights: list[float]) -> int:
        return int(self._rng.choice(len(weights), p=np.divide(weights, sum(weights))))


@dataclasses.dataclass
class _Design:
    """`count` equal alternatives."""

    mean: float
    sd: float
    samples: float
    cost: float
    duration: float = 1.0
    count: int = 1
    tail: float | None = None  # by how much the order of its last finite moment exceeds 2, where that is very little


@dataclasses.dataclass
class _Sketch:
    designs: list[_Design]
    fallback: float | None
    rate: float
    growth: float
    signed: bool  # whether a mean may be negative
    deadline: int | None = None
    parallel: int = 1
    max_steps: int = _MAX_STEPS

    @property
    def k(self) -> int:
        return sum(design.count for design in self.designs)


_Twists = tuple[tuple[Callable[[_Sketch, _Dice], None], float], ...]  # each with its probability


def generate_task(seed: int, *, extended: bool = False, extreme: bool = False) -> Task:
    """Draw a task. The same seed always gives the same one.

    About a fifth are ordinary. The others have one or more twists: a noisy crowd, long shots, a nearly known
    incumbent, sds that differ up to 1000 times, costs that dwarf the stakes, negative values, no fallback, parallel
    stages, unequal run times, a deadline. Tasks whose episodes would be long have growth.

    Args:
        seed: Any whole number, 0 or more.
        extended: Allow three more twists, as the audit does: a short deadline with very many prior samples, vague
            priors, and a short step limit.
        extreme: Allow two that strain the arithmetic, as the audit does: tails so heavy that a variance barely
            exists, and a level of up to 1e13 prior sds, the highest of which are refused by the solvers.

    Returns:
        A task with 1 to 64 alternatives and a limit of at most 3000 steps.

    >>> generate_task(7) == generate_task(7)
    True
    """
    dice = _Dice(seed)
    family = list(_FAMILIES)[dice.index([recipe.share for recipe in _FAMILIES.values()])]
    recipe = _FAMILIES[family]
    sketch = _ordinary(dice, recipe.signed)
    _twist(sketch, _TWISTS, dice)
    if extended:
        _twist(sketch, _FURTHER_TWISTS, _Dice(seed, _STREAM + 1))
    if not sketch.signed:
        _lift(sketch, dice)
    if extreme:
        _twist(sketch, _EXTREME_TWISTS, _Dice(seed, _STREAM + 2))
        if sketch.signed and sketch.designs[0].tail is not None:
            family, recipe = "student", _FAMILIES["student"]
    money = dice.log_uniform(1e-3, 1e7)
    alternatives = [
        recipe.prior(design, money, dice) | {"cost": money * design.cost, "duration": design.duration}
        for design in sketch.designs
    ]
    for number, (alternative, design) in enumerate(zip(alternatives, sketch.designs, strict=True)):
        alternative |= {"count": design.count, "name": f"design {number + 1}" + "." * (design.count > 1)}
    keys: Keys = {
        "family": family,
        "fallback": "none" if sketch.fallback is None else money * sketch.fallback,
        "max_replications": sketch.deadline,
        "parallel": sketch.parallel,
        "alternatives": alternatives,
    }
    if recipe.autocorrelated and not sketch.growth and dice.happens(0.04):
        keys |= {"autocorrelation": dice.uniform(-0.5, 0.9), "batch_length": round(dice.log_uniform(1, 30))}
    problem = Problem(**keys, **_clock(sketch.rate, dice))
    return Task(problem, growth=sketch.growth, max_steps=sketch.max_steps)


def _twist(sketch: _Sketch, twists: _Twists, dice: _Dice) -> None:
    for twist, probability in twists:
        if dice.happens(probability):
            twist(sketch, dice)


def _ordinary(dice: _Dice, signed: bool) -> _Sketch:
    k = list(_SIZES)[dice.index(list(_SIZES.values()))]
    long = dice.happens(0.25)
    samples = dice.log_uniform(0.5, 50 if long else 12)
    least = 3e-6 if long else 1e-3
    rate = 0.0 if dice.happens(0.15) else dice.log_uniform(least, 0.1) / max(samples / 5, 1)
    cost = 0.0 if rate > 0 and dice.happens(0.25) else dice.log_uniform(least, 0.05) / max(samples / 5, 1)
    level, gaps = dice.uniform(-1, 2), dice.uniform(0, 1)
    if k > 20 or dice.happens(0.25):
        designs = [_Design(level, 1.0, samples, cost, count=k)]
    else:
        designs = [
            _Design(
                mean=level + gaps * dice.normal(),
                sd=dice.log_uniform(0.5, 2),
                samples=samples * dice.log_uniform(0.3, 3),
                cost=cost * dice.log_uniform(0.3, 3),
            )
            for _ in range(k)
        ]
    return _Sketch(designs, 0.0, rate, _GROWTH if long else 0.0, signed)


def _crowd(sketch: _Sketch, dice: _Dice) -> None:
    """Many close designs, whose results say so little that a replication barely repays its cost."""
    samples = dice.log_uniform(10, 300)
    cost = dice.log_uniform(0.05, 0.5) / samples
    sketch.designs = [_Design(sketch.designs[0].mean, 1.0, samples, cost, count=round(dice.log_uniform(5, 40)))]
    sketch.rate = min(sketch.rate, cost)


def _sd_ratios(sketch: _Sketch, dice: _Dice) -> None:
    for design in sketch.designs[1:]:
        if dice.happens(0.6):
            factor = dice.log_uniform(3, 1000) ** (1 if dice.happens(0.5) else -1)
            design.sd *= factor
            design.mean -= dice.uniform(0, 3.5) * design.sd
            design.cost *= factor ** dice.uniform(0, 1)


def _long_shots(sketch: _Sketch, dice: _Dice) -> None:
    everyone = dice.happens(0.6)
    for design in sketch.designs if everyone else sketch.designs[-1:]:
        design.mean = -dice.uniform(2, 4.5) * design.sd
        design.cost *= dice.log_uniform(1e-4, 1)


def _incumbent(sketch: _Sketch, dice: _Dice) -> None:
    """One design is as noisy as before, but has been watched for a long time."""
    first, watched = sketch.designs[0], dice.log_uniform(100, 1e6)
    first.mean = max(design.mean for design in sketch.designs) + dice.uniform(-0.3, 1)
    first.samples *= watched
    first.sd /= math.sqrt(watched)


def _dear(sketch: _Sketch, dice: _Dice) -> None:
    everyone = dice.happens(0.5)
    for design in sketch.designs if everyone else sketch.designs[:1]:
        design.cost = design.sd * dice.log_uniform(0.05, 100)


def _far_from_zero(sketch: _Sketch, dice: _Dice) -> None:
    """Everything is a large gain or, more often, a loss."""
    shift = dice.log_uniform(1, 300) * (-1 if sketch.signed and dice.happens(0.75) else 1)
    for design in sketch.designs:
        design.mean += shift
    sketch.fallback = shift


def _poor_fallback(sketch: _Sketch, dice: _Dice) -> None:
    if dice.happens(0.6):
        sketch.fallback = None
    else:
        sketch.fallback = min(design.mean for design in sketch.designs) - dice.log_uniform(0.3, 30)


def _durations(sketch: _Sketch, dice: _Dice) -> None:
    for design in sketch.designs:
        design.duration = dice.log_uniform(0.1, 10)


def _stages(sketch: _Sketch, dice: _Dice) -> None:
    if not sketch.growth:
        sketch.parallel = round(dice.log_uniform(2, 64))
        for design in sketch.designs:
            design.duration = 1.0


def _deadline(sketch: _Sketch, dice: _Dice) -> None:
    most = 1e5 if sketch.growth else 8 if dice.happens(0.5) else 200
    sketch.deadline = round(dice.log_uniform(1, most))
    if dice.happens(0.1):  # only a deadline allows replications that cost nothing at all
        sketch.rate = 0.0
        sketch.designs[0].cost = 0.0
        for design in sketch.designs[1:]:
            design.cost *= dice.happens(0.5)


def _little_resolved(sketch: _Sketch, dice: _Dice) -> None:
    """The deadline allows so few replications, beside the prior's, that they resolve a sliver of the prior sd."""
    sketch.deadline = 2 if dice.happens(0.5) else round(dice.log_uniform(1, 60))
    for design in sketch.designs:
        if dice.happens(0.8):  # the prior widens, and one replication moves the mean as far as it did
            factor = min(dice.log_uniform(30, 1e5), 1e9 / design.samples)
            design.sd *= math.sqrt((design.samples * factor + 1) / (design.samples + 1))
            design.samples *= factor


def _vague(sketch: _Sketch, dice: _Dice) -> None:
    """The results are as noisy as before, but the priors are worth a small fraction of one."""
    everyone, factor = dice.happens(0.7), dice.log_uniform(5, 1000)
    for design in sketch.designs if everyone else sketch.designs[:1]:
        wider = min(factor, math.sqrt(design.samples / 2e-6))
        design.sd *= wider
        design.samples /= wider**2
    if sketch.deadline is None and dice.happens(0.3):
        sketch.deadline = 2


def _step_limit(sketch: _Sketch, dice: _Dice) -> None:
    sketch.max_steps = round(dice.log_uniform(2, 40))


def _heavy_tails(sketch: _Sketch, dice: _Dice) -> None:
    for design in sketch.designs:
        design.tail = dice.log_uniform(0.003, 0.5)


def _huge_level(sketch: _Sketch, dice: _Dice) -> None:
    """Only with no discount does a decision survive such a level."""
    if not sketch.signed:
        return
    level = dice.log_uniform(1e3, 1e13) * (1 if dice.happens(0.7) else -1)
    for design in sketch.designs:
        design.mean += level
        design.cost += sketch.rate * design.sd
    sketch.fallback, sketch.rate = None if sketch.fallback is None else sketch.fallback + level, 0.0


_TWISTS: _Twists = (
    (_crowd, 0.04),
    (_sd_ratios, 0.15),
    (_long_shots, 0.12),
    (_incumbent, 0.12),
    (_dear, 0.08),
    (_far_from_zero, 0.2),
    (_poor_fallback, 0.18),
    (_durations, 0.12),
    (_stages, 0.17),
    (_deadline, 0.27),
)
_FURTHER_TWISTS: _Twists = ((_little_resolved, 0.25), (_vague, 0.2), (_step_limit, 0.2))
_EXTREME_TWISTS: _Twists = ((_heavy_tails, 0.15), (_huge_level, 0.15))


def _lift(sketch: _Sketch, dice: _Dice) -> None:
    """Raise every value, for a family whose means are positive. A long shot keeps a mean near 0."""
    lift = max(-design.mean for design in sketch.designs) + dice.log_uniform(0.1, 10)
    lift = min(max(lift, 0.0), 30.0)
    for design in sketch.designs:
        design.mean = max(design.mean + lift, 0.03 * design.sd)
    if sketch.fallback is not None:
        sketch.fallback += lift


def _clock(rate: float, dice: _Dice) -> Keys:
    """The discount rate, written in either way."""
    if rate == 0 or dice.happens(0.7):
        return {"discount_rate": rate}
    annual = dice.uniform(0.02, 0.3)
    return {"annual_rate": annual, "minutes_per_replication": rate * MINUTES_PER_YEAR / annual}


def _normal_prior(design: _Design, money: float, dice: _Dice) -> Keys:
    keys: Keys = {"prior_mean": money * design.mean, "sigma": money * design.sd * math.sqrt(design.samples)}
    return keys | ({"prior_sd": money * design.sd} if dice.happens(0.5) else {"prior_samples": design.samples})


def _student_prior(design: _Design, money: float, dice: _Dice) -> Keys:
    freedom = 2 + (design.tail or dice.log_uniform(0.5, 50))
    sigma = money * design.sd * math.sqrt(design.samples * (freedom - 2) / freedom)
    return {
        "prior_mean": money * design.mean,
        "prior_samples": design.samples,
        "sigma": sigma,
        "sigma_samples": freedom,
    }


def _bernoulli_prior(design: _Design, money: float, dice: _Dice) -> Keys:
    """The coin with this mean, sd and count of samples."""
    odds = design.mean**2 / (design.sd**2 * (design.samples + 1))
    p_win = odds / (1 + odds)
    alpha, beta = (max(design.samples * share, 1e-3) for share in (p_win, 1 - p_win))
    return {"alpha": alpha, "beta": beta, "payoff": money * design.mean * (alpha + beta) / alpha}


def _exponential_prior(design: _Design, money: float, dice: _Dice) -> Keys:
    """The mean and the sd fix the count of samples."""
    if design.tail is not None:
        return {"prior_mean": money * design.mean, "prior_samples": 1 + design.tail}
    return {"prior_mean": money * design.mean, "prior_sd": money * max(design.sd, 1e-4 * design.mean)}


@dataclasses.dataclass(frozen=True)
class _Recipe:
    """How often a family is drawn, how its priors are written, and what it allows."""

    share: float
    prior: Callable[[_Design, float, _Dice], Keys]
    signed: bool = False
    autocorrelated: bool = False


_FAMILIES = {
    "normal": _Recipe(0.55, _normal_prior, signed=True, autocorrelated=True),
    "bernoulli": _Recipe(0.2, _bernoulli_prior),
    "exponential": _Recipe(0.15, _exponential_prior),
    "student": _Recipe(0.1, _student_prior, signed=True),
}
