"""Optima for more than one alternative, by backward induction on the joint state."""

from typing import Protocol

from simselect_baselines.joint import bernoulli, normal
from simselect_baselines.single.region import Estimate
from simselect_env import Policy, Problem, State, Unsupported
from simselect_env.numerics.arrays import Floats, Ints
from simselect_env.scope import Part


class ValuedPolicy(Protocol):
    """An optimal policy that knows what each action is worth."""

    @property
    def estimate(self) -> Estimate:
        """What it earns, and how far that may be from the optimum for its batches."""

    def __call__(self, state: State) -> Ints: ...

    def simulating_values(self, mean: Floats, replications: Ints) -> Floats:
        """For (n, k) beliefs, the value of simulating each alternative and then following this policy."""


class JointSolver(Protocol):
    """What a module here offers. Each function raises `Unsupported` for a problem past its limits."""

    PART: Part
    METHOD: str
    PROVEN: bool  # whether the error of `optimum` is a bound, or only an estimate
    WORTH_PAIRING: bool  # whether, without action values, its policy is quick enough to find for a paired estimate

    def optimum(self, problem: Problem) -> Estimate:
        """The optimal value."""

    def policy(self, problem: Problem) -> tuple[Policy, float]:
        """The optimal policy, and how much less than the optimum it may earn."""

    def with_values(self, problem: Problem, growth: float = 0.0) -> ValuedPolicy:
        """The optimal policy for this growth, with the value of simulating in every state."""


SOLVERS: tuple[JointSolver, ...] = (bernoulli, normal)


def joint_solver(problem: Problem) -> JointSolver:
    for solver in SOLVERS:
        if solver.PART.serves(problem):
            return solver
    raise Unsupported(f"no solver finds the joint optimum of these {problem.k} {problem.family} alternatives")
