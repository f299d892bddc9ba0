"""Run a policy on a user's own simulator, to a decision."""

import contextlib
import csv
import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from simselect.live.data_file import Results, read_data
from simselect.policies import load_policy
from simselect.spreadsheet import as_text_cell
from simselect_env import Policy, Problem, SimSelectEnv, SimSelectError, SimulatorError, Task
from simselect_env.task import ProblemLike, as_problem, whole_number
from simselect_env.worlds import Simulator, replicate, result_fault

Given = Mapping[str, Sequence[float]]


@dataclasses.dataclass(frozen=True)
class Decision:
    """What was chosen (`alternative` is None for the fallback), and everything that was simulated."""

    action: Literal["implement", "fallback"]
    alternative: str | None
    posterior_mean: dict[str, float]
    results: Results = dataclasses.field(repr=False)

    @property
    def replications(self) -> int:
        return sum(map(len, self.results.values()))


def checked_results(problem: Problem, results: Given) -> Results:
    """A list of valid results for every alternative."""
    for name in set(results) - set(problem.names):
        raise SimSelectError(f"unknown alternative {name!r}: the problem has {', '.join(problem.names):.200}")
    checked = {name: list(map(float, results.get(name, ()))) for name in problem.names}
    for (name, values), arm in zip(checked.items(), problem.arms, strict=True):
        for value in set(values):
            if fault := result_fault(value, arm):
                raise SimSelectError(f"{value!r} is not possible for {name!r}: {fault}")
    return checked


def posterior(problem: Problem, results: Results) -> tuple[Problem, bool]:
    """The problem that is left, and whether its deadline has passed (it then has one replication left)."""
    counts = [len(results[name]) for name in problem.names]
    over = sum(counts) >= (problem.max_replications or math.inf)
    if over:
        problem = problem.replace(max_replications=sum(counts) + 1)
    return problem.updated(counts, [math.fsum(results[name]) for name in problem.names]), over


class Recorder:
    """A simulator that checks and keeps each result. Replication n of an alternative always gets the same rng."""

    def __init__(
        self, simulator: Simulator, results: Results, seed: int, problem: Problem | None, log: Path | None
    ) -> None:
        self.results, self._simulator, self._log = results, simulator, log
        self._seed = whole_number("seed", seed, 0, 2**64 - 1)
        self._arms, self._names = problem.arms if problem else None, list(results)

    def __call__(self, index: int, rng: np.random.Generator | None = None) -> float:
        name = self._names[index]
        own = np.random.default_rng([self._seed, index + 1, len(self.results[name]) + 1])
        value = replicate(self._simulator, index, own, name, self._arms[index] if self._arms else None)
        self.results[name].append(value)
        if self._log:
            _append(self._log, [(name, value)])
        return value

    @contextlib.contextmanager
    def keeping_results(self) -> Iterator[None]:
        try:
            yield
        except SimulatorError as error:
            error.results = self.results
            raise


def _append(log: Path, rows: Sequence[tuple[str, float]]) -> None:
    try:
        with open(log, "a", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            if file.tell() == 0:
                writer.writerow(["alternative", "value"])
            writer.writerows((as_text_cell(name), repr(value)) for name, value in rows)
    except OSError as error:
        raise SimSelectError(f"cannot write {log}: {error.strerror}") from None


def _open_log(log: Path, problem: Problem, results: Results) -> Results:
    """The results to go on from: the log's, which must begin with any that were given."""
    if not (log.is_file() and log.stat().st_size):
        _append(log, [(name, value) for name, values in results.items() for value in values])
        return results
    data = log.read_bytes()
    if not (data.startswith(b"alternative,value") and data.endswith(b"\n")):
        raise SimSelectError(f"{log} is not a whole log of simselect.run: mend its last row, or use a new path")
    logged = read_data(log, problem, decimal="point").results
    if any(logged[name][: len(values)] != values for name, values in results.items()):
        raise SimSelectError(f"{log} holds other results than those given: use a new path, or leave results out")
    return logged


def run(
    problem: ProblemLike,
    simulator: Simulator,
    policy: str | Policy = "pairwise",
    *,
    seed: int = 0,
    results: Given | None = None,
    log: str | Path | None = None,
    max_replications: int = 100_000,
) -> Decision:
    """Call `simulator(index, rng)` as `policy` asks, until it decides.

    `results` are replications already made. `log` is a CSV file that takes each result at once; if it exists, the run
    goes on from it. After `max_replications` new ones, the best choice at hand is taken. If the simulator fails, the
    `SimulatorError` names the alternative, and its `results` can be passed back in.
    """
    problem = as_problem(problem)
    limit = whole_number("max_replications", max_replications, 1, 10**9)
    if not callable(simulator):
        raise SimSelectError(f"simulator must be a callable, simulator(index, rng), not {simulator!r:.60}")
    known = checked_results(problem, results or {})
    if log is not None:
        known = _open_log(Path(log), problem, known)
    recorder = Recorder(simulator, known, seed, problem, Path(log) if log else None)
    left, over = posterior(problem, known)
    act = load_policy(policy, Task(left)) if isinstance(policy, str) else policy
    env = SimSelectEnv(left, simulator=recorder)
    env.reset(seed=seed)
    with recorder.keeping_results():
        info = {}
        while "choice" not in info:
            state = env.state
            info = env.step((state.stop() if over or state.steps[0] >= limit else act(state))[0])[4]
    final, _ = posterior(problem, known)
    means = {name: arm.mean for name, arm in zip(final.names, final.arms, strict=True)}
    if info["choice"] == 0:
        return Decision("fallback", None, means, known)
    return Decision("implement", problem.names[info["choice"] - 1], means, known)
