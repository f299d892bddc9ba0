"""What a policy sees: a batch of beliefs, in money, with no trace of the true means."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from simselect_env.actions import WALK_AWAY, action_count, implement
from simselect_env.engine.dynamics import POLICY
from simselect_env.engine.observation import observe
from simselect_env.engine.packing import blank_table
from simselect_env.engine.records import MAX_BATCH, options_in
from simselect_env.families import Belief
from simselect_env.families.compiled import posterior_sd
from simselect_env.families.integrals import expected_best
from simselect_env.numerics.arrays import Flags, Floats, Ints, Observation, Records, as_bytes
from simselect_env.numerics.compiling import kernel
from simselect_env.numerics.noise import grandchild, uniform
from simselect_env.task import Task


def _frozen_copy(records: Records) -> Records:
    copied: Records = as_bytes(records).copy().view(records.dtype)
    copied.flags.writeable = False
    return copied


class State:
    """What a policy sees: n episodes of a task with k alternatives, as they stood when it was made.

    Arrays are (n, k), and in money, unless their docstring says otherwise. A policy is given a `State`, an env has one
    in `env.unwrapped.state`, and `State.at` builds one by hand.

    Attributes:
        task: The task that the episodes belong to.
        rules: With `kinds` and `beliefs`, the records of `engine/records.py`, for compiled policies.

    >>> from simselect_env import Task
    >>> state = State.at(Task.load("Normal2"), [[0.5, -0.2]], [[3, 0]])
    >>> state.sd.tolist(), state.stop().tolist()
    ([[0.5, 1.0]], [3])
    """

    def __init__(
        self,
        task: Task,
        rules: Records,
        kinds: Records,
        episodes: Records,
        beliefs: Records,
        observation: Observation,
    ) -> None:
        self.task, self.rules, self.kinds = task, rules, kinds
        self.beliefs, self._episodes = _frozen_copy(beliefs), _frozen_copy(episodes)
        self._observation = observation.copy()

    @classmethod
    def at(
        cls, task: Task, mean: ArrayLike | None = None, replications: ArrayLike = 0, scale: ArrayLike | None = None
    ) -> "State":
        """The states with these posterior means after these replications, each (n, k). By default, the prior.

        Where σ is unknown, `scale` gives each belief's √E[σ²]. By default it is the prior's.
        """
        task.single_problem("a state built by hand")
        mean = np.array([arm.mean for arm in task.arms]) if mean is None else mean
        mean, replications = np.broadcast_arrays(np.atleast_2d(mean), replications)
        table = blank_table(task, len(mean))
        table.beliefs["mean"], table.beliefs["replications"] = mean, replications
        table.beliefs["samples"] = table.kinds["samples"] + replications
        table.beliefs["scale"] = table.kinds["scale"] if scale is None else scale
        table.beliefs["kind"] = np.arange(task.k)
        table.episodes["key"] = np.arange(len(mean))
        table.episodes["replications"] = replications.sum(axis=1)
        table.episodes["discount"] = np.exp(-replications @ table.kinds["rate"] / task.problem.parallel)
        observe(table[:], options_in(table.rules), np.arange(len(mean)))
        return cls(task, table.rules, table.kinds, table.episodes, table.beliefs, table.obs)

    def __len__(self) -> int:
        return len(self.beliefs)

    @property
    def k(self) -> int:
        return int(self.beliefs.shape[1])

    @property
    def observation(self) -> Observation:
        """The environment's observations, one row each. A state built by hand has no last result to show."""
        return self._observation.copy()

    @property
    def mean(self) -> Floats:
        """Posterior means."""
        return self.beliefs["mean"]

    @property
    def samples(self) -> Floats:
        """The effective number of samples, the prior's included: the paper's t."""
        return self.beliefs["samples"]

    @property
    def replications(self) -> Ints:
        """Replications paid for so far."""
        return self.beliefs["replications"]

    @property
    def kind(self) -> Ints:
        """Each alternative's index in `task.arms`."""
        return self.beliefs["kind"]

    @property
    def sd(self) -> Floats:
        """Posterior standard deviations of the unknown means."""
        return _posterior_sds(self.rules["family"][0], self.beliefs)

    @property
    def belief(self) -> Belief[Floats]:
        """The whole beliefs, as their family takes them."""
        freedom = self.kinds["freedom"][self.kind] + (self.samples - self.kinds["samples"][self.kind])
        return Belief(self.mean, self.samples, self.beliefs["scale"], freedom)

    def expected_best(self, floor: ArrayLike) -> Floats:
        """(n,) The expected best of `floor` and the true means."""
        mean, samples, scale, freedom = self.belief
        return expected_best(self.task.problem.family, mean, samples, scale, floor, freedom)

    @property
    def cost(self) -> Floats:
        """The cost of one replication."""
        return self.kinds["cost"][self.kind]

    @property
    def discount_rate(self) -> Floats:
        """The discount rate of one replication (of one stage, where stages are parallel)."""
        return self.kinds["rate"][self.kind]

    @property
    def batch(self) -> Ints:
        """How many replications the next simulate action would run."""
        size = np.clip(self.task.growth * self.samples, 1, MAX_BATCH).astype(np.int64)
        return np.minimum(size, self.budget[:, None])

    @property
    def discount(self) -> Floats:
        """(n,) The discount so far."""
        return self._episodes["discount"].copy()

    @property
    def steps(self) -> Ints:
        """(n,) Actions taken so far."""
        return self._episodes["steps"].copy()

    @property
    def budget(self) -> Ints:
        """(n,) Replications left before the deadline; above 1e18 where there is none."""
        left: Ints = self.rules["deadline"][0] - self._episodes["replications"]
        return left

    @property
    def episode(self) -> list[tuple[int, int]]:
        """Each episode's seed and number, for a policy that remembers something between steps."""
        return list(zip(self._episodes["seed"].tolist(), self._episodes["number"].tolist(), strict=True))

    @property
    def uniform(self) -> Floats:
        """(n,) Keyed noise on (0, 1), so that a policy that randomises is reproducible too."""
        return _policy_noise(self._episodes)

    def stop(self) -> Ints:
        """(n,) The actions that stop with the best choice at hand."""
        best = self.mean.argmax(axis=1)
        worth = self.mean[np.arange(len(best)), best] > self.rules["walk_away"][0]
        return np.where(worth, implement(self.k, best), WALK_AWAY)

    def action_masks(self) -> Flags:
        """(n, 2k+1) False for each action that stops with less than the best choice at hand.

        Where the task shows only results, all are True: the masks would give the belief away.
        """
        if self.task.shows_results:
            return np.ones((len(self), action_count(self.k)), np.bool_)
        worth = np.column_stack([np.full(len(self), self.rules["walk_away"][0]), self.mean])
        best = worth == worth.max(axis=1, keepdims=True)
        return np.hstack([best[:, :1], np.ones(self.mean.shape, np.bool_), best[:, 1:]])


Policy = Callable[[State], Ints]
"""A policy maps a batch of states to a batch of actions."""


@kernel
def _posterior_sds(family: int, beliefs: Records) -> Floats:
    sds = np.empty(beliefs.shape)
    for row in range(beliefs.shape[0]):
        for i in range(beliefs.shape[1]):
            belief = beliefs[row, i]
            sds[row, i] = posterior_sd(family, belief["mean"], belief["samples"], belief["scale"])
    return sds


@kernel
def _policy_noise(episodes: Records) -> Floats:
    """One uniform for each row, keyed by episode and step."""
    noise = np.empty(len(episodes))
    for row in range(len(episodes)):
        noise[row] = uniform(grandchild(episodes[row]["key"], POLICY, episodes[row]["steps"]))
    return noise
