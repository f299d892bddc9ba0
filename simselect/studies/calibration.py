"""Whether `advise` is right about itself, on instances drawn from its model with each σ unknown."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from simselect.live.advice import Advice, advise
from simselect.live.data_file import Data
from simselect.live.record import stream
from simselect.live.selection import select
from simselect.studies.tables import markdown
from simselect_env.render.wording import with_error

_SIGMA, _SIGMA_DEGREES = 1000.0, 8  # each σ² is scaled inverse χ²
_COST, _PILOT = 1.0, 10


class Setting(NamedTuple):
    """The sd of the true means is log-uniform between `spread`'s two ends. It and `shock` are in units of σ."""

    k: int
    spread: tuple[float, float]
    shock: float = 0.0


SETTINGS = (
    Setting(3, (0.1, 2.0)),
    Setting(10, (0.1, 2.0)),
    Setting(5, (0.1, 2.0), shock=2.0),
    Setting(20, (0.25, 0.25)),
    Setting(3, (0.1, 0.1)),
)
STAGES = len(SETTINGS)


class Instance:
    """True means and σs, and a pilot from them."""

    def __init__(self, setting: Setting, seed: int) -> None:
        rng = np.random.default_rng([seed, setting.k])
        self._seed, self._shock, self._common = seed, _SIGMA * setting.shock, setting.shock > 0
        self._means = rng.normal(0, _SIGMA * math.exp(rng.uniform(*np.log(setting.spread))), setting.k)
        self._sigmas = _SIGMA * np.sqrt(_SIGMA_DEGREES / rng.chisquare(_SIGMA_DEGREES, setting.k))
        self._pilot = {
            str(index): [self._simulate(index, stream(seed, index, n, common=self._common)) for n in range(_PILOT)]
            for index in range(setting.k)
        }

    def _simulate(self, index: int, rng: np.random.Generator) -> float:
        shared, *own = rng.standard_normal(1 + len(self._means))
        return float(self._means[index] + self._shock * shared + self._sigmas[index] * own[index])

    def advice(self, cost: float = _COST) -> Advice:
        labels = {name: list(map(str, range(_PILOT))) for name in self._pilot} if self._common else None
        return advise(results=Data(self._pilot, [], labels), cost=cost, fallback="none")

    def is_wrong(self, advice: Advice) -> bool:
        return advice.best_now != str(self._means.argmax())

    def real_gain(self, advice: Advice) -> float:
        """What `select`, going on from the pilot, truly adds to the choice at hand."""
        decision = select(
            self._simulate,
            self._pilot,
            cost=_COST,
            results=self._pilot,
            common_random_numbers=self._common,
            seed=self._seed,
            progress=False,
        )
        better = self._means[int(decision.alternative or 0)] - self._means[int(advice.best_now or 0)]
        return float(better - _COST * (decision.replications - _PILOT * len(self._means)))


def _mean(values: Sequence[float]) -> str:
    return with_error(float(np.mean(values)), float(np.std(values, ddof=1)) / math.sqrt(len(values)))


def calibration(episodes: int, seed: int, advance: Callable[[int], None]) -> str:
    """Stated and true figures. The real gain is on a third of the instances, and the stated gain on a tenth."""
    rows = []
    for setting in SETTINGS:
        instances = [Instance(setting, seed * 2**32 + episode) for episode in range(episodes)]
        # At this cost the advice is to stop, so no gain is simulated. The chance is the same.
        pairs = [(instance, instance.advice(cost=100 * _SIGMA)) for instance in instances]
        low, high = setting.spread
        rows.append(
            (
                setting.k,
                f"{low:g}" if low == high else f"{low:g} to {high:g}",
                "yes" if setting.shock else "no",
                _mean([100 * advice.chance_of_wrong_choice for _, advice in pairs]),
                _mean([100.0 * instance.is_wrong(advice) for instance, advice in pairs]),
                _mean([instance.advice().value_of_going_on for instance in instances[: episodes // 10]]),
                _mean([instance.real_gain(advice) for instance, advice in pairs[: episodes // 3]]),
            )
        )
        advance(1)
    headings = ("k", "Spread, σ", "Paired", "Wrong choice: stated, %", "True, %", "Gain: stated", "True")
    return markdown(headings, rows)
