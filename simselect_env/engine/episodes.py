"""A batch of episodes: the arrays that the dynamics work on, and the checks in front of them."""

import copy
import math
from collections.abc import Sequence

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from simselect_env.engine import packing
from simselect_env.engine.dynamics import batch_size
from simselect_env.engine.records import NO_LIMIT, PAYOFFS, POSTERIOR, RUNNING
from simselect_env.engine.rows import DISABLED, INVALID, SAME_STEP, Outcome, PlainOutcome, begin_rows, step_rows
from simselect_env.engine.state import State
from simselect_env.errors import SimSelectError, whole_number
from simselect_env.numerics.arrays import Flags, Floats, Ints, Observation, Records
from simselect_env.task import Task
from simselect_env.worlds import Simulator, replicate

__all__ = ["Engine", "Outcome"]

_NO_FLOATS, _NO_RESULTS, _NO_OBS = np.empty(0), np.empty((0, 2)), np.empty((0, 0), np.float32)


class Engine:
    """`size` independent episodes of one task."""

    def __init__(
        self,
        task: Task,
        size: int,
        *,
        max_steps: int | None = None,
        payoff: str = "posterior",
        discounted: bool = True,
        perpetuity: bool = False,
    ) -> None:
        _check_reward(task, payoff, discounted, perpetuity)
        self.task, self.rules, self.discounted = task, packing.pack_rules(task), discounted
        self.rules["payoff"] = PAYOFFS.index(payoff)
        self.rules["discounted"], self.rules["perpetuity"] = discounted, perpetuity
        if max_steps is not None:
            self.rules["max_steps"] = whole_number("max_episode_steps", max_steps, 1, NO_LIMIT)
        self.kinds, self.episodes, self.beliefs, self.hidden, self.obs = packing.blank_table(task, size)
        self._floors = np.repeat([variant.floor for variant in task.variants], task.problem.k)
        self._lists = np.empty((3, size), np.uint32)

    def observation_space(self) -> spaces.Space[Observation]:
        return packing.observation_space(self.task)

    @property
    def arrays(self) -> tuple[Records, Records, Records, Records, Records, Observation]:
        """The leading arguments of the kernels."""
        return self.rules, self.kinds, self.episodes, self.beliefs, self.hidden, self.obs

    @property
    def floors(self) -> Floats:
        """Each episode's `Problem.floor`."""
        floors: Floats = self._floors[self.beliefs["kind"][:, 0]]
        return floors

    def begin(self, rows: Ints) -> None:
        """Start, in each of `rows`, the episode that its `seed` and `number` name."""
        begin_rows.run(*self.arrays, rows)
        if self.task.world is not None:
            self._fetch_truths(rows)

    def part(self, rows: Ints | Flags) -> "Engine":
        """A copy of these rows alone."""
        part, at = copy.copy(self), np.arange(len(self.episodes))[rows]  # `take` copies records far faster than [rows]
        part.episodes, part.beliefs = self.episodes.take(at), self.beliefs.take(at, axis=0)
        part.hidden, part.obs = self.hidden.take(at, axis=0), self.obs.take(at, axis=0)
        return part

    def state(self) -> State:
        """What a policy may see. Later steps do not change it."""
        return State(self.task, self.rules, self.kinds, self.episodes, self.beliefs, self.obs)

    def step(self, actions: ArrayLike, mode: int = DISABLED) -> Outcome:
        """Take an action in each row. An invalid one raises before anything has changed."""
        actions, results = self._as_actions(actions), _NO_RESULTS
        if self.task.world is not None:
            self._refuse_invalid(actions)
            results = self.run_simulator(actions)
        outcome = self._blank_outcome(mode)
        ended = step_rows(*self.arrays, actions, results, mode, outcome, self._lists)
        if ended == INVALID:
            self._refuse_invalid(actions)
        if self.task.world is not None:
            self._fetch_truths(np.flatnonzero(self.episodes["steps"] == 0))
        return Outcome._make((*outcome[:-1], ended > 0))

    def _as_actions(self, given: ArrayLike) -> Ints:
        actions = np.asarray(given)
        if actions.shape != self.episodes.shape or actions.dtype.kind not in "iu":
            raise SimSelectError(
                f"actions must be {len(self.episodes)} integers, one for each episode, "
                f"not an array of shape {actions.shape} and type {actions.dtype}"
            )
        return np.ascontiguousarray(actions, np.int64)

    def _refuse_invalid(self, actions: Ints) -> None:
        last = 2 * self.task.k
        invalid = (actions < 0) | (actions > last)
        if invalid.any():
            row = invalid.argmax()
            raise SimSelectError(f"action {actions[row]} (at index {row}) is not one of 0 to {last}")

    def _blank_outcome(self, mode: int) -> PlainOutcome:
        """The fields of an `Outcome`, in order."""
        size = len(self.episodes)
        reward, discount = np.empty(size), _NO_FLOATS if self.discounted else np.zeros(size)
        terminated, truncated, idle = np.zeros(size, np.bool_), np.zeros(size, np.bool_), np.zeros(size, np.bool_)
        choice, replications = np.zeros(size, np.int64), np.zeros(size, np.int64)
        true_means = np.zeros(self.beliefs.shape)
        final_obs = np.zeros(self.obs.shape, np.float32) if mode == SAME_STEP else _NO_OBS
        return reward, discount, terminated, truncated, idle, choice, replications, true_means, final_obs, False

    def _instance(self, row: int) -> tuple[Simulator, Sequence[float] | None]:
        assert self.task.world is not None
        return self.task.world.instance(np.random.default_rng(int(self.episodes["key"][row])))

    def _fetch_truths(self, rows: Ints) -> None:
        for row in rows.tolist():
            truth = self._instance(row)[1]
            if truth is None and self.rules["payoff"][0] != POSTERIOR:
                raise SimSelectError('this simulator\'s true means are not known: use payoff="posterior"')
            if truth is not None and (np.shape(truth) != (self.task.k,) or not np.isfinite(truth).all()):
                raise SimSelectError(f"true_means must be {self.task.k} finite numbers, not {truth!r:.60}")
            self.hidden["truth"][row] = math.nan if truth is None else truth

    def run_simulator(self, actions: Ints) -> Floats:
        """Each row's `Results` for its action. A failure leaves every episode as it was."""
        results = np.zeros((len(actions), 2))
        simulates = (self.episodes["status"] == RUNNING) & (actions >= 1) & (actions <= self.task.k)
        for row in np.flatnonzero(simulates).tolist():
            values = self._replicate(row, int(actions[row]) - 1)
            total = sum(values)
            results[row] = total, sum((value - total / len(values)) ** 2 for value in values)
        return results

    def _replicate(self, row: int, index: int) -> list[float]:
        episode, belief, simulator = self.episodes[row], self.beliefs[row, index], self._instance(row)[0]
        name, arm = self.task.names[index], self.task.arms[belief["kind"]]
        count = batch_size(self.task.growth, belief["samples"], self.rules["deadline"][0] - episode["replications"])
        draws = range(belief["replications"], belief["replications"] + count)
        rngs = (np.random.default_rng([int(episode["key"]), index + 1, draw + 1]) for draw in draws)
        return [replicate(simulator, index, rng, name, arm) for rng in rngs]


def _check_reward(task: Task, payoff: str, discounted: bool, perpetuity: bool) -> None:
    if payoff not in PAYOFFS:
        raise SimSelectError(f"payoff must be one of {', '.join(PAYOFFS)}, not {payoff!r}")
    for name, flag in (("discounted", discounted), ("perpetuity", perpetuity)):
        if flag not in (True, False):
            raise SimSelectError(f"{name} must be True or False, not {flag!r}")
    if payoff == "realised" and task.world is not None:
        raise SimSelectError('payoff="realised" needs the built-in sampling model: use "true_mean"')
    if perpetuity and (task.problem.max_replications or min(arm.rate for arm in task.arms) == 0):
        raise SimSelectError("the perpetuity form needs a positive discount rate and no deadline")
