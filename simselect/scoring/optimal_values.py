"""The optimal action values, for imitation and for fitting people's choices."""

from simselect_baselines.action_values import known_action_values
from simselect_env import SimSelectError, State, Task, Unsupported
from simselect_env.numerics.arrays import Floats
from simselect_env.task import ProblemLike


def action_values(task: ProblemLike | Task, state: State | None = None) -> Floats:
    """Q*: the value of taking each action, and acting optimally afterwards.

    Values are in money at the time of the state. Multiply by `state.discount` to value them at time 0. Where there is
    no fallback, action 0 takes the best alternative at hand, and has its value.

    Args:
        task: An id, a problem, a problem file or a task. It needs one alternative, or a small Bernoulli problem.
        state: A batch of the task's states, from a policy, an env or `State.at`. By default, the prior.

    Returns:
        A row for each state, and a column for each of the 2k+1 actions.

    Raises:
        Unsupported: If no solver gives this task's action values.

    >>> action_values("GlazebrookCoins").round(3).tolist()
    [[0.0, 0.525, 0.525, 0.5, 0.5]]
    """
    task = Task.load(task)
    if not task.exact_model:
        raise Unsupported(f"action values need results that follow the beliefs' model, and {task.name}'s do not")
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
    return values.of(state)
