"""Learning: a Stable-Baselines3 adapter, an equivariant policy, training, and shipped agents.

`Agent` and `ScaleFreeFeatures` need NumPy alone. The rest needs the extra `agents`.
"""

from typing import TYPE_CHECKING

from simselect_env._lazy import on_first_use

if TYPE_CHECKING:
    from simselect_agents.agent import Agent
    from simselect_agents.equivariant import EquivariantPolicy
    from simselect_agents.features import ScaleFreeFeatures
    from simselect_agents.training import train
    from simselect_agents.vec_env import SimSelectVecEnv

__all__ = ["Agent", "EquivariantPolicy", "ScaleFreeFeatures", "SimSelectVecEnv", "train"]
__getattr__ = on_first_use(
    __name__,
    agent="Agent",
    equivariant="EquivariantPolicy",
    features="ScaleFreeFeatures",
    vec_env="SimSelectVecEnv",
    training="train",
)
