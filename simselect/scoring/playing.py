"""Play a batch of episodes to their ends, and keep what the estimators need."""

import dataclasses
import math
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simselect_baselines.action_values import LOSS_KINDS, ActionValues
from simselect_env import Policy, Task
from simselect_env.actions import is_action
from simselect_env.engine import Engine
from simselect_env.numerics.arrays import Flags, Floats, Ints, as_bytes


class Played(NamedTuple):
    """Finished episodes, a row each. Money is valued at time 0."""

    final: Engine
    value: Floats  # the payoff less the costs
    losses: Floats  # what the decisions gave up, by kind; 0 without action values
    truncation_loss: Floats  # likewise, what being cut short gave up


@dataclasses.dataclass(frozen=True)
class Player:
    """Plays episodes of one seed. An episode is truncated at `limit` steps, or at its own entry in `cut_after`."""

    task: Task
    policy: Policy
    seed: int
    limit: int
    cut_after: Ints | None = None
    progress: Callable[[int], None] | None = None
    cancelled: threading.Event = dataclasses.field(default_factory=threading.Event)

    def play(self, numbers: Ints, *, true_means: bool = False, values: ActionValues | None = None) -> Played:
        """Play these episodes, paying the posterior mean or the true one, and pricing each decision by `values`."""
        final = Engine(self.task, len(numbers), max_steps=self.limit, payoff="true_mean" if true_means else "posterior")
        final.episodes["seed"], final.episodes["number"] = self.seed, numbers
        final.begin(np.arange(len(numbers)))
        return self.play_on(final, true_means=true_means, values=values)

    def play_on(self, final: Engine, *, true_means: bool = False, values: ActionValues | None = None) -> Played:
        """The same, from wherever an engine's episodes stand. What they have paid so far is not counted."""
        value, losses = self._run(final, values)
        truncated, truncation_loss = final.episodes["choice"] < 0, np.zeros(len(value))
        if truncated.any():
            cut = final.part(truncated)
            charge = _truncation_charge(cut, true_means)
            value[truncated] += charge
            if values is not None:
                truncation_loss[truncated] = _still_open(cut, values) - charge
        return Played(final, value, losses, truncation_loss)

    def _run(self, final: Engine, values: ActionValues | None) -> tuple[Floats, Floats]:
        """Step the episodes that are still going, and copy each one's last state into `final`."""
        size = len(final.episodes)
        value, losses = np.zeros(size), np.zeros((size, len(LOSS_KINDS)))
        live, rows, earned = final, np.arange(size), np.zeros(size)
        ended = None if self.cut_after is None else self._cut_short(live)
        while not self.cancelled.is_set():
            if ended is not None and ended.any():
                done, going = rows[ended], ~ended
                as_bytes(final.episodes)[done] = as_bytes(live.episodes)[ended]
                as_bytes(final.beliefs)[done] = as_bytes(live.beliefs)[ended]
                final.obs[done] = live.obs[ended]
                value[done] = earned[ended] * self.task.scale
                live, rows, earned = live.part(going), rows[going], earned[going]
                if self.progress:
                    self.progress(len(done))
                if not len(rows):
                    break
            state = live.state()
            actions = self.policy(state)
            if values is not None and are_actions(actions, len(rows), self.task.k):  # the engine refuses any others
                losses[rows] += values.losses(state, np.asarray(actions, np.int64))
            outcome = live.step(actions)
            earned += outcome.reward
            ended = outcome.ended if outcome.any_ended else None
            if self.cut_after is not None:
                ended = outcome.ended | self._cut_short(live)
        return value, losses

    def _cut_short(self, live: Engine) -> Flags:
        assert self.cut_after is not None
        reached: Flags = live.episodes["steps"] >= self.cut_after[live.episodes["number"]]
        return reached


def are_actions(actions: object, size: int, k: int) -> bool:
    """Whether this is an action for each of `size` states."""
    given = np.asarray(actions)
    return given.shape == (size,) and given.dtype.kind in "iu" and bool(is_action(k, given).all())


def _truncation_charge(cut: Engine, true_means: bool) -> Floats:
    """What a truncated episode still owes. It earns nothing, but where every choice is a loss it does not escape it.

    The charge is the value of something that the policy could have done, so truncation never beats the optimum.
    """
    problem, rows = cut.task.problem, np.arange(len(cut.episodes))
    outside = np.full(len(rows), -math.inf if problem.fallback is None else problem.fallback)
    expected = np.column_stack([outside, cut.beliefs["mean"]])
    worth = np.column_stack([outside, cut.hidden["truth"]]) if true_means else expected
    best = expected.max(axis=1)
    owed = np.where(best < 0, worth[rows, expected.argmax(axis=1)], 0.0)
    if problem.max_replications is None:
        # A policy that is still simulating at the task's own limit is taken to go on for ever, if that loses less.
        never_stop = np.array([arm.never_stop for arm in cut.task.arms])[cut.beliefs["kind"]].max(axis=1)
        never_stop *= problem.parallel
        owed = np.where((cut.episodes["steps"] >= cut.task.step_limit) & (never_stop > best), never_stop, owed)
    charge: Floats = cut.episodes["discount"] * owed
    return charge


def _still_open(cut: Engine, values: ActionValues) -> Floats:
    """The optimal value of each episode's last state, valued at time 0."""
    state = cut.state()
    optimum: Floats = values.of(state)[np.arange(len(state)), values.best(state)]
    return state.discount * optimum
