"""Chernoff's problem (Chernoff 1961), solved once: when does one contest repay a replication?

Take a gap of z sds, a replication that resolves v of its variance, and a price. In continuous time with no discount
it is optimal to go on while price < F(z)·v/sd, for one universal function F. Its table ships with the package, and
`simselect remake break-even` makes it. Reading it compiles nothing.
"""

import functools
import json
from pathlib import Path

import numpy as np

from simselect_env import Arm
from simselect_env.numerics.arrays import Floats

FILE = Path(__file__).with_suffix(".json")
FORMAT_VERSION = 1
SPACING, FAR = 0.01, 7.0  # of the table's grid of z. Past FAR, F counts as 0.


@functools.cache
def break_even_table() -> Floats:
    """z·F(z) for z = 0, `SPACING`, and so on to just past `FAR`. It is 1/4 at z = 0."""
    return np.array(json.loads(FILE.read_text(encoding="utf-8"))["break_even"])


def solve_break_even() -> Floats:
    """Work the table out, from the optimal boundary of one undiscounted alternative."""
    from scipy.interpolate import PchipInterpolator

    from simselect_baselines.single import normal

    # With σ = 1e18 and c = 1 the region closes near t = 1e12, far from any effect of whole replications.
    sigma, t = 1e18, [2e6]
    while t[-1] < 2.1e12:
        t.append(round(t[-1] * (1 + 0.02 * min(sigma / (4 * t[-1] ** 1.5), 1.0) ** 2)))
    times = np.array(t[:-1])
    found = normal.solve_at(Arm("normal", 0.0, t[0], sigma, 1.0, 0.0), 0.0, np.array(t) - t[0])
    z = (found.high + found.widening()) * np.sqrt(times) / sigma
    sound = np.flatnonzero(z > 0.12)[::-1]  # nearer 0, the horizon cuts the region short
    curve = PchipInterpolator(np.append(0, z[sound]), np.log(np.append(0.25, (z * times**1.5 / sigma)[sound])))
    grid = np.arange(0, FAR + 2 * SPACING, SPACING)
    solved = np.minimum(grid, z[0])
    table: Floats = np.exp(curve(solved) - (grid**2 - solved**2) / 2)  # past z = 5.5, a normal tail
    return table
