"""Gymnasium environments for Chick and Gans's simulation selection problem.

Importing this package registers the ids. Compiled code loads only when it is first needed.
"""

from typing import TYPE_CHECKING, Any

import gymnasium

from simselect_env._lazy import on_first_use
from simselect_env.alternative import Alternative, Arm
from simselect_env.errors import ProblemError, SimSelectError, SimulatorError, Unsupported
from simselect_env.ids import CUSTOM, SPECS, full_id
from simselect_env.problem import Problem
from simselect_env.task import MAX_STEPS, Task
from simselect_env.worlds import FixedWorld

if TYPE_CHECKING:
    from simselect_env.env import SimSelectEnv
    from simselect_env.state import Policy, State
    from simselect_env.vector import SimSelectVectorEnv

__all__ = [
    "ENVIRONMENTS",
    "Alternative",
    "Arm",
    "FixedWorld",
    "Policy",
    "Problem",
    "ProblemError",
    "SimSelectEnv",
    "SimSelectError",
    "SimSelectVectorEnv",
    "SimulatorError",
    "State",
    "Task",
    "Unsupported",
]

ENVIRONMENTS = (*map(full_id, SPECS), CUSTOM)
__getattr__ = on_first_use(__name__, env="SimSelectEnv", vector="SimSelectVectorEnv", state="State Policy")


def _register(env_id: str, max_steps: int, arguments: dict[str, Any]) -> None:
    gymnasium.register(
        env_id,
        entry_point="simselect_env.env:SimSelectEnv",
        vector_entry_point="simselect_env.vector:SimSelectVectorEnv",
        max_episode_steps=max_steps,
        kwargs=arguments,
    )


for _name, _spec in SPECS.items():
    _register(full_id(_name), _spec.max_steps, _spec.arguments)
_register(CUSTOM, MAX_STEPS, {})
