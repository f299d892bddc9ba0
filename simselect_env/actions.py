"""The 2k+1 actions: 0 walks away, 1 to k simulate, and k+1 to 2k implement.

Alternatives are numbered from 0. A *choice* is what one stops with: 0 for the fallback, and i + 1 for alternative i.
These functions take numbers or arrays, in Python, in compiled code and in JAX.
"""

from typing import Any

from simselect_env.numerics.compiling import jitable

WALK_AWAY = 0


def action_count(k: int) -> int:
    return 2 * k + 1


@jitable
def simulate(alternative: Any) -> Any:
    return 1 + alternative


@jitable
def implement(k: int, alternative: Any) -> Any:
    return k + 1 + alternative


@jitable
def stop_with(k: int, choice: Any) -> Any:
    return (k + choice) * (choice > 0)


def is_action(k: int, action: Any) -> Any:
    return (action >= 0) & (action < action_count(k))


def simulates(k: int, action: Any) -> Any:
    return (action >= 1) & (action <= k)


def implements(k: int, action: Any) -> Any:
    return action > k


@jitable
def alternative_of(k: int, action: Any) -> Any:
    """The alternative that an action simulates or implements."""
    return (action - 1) % k
