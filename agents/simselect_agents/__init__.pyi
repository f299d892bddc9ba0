from .agent import Agent as Agent
from .equivariant import EquivariantPolicy as EquivariantPolicy
from .features import ScaleFreeFeatures as ScaleFreeFeatures
from .training import train as train
from .vec_env import SimSelectVecEnv as SimSelectVecEnv
