"""Ways in that need an extra. They import it only when they are called."""

from typing import Any

from simselect_env.extras import require
from simselect_env.scope import BASIC, COINS, NORMAL, Option, Part, Scope
from simselect_env.task import ProblemLike, Task

JAX_ENV = Part(
    "the JAX env",
    Scope(NORMAL | COINS, BASIC | Option.GROWTH | Option.RESULTS_ONLY),
    advice="Use the Gymnasium env",
    limits="a deadline of at most 2²⁴",
)


def make_jax(task: ProblemLike | Task) -> tuple[Any, Any]:
    """A normal or Bernoulli task as pure JAX functions, in gymnax's interface. It needs the extra `jax`.

    Args:
        task: An id, a problem file, a problem or a task.

    Returns:
        The env and its default parameters, as from `gymnax.make`.

    Raises:
        Unsupported: The task has another family, parallel stages, autocorrelation, a mixture or a real simulator.
    """
    task = Task.load(task)
    JAX_ENV.require(task)
    require("jax", "make_jax")
    from simselect_env.jax_env import JaxEnv

    env = JaxEnv(task)
    return env, env.default_params
