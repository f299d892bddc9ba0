"""A batch of episodes: the arrays that the dynamics work on, and the checks in front of them."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from simselect_env._jit import Floats, Ints, Records
from simselect_env.alternative import FAMILIES
from simselect_env.dynamics import batch_size
from simselect_env.errors import SimSelectError
from simselect_env.layout import BELIEF, EPISODE, HIDDEN, KIND, NO_LIMIT, PAYOFFS, RULES, RUNNING
from simselect_env.rows import DISABLED, INVALID, SAME_STEP, begin_rows, step_rows
from simselect_env.state import State
from simselect_env.task import Task, whole_number
from simselect_env.worlds import replicate

MAX_CELLS = 20_000_000  # episodes × alternatives held at once: about 1.5 GB
_EMPTY, _NO_OBS = np.empty(0), np.empty((0, 0), np.float32)


class Outcome(NamedTuple):
    """What a step did to each row. `choice`, `replications` and `true_means` hold where it terminated."""

    reward: Floats
    discount: Floats
    terminated: NDArray[np.bool_]
    truncated: NDArray[np.bool_]
    idle: NDArray[np.bool_]
    choice: Ints
    replications: Ints
    true_means: Floats
    final_obs: NDArray[np.float32]
    any_ended: bool

    @property
    def ended(self) -> NDArray[np.bool_]:
        return self.terminated | self.truncated


def pack_kinds(task: Task) -> Records:
    """The task's arms as `KIND` records."""
    kinds = np.zeros(len(task.arms), KIND)
    for name in ("mean", "samples", "scale", "sd", "cost", "rate", "duration"):
        kinds[name] = [getattr(arm, name) for arm in task.arms]
    kinds["keep"] = [math.exp(-arm.rate) for arm in task.arms]
    for name in ("scale", "cost", "rate"):
        kinds[f"shown_{name}"] = kinds[name] / (kinds[name].max() or 1.0)
    return kinds


