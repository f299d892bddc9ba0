"""`esp`: ESP_b, the economics of selection procedure of Chick and Frazier (2012), for costs with no discount.

Alone against a sure mᵢ, the best of the other means and the fallback, alternative i is simulated while its gap
|μᵢ − mᵢ| is under the boundary b of Chernoff's problem. Money in units of (cᵢ·σᵢ²)^⅓ makes that one problem for all.
Simulate the alternative with the greatest

    (b(σᵢ, cᵢ, tᵢ) − |μᵢ − mᵢ|) / (cᵢ·σᵢ²)^⅓,

and stop when none is positive. The boundary is z·σ/√t, where F(z) = c·t^1.5/σ for the F of `theory/break_even.py`.
Any other family is seen as normal.
"""

import numpy as np

from simselect_baselines.policies.base import normal_view, thread_safe
from simselect_baselines.theory.break_even import SPACING, break_even_table
from simselect_env import Policy, State, Task
from simselect_env.actions import simulate
from simselect_env.numerics.arrays import Floats, Ints
from simselect_env.scope import BROAD, FOUR_FAMILIES, Option, Part, Scope


@Part(
    "esp",
    Scope(FOUR_FAMILIES, BROAD & ~(Option.DISCOUNT | Option.FREE)),
    advice="It is for replications that cost money, with no discount: try blinkered",
)
def esp(task: Task) -> Policy:
    """Simulate the alternative that is furthest inside its own continuation region. Stop when none is inside."""
    table = break_even_table()
    z = SPACING * np.arange(1, len(table))
    rising = -np.log(table[1:] / z)  # −log F

    def boundary(f: Floats) -> Floats:
        """The z at which F is `f`. Near 0, F is 1/(4z)."""
        return np.asarray(np.minimum(np.interp(-np.log(f), rising, z), table[0] / f))

    def policy(state: State) -> Ints:
        sigma, t = normal_view(state)
        depth = boundary(state.cost * t**1.5 / sigma) * sigma / np.sqrt(t) - np.abs(state.mean - _rivals(state))
        depth /= np.cbrt(state.cost * sigma**2)
        going = (depth.max(axis=1) > 0) | state.beliefs["pending"].any(axis=1)
        return np.where(going, simulate(depth.argmax(axis=1)), state.stop())

    return thread_safe(policy)


def _rivals(state: State) -> Floats:
    """For each alternative, the best of the other means and the fallback."""
    choices = np.column_stack([state.mean, np.full(len(state), state.task.problem.walk_away)])
    second, best = np.sort(choices, axis=1)[:, -2:].T[:, :, None]
    return np.asarray(np.where(state.mean == best, second, best))
