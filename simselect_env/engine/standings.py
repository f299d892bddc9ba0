"""Who comes second among the choices at hand, for compiled policies and features."""

from simselect_env.numerics.arrays import Records
from simselect_env.numerics.compiling import jitable


@jitable
def runner_up(beliefs: Records, leader: int, outside: float) -> tuple[int, float]:
    """The best choice but the alternative `leader`, and its expected value. Choice 0 is the outside option."""
    choice, value = 0, outside
    for i in range(len(beliefs)):
        if i + 1 != leader and beliefs[i]["mean"] > value:
            choice, value = i + 1, beliefs[i]["mean"]
    return choice, value
