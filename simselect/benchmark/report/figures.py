"""The report's Matplotlib figures: learning curves, and where a learned policy simulates."""

import base64
import io
import warnings
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from simselect.benchmark.curves import curve_of
from simselect.benchmark.leaderboard import Board
from simselect.benchmark.records import Region, Results, Run, StoredTask
from simselect.benchmark.report.planes import plane_figures
from simselect.benchmark.running import has_region
from simselect.outputs import MARK
from simselect.plotting import literal, new_figure
from simselect_baselines import continuation_region
from simselect_env import Problem, SimSelectError, Task
from simselect_env.ids import SPECS
from simselect_env.render.wording import printable


class Picture(NamedTuple):
    name: str  # for its file
    caption: str
    figure: Figure
    title: str = ""  # for a file, which has no page round it

    @property
    def svg_base64(self) -> str:
        return base64.b64encode(as_bytes(self.figure, "svg")).decode()


def task_pictures(results: Results, board: Board) -> list[Picture]:
    runs = [run for run in results["runs"] if run["task"] == board.task and run["status"] == "done"]
    planes = [Picture(*found) for found in plane_figures(runs)]
    pictures = [*_curves(results, board, runs), *_regions(results["tasks"][board.task], runs), *planes]
    return [picture._replace(title=board.task) for picture in pictures]


def as_bytes(figure: Figure, file_format: str) -> bytes:
    """A figure as a file that bears our mark and no date, so that the same results give the same bytes."""
    metadata: dict[str, dict[str, str | None]] = {
        "svg": {"Creator": MARK, "Date": None},
        "pdf": {"Creator": MARK, "CreationDate": None},
        "png": {"Software": MARK},
    }
    data, dots_per_inch = io.BytesIO(), 100 if file_format == "svg" else 200  # the page holds many SVGs
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.hashsalt": MARK, "pdf.fonttype": 42}):
        warnings.simplefilter("ignore", UserWarning)  # a name may be long, or in a script that the font lacks
        figure.savefig(data, format=file_format, metadata=metadata[file_format], dpi=dots_per_inch)
    return data.getvalue()


def _curves(results: Results, board: Board, runs: list[Run]) -> list[Picture]:
    trained = [run for run in runs if len(run.get("curve", ())) > 1]
    if not trained:
        return []
    figure, axes = new_figure(6.4, 3.6)
    has_ratio = board.rows[0]["regret_ratio"] is not None
    for number, name in enumerate(dict.fromkeys(run["name"] for run in trained)):
        label: str | None = literal(printable(name[-30:]))
        for curve in (curve_of(run, results) for run in trained if run["name"] == name):
            heights = [point["regret_ratio"] if has_ratio else point["regret"] for point in curve]
            axes.plot(
                [point["steps"] for point in curve], heights, ".-", color=f"C{number % 10}", alpha=0.7, label=label
            )
            label = None
    reference = board.reference
    stopping = reference.perfect_information - reference.stop_now
    if has_ratio:
        stopping /= reference.perfect_information - reference.best
        axes.axhline(1.0, color="black", label="optimum" if reference.kind == "exact" else "bound")
        _log_ratios(axes, [height for line in axes.lines for height in line.get_ydata()] + [stopping])
    else:
        axes.set(ylabel="regret")
    axes.axhline(stopping, color="grey", linestyle=":", label="stop now")
    axes.set(xlabel="training steps", xlim=(0, None))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    caption = "Learning curves, with a line for each training seed. Each point is scored on episodes of its own."
    return [Picture(f"{board.task} learning curves", caption, figure)]


def _log_ratios(axes: Axes, ratios: list[float]) -> None:
    """A log axis that holds these ratios, with plain numbers on it."""
    low, high = 0.95 * min(ratio for ratio in ratios if ratio > 0), 1.1 * max(ratios)
    axes.set(yscale="log", ylim=(low, high), ylabel="regret ratio (log scale)")
    within_a_decade = (1, 1.2, 1.5, 2, 3, 4) if high < 5 * low else (1, 2, 5) if high < 300 * low else (1,)
    axes.yaxis.set_major_locator(LogLocator(subs=within_a_decade))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())


def _regions(about: StoredTask, runs: list[Run]) -> list[Picture]:
    first_seeds: dict[str, Run] = {}
    for run in runs:
        if "region" in run:
            first_seeds.setdefault(run["name"], run)
    if not first_seeds or (task := _drawable_task(about)) is None:
        return []
    pictures = []
    for name, run in first_seeds.items():
        seed = "" if run["training_seed"] is None else f" (seed {run['training_seed']})"
        caption = f"Where {name}{seed} simulates (shaded). It is optimal to simulate between the black lines."
        pictures.append(Picture(f"{run['task']} region {name}", caption, _region(task, run["region"])))
    return pictures


def _drawable_task(about: StoredTask) -> Task | None:
    """None where this release cannot make the stored task again, which costs a picture and nothing else."""
    name = (about["id"] or "").removeprefix("SimSelect/").removesuffix("-v0")
    try:
        task = Task.load(name if name in SPECS else Problem(**about["problem"]))
    except SimSelectError:
        return None
    return task if has_region(task) else None


def _region(task: Task, region: Region) -> Figure:
    arm, problem = task.arms[0], task.problem
    counts = np.array(region["replications"])
    simulates = np.array([[int(cell) for cell in row] for row in region["simulates"]])
    t, z = arm.samples + counts, np.linspace(region["z"][0], region["z"][1], simulates.shape[1])
    figure, axes = new_figure(4.6, 3.6)
    axes.pcolormesh(t, z, simulates.T, cmap="Blues", vmin=0, vmax=2.5, rasterized=True)
    try:
        edges = continuation_region(arm, problem.fallback, problem.max_replications, task.growth).bounds(counts)
    except SimSelectError:  # the solver declines this problem
        pass
    else:
        for edge, label in zip(edges, ("exact boundaries", None), strict=True):
            lead = (edge - region["centre"]) * np.sqrt(t) / arm.scale
            axes.plot(t, np.clip(lead, -9, 9), color="black", label=label)
    shading = Patch(color=matplotlib.colormaps["Blues"](0.4), label="the policy simulates")
    axes.legend(handles=[shading, *axes.get_legend_handles_labels()[0]], fontsize=8, loc="upper right")
    axes.set(xscale="log", xlim=(t[0], t[-1] + 1), ylim=region["z"])
    axes.set(xlabel="samples, t (log scale)", ylabel="lead over the fallback, in sds")
    return figure
