"""What a rendering shows."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simselect_env.engine.state import State
from simselect_env.families import FAMILIES
from simselect_env.numerics.arrays import Floats
from simselect_env.render.wording import amount, printable

MAX_SHOWN = 12


class Boundaries(NamedTuple):
    """A continuation region to draw: its edges after each count of replications."""

    replications: Floats
    low: Floats
    high: Floats


@dataclasses.dataclass(frozen=True)
class Scene:
    """One episode. `choice` is −1 while it runs, and `path` is the first alternative's (replications, mean)."""

    state: State
    choice: int
    path: Sequence[tuple[int, float]]
    boundaries: Boundaries | None

    @property
    def shown(self) -> list[int]:
        """The alternatives with the highest upper confidence bounds, and the chosen one, in their own order."""
        bound = self.state.mean[0] + 2 * self.state.sd[0]
        if self.choice > 0:
            bound[self.choice - 1] = np.inf
        return sorted(np.argsort(-bound, kind="stable")[:MAX_SHOWN].tolist())

    @property
    def limits(self) -> tuple[float, float]:
        """A range of money that holds the priors and the present beliefs, and so seldom moves."""
        state = self.state
        kinds, fallback = state.kinds[state.kind[0]], state.task.problem.fallback
        ends = [kinds["mean"] + side * 3 * kinds["sd"] for side in (-1, 1)]
        ends += [state.mean[0] + side * 2 * state.sd[0] for side in (-1, 1)]
        low, high = min(end.min() for end in ends), max(end.max() for end in ends)
        least, most = FAMILIES[state.task.problem.family].support(kinds["scale"].max())
        low, high = least if least > -np.inf else low, most if most < np.inf else high
        if fallback is not None and fallback > 2 * low - high:
            low, high = min(low, fallback), max(high, fallback)
        return float(low), float(high)

    @property
    def headline(self) -> str:
        state = self.state
        spent = amount(float(state.replications[0] @ state.cost[0]))
        line = f"replications {state.replications[0].sum():,}   spent {spent}   discount {state.discount[0]:.4f}"
        if self.choice < 0:
            return line
        ending = f"implemented {printable(state.task.names[self.choice - 1])}" if self.choice else "walked away"
        return f"{line}   {ending}"
