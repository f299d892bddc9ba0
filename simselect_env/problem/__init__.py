"""What a user writes: a problem, its alternatives, and the checks on their keys."""

from simselect_env.problem.alternative import MAX_ALTERNATIVES, Alternative, Arm
from simselect_env.problem.problem import MINUTES_PER_YEAR, Problem

__all__ = ["MAX_ALTERNATIVES", "MINUTES_PER_YEAR", "Alternative", "Arm", "Problem"]
