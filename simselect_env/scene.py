"""What a rendering shows, and its form as text."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simselect_env._jit import Floats
from simselect_env.state import State
from simselect_env.wording import amount, printable

MAX_SHOWN = 12
_WIDTH = 33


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
        """The alternatives with the best chances, and the chosen one, in their own order."""
        hope = self.state.mean[0] + 2 * self.state.sd[0]
        if self.choice > 0:
            hope[self.choice - 1] = np.inf
        return sorted(np.argsort(-hope, kind="stable")[:MAX_SHOWN].tolist())

    @property
    def limits(self) -> tuple[float, float]:
        """A range of money that holds the priors and the present beliefs, and so seldom moves."""
        state = self.state
        kinds, fallback = state.kinds[state.kind[0]], state.task.problem.fallback
        ends = [kinds["mean"] + side * 3 * kinds["sd"] for side in (-1, 1)]
        ends += [state.mean[0] + side * 2 * state.sd[0] for side in (-1, 1)]
        low, high = min(end.min() for end in ends), max(end.max() for end in ends)
        if state.task.problem.family != "normal":
            low, high = 0.0, kinds["scale"].max() if state.task.problem.family == "bernoulli" else high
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


def as_text(scene: Scene) -> str:
    """A line for each alternative: its mean ± 2 sd as a bar, with | at the fallback."""
    state, (low, high) = scene.state, scene.limits
    fallback = state.task.problem.fallback

    def column(money: float) -> int:
        return int(np.clip(round((money - low) / (high - low or 1) * (_WIDTH - 1)), 0, _WIDTH - 1))

    lines = [scene.headline, f"{'':>4} {'name':<10} {'mean':>11} {'sd':>10} {'runs':>6}  mean ± 2 sd"]
    for i in scene.shown:
        mean, sd = state.mean[0, i], state.sd[0, i]
        bar = ["-" if column(mean - 2 * sd) <= at <= column(mean + 2 * sd) else " " for at in range(_WIDTH)]
        if fallback is not None:
            bar[column(fallback)] = "|"
        bar[column(mean)] = "o"
        name, runs = printable(state.task.names[i]), state.replications[0, i]
        lines.append(f"{i + 1:>4} {name:<10.10} {amount(mean):>11} {amount(sd):>10} {runs:>6}  {''.join(bar)}".rstrip())
    if state.k > MAX_SHOWN:
        lines.append(f"     and {state.k - MAX_SHOWN} more, with worse chances")
    if fallback is not None:
        lines.append(f"     the fallback, marked |, is worth {amount(fallback)}")
    if state.k == 1 and len(scene.path) > 1:
        lines.append("     path of the mean: " + " > ".join(amount(mean, 3) for _, mean in scene.path[-6:]))
    return "\n".join(lines) + "\n"
