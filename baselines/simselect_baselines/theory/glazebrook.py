"""A direct test of Glazebrook's condition (Glazebrook 1979; Lemma EC.1 of Chick and Gans).

The condition asks that, wherever an alternative's optimal rule stops, no other stopping rule gives it a higher Gittins
index. There the optimal rule's index is the mean. The rule "run r more, then stop" has an index of at least the M that
solves M = Δ^r·E[max(M, mean after r)] − the cost of r. So one state and one r with M above the mean refute it.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
import scipy

from simselect_baselines.single import solve_single
from simselect_env import Arm, Unsupported
from simselect_env.engine.dynamics import annuity
from simselect_env.families import FAMILIES


@dataclasses.dataclass(frozen=True)
class Violation:
    """A state that refutes Glazebrook's condition.

    Attributes:
        state: A belief in which the optimal rule stops, so that its index is `state.mean`.
        replications: How many more another rule runs before it stops.
        index: At most that rule's index, and above `state.mean`.
    """

    state: Arm
    replications: int
    index: float


def glazebrook_violation(arm: Arm) -> Violation | None:
    """Search the prior, and the states near it, for a violation of Glazebrook's condition.

    Args:
        arm: The alternative. Its discount rate must be positive.

    Returns:
        The first violation found, or None. Finding none is no proof that the condition holds.
    """
    if arm.rate <= 0:
        raise Unsupported("Gittins indices need a positive discount rate")
    for state in _stopped_states(arm):
        counts = np.unique(np.geomspace(1, min(max(10 * state.samples, 2), 10_000), 25).round()).astype(int).tolist()
        index, count = max((fixed_run_index(state, count), -count) for count in counts)
        if index > state.mean + 1e-9 * state.sd:
            return Violation(state, -count, index)
    return None


def fixed_run_index(arm: Arm, replications: int) -> float:
    """The lump sum that is worth as much as `replications` more and then the better of it and the mean."""
    discount, cost = math.exp(-arm.rate * replications), arm.cost * annuity(arm.rate, float(replications))

    def margin(lump: float) -> float:
        return discount * (lump + FAMILIES[arm.family].excess_after(arm.belief, replications, lump)) - cost - lump

    low = min(arm.mean, arm.never_stop) - arm.sd
    return float(
        scipy.optimize.brentq(margin, low, abs(arm.mean) + arm.sd * (1 + 1 / (1 - discount)), xtol=1e-13 * arm.sd)
    )


def _stopped_states(arm: Arm) -> Iterator[Arm]:
    """Reachable states in which the rule of eq. (3) stops. A positive family's rule stops everywhere."""
    if FAMILIES[arm.family].support(arm.scale)[0] < 0:
        if arm.mean >= solve_single(arm, None).implement_above:
            yield arm
        for count in (1, 4, 16, 64):
            later = arm._replace(samples=arm.samples + count)
            yield later._replace(mean=solve_single(later, None).implement_above + 1e-3 * later.sd)
        return
    yield arm
    for count in (1, 2, 4, 8, 16, 32, 64):  # after a run of zeros, where waiting forgoes least
        yield arm._replace(mean=arm.mean * arm.samples / (arm.samples + count), samples=arm.samples + count)
