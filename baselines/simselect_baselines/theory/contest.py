"""The contest rule's constants and formulas, which `pairwise` and `select` share.

A contest is the leader against one rival. Let g be the gap between their posterior means, and V the variance of their
difference. Let one replication resolve v of that variance, at a price κ. Alone, and in continuous time, the contest is
Chernoff's problem (Chernoff 1961; Chick and Frazier 2012), in which it is optimal to go on while

    κ < v · F(g/√V) / √V,

for the universal function F of `break_even.py`. Replications come whole, so g is first widened by `OVERSHOOT`·√v
(Chernoff 1965). The other constants say how contests combine. They were tuned: docs/pairwise.md says on which tasks.

Each function takes numbers or arrays, in Python or in a kernel. Importing this module compiles nothing.
"""

from typing import Any

import numpy as np

from simselect_baselines.gaussian import OVERSHOOT as OVERSHOOT
from simselect_baselines.theory.break_even import FAR, SPACING
from simselect_env.numerics.arrays import Floats
from simselect_env.numerics.compiling import jitable

Numbers = Any  # a float, or an array of them

PARTNER_SHARE = 0.85  # the share of the other side's variance that one can count on resolving too
LEADER_WEIGHT = 1.3  # the weight of the leader's results, which inform every later contest as well
RIVALRY_WEIGHT = 0.7  # the weight of a rival's contests with each other contender
_CONTENTION_DECAY = 1.25  # how fast a rival stops contending as it falls behind
_CONTENTION_LEADER_SHARE = 0.25  # the share of the leader's variance that counts in that


@jitable
def variance_worth(table: Floats, gap: Numbers, variance: Numbers) -> Numbers:
    """F(g/√V)/√V: what resolving one unit of a contest's variance is worth. `table` is `break_even_table()`."""
    place = np.fmin(gap / np.sqrt(variance) / SPACING, FAR / SPACING)
    below = np.int64(place)
    z_times_f = table[below] + (place - below) * (table[below + 1] - table[below])
    return z_times_f * (place < FAR / SPACING) / np.maximum(gap, 1e-300)


@jitable
def contention_distance(gap: Numbers, variance: Numbers, leaders_variance: Numbers) -> Numbers:
    """How far a rival is out of contention. Its erfc, from 1 at a tie down to 0, counts the rival as a contender."""
    return _CONTENTION_DECAY * gap / np.sqrt(2 * (variance + _CONTENTION_LEADER_SHARE * leaders_variance))


@jitable
def minimum_price(variance: Numbers, samples: Numbers) -> Numbers:
    """The tiny price that even a free replication is charged, so that a hopeless run ends."""
    return 1e-10 * np.sqrt(variance) / samples
