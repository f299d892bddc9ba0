"""A step as the envs take it: the dynamics, then the endings and the restarts."""

from typing import NamedTuple

import numpy as np

from simselect_env.engine.dynamics import begin, step
from simselect_env.engine.records import RUNNING, TERMINATED, TRUNCATED, Arrays, Options
from simselect_env.numerics.arrays import Flags, Floats, Ints, Observation
from simselect_env.numerics.compiling import kernel

NEXT_STEP, SAME_STEP, DISABLED = range(3)  # when an ended episode starts again


class Outcome(NamedTuple):
    """What a step did to each row."""

    reward: Floats
    discount: Floats  # the step's discount factor
    terminated: Flags
    truncated: Flags
    idle: Flags  # its episode had ended already, so it took no step
    choice: Ints  # these three hold where it terminated
    replications: Ints
    true_means: Floats
    final_obs: Observation  # in same-step mode, where it ended
    any_ended: bool

    @property
    def ended(self) -> Flags:
        return self.terminated | self.truncated


PlainOutcome = tuple[Floats, Floats, Flags, Flags, Flags, Ints, Ints, Floats, Observation, bool]


@kernel
def step_rows(
    arrays: Arrays, options: Options, actions: Ints, simulated: Floats, mode: int, outcome: PlainOutcome
) -> bool:
    """Step every row, and fill a blank `outcome`. Return whether an episode ended."""
    stored, _, episodes, _, hidden, _, obs = arrays
    out, max_steps = Outcome(*outcome), stored[0]["max_steps"]
    for row in range(len(episodes)):
        out.idle[row] = episodes[row]["status"] != RUNNING
    step(arrays, options, actions, simulated, out.reward, out.discount)

    restarts, count, any_ended = np.empty(len(episodes), np.int64), 0, False
    for row in range(len(episodes)):
        episode = episodes[row]
        if episode["status"] == RUNNING and episode["steps"] < max_steps:
            continue
        if not out.idle[row]:
            any_ended, out.truncated[row] = True, episode["steps"] >= max_steps
            if episode["status"] == TERMINATED:
                out.terminated[row] = True
                out.choice[row], out.replications[row] = episode["choice"], episode["replications"]
                for i in range(hidden.shape[1]):
                    out.true_means[row, i] = hidden[row, i]["truth"]
            else:
                episode["status"] = TRUNCATED
            for column in range(out.final_obs.shape[1]):
                out.final_obs[row, column] = obs[row, column]
        if mode == SAME_STEP or (mode == NEXT_STEP and out.idle[row]):
            episode["number"] += 1
            restarts[count] = row
            count += 1
    begin(arrays, options, restarts[:count])
    return any_ended


@kernel
def step_one(arrays: Arrays, options: Options, action: int, simulated: Floats) -> tuple[float, float, bool]:
    """Step the only row. Return the reward, the discount factor, and whether the episode terminated."""
    _, _, episodes, _, _, _, _ = arrays
    actions, reward, factor = np.empty(1, np.int64), np.empty(1), np.empty(1)
    actions[0] = action
    step(arrays, options, actions, simulated, reward, factor)
    return reward[0], factor[0], episodes[0]["status"] == TERMINATED
