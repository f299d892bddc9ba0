"""The optimal action values, for imitation and for fitting people's choices."""

import numpy as np

from simselect.scoring.estimators import Decisions
from simselect_baselines.action_values import known_action_values
from simselect_env import SimSelectError, State, Task
from simselect_env.engine.dynamics import batch_size
from simselect_env.engine.records import MAX_BATCH
from simselect_env.families import FAMILIES
from simselect_env.numerics.arrays import Flags, Floats, Ints
from simselect_env.scope import Part
from simselect_env.task import ProblemLike

ACTION_VALUES = Part(
    "action_values",
    *Decisions.part.scopes,
    advice="It needs results that follow the beliefs' model, and one alternative, two normal ones or a few coins",
    limits=Decisions.part.limits,
)


def action_values(task: ProblemLike | Task, state: State | None = None) -> Floats:
    """Q*: the value of taking each action, and acting optimally afterwards.

    Values are in money at the time of the state. Multiply by `state.discount` to value them at time 0. Where there is
    no fallback, action 0 takes the best alternative at hand, and has its value.

    Args:
        task: An id, a problem, a problem file or a task. It needs one alternative, two normal ones, or a few coins.
        state: A batch of the task's states, from a policy, an env or `State.at`. By default, the prior.

    Returns:
        A row for each state, and a column for each of the 2k+1 actions.

    Raises:
        Unsupported: If no solver gives this task's action values.
        SimSelectError: If no episode can reach a state, such as a coin's mean that no count of heads gives.

    >>> action_values("GlazebrookCoins").round(3).tolist()
    [[0.0, 0.525, 0.525, 0.5, 0.5]]
    """
    task = Task.load(task)
    ACTION_VALUES.require(task)
    values = known_action_values(task)
    state = State.at(task) if state is None else state
    if not isinstance(state, State):
        raise SimSelectError(
            f"state must be a State, such as env.unwrapped.state or State.at(task, ...), not a {type(state).__name__}"
        )
    if (state.task.problem, state.task.growth) != (task.problem, task.growth):
        raise SimSelectError(f"these states are not of {task.name}: they have another problem, or another growth")
    if (state.budget <= 0).any():
        raise SimSelectError("a state at or past the deadline has no actions: its episode has ended")
    _check_reachable(state)
    return values.of(state)


def _check_reachable(state: State) -> None:
    """A solver knows only the states that an episode can reach, and would answer for the nearest one."""
    task = state.task
    for i, arm in enumerate(task.arms):
        mean, count, scale = state.mean[:, i], state.samples[:, i] - arm.samples, state.beliefs["scale"][:, i]
        family, made = FAMILIES[arm.family], state.replications[:, i]
        is_count = (made >= 0) & np.isclose(count, made, rtol=0, atol=1e-3) & _on_a_batch(task, arm.samples, made)
        has_scale = (scale > 0) & np.isfinite(scale) & (family.learns_scale | np.isclose(scale, arm.scale, atol=0))
        reachable = is_count & has_scale & family.can_follow(arm.belief, mean, np.maximum(count, 0))
        if not reachable.all():
            row = int(reachable.argmin())
            raise SimSelectError(
                f"no episode of {task.name} can reach row {row} of these states, where alternative {task.names[i]} has "
                f"a mean of {mean[row]:g} and a scale of {scale[row]:g} after {count[row]:g} replications"
                + " (the task simulates in growing batches)" * bool(task.growth)
                + ". For the values under another prior, give a problem with that prior"
            )


def _on_a_batch(task: Task, prior_samples: float, replications: Ints) -> Flags | bool:
    """Whether each count is one at which a batch ends."""
    if not task.growth:
        return True
    ends, most = [0], replications.max(initial=0)
    while ends[-1] < most:
        ends.append(ends[-1] + batch_size(task.growth, prior_samples + ends[-1], MAX_BATCH))
    return np.isin(replications, ends)
