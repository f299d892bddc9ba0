"""The results of a run on a user's simulator: those given, those in its log, and those that it makes."""

import collections
import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from simselect.live.data_file import Results
from simselect.live.log import Log
from simselect_env import SimSelectError, SimulatorError
from simselect_env.errors import whole_number
from simselect_env.worlds import Simulator


class ResultsSoFar(dict[str, list[float]]):
    """What a `SimulatorError` holds: results that also know their order, so that a run can retrace its steps."""

    order: Sequence[str] = ()


def known_order(results: object) -> Sequence[str]:
    """Whose each result was, in the order of their making. It is empty if that is not known."""
    if not isinstance(results, ResultsSoFar):
        return ()
    counts = collections.Counter({name: len(values) for name, values in results.items()})
    return results.order if collections.Counter(results.order) == counts else ()


def check_simulator(simulator: Simulator, seed: int) -> None:
    whole_number("seed", seed, 0, 2**64 - 1)
    if not callable(simulator):
        raise SimSelectError(f"simulator must be a callable, simulator(index, rng), not {simulator!r:.60}")


def stream(seed: int, index: int, replication: int, *, common: bool = False) -> np.random.Generator:
    """The random numbers of one replication, counted from 0. If `common`, they are the same for every design."""
    return np.random.default_rng([seed, 0 if common else index + 1, replication + 1])


class Record:
    """Every result known so far, by design. New ones go to the log at once.

    Attributes:
        values: Each design's results.
        order: The design of each result that is taken into the record, by index. It begins with the log's.
        given: How many of each design's results the caller gave.
        on_result: Called after each result is added.
    """

    def __init__(self, given: Mapping[str, Sequence[float]], log: Log | None) -> None:
        self.names = list(given)
        self.given = [len(values) for values in given.values()]
        self.values: list[list[float]] = [[] for _ in given]
        self.order: list[int] = []
        self.on_result: Callable[[], None] = lambda: None
        self._given, self._log = list(given.values()), log
        for index, value in log.rows if log else ():
            self.values[index].append(value)
            self.order.append(index)
        for logged, values in zip(self.values, self._given, strict=True):
            if log and logged[: len(values)] != list(values[: len(logged)]):
                raise SimSelectError(
                    f"{log.path} holds other results than those given: use a new path, or leave results out"
                )

    def add(self, index: int, value: float) -> None:
        self.values[index].append(value)
        self.order.append(index)
        if self._log:
            self._log.append(index, value, len(self.values[index]))
        self.on_result()

    def waiting(self, index: int) -> bool:
        """Whether this design has a given result that is not yet taken in."""
        return len(self.values[index]) < self.given[index]

    def take_given(self, index: int) -> None:
        """Take in this design's next given result."""
        self.add(index, self._given[index][len(self.values[index])])

    def take_all_given(self) -> None:
        for index in range(len(self.names)):
            while self.waiting(index):
                self.take_given(index)

    @property
    def results(self) -> Results:
        return dict(zip(self.names, self.values, strict=True))

    @contextlib.contextmanager
    def kept_on_failure(self) -> Iterator[None]:
        """Hand the results to whoever catches a simulator's failure, or Ctrl-C, as its `results`."""
        try:
            yield
        except (SimulatorError, KeyboardInterrupt) as error:
            results = ResultsSoFar(self.results)
            results.order = [self.names[index] for index in self.order]
            error.results = results  # type: ignore[union-attr]
            raise
