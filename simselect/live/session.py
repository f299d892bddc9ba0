"""Run a policy on a user's own simulator, to a decision.

A run is one episode of the problem's env, from its prior. Results that exist already are played through that episode
first, with the policy watching. So the counts, the discount, a parallel stage's queue and whatever the policy
remembers are all as they were when the run broke off.
"""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from simselect.live.cautions import DELAY_WARNING, delay_pays
from simselect.live.data_file import direction_warning
from simselect.live.decision import Decision
from simselect.live.log import open_log
from simselect.live.record import Record, check_simulator, known_order, stream
from simselect.live.results import Given, as_data, best_at_hand, checked_results, updated_problem
from simselect.live.summary import describe
from simselect.scoring.policies import load_policy
from simselect_env import Policy, Problem, SimSelectEnv, SimSelectError, Task
from simselect_env.errors import whole_number
from simselect_env.task import ProblemLike, as_problem
from simselect_env.worlds import Simulator, replicate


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
    """Call the simulator as a policy asks, until it decides. Use `select` if you know no σ or prior.

    >>> design = {"prior_mean": 0, "prior_sd": 1, "sigma": 1, "cost": 0.001, "count": 2}
    >>> problem = Problem(discount_rate=0.001, alternatives=[design])
    >>> run(problem, lambda index, rng: rng.normal([-1, 2][index])).alternative
    '2'

    Args:
        problem: A `Problem`, a dict of its keys, or a problem file's path.
        simulator: `simulator(index, rng)` runs one replication of the alternative at `index` and returns its NPV.
        policy: A policy, or a name that `load_policy` knows.
        seed: Fixes the `rng` of every replication of every alternative.
        results: Replications already made, by name or as a DataFrame. The policy sees them as the run's first.
        log: A CSV file that takes each result at once. If it exists, the run goes on from it.
        max_replications: After this many new replications, the best choice at hand is taken. A call that was cut
            short keeps its count when it goes on from its log.

    Returns:
        The decision, with every result.

    Raises:
        SimulatorError: The simulator failed. The error's `results` can be passed back in.
    """
    problem = as_problem(problem)
    limit = whole_number("max_replications", max_replications, 1, 10**9)
    check_simulator(simulator, seed)
    data = as_data({} if results is None else results, problem)
    given = checked_results(problem, data)
    if delay_pays(updated_problem(problem, given)[0]):
        warnings.warn(DELAY_WARNING, stacklevel=2)
    act = load_policy(policy, Task(problem)) if isinstance(policy, str) else policy
    with open_log(log, problem.names) as opened:
        record = Record(given, opened)
        checked_results(problem, record.results)
        if log is not None and record.gaps():
            raise SimSelectError(
                f"{log} lacks some replications below its last: finish the call of select that wrote it"
            )
        episode = _Episode(problem, simulator, act, seed, record)
        with record.kept_on_failure():
            episode.retrace([problem.names.index(name) for name in known_order(results)])
            made = len(record.order) - sum(record.given)
            chosen = episode.finish(limit - made % limit)
    final, _ = updated_problem(problem, record.results)
    means = {name: arm.mean for name, arm in zip(final.names, final.arms, strict=True)}
    name = best_at_hand(final) if chosen is None else (None, *problem.names)[chosen]
    action: Literal["implement", "fallback"] = "fallback" if name is None else "implement"
    doubts = (*data.warnings, *direction_warning(data, minimise=False))
    description = describe(None if results is None else data, False)
    return Decision(action, name, means, record.results, warnings=doubts, description=description)


class _Episode:
    """The env of a run. It draws on the record, and calls the simulator only for what the record lacks."""

    def __init__(self, problem: Problem, simulator: Simulator, policy: Policy, seed: int, record: Record) -> None:
        self._problem, self._simulator, self._policy = problem, simulator, policy
        self._seed, self._record = seed, record
        self._played = [0] * problem.k
        self._choice: int | None = None
        self._env = SimSelectEnv(problem, simulator=self._next_result)
        self._env.reset(seed=seed)

    def retrace(self, given_order: Sequence[int]) -> None:
        """Play every known result: the log's in its order, then those given in theirs.

        Where no order is known, the policy leads for as long as there is a result for what it asks.
        """
        record = self._record
        for index in list(record.order):
            self._ask()
            self._step(1 + index)
        for index in given_order[len(record.order) :]:
            if record.waiting(index):
                self._ask()
                self._play_given(index)
        for index in range(self._problem.k):
            while record.waiting(index):
                asked = self._ask()
                has_result = 1 <= asked <= self._problem.k and record.waiting(asked - 1)
                self._play_given(asked - 1 if has_result else index)

    def finish(self, limit: int) -> int | None:
        """Follow the policy for at most `limit` replications.

        Returns its choice (0 for the fallback, else from 1), or None where the best choice at hand is to be taken.
        """
        for _ in range(limit):
            action = self._ask()
            if self._choice is not None:  # the deadline has come
                return None
            self._step(action)
            if self._choice is not None and not 1 <= action <= self._problem.k:
                unseen_results = len(self._record.order) % self._problem.parallel > 0
                no_such_choice = self._choice == 0 and self._problem.fallback is None
                return None if unseen_results or no_such_choice else self._choice
        return None

    def _ask(self) -> int:
        return self._policy(self._env.state)[0] if self._choice is None else 0

    def _play_given(self, index: int) -> None:
        self._record.take_given(index)
        self._step(1 + index)

    def _step(self, action: int) -> None:
        if self._choice is None:
            self._choice = self._env.step(action)[4].get("choice")

    def _next_result(self, index: int, _: np.random.Generator) -> float:
        values, number = self._record.values[index], self._played[index]
        if number == len(values):
            rng = stream(self._seed, index, number)
            name, arm = self._problem.names[index], self._problem.arms[index]
            self._record.add(index, replicate(self._simulator, index, rng, name, arm))
        self._played[index] += 1
        return values[number]
