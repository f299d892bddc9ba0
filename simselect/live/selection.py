"""From a simulator to a decision in one call, with no σ, prior or pilot size given."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from pathlib import Path

import numpy as np

from simselect.live.data_file import direction_warning
from simselect.live.decision import Decision
from simselect.live.features import Features, checked_features
from simselect.live.log import open_log
from simselect.live.model.first_stage import first_pilot
from simselect.live.model.terms import ByDesign, checked_terms
from simselect.live.planner import Planner, Settings
from simselect.live.record import Record, check_simulator, numbered_results
from simselect.live.results import Given, as_data, checked_names
from simselect.live.summary import describe
from simselect.live.workers import HasExecutor, Replicator, batch_runner
from simselect_env import SimSelectError
from simselect_env.errors import whole_number
from simselect_env.worlds.simulators import Simulator

_USUAL_LIMIT = 100_000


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
    budget: int | None = None,
    features: Features | None = None,
    common_random_numbers: bool = True,
    seed: int = 0,
    workers: int | Executor | HasExecutor = 1,
    executor: Executor | HasExecutor | None = None,
    batch: int | None = None,
    log: str | Path | None = None,
    results: Given | None = None,
    max_replications: int = _USUAL_LIMIT,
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
        budget: How many results to have in all. With no cost and no discounting it is spent in full, and with either
            it is a limit.
        features: A row of numbers for each design, such as its staff or its reorder point: a list, or a dict by name.
            Neighbours then inform each other, and not every design need be simulated.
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
        may_be_free=budget is not None,
    )
    data = as_data({} if results is None else results)
    table = checked_features(data.features if features is None else features, texts)
    limit = _checked_limit(budget, max_replications, int(first_pilot(len(texts), table).sum()))
    size = None if batch is None else whole_number("batch", batch, 1, 10**6)
    settings = Settings(terms, table, minimise, common_random_numbers, size, limit, limit == budget)
    given = numbered_results(texts, results if isinstance(results, Mapping) else data)
    replicator = Replicator(simulator, texts, seed, common_random_numbers)

    with (
        batch_runner(replicator, workers if executor is None else executor) as run_batch,
        open_log(log, texts, paired=common_random_numbers) as opened,
        _reporter(progress) as report,
    ):
        record = Record(given, opened)
        planner = Planner(record, settings)
        with record.kept_on_failure():
            record.take_all_given()
            run_batch(record.gaps(), record)
            planner.retrace(np.array(record.given))
            planner.retrace(planner.recorded)
            record.on_result = lambda: report(planner.status())
            while jobs := planner.next_jobs():
                run_batch(jobs, record)
    description = describe(None if results is None else data, minimise)
    return planner.decision(description, data.warnings + direction_warning(data, minimise))


def _checked_limit(budget: int | None, max_replications: int, pilot: int) -> int:
    """The most results in all. A budget lifts the usual limit, but not one that the user gave."""
    limit = whole_number("max_replications", max_replications, pilot, 10**8)
    if budget is None:
        return limit
    budget = whole_number("budget", budget, 1, 10**8)
    if budget < pilot:
        raise SimSelectError(
            f"a budget of {budget:,} is less than the pilot, which takes {pilot:,} replications: raise it, or drop "
            "some designs. With features, the pilot visits only a few"
        )
    return budget if limit == _USUAL_LIMIT else min(budget, limit)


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
