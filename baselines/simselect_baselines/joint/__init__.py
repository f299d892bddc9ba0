"""Optima for more than one alternative, by backward induction on the joint state."""

from typing import Protocol

from simselect_baselines.joint import bernoulli, normal
from simselect_baselines.single.region import Estimate
from simselect_env import Policy, Problem, Unsupported


class JointSolver(Protocol):
    """What a module here offers. Each function raises `Unsupported` for a problem past its limits."""

    FAMILY: str
    METHOD: str
    PROVEN: bool  # whether the error of `optimum` is a bound, or only an estimate

    def optimum(self, problem: Problem) -> Estimate:
        """The optimal value."""

    def policy(self, problem: Problem) -> tuple[Policy, float]:
        """The optimal policy, and how much less than the optimum it may earn."""


_SOLVERS: tuple[JointSolver, ...] = (bernoulli, normal)


def joint_solver(problem: Problem) -> JointSolver:
    for solver in _SOLVERS:
        if problem.family == solver.FAMILY:
            return solver
    raise Unsupported(f"no optimum is known for {problem.k} {problem.family} alternatives")
