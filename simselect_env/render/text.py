"""A scene as text."""

import numpy as np

from simselect_env.render.scene import MAX_SHOWN, Scene
from simselect_env.render.wording import amount, printable

_WIDTH = 33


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
