"""A seeded generator of simulators whose true means are known, in the kinds that real lists of designs come in.

    result of design i = mean_i + loading_i · shock of i's group + sd_i · own noise

The shocks are standard normal, and designs that are given the same `rng` meet the same ones. The usual sd is 1.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from simselect_env.numerics.arrays import Floats, Ints

_GROUPS = 3
_TAIL_DEGREES = 3  # of the t distribution that heavy-tailed noise has


@dataclasses.dataclass(frozen=True)
class RandomSimulator:
    """It is called as `select` calls a simulator.

    Attributes:
        means: Each design's true mean.
        sds: The sd of its own noise.
        loadings: How much of its group's shock it meets.
        groups: Which of the shocks that is.
        heavy_tails: Whether its own noise is Student's t, and not normal.
        features: A row of numbers for each design, if the designs are settings.
        head_start: How many results each design has before anything is decided.
        cost: Of one replication.
    """

    means: Floats
    sds: Floats
    loadings: Floats | float = 0.0
    groups: Ints | int = 0
    heavy_tails: bool = False
    features: Floats | None = None
    head_start: Ints | int = 0
    cost: float = 1e-3

    @property
    def k(self) -> int:
        return len(self.means)

    def bank(self, rng: np.random.Generator, replications: int) -> Floats:
        """Results with a row for each replication, and a column for each design."""
        shocks = rng.standard_normal((replications, _GROUPS))[:, np.atleast_1d(self.groups)]
        if self.heavy_tails:
            noise = rng.standard_t(_TAIL_DEGREES, (replications, self.k)) / np.sqrt(_TAIL_DEGREES)
        else:
            noise = rng.standard_normal((replications, self.k))
        results: Floats = self.means + self.loadings * shocks + self.sds * noise
        return results

    def __call__(self, index: int, rng: np.random.Generator) -> float:
        return float(self.bank(rng, 1)[0, index])


def _log_uniform(rng: np.random.Generator, low: float, high: float, size: int = 1) -> Floats:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _crowd(rng: np.random.Generator, k: int, least_spread: float = 0.1, most_spread: float = 2.0) -> RandomSimulator:
    """Normal means, with a spread that is log-uniform, and sds that differ by about a quarter."""
    return RandomSimulator(rng.normal(0, _log_uniform(rng, least_spread, most_spread), k), rng.lognormal(0, 0.25, k))


def _joined(crowd: RandomSimulator, means: Floats, sds: Floats) -> RandomSimulator:
    return dataclasses.replace(crowd, means=np.append(crowd.means, means), sds=np.append(crowd.sds, sds))


def similar(rng: np.random.Generator) -> RandomSimulator:
    """3 to 20 designs from one normal family."""
    return _crowd(rng, int(rng.integers(3, 21)))


def two(rng: np.random.Generator) -> RandomSimulator:
    return _crowd(rng, 2)


def near_equals(rng: np.random.Generator) -> RandomSimulator:
    return _crowd(rng, int(rng.integers(5, 21)), 0.03, 0.15)


def hopeless(rng: np.random.Generator) -> RandomSimulator:
    """Similar designs, and 1 to 6 that are up to 300 times as noisy, and 3 to 50 of their own sds behind."""
    crowd, count = similar(rng), int(rng.integers(1, 7))
    sds = _log_uniform(rng, 1, 300, count)
    return _joined(crowd, crowd.means.min() - sds * _log_uniform(rng, 3, 50, count), sds)


def bold(rng: np.random.Generator) -> RandomSimulator:
    """Close designs, and one that is 5 to 30 times as noisy, and ahead by a half to twice its own sd."""
    crowd, sd = _crowd(rng, int(rng.integers(4, 21)), 0.05, 0.5), _log_uniform(rng, 5, 30)
    return dataclasses.replace(_joined(crowd, crowd.means.max() + sd * rng.uniform(0.5, 2), sd), cost=1e-2)


def newcomer(rng: np.random.Generator) -> RandomSimulator:
    """Near equals with 100 results each, and one with 5 whose mean is standard normal."""
    crowd = _crowd(rng, int(rng.integers(4, 13)), 0.02, 0.1)
    head_start = np.append(np.full(crowd.k, 100), 5)
    return dataclasses.replace(_joined(crowd, rng.standard_normal(1), np.ones(1)), head_start=head_start)


def mixed_noise(rng: np.random.Generator) -> RandomSimulator:
    """Similar means, and sds from 0.1 to 10."""
    crowd = _crowd(rng, int(rng.integers(3, 21)), 0.3, 2.0)
    return dataclasses.replace(crowd, sds=_log_uniform(rng, 0.1, 10, crowd.k))


def equal_shocks(rng: np.random.Generator) -> RandomSimulator:
    """Similar designs that all meet one shock, of 1 to 10 sds."""
    return dataclasses.replace(similar(rng), loadings=float(_log_uniform(rng, 1, 10)[0]))


def unequal_shocks(rng: np.random.Generator) -> RandomSimulator:
    """Each design meets from none to twice the usual shock. In half the simulators there are three shocks."""
    crowd = similar(rng)
    groups = rng.integers(rng.choice([1, _GROUPS]), size=crowd.k)
    return dataclasses.replace(crowd, loadings=_log_uniform(rng, 1, 5) * rng.uniform(0, 2, crowd.k), groups=groups)


def heavy_tails(rng: np.random.Generator) -> RandomSimulator:
    return dataclasses.replace(similar(rng), heavy_tails=True)


def ordered(rng: np.random.Generator) -> RandomSimulator:
    """20 to 60 settings of one number. The mean has a lopsided peak, with ripples. Its steep side is noisier."""
    setting = np.linspace(0, 1, int(rng.integers(20, 61)))
    distance = (setting - rng.uniform(0.2, 0.8)) * rng.uniform(2, 6)
    loss = _log_uniform(rng, 0.5, 4) * (np.exp(-distance) + distance - 1)
    ripples = 0.1 * np.sin(rng.uniform(10, 30) * setting + rng.uniform(0, 2 * np.pi))
    sds = 1 + 0.1 * loss * (distance < 0)
    return RandomSimulator(ripples - loss, sds, rng.uniform(0, 2), features=setting[:, None], cost=3e-3)


def grid(rng: np.random.Generator) -> RandomSimulator:
    """An 8 by 8 grid of two settings. The mean is a sum of waves, and each design has a small part of its own."""
    settings = np.indices((8, 8)).reshape(2, -1).T / 7
    waves = np.cos(settings @ rng.normal(0, rng.uniform(1.5, 4), (2, 20)) + rng.uniform(0, 2 * np.pi, 20))
    means = _log_uniform(rng, 0.5, 2) * (waves.sum(axis=1) / np.sqrt(10) + rng.normal(0, 0.1, len(settings)))
    return RandomSimulator(means, rng.lognormal(0, 0.25, len(settings)), features=settings, cost=3e-3)


def idle_features(rng: np.random.Generator) -> RandomSimulator:
    """30 similar designs, with two features that say nothing."""
    return dataclasses.replace(_crowd(rng, 30, 0.3, 2.0), features=rng.random((30, 2)), cost=3e-3)


def many(rng: np.random.Generator) -> RandomSimulator:
    """100 to 1000 designs with a spread of 0.2 to 1, and a small shock."""
    crowd = _crowd(rng, int(_log_uniform(rng, 100, 1000)[0]), 0.2, 1.0)
    return dataclasses.replace(crowd, loadings=0.5, cost=3e-5)


KINDS: dict[str, Callable[[np.random.Generator], RandomSimulator]] = {
    "Two designs": two,
    "Similar": similar,
    "Near equals": near_equals,
    "Some hopeless": hopeless,
    "A bold winner": bold,
    "A newcomer": newcomer,
    "Mixed noise": mixed_noise,
    "Equal shocks": equal_shocks,
    "Unequal shocks": unequal_shocks,
    "Heavy tails": heavy_tails,
    "Many designs": many,
    "Ordered": ordered,
    "A grid": grid,
    "Idle features": idle_features,
}


def random_simulator(kind: str, seed: int) -> RandomSimulator:
    """The simulator of this kind that the seed gives."""
    return KINDS[kind](np.random.default_rng([seed, *kind.encode()]))


def episodes_of(kind: str, episodes: int) -> int:
    """How many of a study's episodes this kind gets: a tenth where the designs are many, and so slow."""
    return max(episodes // 10, 2) if KINDS[kind] is many else episodes
