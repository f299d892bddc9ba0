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
from simselect_baselines.policies.optimal import optimal
from simselect_baselines.single import continuation_rule, solver_for, working_fallback
from simselect_env import Policy, Problem, State, Task, Unsupported
from simselect_env.numerics.arrays import Floats, Ints

LOSS_KINDS = ("stopped_early", "went_on", "wrong_alternative", "wrong_choice")


@dataclasses.dataclass(frozen=True, eq=False)
class ActionValues:
    """Q* in every state of one task.

    Attributes:
        problem: The task's problem.
        best: The optimal policy.
        optimum: The optimal value with single replications.
        growth_loss: How much less the best policy earns with the task's growth.
        error: The numerical error of a policy's total loss.
    """

    problem: Problem
    best: Policy
    optimum: float
    growth_loss: float
    error: float
    _simulating: Callable[[Floats, Ints, Floats], Floats]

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
    stopping = np.maximum(values[:, 0], values[:, k + 1 :].max(axis=1))
    simulated, should_simulate = (actions >= 1) & (actions <= k), (best >= 1) & (best <= k)
    kinds = {
        "stopped_early": (~simulated & should_simulate) * (optimum - stopping),
        "went_on": (simulated & ~should_simulate) * (optimum - taken),
        "wrong_alternative": (simulated & should_simulate) * (optimum - taken),
        "wrong_choice": ~simulated * (stopping - taken),
    }
    losses = np.column_stack([kinds[kind] for kind in LOSS_KINDS])
    tie = 1e-13 * np.abs(values).max(axis=1, keepdims=True)
    return np.where(np.abs(losses) > tie, losses, 0.0)


def known_action_values(task: Task) -> ActionValues:
    """The action values of one alternative, or of a small Bernoulli problem. Raises `Unsupported` for any other."""
    return _known(task.single_problem("scoring by decisions"), task.growth)


@functools.lru_cache(maxsize=4)
def _known(problem: Problem, growth: float) -> ActionValues:
    if problem.k == 1:
        return _alone(problem, growth)
    if problem.parallel > 1 or growth:
        raise Unsupported("with more than one alternative, action values need single replications")
    found = joint_solver(problem).with_values(problem)

    def simulating(mean: Floats, replications: Ints, scale: Floats) -> Floats:
        return found.simulating_values(mean, replications)

    return ActionValues(problem, found, found.lower, 0.0, found.upper - found.lower, simulating)


def _alone(problem: Problem, growth: float) -> ActionValues:
    best, bounds = optimal(Task(problem, growth)), optimal_bounds(problem)
    assert bounds.exact is not None
    arm, deadline = problem.arms[0], problem.max_replications
    level = working_fallback(arm, problem.fallback, deadline)
    continues = continuation_rule(arm, problem.fallback, deadline, growth)
    gains = solver_for(arm).gains(arm, level, deadline, growth)

    def simulating(means: Floats, replications: Ints, scales: Floats) -> Floats:
        mean, done, scale = means[:, 0], replications[:, 0], scales[:, 0]
        gain = gains.at(mean, done, scale)
        # At a boundary the gain is 0 to within the solver's tolerance. Its sign is the optimal policy's.
        gain = np.where(continues(mean, done, scale), np.maximum(gain, 0), np.minimum(gain, 0))
        return np.column_stack([np.maximum(mean, level) + gain])

    at_prior = float(simulating(np.array([[arm.mean]]), np.zeros((1, 1), np.int64), np.array([[arm.scale]]))[0, 0])
    growth_loss = bounds.exact - max(at_prior, problem.stop_now) if growth else 0.0
    return ActionValues(problem, best, bounds.exact, growth_loss, gains.error, simulating)


def action_values(problem: Problem, growth: float = 0.0) -> Floats:
    """For each of the 2k+1 actions, the value of taking it at the prior and acting optimally afterwards."""
    prior = np.array([[arm.mean for arm in problem.arms]])
    values: Floats = _known(problem, growth).at(prior, np.zeros(prior.shape, np.int64))[0]
    return values
