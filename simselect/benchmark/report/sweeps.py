"""The report's figures for a suite with sweeps."""

import dataclasses
import itertools
import math
from typing import NamedTuple

from matplotlib.axes import Axes

from simselect.benchmark.diagnosis import Curves, policies_of
from simselect.benchmark.report.charts import Axis
from simselect.benchmark.report.figures import Picture, picture
from simselect.plotting import new_figure
from simselect.scoring.policies import NAMES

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


def diagnosis(curves: list[Curves]) -> Diagnosis | None:
    if not curves:
        return None
    pens = _pens(curves)
    rows = (row for one in curves for line in one.rows.values() for row in line if row)
    axis = Axis([row["regret_ratio"] or 1.0 for row in rows])
    return Diagnosis(_profile(curves, pens, axis), [_sweep(one, pens, axis) for one in curves], pens)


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
        _draw(axes, [one.profile(name) for one in curves], pen, axis)
    _label(axes, [one.sweep.name.replace(" ", "\n") for one in curves], axis)
    return picture("The profile: the geometric mean of the regret ratios in each sweep.", figure)


def _sweep(curves: Curves, pens: dict[str, _Pen], axis: Axis) -> Picture:
    figure, axes = new_figure(4.0, 3.0)
    for name, rows in curves.rows.items():
        _draw(axes, [row["regret_ratio"] if row else None for row in rows], pens[name], axis)
        for place, row in enumerate(rows):
            if row:
                ratio, half = row["regret_ratio"] or 0.0, row["spread"] * (row["regret_ratio_se"] or 0.0)
                axes.vlines(place, axis(ratio - half), axis(ratio + half), color=pens[name].colour, linewidth=1)
    _label(axes, [curves.sweep.tasks[task] for task in curves.tasks], axis)
    axes.set(title=curves.sweep.name, xlabel=curves.sweep.varies)
    return picture(", ".join(curves.tasks), figure)


def _draw(axes: Axes, ratios: list[float | None], pen: _Pen, axis: Axis) -> None:
    heights = [math.nan if ratio is None else axis(ratio) for ratio in ratios]
    axes.plot(heights, marker="o", markersize=4, color=pen.colour, linestyle=pen.style, linewidth=pen.width)


def _label(axes: Axes, names: list[str], axis: Axis) -> None:
    axes.set_xticks(range(len(names)), names, fontsize=9)
    axes.set_yticks(*zip(*axis.ticks(), strict=True))
    axes.set(xlim=(-0.35, len(names) - 0.65), ylim=(0, 100), ylabel="regret ratio")
    axes.grid(axis="y", color="#e6eaee")
