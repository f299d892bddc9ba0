"""Training episodes on ever new problems, which cost the agent its regret as it accrues.

A step costs its replications and the interest on the best true mean; stopping costs what the choice is expected to
miss. These sum to perfect information less the NPV, in expectation, and none is negative in expectation.
"""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simselect_agents.general.features import FEATURE, fill, setting
from simselect_env import State, Task
from simselect_env.engine import Engine
from simselect_env.engine.records import EPISODE
from simselect_env.numerics.arrays import Flags, Floats, Ints, Records

COPIES = 32  # episodes of one task, side by side
_EPISODES, _STEPS = 48, 500  # a task gives way to the next after this many endings, or steps


class Step(NamedTuple):
    """What a step did to each copy."""

    cost: Floats  # in money at the step's start. An ending's cost comes later, from `Group.settle`
    keep: Floats  # the share of later costs that counts: 0 at an ending
    moves: Floats  # (copies, k) how far each mean moved, in its sds. Their expectation is 0


@dataclasses.dataclass
class _Endings:
    beliefs: Records
    chosen: Floats  # the expected value of each choice
    weight: Floats  # the discount of the step that ended there
    costs: Floats  # the array that takes the costs, and the places in it
    rows: Ints


class Group:
    """`COPIES` episodes of one task."""

    def __init__(self, task: Task, seed: int) -> None:
        self.k, self._task, self._setting = task.k, task, setting(task)
        self._engine = Engine(task, COPIES, discounted=False)
        self._engine.episodes["seed"] = seed
        self._engine.episodes["number"] = np.arange(COPIES) << 32
        self._engine.begin(np.arange(COPIES))
        self._endings: list[_Endings] = []
        self._ended, self._steps = 0, 0.0

    @property
    def spent(self) -> bool:
        return self._ended >= _EPISODES or self._steps >= _STEPS

    def observe(self, features: NDArray[np.float32], at_risk: Floats) -> None:
        """Write the features, into (copies, at least k, columns), and the size of the regret to come."""
        engine = self._engine
        budget = engine.rules["deadline"][0] - engine.episodes["replications"]
        out = features.view(FEATURE)[:, :, 0]
        fill(engine.rules, engine.kinds, engine.beliefs, budget, *self._setting, out, at_risk)

    def step(self, stops: Flags, simulate: Ints, costs: Floats) -> Step:
        """Stop, or simulate these alternatives. The costs are written to `costs`."""
        engine, state = self._engine, self._engine.state()
        charge = self._setting.step_charge
        outcome = engine.step(np.where(stops, state.stop(), 1 + simulate))
        ended, keep = outcome.terminated, outcome.discount
        chosen = np.maximum(engine.beliefs["mean"].max(axis=1), self._task.problem.walk_away)
        paid = ended * keep * chosen - outcome.reward * self._task.scale
        added = engine.episodes["replications"] - state.replications.sum(axis=1)
        share = np.minimum(20 * added / state.samples[np.arange(COPIES), simulate], 1.0)
        costs[:] = paid + (1 - keep) * self._best_truth(state) + charge * np.where(ended, 1.0, share)
        sd = np.maximum(state.sd, 1e-9 * engine.kinds["sd"][state.kind])  # rounding can take a coin's to 0
        step = Step(costs, keep * ~ended, (engine.beliefs["mean"] - state.mean) / sd)
        if outcome.any_ended:
            rows = np.flatnonzero(ended)
            self._endings.append(_Endings(engine.beliefs[rows], chosen[rows], keep[rows], costs, rows))
            engine.episodes["number"][rows] += 1
            engine.begin(rows)
            self._ended += len(rows)
        # Where stopping is masked an episode may never end, and it teaches little.
        self._steps += 1 + 7 * np.mean(chosen < self._setting.floor)
        return step

    def _best_truth(self, state: State) -> Floats:
        """The best true mean, less the leader's own error: the expectation is the same, with less noise."""
        truth, rows, leader = self._engine.hidden["truth"], np.arange(COPIES), state.mean.argmax(axis=1)
        error = (truth[rows, leader] - state.mean[rows, leader]) * (state.mean[rows, leader] > self._setting.floor)
        best: Floats = np.maximum(truth.max(axis=1), self._setting.floor) - error
        return best

    def settle(self) -> None:
        """Add the endings' costs to their steps. They wait until now because one large quadrature is quicker."""
        if not self._endings:
            return
        engine, beliefs = self._engine, np.concatenate([one.beliefs for one in self._endings])
        _, first, back = np.unique(beliefs["mean"] + 1j * beliefs["samples"], True, True, axis=0)
        distinct = State(
            self._task, engine.rules, engine.kinds, np.zeros(len(first), EPISODE), beliefs[first], engine.obs
        )
        best = distinct.expected_best(self._setting.floor)[back.ravel()]
        for one, own in zip(self._endings, _parts(best, [len(one.rows) for one in self._endings]), strict=True):
            one.costs[one.rows] += one.weight * np.maximum(own - one.chosen, 0.0)  # rounding may leave it below 0
        self._endings = []


def _parts(values: Floats, sizes: list[int]) -> Iterator[Floats]:
    yield from np.split(values, np.cumsum(sizes)[:-1])
