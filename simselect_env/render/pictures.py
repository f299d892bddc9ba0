"""Draw a scene. Only the picture modes import this, and with it matplotlib."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from simselect_env.families.integrals import cdf
from simselect_env.render.scene import Scene
from simselect_env.render.wording import printable

_SIZE, _DPI, _WINDOW = (8.0, 4.0), 80, "SimSelect"
_BLUE, _GREEN, _GREY = "#3b6ea5", "#2e8b57", "#555555"


def as_array(scene: Scene) -> NDArray[np.uint8]:
    figure = Figure(_SIZE, _DPI)
    _draw(figure, scene)
    pixels, (width, height) = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    return np.frombuffer(pixels, np.uint8).reshape(height, width, 4)[:, :, :3].copy()


def show(scene: Scene, seconds: float) -> None:
    from matplotlib import pyplot

    figure = pyplot.figure(_WINDOW, clear=True, figsize=None if pyplot.fignum_exists(_WINDOW) else _SIZE)
    _draw(figure, scene)
    pyplot.pause(seconds)


def close_window() -> None:
    from matplotlib import pyplot

    pyplot.close(_WINDOW)


def _draw(figure: Figure, scene: Scene) -> None:
    figure.suptitle(scene.headline, fontsize=11, parse_math=False)
    figure.subplots_adjust(0.09, 0.14, 0.98, 0.87, wspace=0.05)
    if scene.state.k == 1:
        first, beliefs = figure.subplots(1, 2, sharey=True, width_ratios=[4, 1])
        _draw_path(first, scene)
    else:
        first = beliefs = figure.subplots()
    _draw_beliefs(beliefs, scene)
    first.set(ylim=scene.limits, ylabel="NPV")
    if (fallback := scene.state.task.problem.fallback) is not None:
        beliefs.axhline(fallback, color=_GREY, linestyle=":")
        first.axhline(fallback, color=_GREY, linestyle=":", label="fallback")
    if first.get_legend_handles_labels()[0]:
        first.legend(loc="upper right", fontsize=9)


def _draw_beliefs(axes: Axes, scene: Scene) -> None:
    state, labels = scene.state, []
    for place, i in enumerate(scene.shown):
        mean, sd = state.mean[0, i], state.sd[0, i]
        edges = np.linspace(mean - 4 * sd, mean + 4 * sd, 101)
        mass = np.diff(cdf(state.task.problem.family, edges, *(field[0, i] for field in state.belief)))
        width, colour = 0.4 * mass / mass.max(), _GREEN if scene.choice == i + 1 else _BLUE
        axes.fill_betweenx((edges[1:] + edges[:-1]) / 2, place - width, place + width, color=colour, alpha=0.45, lw=0)
        axes.plot([place - 0.4, place + 0.4], [mean, mean], color=colour)
        labels.append(f"{printable(state.task.names[i]):.10}\nn = {state.replications[0, i]:,}")
    axes.set_xticks(range(len(labels)), labels, fontsize=9, parse_math=False)
    axes.set_xlim(-0.6, len(labels) - 0.4)


def _draw_path(axes: Axes, scene: Scene) -> None:
    counts, means = np.array(scene.path).T
    end = 20 * 2 ** np.ceil(np.log2(max(counts[-1] / 18, 1)))
    if scene.boundaries is not None:
        at, low, high = scene.boundaries
        bottom, top = scene.limits
        low, high = (np.clip(edge, 2 * bottom - top, 2 * top - bottom) for edge in (low, high))
        axes.fill_between(at, low, high, color="#f2c14e", alpha=0.35, lw=0, label="optimal to simulate")
    axes.plot(counts, means, color=_BLUE, marker="o", markersize=3, label="posterior mean")
    axes.set(xlim=(0, end), xlabel="replications")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, prune="upper"))
