"""The report's Matplotlib figures: learning curves, and where a learned policy simulates."""

import base64
import io
import warnings
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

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

    @property
    def svg_base64(self) -> str:
        return base64.b64encode(as_bytes(self.figure, "svg")).decode()


def task_pictures(results: Results, board: Board) -> list[Picture]:
    runs = [run for run in results["runs"] if run["task"] == board.task and run["status"] == "done"]
    planes = [Picture(*found) for found in plane_figures(runs)]
    return [*_curves(board, runs), *_regions(results["tasks"][board.task], runs), *planes]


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


def _curves(board: Board, runs: list[Run]) -> list[Picture]:
    trained = [run for run in runs if len(run.get("curve", ())) > 1]
    if not trained:
        return []
    figure, axes = new_figure(6.4, 3.6)
    for number, name in enumerate(dict.fromkeys(run["name"] for run in trained)):
        seeds = [np.array(run["curve"]).T for run in trained if run["name"] == name]
        lines = [axes.plot(steps, npv, ".-", color=f"C{number % 10}", alpha=0.7)[0] for steps, npv in seeds]
        lines[0].set_label(literal(printable(name[-30:])))
    reference = board.reference
    axes.axhline(reference.best, color="black", label="optimum" if reference.kind == "exact" else "upper bound")
    axes.axhline(reference.stop_now, color="grey", linestyle=":", label="stop now")
    if (room := reference.best - reference.stop_now) > 0:
        axes.set_ylim(reference.stop_now - 0.25 * room, reference.best + 0.1 * room)
    axes.set(xlabel="training steps", ylabel="NPV", xlim=(0, None))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    caption = "Learning curves: a line for each training seed. Points far below stopping now are off the chart."
    return [Picture(f"{board.task} learning curves", caption, figure)]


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
        caption = f"Where {name}{seed} simulates (shaded), and where it is optimal to."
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
        axes.legend(fontsize=8, loc="upper right")
    axes.set(xscale="log", xlim=(t[0], t[-1] + 1), ylim=region["z"])
    axes.set(xlabel="samples, t", ylabel="lead over the fallback, in sds")
    return figure
