"""Actions that are provably dominated, and that the general agent therefore never takes."""

import numpy as np
from numpy.typing import NDArray

from simselect_agents.general.features import TRAPPED
from simselect_env import State
from simselect_env.families.integrals import expected_best
from simselect_env.numerics.arrays import Flags, Floats


def masked_stops(state: State, features: NDArray[np.float32], wanted: Flags, fills_stages: bool) -> Flags:
    """Where to stop, given where the network wants to. One that `fills_stages` is not asked within a stage."""
    if fills_stages and state.task.problem.parallel > 1:
        wanted = wanted & ~state.beliefs["pending"].any(axis=1)
    best = np.maximum(state.mean.max(axis=1), state.task.problem.walk_away)
    stops: Flags = (wanted & (features[:, 0, TRAPPED] == 0)) | _at_step_limit(state, best)
    if state.task.problem.parallel > 1:
        stops |= _stage_too_dear(state, best, ~stops)
    return stops


def _at_step_limit(state: State, best: Floats) -> Flags:
    """Where one more simulate action would be truncated, and so forfeit a gain that is at hand."""
    before_deadline = state.budget > state.batch.min(axis=1)
    at_limit: Flags = (best > 0) & before_deadline & (state.steps == state.task.step_limit - 1)
    return at_limit


def _stage_too_dear(state: State, best: Floats, among: Flags) -> Flags:
    """Where a new stage would not repay its cost even if it revealed every true mean."""
    problem, dear = state.task.problem, np.zeros(len(state), np.bool_)
    rows = among & ~state.beliefs["pending"].any(axis=1) & (best >= problem.floor)
    if rows.any():
        # Under a deadline a short last stage can put off a loss more cheaply than `floor` allows for.
        floor = problem.floor if problem.max_replications is None else max(problem.floor, 0.0)
        mean, samples, scale, freedom = (field[rows] for field in state.belief)
        ceiling = expected_best(problem.family, mean, samples, scale, floor, freedom)
        cost = state.cost[rows].min(axis=1) * np.minimum(problem.parallel, state.budget[rows])
        dear[rows] = np.exp(-state.discount_rate[rows, 0]) * ceiling - cost < best[rows]
    return dear
