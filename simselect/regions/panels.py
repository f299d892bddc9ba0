"""Ask a policy what it does at each point of the plane."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simselect.scoring.playing import are_actions
from simselect_baselines.action_values import known_action_values
from simselect_baselines.policies.optimal import OptimalPolicy
from simselect_env import Policy, SimSelectError, State, Task, Unsupported
from simselect_env.engine.dynamics import batch_size
from simselect_env.engine.records import MAX_BATCH
from simselect_env.numerics.arrays import Flags
from simselect_env.scope import BASIC, NORMAL, OUTSIDE_THE_MODEL, TWO, Option, Part, Scope

EITHER = 5  # in place of an action, where it is optimal to simulate either design
_REACH = 2.0  # a panel's half-width about the prior means, in the larger prior sd


class Panel(NamedTuple):
    """A policy's actions after these replications of each design. It is plain data, so that results can store it."""

    replications: list[int]
    first: list[float]  # the least and the greatest mean of design 1
    second: list[float]
    actions: list[str]  # a row for each mean of design 2, upwards, with a digit for each mean of design 1


# Where the two means and the counts of replications are the whole state.
PLANE = Part(
    "draw_regions",
    Scope(NORMAL, BASIC | OUTSIDE_THE_MODEL | Option.GROWTH, TWO),
    advice="The plane of the means needs two normal designs",
)


def usual_replications(task: Task) -> list[tuple[int, int]]:
    """Three moments: the start; when both sds have halved; and when design 1's has halved again."""
    deadline = task.problem.max_replications

    def until(design: int, samples: float, most: float) -> int:
        arm, done = task.arms[design], 0
        if not task.growth:
            return int(min(max(round((samples - 1) * arm.samples), 1), most))
        while done < (samples - 1) * arm.samples:  # a count that the task's batches reach
            if (later := done + batch_size(task.growth, arm.samples + done, MAX_BATCH)) > most:
                break
            done = later
        return done

    quarter = (deadline - 1) // 4 if deadline else 1e15
    first, second = until(0, 4, quarter), until(1, 4, quarter)
    return list(dict.fromkeys([(0, 0), (first, second), (until(0, 16, 3 * quarter), second)]))


def panels(task: Task, policy: Policy, replications: Sequence[Sequence[int]], points: int) -> list[Panel]:
    """A panel of `points` by `points` means for each pair of counts."""
    reach = _REACH * max(arm.sd for arm in task.arms)
    first, second = ([arm.mean - reach, arm.mean + reach] for arm in task.arms)
    axes = np.linspace(first[0], first[1], points), np.linspace(second[0], second[1], points)
    means, found = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2), []
    for counts in replications:
        state = State.at(task, means, counts)
        actions = np.asarray(policy(state))
        if not are_actions(actions, len(state), task.k):
            raise SimSelectError("a policy must return an action from 0 to 4 for each state")
        if isinstance(policy, OptimalPolicy):
            actions = np.where(np.isin(actions, (1, 2)) & _too_close_to_call(state), EITHER, actions)
        rows = ["".join(map(str, row)) for row in actions.reshape(points, points).tolist()]
        found.append(Panel([int(count) for count in counts], first, second, rows))
    return found


def _too_close_to_call(state: State) -> Flags:
    """Where the solver cannot tell which design is better to simulate. If both will be, the order hardly matters."""
    try:
        values = known_action_values(state.task)
    except Unsupported:
        return np.zeros(len(state), bool)
    worth = values.of(state)
    return np.less(np.abs(worth[:, 1] - worth[:, 2]), values.error)
