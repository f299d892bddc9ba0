"""From a simulator to a decision in one call, with no σ, prior or pilot size given."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from pathlib import Path

import numpy as np

from simselect.live.cautions import no_noise_warning, skew_warning
from simselect.live.decision import Decision
from simselect.live.log import open_log
from simselect.live.model import evidence, outlook
from simselect.live.model.beliefs import Beliefs
from simselect.live.model.contests import next_round, plan_batch
from simselect.live.model.pilot import FIRST_PILOT, pilot_size
from simselect.live.model.terms import ByDesign, Terms, checked_terms
from simselect.live.record import Job, Record, check_simulator, numbered_results
from simselect.live.results import Given, checked_names
from simselect.live.workers import HasExecutor, Replicator, batch_runner
from simselect_env.errors import whole_number
from simselect_env.numerics.arrays import Ints
from simselect_env.render.wording import printable
from simselect_env.worlds.simulators import Simulator


def select(
    simulator: Simulator,
    names: Iterable[object],
    *,
    cost: ByDesign = 0.0,
    annual_rate: float | None = None,
    minutes_per_replication: ByDesign | None = None,
    discount_rate: ByDesign | None = None,
    fallback: float | None = None,
    minimise: bool = False,
    common_random_numbers: bool = True,
    seed: int = 0,
    workers: int | Executor | HasExecutor = 1,
    executor: Executor | HasExecutor | None = None,
    batch: int | None = None,
    log: str | Path | None = None,
    results: Given | None = None,
    max_replications: int = 100_000,
    progress: bool = True,
) -> Decision:
    """Simulate the designs for as long as that pays, and choose one.

    >>> def simulator(index, rng):
    ...     return rng.normal([40_000, 55_000, -10_000][index], 20_000)
    >>> select(simulator, ["Small", "Medium", "Large"], cost=20.0, discount_rate=1e-5).alternative
    'Medium'

    Args:
        simulator: `simulator(index, rng)` runs one replication of the design at `index` and returns its NPV.
        names: The designs' names, in the simulator's order. They are turned into text.
        cost: Of one replication, in the results' money: one number, a list, or a dict by name.
        annual_rate: The yearly discount rate, such as 0.10. It needs `minutes_per_replication`.
        minutes_per_replication: How long one replication delays the decision: one number, a list, or a dict.
        discount_rate: The discount rate of one replication, in place of the last two.
        fallback: The NPV of walking away, or its cost with `minimise`. By default a design must be chosen.
        minimise: Whether the results are costs, of which less is better.
        common_random_numbers: Whether replication n of every design gets an `rng` in the same state.
        seed: Fixes every `rng`, and so the decision.
        workers: How many processes run replications. It changes nothing but the wait. An executor serves as well.
        executor: A `concurrent.futures` executor or a Dask client, to run them in place of `workers`.
        batch: How many replications to run between two looks at the results. By default it grows as they come.
        log: A CSV file that takes each result at once. If it exists, the same call goes on from it.
        results: Replications already made with this seed, by name or as a DataFrame.
        max_replications: When there are this many results in all, the best choice at hand is taken.
        progress: Whether to report on standard error, once the call has lasted a few seconds.

    Returns:
        The decision, with every result.

    Raises:
        SimulatorError: The simulator failed. The error's `results` can be passed back in.
    """
    texts = checked_names(names)
    check_simulator(simulator, seed)
    terms = checked_terms(
        texts,
        cost=cost,
        discount_rate=discount_rate,
        annual_rate=annual_rate,
        minutes_per_replication=minutes_per_replication,
        fallback=fallback,
        minimise=minimise,
    )
    limit = whole_number("max_replications", max_replications, FIRST_PILOT * len(texts), 10**8)
    size = None if batch is None else whole_number("batch", batch, 1, 10**6)
    given = numbered_results(texts, results)
    replicator = Replicator(simulator, texts, seed, common_random_numbers)

    with (
        batch_runner(replicator, workers if executor is None else executor) as run_batch,
        open_log(log, texts, paired=common_random_numbers) as opened,
        _reporter(progress) as report,
    ):
        record = Record(given, opened)
        planner = _Planner(record, terms, -1.0 if minimise else 1.0, common_random_numbers, size, limit)
        with record.kept_on_failure():
            record.take_all_given()
            run_batch(record.gaps(), record)
            planner.retrace(np.array(record.given))
            planner.retrace(planner.recorded)
            record.on_result = lambda: report(planner.status())
            while jobs := planner.next_jobs():
                run_batch(jobs, record)
    return planner.decision()


class _Planner:
    """Decides on rounds of replications. Each depends only on the results of the rounds before it.

    Attributes:
        counts: How many of each design's results the rounds so far have asked for.
    """

    def __init__(self, record: Record, terms: Terms, sign: float, common: bool, batch: int | None, limit: int) -> None:
        self._record, self._terms, self._sign = record, terms, sign
        self._common, self._batch, self._limit = common, batch, limit
        self._beliefs: Beliefs | None = None
        self.counts = np.zeros(len(record.names), np.int64)

    @property
    def recorded(self) -> Ints:
        return np.array([len(values) for values in self._record.values])

    def retrace(self, known: Ints) -> None:
        """Go through the rounds that results exist for, so that a round which was broken off ends as it would have.

        Results that did not come from these rounds are taken in all at once.
        """
        while (known > self.counts).any():
            after = self.counts + self._next_round()
            finished_round = (after > self.counts).any() and (known >= after).all()
            if not finished_round:
                broken_off = (known <= after).all()
                if not broken_off:
                    self.counts = np.maximum(self.counts, known)
                return
            self.counts = after

    def next_jobs(self) -> list[Job]:
        """The next round, less what the record has already, in order of replication. It is empty at the end."""
        before = self.recorded
        self.counts = np.maximum(self.counts + self._next_round(), before)
        jobs = [(index, number) for index, count in enumerate(self.counts) for number in range(before[index], count)]
        return sorted(jobs, key=lambda job: job[1])

    def _next_round(self) -> Ints:
        if self.counts.min() < FIRST_PILOT:
            return np.maximum(FIRST_PILOT - self.counts, 0)
        values = [
            self._sign * np.array(own[:count]) for own, count in zip(self._record.values, self.counts, strict=True)
        ]
        self._beliefs = Beliefs(evidence.paired(values) if self._common else evidence.independent(values))
        return _at_most(self._wanted(self._beliefs), max(self._limit - int(self.counts.sum()), 0))

    def _wanted(self, beliefs: Beliefs) -> Ints:
        """What the pilot lacks, or else a round of the contests."""
        lacking: Ints = np.maximum(pilot_size(beliefs.evidence, self._terms) - self.counts, 0)
        if lacking.any():
            return lacking
        standing = beliefs.standing()
        more = next_round(standing, self._terms)
        return plan_batch(standing, self._terms, self._batch) if self._batch and more.any() else more

    def status(self) -> str:
        made = f"{len(self._record.order):,} replications"
        if self._beliefs is None:
            return f"{made}, in the pilot"
        return f"{made}; {printable(self._record.names[int(self._beliefs.mean.argmax())])} leads"

    def decision(self) -> Decision:
        assert self._beliefs is not None
        names, results, mean = self._record.names, self._record.results, self._beliefs.mean
        chosen = [*names, None][int(outlook.choice(mean, self._terms.fallback))]
        warnings = skew_warning(results) + no_noise_warning(results)
        if self._wanted(self._beliefs).any():
            warnings.append(f"It stopped at the limit of {self._limit:,} replications, though more would have paid.")
        return Decision(
            "fallback" if chosen is None else "implement",
            chosen,
            dict(zip(names, (self._sign * mean).tolist(), strict=True)),
            results,
            outlook.risk(self._beliefs, self._terms.fallback).chance,
            tuple(warnings),
        )


def _at_most(counts: Ints, total: int) -> Ints:
    """`counts`, cut in proportion so that they add up to no more than `total`."""
    if counts.sum() <= total:
        return counts
    cut: Ints = np.diff(counts.cumsum() * total // counts.sum(), prepend=0)
    return cut


@contextlib.contextmanager
def _reporter(active: bool) -> Iterator[Callable[[str], None]]:
    """A function that shows a status on standard error: in place on a terminal, and every ten seconds elsewhere."""
    in_place = sys.stderr is not None and sys.stderr.isatty()
    due, shown = time.monotonic() + (0.5 if in_place else 2.0), False

    def report(status: str) -> None:
        nonlocal due, shown
        if active and time.monotonic() >= due:
            due, shown = time.monotonic() + (0.2 if in_place else 10.0), True
            line = f"\rSelecting: {status:<60.60}" if in_place else f"Selecting: {status}\n"
            print(line, end="", file=sys.stderr, flush=True)

    try:
        yield report
    finally:
        if shown and in_place:
            print(file=sys.stderr)
