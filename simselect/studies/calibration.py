"""Whether `advise` is right about itself, on each kind of generated simulator."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from simselect.live.advice import Advice, advise
from simselect.live.data_file import Data
from simselect.live.selection import select
from simselect.studies.random_simulators import KINDS, episodes_of, random_simulator
from simselect_env.render.tables import markdown
from simselect_env.render.wording import from_to, with_error

STAGES = len(KINDS)
_PILOT = 5
_PROHIBITIVE = 1e6  # at this cost the advice is to stop, so no gain is simulated. The risk is the same


class Instance:
    """A generated simulator, and a pilot from it."""

    def __init__(self, kind: str, seed: int, pilot: int = _PILOT) -> None:
        self.simulator, self._seed = random_simulator(kind, seed), seed
        counts = np.maximum(self.simulator.head_start, np.full(self.simulator.k, pilot))
        bank, features = self.simulator.bank(np.random.default_rng(seed), counts.max()), self.simulator.features
        results = {str(index): bank[:count, index].tolist() for index, count in enumerate(counts)}
        labels = {name: [str(number + 1) for number in range(len(values))] for name, values in results.items()}
        rows = None if features is None else dict(zip(results, features.tolist(), strict=True))
        self.data, self._bank = Data(results, [], labels, rows), bank

    def advice(self, cost: float = _PROHIBITIVE) -> Advice:
        return advise(results=self.data, cost=cost, fallback="none")

    def is_wrong(self, advice: Advice) -> bool:
        return advice.best_now != str(self.simulator.means.argmax())

    def coverage(self, advice: Advice) -> float:
        """The share of the designs whose true means lie in their 95% intervals."""
        mean, sd = (np.array(list(values.values())) for values in (advice.posterior_mean, advice.posterior_sd))
        return float(np.mean(np.abs(mean - self.simulator.means) < 1.96 * sd))

    def true_gain(self, advice: Advice) -> float:
        """What `select`, going on from the pilot, truly adds to the choice at hand."""
        simulator, given = self.simulator, self.data.results
        unused = [iter(self._bank[len(values) :, index]) for index, values in enumerate(given.values())]
        decision = select(
            lambda index, rng: next(unused[index], simulator(index, rng)),
            given,
            cost=simulator.cost,
            results=self.data,
            seed=self._seed,
            progress=False,
        )
        better = simulator.means[int(decision.alternative or 0)] - simulator.means[int(advice.best_now or 0)]
        return float(better - simulator.cost * (decision.replications - sum(map(len, given.values()))))


def _mean(values: Sequence[float]) -> str:
    return with_error(float(np.mean(values)), float(np.std(values, ddof=1)) / math.sqrt(len(values)))


def _mean_range(advices: Sequence[Advice]) -> str:
    low, high = np.mean([advice.value_of_going_on_range or (0.0, 0.0) for advice in advices], axis=0)
    return from_to((float(low), float(high)))


def calibration(episodes: int, seed: int, advance: Callable[[int], None]) -> str:
    """Stated and true figures. The true gain is on a third of the instances, and the stated range on a fiftieth."""
    rows = []
    for kind in KINDS:
        count = episodes_of(kind, episodes)
        instances = [Instance(kind, seed * 2**32 + episode) for episode in range(count)]
        pairs = [(instance, instance.advice()) for instance in instances]
        priced = [instance.advice(instance.simulator.cost) for instance in instances[: max(count // 50, 2)]]
        rows.append(
            (
                kind,
                f"{100 * np.mean([instance.coverage(advice) for instance, advice in pairs]):.0f}",
                _mean([100 * advice.chance_of_wrong_choice for _, advice in pairs]),
                _mean([100.0 * instance.is_wrong(advice) for instance, advice in pairs]),
                _mean_range(priced),
                _mean([instance.true_gain(advice) for instance, advice in pairs[: max(count // 3, 2)]]),
            )
        )
        advance(1)
    headings = ("Simulator", "95% intervals cover, %", "Wrong choice: stated, %", "True, %", "Gain: stated", "True")
    return markdown(headings, rows)
