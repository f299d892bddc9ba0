"""The Gittins index of an alternative that runs under its own optimal stopping rule.

The source is Appendix A.2 of Chick and Gans.
It is the least lump sum M for which one would leave the alternative at once. Where the rule stops, it is the mean.
Elsewhere the alternative is a bandit arm: it may be simulated, or left for M, until its rule stops.
"""

import numpy as np

from simselect_baselines.single import working_fallback
from simselect_baselines.single.families import METHODS, methods_for
from simselect_baselines.single.indices import Index
from simselect_env import Arm, Unsupported
from simselect_env.families import FAMILIES


def stopped_index(arm: Arm, fallback: float | None = None, growth: float = 0.0) -> Index:
    """The index, under the rule of eq. (3) or, given a `fallback`, of eq. (20).

    Where the rule would take that fallback, the result is at most the fallback.

    Args:
        arm: A normal or Bernoulli alternative.
        fallback: The fallback that the rule knows of, or None.
        growth: The task's growth.

    Returns:
        A function from arrays of means and replications to the indices, and to whether the rule simulates.
    """
    level = working_fallback(arm, fallback, None)
    # A positive mean only loses by waiting, and so does any mean with no discount and no fallback.
    if level <= FAMILIES[arm.family].support(arm.scale)[0] or (arm.rate == 0 and fallback is None):
        return lambda mean, replications: (mean, np.zeros(len(mean), bool))
    if (index := methods_for(arm).index) is None:
        known = " and ".join(family for family, methods in METHODS.items() if methods.index)
        raise Unsupported(f"the index of a rule that simulates is known only for {known} beliefs")
    return index(arm, level, growth)
