"""The optimal value of each action, Q*, where a solver gives it, and so what each decision gives up.

Stopping is worth the chosen mean or the fallback, and simulating alternative i is worth Δᵢ·E[V*(s′)] − cᵢ. An action
gives up V* − Q*. The discounted sum of that over an episode has the expectation V* less the policy's value.
"""

import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np

from simselect_baselines.bounds import optimal_bounds
from simselect_baselines.joint import joint_solver
from simselect_baselines.policies.optimal import OPTIMAL, optimal
from simselect_baselines.single import continuation_rule, working_fallback
from simselect_baselines.single.families import methods_for
from simselect_baselines.single.region import Estimate
from simselect_env import Policy, Problem, State, Task, Unsupported
from simselect_env.actions import WALK_AWAY, implement, simulates
from simselect_env.numerics.arrays import Floats, Ints
from simselect_env.scope import Part

LOSS_KINDS = ("stopped_early", "went_on", "wrong_alternative", "wrong_choice")


@dataclasses.dataclass(frozen=True, eq=False)
class ActionValues:
    """Q* in every state of one task.

    Attributes:
        problem: The task's problem.
        growth: The task's growth.
        best: The optimal policy.
        optimum: The optimal value with single replications.
        growth_loss: How much less the best policy earns with the task's growth.
        error: The numerical error of a policy's total loss.
        provisional: Whether `optimum` is only this grid's value for the task's batches, until `anchored` is called.
    """

    problem: Problem
    growth: float
    best: Policy
    optimum: float
    growth_loss: float
    error: float
    _simulating: Callable[[Floats, Ints, Floats], Floats]
    provisional: bool = False

    def anchored(self, optimum: Estimate) -> "ActionValues":
        """The same values, with their losses counted from an optimum that another solver found.

        What the task's batches do not explain of the difference joins the error, and the values of the first step.
        """
        growth_loss = max(optimum.value - self.optimum, 0.0) if self.growth else 0.0
        shift = optimum.value - growth_loss - self.optimum
        if abs(shift) > 3 * (self.error + optimum.error):
            raise Unsupported("the grids for the optimum and for the action values do not agree on this problem")
        first_step = shift if self.optimum - abs(shift) > self.problem.stop_now else 0.0

        def simulating(mean: Floats, replications: Ints, scale: Floats) -> Floats:
            return self._simulating(mean, replications, scale) + first_step * ~replications.any(axis=1, keepdims=True)

        error = self.error + abs(shift)
        return ActionValues(self.problem, self.growth, self.best, optimum.value, growth_loss, error, simulating)

    def of(self, state: State) -> Floats:
        """The (n, 2k+1) values of the actions in these states."""
        return self.at(state.mean, state.replications, state.beliefs["scale"])

    def at(self, mean: Floats, replications: Ints, scale: Floats | None = None) -> Floats:
        """The same, for (n, k) posterior means and counts. Where σ is unknown, `scale` is by default the prior's."""
        if scale is None:
            scale = np.broadcast_to([arm.scale for arm in self.problem.arms], mean.shape)
        walk_away = self.problem.walk_away
        leave = np.full(len(mean), walk_away) if math.isfinite(walk_away) else mean.max(axis=1)
        return np.column_stack([leave, self._simulating(mean, replications, scale), mean])

    def losses(self, state: State, actions: Ints) -> Floats:
        """What each action gives up, valued at time 0: (n, 4), with a column for each of `LOSS_KINDS`."""
        found, best = np.zeros((len(state), len(LOSS_KINDS))), self.best(state)
        rows = np.flatnonzero(actions != best)
        if len(rows):
            values = self.at(state.mean[rows], state.replications[rows], state.beliefs["scale"][rows])
            found[rows] = state.discount[rows, None] * _split(values, best[rows], actions[rows])
        return found


def _split(values: Floats, best: Ints, actions: Ints) -> Floats:
    """Divide V* − Q* among the kinds. Stopping too soon with the wrong choice is two mistakes."""
    rows, k = np.arange(len(values)), values.shape[1] // 2
    optimum, taken = values[rows, best], values[rows, actions]
    stopping = np.maximum(values[:, WALK_AWAY], values[:, implement(k, 0) :].max(axis=1))
    simulated, should_simulate = simulates(k, actions), simulates(k, best)
    kinds = {
        "stopped_early": (~simulated & should_simulate) * (optimum - stopping),
        "went_on": (simulated & ~should_simulate) * (optimum - taken),
        "wrong_alternative": (simulated & should_simulate) * (optimum - taken),
        "wrong_choice": ~simulated * (stopping - taken),
    }
    losses = np.column_stack([kinds[kind] for kind in LOSS_KINDS])
    # Equal actions differ by the rounding of the level, and of the sums that made their values.
    tie = (1e-15 * np.abs(optimum) + 1e-13 * np.minimum(np.abs(optimum), np.abs(optimum - values[:, WALK_AWAY])))[
        :, None
    ]
    return np.where(np.abs(losses) > tie, losses, 0.0)


@Part(
    "the solver for action values",
    *OPTIMAL.scopes,
    advice="They are known for one alternative, two normal ones or a few coins",
)
def known_action_values(task: Task) -> ActionValues:
    """The action values of one alternative, two normal ones, or a few coins. Raises `Unsupported` for any other."""
    return _known(task.problem, task.growth)


def _known(problem: Problem, growth: float) -> ActionValues:
    if problem.k == 1:
        return _alone(problem, growth)
    solver = joint_solver(problem)
    found = solver.with_values(problem, growth)  # which the solver keeps: it may be too large to keep here as well

    def simulating(mean: Floats, replications: Ints, scale: Floats) -> Floats:
        return found.simulating_values(mean, replications)

    value, error = found.estimate
    return ActionValues(problem, growth, found, value, 0.0, error, simulating, provisional=not solver.PROVEN)


@functools.lru_cache(maxsize=4)
def _alone(problem: Problem, growth: float) -> ActionValues:
    best, bounds = optimal(Task(problem, growth)), optimal_bounds(problem)
    assert bounds.exact is not None
    arm, deadline = problem.arms[0], problem.max_replications
    level = working_fallback(arm, problem.fallback, deadline)
    continues = continuation_rule(arm, problem.fallback, deadline, growth)
    gains = methods_for(arm).solver.gains(arm, level, deadline, growth)

    def simulating(means: Floats, replications: Ints, scales: Floats) -> Floats:
        mean, done, scale = means[:, 0], replications[:, 0], scales[:, 0]
        gain = gains.at(mean, done, scale)
        # At a boundary the gain is 0 to within the solver's tolerance. Its sign is the optimal policy's.
        gain = np.where(continues(mean, done, scale), np.maximum(gain, 0), np.minimum(gain, 0))
        return np.column_stack([np.maximum(mean, level) + gain])

    at_prior = float(simulating(np.array([[arm.mean]]), np.zeros((1, 1), np.int64), np.array([[arm.scale]]))[0, 0])
    growth_loss = bounds.exact - max(at_prior, problem.stop_now) if growth else 0.0
    return ActionValues(problem, growth, best, bounds.exact, growth_loss, gains.error, simulating)


def action_values(problem: Problem, growth: float = 0.0) -> Floats:
    """For each of the 2k+1 actions, the value of taking it at the prior and acting optimally afterwards."""
    prior = np.array([[arm.mean for arm in problem.arms]])
    values: Floats = known_action_values(Task(problem, growth)).at(prior, np.zeros(prior.shape, np.int64))[0]
    return values
