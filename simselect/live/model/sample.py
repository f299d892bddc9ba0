"""The results as flat arrays, so that time and memory are in proportion to their number."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from simselect_env.numerics.arrays import Flags, Floats, Ints

_TWIN_RESULTS = 5  # distinct results on which two designs must agree before they are fitted as one
_ROUNDING = 2e-15  # a few units in the last place of a float


@dataclasses.dataclass(frozen=True)
class Sample:
    """Every result, sorted by design and then by replication. More is better.

    Attributes:
        count: How many results each design has.
        value: The results.
        replication: The number of each result's replication, or None if the results are not paired.
    """

    count: Ints
    value: Floats
    replication: Ints | None = None

    @classmethod
    def of(cls, results: Sequence[Sequence[float]], replications: Sequence[Sequence[str]] | None = None) -> "Sample":
        """The sample of these results, whatever their order. Those with the same label in `replications` are paired."""
        count = np.array([len(values) for values in results])
        design, value = np.repeat(np.arange(len(count)), count), np.concatenate(results, dtype=float)
        if replications is None:
            return cls(count, value[np.lexsort((value, design))])
        labels = sorted({str(label) for own in replications for label in own}, key=lambda label: (len(label), label))
        numbers = {label: number for number, label in enumerate(labels)}
        replication = np.array([numbers[str(label)] for own in replications for label in own])
        order = np.lexsort((replication, design))
        return cls(count, value[order], replication[order])

    @functools.cached_property
    def design(self) -> Ints:
        """Whose each result is."""
        return np.repeat(np.arange(len(self.count)), self.count)

    def total(self, values: Floats) -> Floats:
        """Each design's sum of `values`, which has an item for each result."""
        return np.bincount(self.design, values, len(self.count)).astype(float)

    @functools.cached_property
    def mean(self) -> Floats:
        """In two passes, so that a high level leaves no more error than the rounding of one number."""
        count = np.maximum(self.count, 1)
        rough = self.total(self.value) / count
        return rough + self.total(self.value - rough[self.design]) / count

    @property
    def degrees(self) -> Floats:
        """The degrees of freedom of each design's deviations."""
        return np.maximum(self.count - 1, 0).astype(float)

    @functools.cached_property
    def deviation(self) -> Floats:
        """Each result less its design's mean."""
        return self.value - self.mean[self.design]

    @functools.cached_property
    def resolution(self) -> Floats:
        return resolution(self.mean)

    def only(self, designs: Flags) -> "Sample":
        """The sample of these designs alone."""
        kept = designs[self.design]
        replication = None if self.replication is None else self.replication[kept]
        return Sample(self.count[designs], self.value[kept], replication)

    def originals(self, least: int = _TWIN_RESULTS) -> Ints:
        """For each design, its own index, or that of its twin: a design that has all its results, and perhaps more.

        At least `least` of them must be distinct.
        """
        originals, start = np.arange(len(self.count)), self.count.cumsum() - self.count
        seen: dict[tuple[float, ...], int] = {}
        long_enough = np.flatnonzero(self.count >= least)
        for design in long_enough[np.argsort(-self.count[long_enough], kind="stable")]:
            own = slice(start[design], start[design] + self.count[design])
            other = seen.setdefault(tuple(self.value[own][:least]), design)
            if other != design and len(set(self.value[own])) >= least:
                others = slice(start[other], start[other] + self.count[design])
                columns = [self.value] if self.replication is None else [self.value, self.replication]
                if all(np.array_equal(column[own], column[others]) for column in columns):
                    originals[design] = other
        return originals


def resolution(mean: Floats) -> Floats:
    """The size below which a difference from each of these means is only rounding."""
    return np.maximum(_ROUNDING * np.abs(mean), 1e-25)


def median(values: Floats) -> float:
    """As `np.median`, which takes far longer on a short array. The model takes dozens in every round."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2