def pack_rules(task: Task) -> Records:
    """The task's rules as one `RULES` record, with the default reward."""
    problem, rules = task.problem, np.zeros(1, RULES)
    reach = max(abs(arm.mean) + 100 * arm.sd for arm in task.arms) / task.scale
    values = {
        "growth": task.growth,
        "walk_away": problem.walk_away,
        "autocorrelation": problem.autocorrelation,
        "per_scale": 1 / task.scale,
        # Only a heavy tail, or a simulator far from its prior, gets this far and is clipped.
        "bound": min(2.0 ** math.ceil(math.log2(max(reach, 1.0))), 2.0**100),
        "family": FAMILIES.index(problem.family),
        "deadline": problem.max_replications or NO_LIMIT,
        "parallel": problem.parallel,
        "batch_length": problem.batch_length,
        "catalogue": problem.k if task.mixture else 0,
        "block": 2 + (problem.parallel > 1) + 2 * (task.mixture is not None),
        "max_steps": NO_LIMIT,
        "discounted": True,
        "external": task.world is not None,
    }
    for name, value in values.items():
        rules[name] = value
    return rules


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
        size = whole_number("the number of environments", size, 1, MAX_CELLS // task.k)
        _check_reward(task, payoff, discounted, perpetuity)
        self.task, self.kinds, self.rules = task, pack_kinds(task), pack_rules(task)
        self.discounted = discounted
        self._floors = np.repeat([variant.floor for variant in task.variants], task.problem.k)
        self.rules["payoff"] = PAYOFFS.index(payoff)
        self.rules["discounted"], self.rules["perpetuity"] = discounted, perpetuity
        if max_steps is not None:
            self.rules["max_steps"] = whole_number("max_episode_steps", max_steps, 1, NO_LIMIT)
        self._lists = np.empty((2, size), np.int32)
        self.episodes = np.zeros(size, EPISODE)
        self.beliefs = np.zeros((size, task.k), BELIEF)
        self.hidden = np.zeros((size, task.k), HIDDEN)
        self.obs = np.zeros((size, self._width()), np.float32)

    def _width(self) -> int:
        clock = 1 + (self.task.problem.max_replications is not None) + (self.task.mixture is not None)
        return int(self.rules["block"][0]) * self.task.k + clock

    def observation_space(self) -> spaces.Space[Any]:
        low, high = np.zeros(self._width(), np.float32), np.ones(self._width(), np.float32)
        starts, bound = np.arange(self.task.k) * self.rules["block"][0], self.rules["bound"][0]
        low[starts], high[starts], high[starts + 1] = -bound, bound, bound
        return spaces.Box(low, high, dtype=np.float32)

    @property
    def arrays(self) -> tuple[Records, Records, Records, Records, Records, NDArray[np.float32]]:
        """The leading arguments of the kernels."""
        return self.rules, self.kinds, self.episodes, self.beliefs, self.hidden, self.obs

    @property
    def floors(self) -> Floats:
        """Each episode's `Problem.floor`."""
        floors: Floats = self._floors[self.beliefs["kind"][:, 0]]
        return floors

    def begin(self, rows: Ints) -> None:
        """Start, in each of `rows`, the episode that its `seed` and `number` name."""
        begin_rows(*self.arrays, rows)
        if self.task.world is not None:
            self._fetch_truths(rows)

    def part(self, rows: NDArray[Any]) -> "Engine":
        """A copy of these rows alone."""
        part = copy.copy(self)
        part.episodes, part.beliefs = self.episodes[rows], self.beliefs[rows]
        part.hidden, part.obs = self.hidden[rows], self.obs[rows]
        return part

    def state(self) -> State:
        """What a policy may see. It is a view, good until the next step."""
        return State(self.task, self.rules, self.kinds, self.episodes, self.beliefs, self.obs)

    def _refuse_invalid(self, actions: Ints) -> None:
        last = 2 * self.task.k
        for row in np.flatnonzero((actions < 0) | (actions > last)):
            raise SimSelectError(f"action {actions[row]} (at index {row}) is not one of 0 to {last}")

    def step(self, actions: Any, mode: int = DISABLED) -> Outcome:
        """Take an action in each row. An invalid one raises before anything has changed."""
        actions, (size, k), totals = np.asarray(actions), self.beliefs.shape, _EMPTY
        if actions.shape != (size,) or actions.dtype.kind not in "iu":
            raise SimSelectError(
                f"actions must be {size} integers, one for each episode, "
                f"not an array of shape {actions.shape} and type {actions.dtype}"
            )
        actions = np.ascontiguousarray(actions, np.int64)
        if self.task.world is not None:
            self._refuse_invalid(actions)
            totals = self.run_simulator(actions)
        rewards, keeps = np.empty(size), _EMPTY if self.discounted else np.zeros(size)
        flags, choices, truths = np.zeros((3, size), np.bool_), np.zeros((2, size), np.int64), np.zeros((size, k))
        final_obs = np.zeros(self.obs.shape, np.float32) if mode == SAME_STEP else _NO_OBS
        out = rewards, keeps, flags, choices, truths, final_obs, self._lists
        ended = step_rows(*self.arrays, actions, totals, mode, out)
        if ended == INVALID:
            self._refuse_invalid(actions)
        if self.task.world is not None:
            self._fetch_truths(np.flatnonzero(self.episodes["steps"] == 0))
        return Outcome(
            rewards, keeps, flags[0], flags[1], flags[2], choices[0], choices[1], truths, final_obs, ended > 0
        )

    def _instance(self, row: Any) -> Any:
        assert self.task.world is not None
        return self.task.world.instance(np.random.default_rng(int(self.episodes["key"][row])))

    def _fetch_truths(self, rows: Ints) -> None:
        for row in rows:
            truth = self._instance(row)[1]
            if truth is None and self.rules["payoff"][0]:
                raise SimSelectError('this simulator\'s true means are not known: use payoff="posterior"')
            if truth is not None and (np.shape(truth) != (self.task.k,) or not np.isfinite(truth).all()):
                raise SimSelectError(f"true_means must be {self.task.k} finite numbers, not {truth!r:.60}")
            self.hidden["truth"][row] = math.nan if truth is None else truth

    def run_simulator(self, actions: Ints) -> Floats:
        """Each row's sum of results for its action. A failure leaves every episode as it was."""
        totals, names = np.zeros(len(actions)), self.task.names
        running = self.episodes["status"] == RUNNING
        for row in np.flatnonzero(running & (actions >= 1) & (actions <= self.task.k)):
            index, episode = int(actions[row]) - 1, self.episodes[row]
            belief, simulator = self.beliefs[row, index], self._instance(row)[0]
            budget = self.rules["deadline"][0] - episode["replications"]
            first = int(belief["replications"])
            for draw in range(first, first + batch_size(self.task.growth, belief["samples"], budget)):
                rng = np.random.default_rng([int(episode["key"]), index + 1, draw + 1])
                totals[row] += replicate(simulator, index, rng, names[index], self.task.arms[belief["kind"]])
        return totals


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
