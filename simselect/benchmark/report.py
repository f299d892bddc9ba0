"""One self-contained HTML page for a benchmark's results."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from simselect.benchmark import leaderboard as ranking
from simselect.plotting import as_svg, literal, new_figure
from simselect_baselines import continuation_region
from simselect_env import Problem, Task
from simselect_env.files import write_text
from simselect_env.ids import SPECS
from simselect_env.wording import amount

_SPREAD = 1.96  # standard errors in a 95% interval


def write_report(results: dict[str, Any], path: Path) -> None:
    sections = []
    for board in ranking.leaderboard(results):
        runs = [run for run in results["runs"] if run["task"] == board.task and run["status"] == "done"]
        figures = [_curves(board, runs), *_regions(results["tasks"][board.task], runs)]
        sections.append(
            {
                "board": board,
                "about": SPECS[board.task].about if board.task in SPECS else "a problem file",
                "headings": ranking.headings(board),
                "rows": [(row, ranking.cells(row, _SPREAD)) for row in board.rows],
                "figures": [
                    (caption, base64.b64encode(as_svg(figure)).decode()) for caption, figure in filter(None, figures)
                ],
            }
        )
    templates = jinja2.Environment(loader=jinja2.PackageLoader("simselect.benchmark"), autoescape=True)
    page = templates.get_template("report.html").render(
        results=results,
        sections=sections,
        iqms=ranking.interquartile_means(results),
        left_out=ranking.left_out(results),
        kinds=ranking.KINDS,
        amount=amount,
    )
    write_text(path, page)


def _curves(board: ranking.Board, runs: list[dict[str, Any]]) -> tuple[str, Figure] | None:
    trained = [run for run in runs if run.get("curve")]
    if not trained:
        return None
    figure, axes = new_figure(6.4, 3.6)
    names, reference = list(dict.fromkeys(run["name"] for run in trained)), board.reference
    for run in trained:
        number, (steps, npv) = names.index(run["name"]), np.array(run["curve"]).T
        first = run is next(other for other in trained if other["name"] == run["name"])
        axes.plot(
            steps,
            npv,
            ".-",
            color=f"C{number % 10}",
            alpha=0.7,
            label=literal(run["name"]) if first else None,
        )
    axes.axhline(reference.best, color="black", label="optimum" if reference.kind == "exact" else "upper bound")
    axes.axhline(reference.stop_now, color="grey", linestyle=":", label="stop now")
    if (room := reference.best - reference.stop_now) > 0:
        axes.set_ylim(reference.stop_now - 0.25 * room, reference.best + 0.1 * room)
    axes.set(xlabel="training steps", ylabel="NPV", xlim=(0, None))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    return (
        "Learning curves: a line for each training seed. Points far below stopping now are off the chart.",
        figure,
    )


def _regions(about: dict[str, Any], runs: list[dict[str, Any]]) -> list[tuple[str, Figure]]:
    drawn = {run["name"]: run for run in reversed(runs) if "region" in run}  # each agent's first seed
    if not drawn:
        return []
    task = Task.load(about["id"] or Problem(**about["problem"]))
    arm = task.arms[0]
    exact = continuation_region(arm, task.problem.fallback, task.problem.max_replications, task.growth)
    figures = []
    for name, run in reversed(drawn.items()):
        region = run["region"]
        counts = np.array(region["replications"])
        simulates = np.array([[int(cell) for cell in row] for row in region["simulates"]])
        t, z = arm.samples + counts, np.linspace(region["z"][0], region["z"][1], simulates.shape[1])
        figure, axes = new_figure(4.6, 3.6)
        axes.pcolormesh(t, z, simulates.T, cmap="Blues", vmin=0, vmax=2.5, rasterized=True)
        for edge, label in zip(exact.bounds(counts), ("exact boundaries", None), strict=True):
            axes.plot(
                t,
                np.clip((edge - region["centre"]) * np.sqrt(t) / arm.scale, -9, 9),
                color="black",
                label=label,
            )
        axes.set(
            xscale="log",
            xlim=(t[0], t[-1] + 1),
            ylim=region["z"],
            xlabel="samples, t",
            ylabel="lead over the fallback, in sds",
        )
        axes.legend(fontsize=8, loc="upper right")
        seed = "" if run["training_seed"] is None else f" (seed {run['training_seed']})"
        figures.append((f"Where {name}{seed} simulates (shaded), and where it is optimal to.", figure))
    return figures
