"""The results of a run on a user's simulator: those given, those in its log, and those that it makes."""

import collections
import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from simselect.live.data_file import Results
from simselect.live.decision import Decision as Decision  # stored pickles look for it here
from simselect.live.log import Log
from simselect.live.results import Given, as_data, results_of
from simselect_env import SimSelectError
from simselect_env.errors import whole_number
from simselect_env.worlds import Simulator

Job = tuple[int, int]
"""A design's index, and the number of its replication from 0."""
Numbered = dict[int, float]
"""One design's results, by the number of their replication from 0."""

_MOST_MISSING = 10**6  # replications of one round of `select`


class ResultsSoFar(dict[str, list[float]]):
    """What an error's `results` hold. Item n of a design's list is its replication n.

    Attributes:
        order: Whose each result was, in the order of their making, so that a run can retrace its steps.
        ahead: The results that finished before an earlier one of their design, and so have no place in its list.
    """

    order: Sequence[str] = ()
    ahead: Mapping[str, Numbered] = {}


def known_order(results: object) -> Sequence[str]:
    """Whose each result was, in the order of their making. It is empty if that is not known."""
    if not isinstance(results, ResultsSoFar):
        return ()
    counts = collections.Counter({name: len(values) for name, values in results.items()})
    return results.order if collections.Counter(results.order) == counts else ()


def numbered_results(names: Sequence[str], results: Given | None) -> dict[str, Numbered]:
    """Each design's given results by replication: as their table numbers them, or else by their places."""
    data = as_data({} if results is None else results)
    given = results_of(names, data)
    if data.replications is None:
        ahead = results.ahead if isinstance(results, ResultsSoFar) else {}
        return {name: ahead.get(name, {}) | dict(enumerate(values)) for name, values in given.items()}
    # The labels may be seeds, or count from 0. Those that most designs have come first, so that few gaps are left.
    counts = collections.Counter(label for labels in data.replications.values() for label in labels)
    if "1" in counts and all(label.isdecimal() and 1 <= int(label) <= 2 * counts.total() for label in counts):
        numbers = {label: int(label) - 1 for label in counts}
    elif counts.total() == len(counts):  # no two results share a label, so the labels pair nothing
        return {name: dict(enumerate(values)) for name, values in given.items()}
    else:
        ranked = sorted(counts, key=lambda label: (-counts[label], len(label), label))
        numbers = {label: number for number, label in enumerate(ranked)}
    return {
        name: {numbers[label]: value for label, value in zip(data.replications.get(name, ()), values, strict=True)}
        for name, values in given.items()
    }


def check_simulator(simulator: Simulator, seed: int) -> None:
    whole_number("seed", seed, 0, 2**64 - 1)
    if not callable(simulator):
        raise SimSelectError(f"simulator must be a callable, simulator(index, rng), not {simulator!r:.60}")


def stream(seed: int, index: int, replication: int, *, common: bool = False) -> np.random.Generator:
    """The random numbers of one replication, counted from 0. If `common`, they are the same for every design."""
    return np.random.default_rng([seed, 0 if common else index + 1, replication + 1])


class Record:
    """Every result known so far, by design and replication. New ones go to the log at once.

    Attributes:
        values: Each design's results in order of replication, up to the first that is missing.
        order: The design of each result in `values`, by index, in the order of their arrival. It begins with the log's.
        given: How many of each design's results the caller gave.
        on_result: Called after each result is added.
    """

    def __init__(self, given: Mapping[str, Sequence[float] | Numbered], log: Log | None) -> None:
        self.names = list(given)
        self.given = [len(values) for values in given.values()]
        self.values: list[list[float]] = [[] for _ in given]
        self.order: list[int] = []
        self.on_result: Callable[[], None] = lambda: None
        self._given = [own if isinstance(own, dict) else dict(enumerate(own)) for own in given.values()]
        self._ahead: list[Numbered] = [{} for _ in given]
        self._log = log
        if log:
            for (index, number), value in log.rows.items():
                if self._given[index].get(number, value) != value:
                    raise SimSelectError(
                        f"{log.path} holds other results than those given: use a new path, or leave results out"
                    )
                self._hold(index, number, value)

    def has(self, index: int, number: int) -> bool:
        return number < len(self.values[index]) or number in self._ahead[index]

    def add(self, index: int, value: float, number: int | None = None) -> None:
        """Take in replication `number` of a design, which by default is the first that it lacks."""
        number = len(self.values[index]) if number is None else number
        if self.has(index, number):
            return
        self._hold(index, number, value)
        if self._log:
            self._log.append(index, number, value)
        self.on_result()

    def _hold(self, index: int, number: int, value: float) -> None:
        values, ahead = self.values[index], self._ahead[index]
        ahead[number] = value
        while len(values) in ahead:
            values.append(ahead.pop(len(values)))
            self.order.append(index)

    def gaps(self) -> list[Job]:
        """The replications that are missing below a design's last. Until they are run, the later ones do not count."""
        ends = [max(ahead, default=0) for ahead in self._ahead]
        if sum(ends) > sum(map(len, [*self.values, *self._ahead])) + _MOST_MISSING:
            name = self.names[ends.index(max(ends))]
            raise SimSelectError(
                f"{name!r} has a replication {max(ends) + 1:,}, but too few before it: delete that row"
            )
        jobs = ((index, number) for index, end in enumerate(ends) for number in range(len(self.values[index]), end))
        return [job for job in jobs if not self.has(*job)]

    def waiting(self, index: int) -> bool:
        """Whether this design's next replication was given, and is not yet taken in."""
        return len(self.values[index]) in self._given[index]

    def take_given(self, index: int) -> None:
        """Take in this design's next given result."""
        self.add(index, self._given[index][len(self.values[index])])

    def take_all_given(self) -> None:
        for index, given in enumerate(self._given):
            for number in sorted(given):
                self.add(index, given[number], number)

    @property
    def results(self) -> Results:
        return dict(zip(self.names, self.values, strict=True))

    @contextlib.contextmanager
    def kept_on_failure(self) -> Iterator[None]:
        """Hand the results to whoever catches a failure of the simulator or the log, or Ctrl-C, as its `results`."""
        try:
            yield
        except (SimSelectError, KeyboardInterrupt) as error:
            results = ResultsSoFar(self.results)
            results.order = [self.names[index] for index in self.order]
            results.ahead = dict(zip(self.names, self._ahead, strict=True))
            error.results = results  # type: ignore[union-attr]
            raise
