"""The optimal policy, where a solver reaches it."""

import dataclasses

import numpy as np

from simselect_baselines.bounds import optimal_bounds, rounding
from simselect_baselines.joint import joint_solver
from simselect_baselines.single import continuation_rule
from simselect_baselines.single.families import SOLVED, SOLVED_WITH_GROWTH
from simselect_baselines.theory.delay import stop_or_delay
from simselect_baselines.theory.information import perfect_information
from simselect_env import Policy, Problem, State, Task, Unsupported
from simselect_env.actions import simulate
from simselect_env.numerics.arrays import Ints
from simselect_env.scope import BASIC, COINS, NORMAL, ONE, OUTSIDE_THE_MODEL, TWO, Option, Part, Scope

_ONE_PROBLEM = BASIC | OUTSIDE_THE_MODEL
OPTIMAL = Part(
    "optimal",
    Scope(SOLVED, _ONE_PROBLEM, ONE),
    Scope(SOLVED_WITH_GROWTH, _ONE_PROBLEM | Option.GROWTH, ONE),
    Scope(NORMAL, _ONE_PROBLEM | Option.GROWTH, TWO),
    Scope(COINS, _ONE_PROBLEM),
    advice="Except in one fixed problem with one alternative, two normal ones or a few coins, no optimal "
    "policy is known: try pairwise",
    limits="those of its solver",
)
_NEAR_ENOUGH = 0.01  # a policy may miss the optimum by this share of the least regret, and of the gain over stopping


@dataclasses.dataclass(frozen=True, eq=False)
class OptimalPolicy:
    """A policy that earns the optimum, less at most `shortfall`."""

    act: Policy
    shortfall: float = 0.0

    thread_safe = True

    def __call__(self, state: State) -> Ints:
        return self.act(state)


@OPTIMAL
def optimal(task: Task) -> OptimalPolicy:
    """The Bellman equation's policy: for k = 1, for small Bernoulli problems, and for two normal alternatives."""
    problem = task.problem
    try:
        return _alone(problem, task.growth) if problem.k == 1 else _jointly(problem, task.growth)
    except Unsupported as error:
        raise Unsupported(f"no optimal policy is known here ({error}): try pairwise") from None


def _optimum(problem: Problem) -> float:
    if (exact := optimal_bounds(problem).exact) is None:
        raise Unsupported("the solver does not resolve this problem, so only bounds are known")
    return exact


def _alone(problem: Problem, growth: float) -> OptimalPolicy:
    _optimum(problem)
    continues = continuation_rule(problem.arms[0], problem.fallback, problem.max_replications, growth)

    def policy(state: State) -> Ints:
        going = continues(state.mean[:, 0], state.replications[:, 0], state.beliefs["scale"][:, 0])
        return np.where(going, simulate(0), stop_or_delay(problem, state))

    return OptimalPolicy(policy)


def _jointly(problem: Problem, growth: float) -> OptimalPolicy:
    solver = joint_solver(problem)
    if not solver.PROVEN:  # the action values have a finer grid than the optimum has, and their own check of its error
        try:
            valued = solver.with_values(problem, growth)
            return OptimalPolicy(valued, valued.estimate.error)
        except Unsupported:
            if growth:
                raise
    # A problem past the solver's limits is refused here, before any bound is worked out.
    if solver.optimum(problem).error == 0 and solver.PROVEN:
        return OptimalPolicy(*solver.policy(problem))
    best = _optimum(problem)
    policy, shortfall = solver.policy(problem)
    gain, least_regret = best - problem.stop_now, perfect_information(problem) - best
    allowed = _NEAR_ENOUGH * min(gain, least_regret) + optimal_bounds(problem).error + rounding(Task(problem))
    if shortfall > allowed:
        raise Unsupported("the solver's policy is too coarse to earn this problem's optimum")
    return OptimalPolicy(policy, shortfall)
