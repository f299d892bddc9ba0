"""The theory of Chick and Gans's problem: solvers, bounds and analytical policies. See docs/baselines.md."""

from simselect_baselines.bounds import Bounds, optimal_bounds
from simselect_baselines.contradiction import Contradiction
from simselect_baselines.development import Development, development_decision, flexible_stopping_gain
from simselect_baselines.diffusion import (
    brezzi_lai_boundary,
    chick_gans_boundary,
    diffusion_boundary,
    diffusion_value,
    fallback_approximation,
    fixed_deadline_value,
    inverse_boundary,
    one_stage_bound,
)
from simselect_baselines.generator import generate_task
from simselect_baselines.gittins import stopped_index
from simselect_baselines.glazebrook import Violation, glazebrook_violation
from simselect_baselines.information import perfect_information, posterior_eoc, posterior_pics
from simselect_baselines.joint.bernoulli import solve_bernoulli
from simselect_baselines.joint.normal import solve_two_normal
from simselect_baselines.one_stage import best_equal_stage, choice_bounds, expected_choice, stage_value
from simselect_baselines.policies import POLICIES, make_policy
from simselect_baselines.policies.ll import ll_allocation
from simselect_baselines.single import SingleOptimum, continuation_region, solve_single
from simselect_baselines.single.region import Estimate
from simselect_baselines.standard import standard_boundary, standard_value
from simselect_baselines.whittle import whittle_bound

__all__ = [
    "POLICIES",
    "Bounds",
    "Contradiction",
    "Development",
    "Estimate",
    "SingleOptimum",
    "Violation",
    "best_equal_stage",
    "brezzi_lai_boundary",
    "chick_gans_boundary",
    "choice_bounds",
    "continuation_region",
    "development_decision",
    "diffusion_boundary",
    "diffusion_value",
    "expected_choice",
    "fallback_approximation",
    "fixed_deadline_value",
    "flexible_stopping_gain",
    "generate_task",
    "glazebrook_violation",
    "inverse_boundary",
    "ll_allocation",
    "make_policy",
    "one_stage_bound",
    "optimal_bounds",
    "perfect_information",
    "posterior_eoc",
    "posterior_pics",
    "solve_bernoulli",
    "solve_single",
    "solve_two_normal",
    "stage_value",
    "standard_boundary",
    "standard_value",
    "stopped_index",
    "whittle_bound",
]
