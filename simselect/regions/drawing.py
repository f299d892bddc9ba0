"""Draw policies' regions side by side."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter

from simselect.plotting import literal
from simselect.regions.panels import EITHER, PLANE, Panel, panels, usual_replications
from simselect.scoring.policies import resolve_policy
from simselect_baselines import POLICIES, make_policy
from simselect_env import SimSelectError, Task, Unsupported
from simselect_env.numerics.arrays import Ints
from simselect_env.render.wording import printable
from simselect_env.task import ProblemLike

_COLOURS = ("#ececec", "#0072b2", "#d55e00", "#cfe5f3", "#fbe0c8", "#7f6a93")  # of the actions, and then of `EITHER`
_PRIOR: dict[str, Any] = {"marker": "o", "color": "black", "markerfacecolor": "white", "linestyle": "none"}
_POINTS = 161
_MAX_ROWS = _MAX_COLUMNS = 8


def draw_regions(
    task: ProblemLike | Task,
    policies: Sequence[object] | Mapping[str, object] = ("optimal", "hierarchical"),
    replications: Sequence[Sequence[int]] | None = None,
) -> Figure:
    """Draw where policies simulate each of two normal designs and where they stop, on the plane of the two means.

    A policy is shown states that have no past, so it must act on the beliefs alone. Where the optimal policy is
    known, every panel has the outline of where it simulates. Its own panels say "simulate either" where the two
    action values are within the solver's error.

    Args:
        task: An id, a problem, a problem file or a task, with two normal designs.
        policies: Up to eight, each as `evaluate` takes one. Give a dict to name them.
        replications: Up to eight pairs, of the replications that each design has had. By default: none; enough to
            halve both sds; and enough to halve the first again.

    Returns:
        A Matplotlib figure, with a row for each policy and a column for each pair.
    """
    task = Task.load(task)
    named = policies if isinstance(policies, Mapping) else _named(policies)
    if not 1 <= len(named) <= _MAX_ROWS:
        raise SimSelectError(f"give 1 to {_MAX_ROWS} policies to draw, not {len(named)}")
    if task.shows_results and not all(isinstance(policy, str) and policy in POLICIES for policy in named.values()):
        raise Unsupported(f"an agent on {task.name} sees only results, so it cannot be asked what it does at a belief")
    PLANE.require(task)
    pairs = _checked(task, replications) if replications is not None else usual_replications(task)
    rows = {name: panels(task, resolve_policy(policy, task), pairs, _POINTS) for name, policy in named.items()}
    best = None
    with contextlib.suppress(Unsupported):
        best = panels(task, make_policy("optimal", task), pairs, _POINTS)
    return draw_panels(rows, best, task.names)


def _named(policies: Sequence[object]) -> dict[str, object]:
    named: dict[str, object] = {}
    for number, policy in enumerate(policies if isinstance(policies, list | tuple) else [policies], 1):
        name = policy if isinstance(policy, str) else getattr(policy, "__name__", f"policy {number}")
        named[f"{name} ({number})" if name in named else name] = policy
    return named


def _checked(task: Task, replications: Sequence[Sequence[int]]) -> list[tuple[int, int]]:
    with contextlib.suppress(ValueError):
        pairs = np.atleast_2d(replications)
        are_pairs = pairs.shape[1:] == (2,) and len(pairs) <= _MAX_COLUMNS and pairs.dtype.kind in "iu"
        if are_pairs and pairs.min() >= 0 and pairs.sum(axis=1).max() < (task.problem.max_replications or np.inf):
            return [(first, second) for first, second in pairs.tolist()]
    raise SimSelectError(
        f"replications must be up to {_MAX_COLUMNS} pairs of whole numbers from 0, as in [(0, 0), (5, 2)], "
        "and each must leave a replication before any deadline"
    )


def draw_panels(rows: Mapping[str, list[Panel]], best: list[Panel] | None, names: Sequence[str] = ("1", "2")) -> Figure:
    """A row of panels for each policy, under the outline of where `best` simulates."""
    designs = [f"design {name}" if name.isdigit() else literal(printable(name[:20])) for name in names]
    top = next(iter(rows.values()))
    columns = len(top)
    figure = Figure((max(2.5 * columns + 0.8, 6.0), 2.4 * len(rows) + 1.0), layout="constrained")
    grid = figure.subplots(len(rows), columns, sharex=True, sharey=True, squeeze=False)
    outlined = False
    for line, (name, row) in zip(grid, rows.items(), strict=True):
        line[0].set_ylabel(f"{literal(printable(name[-24:]))}\nmean of {designs[1]}")
        for column, (axes, panel) in enumerate(zip(line, row, strict=True)):
            outlined |= _draw(axes, panel, best[column] if best else None)
    for column, panel in enumerate(top):
        first, second = panel.replications
        title = f"after {first:,} and {second:,} replications" if first or second else "before any replication"
        grid[0, column].set_title(title, fontsize=10)
        grid[-1, column].set_xlabel(f"mean of {designs[0]}")
    words = ["walk away", *(f"{verb} {design}" for verb in ("simulate", "implement") for design in designs)]
    words.append("simulate either")
    shown = [i for i in (1, 2, EITHER, 3, 4, 0) if any(i in _actions(panel) for row in rows.values() for panel in row)]
    key: list[Any] = [Patch(facecolor=_COLOURS[i], edgecolor="#999", label=words[i]) for i in shown]
    key += [Line2D([], [], color="black", linewidth=1, label="where optimal stops simulating")] * outlined
    key += [Line2D([], [], label="the prior means", **_PRIOR)] * any(not any(panel.replications) for panel in top)
    figure.legend(handles=key, loc="outside lower center", ncols=3, fontsize=9, frameon=False)
    return figure


def _actions(panel: Panel) -> Ints:
    return np.array([[int(digit) for digit in row] for row in panel.actions])


def _draw(axes: Any, panel: Panel, best: Panel | None) -> bool:
    """Draw one panel. Return whether it has an outline."""
    extent, colours = (*panel.first, *panel.second), ListedColormap(_COLOURS)
    axes.imshow(
        _actions(panel),
        colours,
        vmin=0,
        vmax=EITHER,
        origin="lower",
        extent=extent,
        aspect="auto",
        interpolation="none",
    )
    if not any(panel.replications):
        axes.plot(np.mean(panel.first), np.mean(panel.second), **_PRIOR)
    axes.tick_params(labelsize=8)
    axes.locator_params(nbins=5)
    if panel.first[1] - panel.first[0] > max(1e3, 0.01 * np.abs(extent).max()):
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(EngFormatter(sep=""))
    simulates = np.isin(_actions(best), (1, 2, EITHER)) if best else np.zeros(1, bool)
    if has_edge := bool(simulates.any() and not simulates.all()):
        axes.contour(simulates, [0.5], colors="black", linewidths=1, origin="lower", extent=extent)
    return has_edge
