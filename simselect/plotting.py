"""What the workbench's figures share."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

from simselect.outputs import MARK
from simselect_baselines import continuation_region
from simselect_env import SimSelectEnv, Unsupported
from simselect_env.files import replacing
from simselect_env.render.scene import Boundaries


def new_figure(width: float = 6.4, height: float = 4.0, columns: int = 1) -> tuple[Figure, Any]:
    """A figure that needs no display, and its axes."""
    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots(1, columns)


def literal(text: str) -> str:
    """A user's text, kept from being read as mathematics or as a hidden label."""
    return text.replace("$", r"\$").replace("_", "\u200b_", text.startswith("_"))


def save(figure: Figure, path: Path) -> Path:
    with replacing(path) as file:
        figure.savefig(
            file, format=path.suffix[1:], dpi=110, metadata={"Software": MARK} if path.suffix == ".png" else None
        )
    return path


def show_boundaries(env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
    """Have a k = 1 env draw the optimal continuation region under the path of the mean.

    Args:
        env: An env with one alternative, and a `render_mode` that draws pictures.

    Returns:
        The same env.
    """
    core = env.unwrapped
    if not isinstance(core, SimSelectEnv):
        raise Unsupported("boundaries can be drawn only in a scalar SimSelect env")
    task = core.task
    problem = task.single_problem("drawing the boundaries")
    if problem.k > 1 or problem.parallel > 1:
        raise Unsupported("boundaries can be drawn for one alternative, with no parallel stages")
    region = continuation_region(problem.arms[0], problem.fallback, problem.max_replications, task.growth)
    core.boundaries = Boundaries(*map(np.asarray, (region.replications, region.low, region.high)))
    return env
