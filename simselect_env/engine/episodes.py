"""A batch of episodes: the arrays that the dynamics work on, and the checks in front of them."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from simselect_env.actions import action_count, alternative_of, simulates
from simselect_env.engine import observation, packing, pickling
from simselect_env.engine.dynamics import batch_size, begin, redraw
from simselect_env.engine.records import NO_LIMIT, PAYOFFS, POSTERIOR, RUNNING, Arrays, Table, options_in
from simselect_env.engine.rows import DISABLED, SAME_STEP, Outcome, PlainOutcome, step_one, step_rows
from simselect_env.engine.state import State
from simselect_env.errors import SimSelectError, whole_number
from simselect_env.numerics.arrays import Flags, Floats, Ints, Observation
from simselect_env.seeds import fork_seeds
from simselect_env.task import Task
from simselect_env.worlds import Simulator, replicate

__all__ = ["Engine", "Outcome"]

_NO_RESULTS, _NO_OBS = np.empty((0, 2)), np.empty((0, 0), np.float32)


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
        self.task, self.discounted = task, discounted
        table = packing.blank_table(task, size)
        self.rules, self.kinds, self.episodes, self.beliefs, self.hidden, self.streams, self.obs = table
        self.rules["payoff"] = PAYOFFS.index(payoff)
        self.rules["discounted"], self.rules["perpetuity"] = discounted, perpetuity
        if max_steps is not None:
            self.rules["max_steps"] = whole_number("max_episode_steps", max_steps, 1, NO_LIMIT)
        self.options = options_in(self.rules)
        self._floors = np.repeat([variant.floor for variant in task.variants], task.problem.k)

    def __getstate__(self) -> dict[str, Any]:
        return pickling.plain_state(self.task, Table(*self.arrays))

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = pickling.upgraded(state)
        Engine.__init__(self, state["task"], len(state["observations"]), **state["options"])
        pickling.restore(Table(*self.arrays), state)

    def observation_space(self) -> spaces.Space[Observation]:
        return observation.observation_space(self.task)

    @property
    def arrays(self) -> Arrays:
        """The first argument of the kernels."""
        return self.rules, self.kinds, self.episodes, self.beliefs, self.hidden, self.streams, self.obs

    @property
    def floors(self) -> Floats:
        """Each episode's `Problem.floor`."""
        floors: Floats = self._floors[self.beliefs["kind"][:, 0]]
        return floors

    def begin(self, rows: Ints) -> None:
        """Start, in each of `rows`, the episode that its `seed` and `number` name."""
        begin(self.arrays, self.options, rows)
        if self.task.world is not None:
            self._fetch_truths(rows)

    def part(self, rows: Ints | Flags) -> "Engine":
        """A copy of these rows alone."""
        part = object.__new__(Engine)
        vars(part).update(vars(self))
        at = np.arange(len(self.episodes))[rows]  # `take` copies records far faster than [rows]
        part.episodes, part.beliefs = self.episodes.take(at), self.beliefs.take(at, axis=0)
        part.hidden, part.streams = self.hidden.take(at, axis=0), self.streams.take(at, axis=0)
        part.obs = self.obs.take(at, axis=0)
        return part

    def fork(self, seed: int | None) -> "Engine":
        """A copy with the same beliefs, whose hidden state and future draws follow from them and `seed` alone."""
        fork = self.part(np.arange(len(self.episodes)))
        if self.task.world is not None:  # a real simulator cannot be given new true means: the belief's model stands in
            fork.task, fork.rules = dataclasses.replace(self.task, world=None, id=None), self.rules.copy()
            fork.rules["external"] = False
        fork.episodes["seed"], fork.episodes["number"] = fork_seeds(seed, len(fork.episodes)), 0
        redraw(fork.arrays, fork.options)
        return fork

    def state(self) -> State:
        """What a policy may see. Later steps do not change it."""
        return State(self.task, self.rules, self.kinds, self.episodes, self.beliefs, self.obs)

    def step(self, actions: ArrayLike, mode: int = DISABLED) -> Outcome:
        """Take an action in each row. An invalid one raises before anything has changed."""
        actions = self._checked(actions)
        results, outcome = self._run_simulator(actions), self._blank_outcome(mode)
        any_ended = step_rows(self.arrays, self.options, actions, results, mode, outcome)
        if self.task.world is not None:
            self._fetch_truths(np.flatnonzero(self.episodes["steps"] == 0))
        return Outcome._make((*outcome[:-1], any_ended))

    def step_one(self, action: int) -> tuple[float, float, bool]:
        """Take a valid action in the only row. Return the reward, the discount factor, and whether it terminated."""
        return step_one(self.arrays, self.options, action, self._run_simulator([action]))

    def _checked(self, given: ArrayLike) -> Ints:
        actions = np.asarray(given)
        if actions.shape != self.episodes.shape or actions.dtype.kind not in "iu":
            raise SimSelectError(
                f"actions must be {len(self.episodes)} integers, one for each episode, "
                f"not an array of shape {actions.shape} and type {actions.dtype}"
            )
        checked, last = np.ascontiguousarray(actions, np.int64), action_count(self.task.k) - 1
        if checked.view(np.uint64).max(initial=0) > last:  # a negative one wraps round
            row = ((actions < 0) | (actions > last)).argmax()
            raise SimSelectError(f"action {actions[row]} (at index {row}) is not one of 0 to {last}")
        return checked

    def _blank_outcome(self, mode: int) -> PlainOutcome:
        """The fields of an `Outcome`, in order."""
        size = len(self.episodes)
        reward, discount = np.zeros(size), np.zeros(size)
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

    def _run_simulator(self, given: ArrayLike) -> Floats:
        """Each row's `Results` for its action. A failure leaves every episode as it was."""
        if self.task.world is None:
            return _NO_RESULTS
        actions, results = np.asarray(given), np.zeros((len(self.episodes), 2))
        simulating = (self.episodes["status"] == RUNNING) & simulates(self.task.k, actions)
        for row in np.flatnonzero(simulating).tolist():
            values = self._replicate(row, alternative_of(self.task.k, int(actions[row])))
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
