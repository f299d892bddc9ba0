"""The report's figures for a suite with sweeps."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simselect.benchmark.columns import AXIS_WORDS
from simselect.benchmark.diagnosis import Curves, policies_of
from simselect.benchmark.report.charts import Axis
from simselect.benchmark.report.figures import Picture
from simselect.plotting import literal, new_figure
from simselect.scoring.policies import NAMES
from simselect_env.render.wording import printable

_OWN_COLOURS = ("#000000", "#7b3294", "#8c510a", "#b8a400", "#e7298a")
_SHIPPED_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00")
_BASELINE_GREYS = ("#6b7785", "#b4bdc7")


class _Pen(NamedTuple):
    colour: str
    style: str  # as both Matplotlib and CSS name it
    width: float


@dataclasses.dataclass(frozen=True)
class Diagnosis:
    profile: Picture
    sweeps: list[Picture]
    pens: dict[str, _Pen]


def diagnosis(curves: list[Curves], *, legends: bool = False) -> Diagnosis | None:
    """The page has one key for all of these figures. With `legends`, each has its own."""
    if not curves:
        return None
    pens = _pens(curves)
    rows = (row for one in curves for line in one.rows.values() for row in line if row)
    axis = Axis([row["regret_ratio"] or 1.0 for row in rows])
    profile = _profile(curves, pens, axis)
    sweeps = [_transfer(one, pens) if one.sweep.transfer else _sweep(one, pens, axis) for one in curves]
    for picture in [profile, *sweeps] if legends else ():
        picture.figure.set_figwidth(picture.figure.get_figwidth() + 1.6)
        picture.figure.legend(loc="outside right center", fontsize=8, frameon=False)
    return Diagnosis(profile, sweeps, pens)


def _pens(curves: list[Curves]) -> dict[str, _Pen]:
    """A user's own policies stand out, then the shipped agents, and the baselines least."""
    shipped = {
        row["name"]
        for one in curves
        for line in one.rows.values()
        for row in line
        if row and row["origin"] == "shipped"
    }
    own, theirs, greys = map(itertools.cycle, (_OWN_COLOURS, _SHIPPED_COLOURS, _BASELINE_GREYS))
    pens = {}
    for name in policies_of(curves):
        if name in NAMES:
            pens[name] = _Pen(next(greys), "dotted", 1.5)
        elif name in shipped:
            pens[name] = _Pen(next(theirs), "dashed", 1.3)
        else:
            pens[name] = _Pen(next(own), "solid", 2.2)
    return dict(sorted(pens.items(), key=lambda item: ("solid", "dashed", "dotted").index(item[1].style)))


def _profile(curves: list[Curves], pens: dict[str, _Pen], axis: Axis) -> Picture:
    figure, axes = new_figure(5.6, 3.4)
    for name, pen in pens.items():
        means = (one.profile(name) for one in curves)
        _draw(axes, name, pen, [math.nan if mean is None else axis(mean) for mean in means])
    _label(axes, [one.sweep.name.replace(" ", "\n") for one in curves])
    _label_ratios(axes, axis)
    return Picture(
        "profile", "The profile: the geometric mean of the regret ratios in each sweep.", figure, "Diagnosis"
    )


def _sweep(curves: Curves, pens: dict[str, _Pen], axis: Axis) -> Picture:
    figure, axes = _lines(curves, pens, lambda task, ratio: axis(ratio))
    _label_ratios(axes, axis)
    return Picture(
        f"sweep {curves.sweep.name}", f"{', '.join(curves.tasks)}. Whiskers are 95% intervals.", figure, "Diagnosis"
    )


def _transfer(curves: Curves, pens: dict[str, _Pen]) -> Picture:
    """In money. The least regret grows along this sweep, so a ratio can fall while an agent loses more."""
    figure, axes = _lines(curves, pens, lambda task, ratio: (ratio - 1) * curves.least_regrets[task])
    axes.set(ylabel="the optimum less the NPV", ylim=(0, None))
    caption = f"{', '.join(curves.tasks)}. In money: the least regret grows here, so ratios would fall of themselves."
    return Picture(f"sweep {curves.sweep.name}", caption, figure, "Diagnosis")


def _lines(curves: Curves, pens: dict[str, _Pen], height: Callable[[str, float], float]) -> tuple[Figure, Axes]:
    """A line for each policy, with 95% intervals. `height` places a task's regret ratio."""
    figure, axes = new_figure(4.0, 3.0)
    for name, rows in curves.rows.items():
        heights = [math.nan] * len(rows)
        for place, (task, row) in enumerate(zip(curves.tasks, rows, strict=True)):
            if row and (interval := row["regret_ratio_interval"]):
                heights[place], low, high = (height(task, ratio) for ratio in (row["regret_ratio"] or 0.0, *interval))
                axes.vlines(place, low, high, color=pens[name].colour, linewidth=1)
        _draw(axes, name, pens[name], heights)
    _label(axes, [curves.sweep.tasks[task] for task in curves.tasks])
    axes.set(title=curves.sweep.name, xlabel=curves.sweep.varies)
    return figure, axes


def _draw(axes: Axes, name: str, pen: _Pen, heights: list[float]) -> None:
    label = literal(printable(name[-24:]))
    axes.plot(
        heights, marker="o", markersize=4, color=pen.colour, linestyle=pen.style, linewidth=pen.width, label=label
    )


def _label(axes: Axes, names: list[str]) -> None:
    axes.set_xticks(range(len(names)), names, fontsize=9)
    axes.set_xlim(-0.35, len(names) - 0.65)
    axes.grid(axis="y", color="#e6eaee")


def _label_ratios(axes: Axes, axis: Axis) -> None:
    axes.set_yticks(*zip(*axis.ticks(), strict=True))
    axes.set(ylim=(0, 100), ylabel=f"regret ratio\n({AXIS_WORDS})")
