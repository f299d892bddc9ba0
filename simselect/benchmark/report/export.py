"""A report's parts as files for a paper: its figures, and its overview as a LaTeX table."""

import re
from pathlib import Path

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch, Rectangle

from simselect.benchmark import columns
from simselect.benchmark.diagnosis import sweep_curves
from simselect.benchmark.leaderboard import Board, leaderboard
from simselect.benchmark.overview import Overview, overview
from simselect.benchmark.records import Results
from simselect.benchmark.report import charts
from simselect.benchmark.report.figures import Picture, as_bytes, task_pictures
from simselect.benchmark.report.sweeps import diagnosis
from simselect.outputs import MARK, check_output, starts_with
from simselect.plotting import literal, new_figure
from simselect_env import SimSelectError
from simselect_env.files import replacing, write_text
from simselect_env.render.wording import printable

FORMATS = ("pdf", "svg", "png")
_LATEX_OPENING = "% Regret ratios, from `simselect report`. This needs \\usepackage{booktabs}."
_LATEX_ESCAPES = {letter: f"\\{letter}" for letter in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line's end, these two would be read as its options
    "*": "{*}",
}
_MOST_COLUMNS = 6


def write_figures(results: Results, folder: Path, file_format: str = "pdf") -> list[Path]:
    """Write each figure of the page to a file of its own. Nothing is written if a file is in the way."""
    if file_format not in FORMATS:
        raise SimSelectError(f"the figures' format must be one of {', '.join(FORMATS)}, not {file_format!r:.60}")
    boards = leaderboard(results)
    pictures = [_heat_map(tiles)] if (tiles := charts.heat_map(overview(boards))) else []
    if sweeps := diagnosis(sweep_curves(results, boards), legends=True):
        pictures += [sweeps.profile, *sweeps.sweeps]
    for board in boards:
        pictures += [_ratios(board, chart)] if (chart := charts.ratio_chart(board)) else []
        pictures += task_pictures(results, board)
    paths = [folder / f"{stem}.{file_format}" for stem in _stems([picture.name for picture in pictures])]
    for path in paths:
        check_output(path, _is_ours)
    for path, picture in zip(paths, pictures, strict=True):
        with replacing(path) as file:
            file.write(as_bytes(picture.figure, file_format))
    return paths


def _stems(names: list[str]) -> list[str]:
    """Names that any file system takes, and that differ even where it ignores case."""
    stems: dict[str, str] = {}
    for number, name in enumerate(names, 1):
        stem = re.sub(r"[^A-Za-z0-9]+", "-", name)[-80:].strip("-")
        stem = f"{stem}_{number}" if stem.lower() in stems else stem
        stems[stem.lower()] = stem
    return list(stems.values())


def _is_ours(path: Path) -> bool:
    marks = (f"/Creator ({MARK})", f"<dc:title>{MARK}</dc:title>", f"Software\0{MARK}")  # in PDF, SVG and PNG
    return path.stat().st_size < 50_000_000 and any(mark.encode() in path.read_bytes() for mark in marks)


def _label(name: str) -> str:
    return literal(printable(name if len(name) <= 60 else "…" + name[-59:]))


def _heat_map(heat_map: charts.HeatMap) -> Picture:
    grid = heat_map.grid
    tasks = [_label(task) + " ~" * (task in grid.relative) for task in grid.tasks]
    policies = [_label(policy) for policy in grid.policies]
    width, height = (
        0.08 * max(map(len, policies)) + 0.55 * len(tasks),
        0.07 * max(map(len, tasks)) + 0.27 * len(policies),
    )
    figure, axes = new_figure(1.0 + width, 0.7 + height)
    colours = np.ones((len(policies), len(tasks), 3))
    for tile in heat_map.tiles:
        colours[tile.row, tile.column] = to_rgb(tile.fill)
        axes.text(tile.column, tile.row, tile.text, color=tile.ink, ha="center", va="center", fontsize=8)
        if tile.first:
            axes.add_patch(Rectangle((tile.column - 0.47, tile.row - 0.44), 0.94, 0.88, fill=False, linewidth=0.8))
    axes.imshow(colours, aspect="auto", interpolation="none")
    axes.set_xticks(range(len(tasks)), tasks, rotation=45, ha="right", rotation_mode="anchor", fontsize=9)
    axes.set_yticks(range(len(policies)), policies, fontsize=9)
    axes.set_title("regret ratios", fontsize=10)
    return Picture("overview", "", figure)


def _ratios(board: Board, chart: charts.RatioChart) -> Picture:
    """The page's chart, whose marks are already placed as percentages of its width."""
    figure, axes = new_figure(6.4, 1.2 + 0.36 * len(chart.bars))
    for row, bar in enumerate(chart.bars):
        for part in bar.segments:
            axes.barh(row, part.end - part.start, 0.36, part.start, color=part.colour)
        axes.plot([bar.low, bar.at, bar.high], [row] * 3, "k.-", markevery=[1], linewidth=1)
        axes.text(2, row - 0.26, f"{_label(bar.label)}   {bar.value}", fontsize=8)
    if chart.best_known is not None:
        axes.axvline(chart.best_known, color="grey", linestyle="--", linewidth=0.8, zorder=0)
    axes.set_xticks([at for at, _ in chart.ticks], [text for _, text in chart.ticks])
    measure = "regret over the best one here" if chart.relative else "regret ratio"
    axes.set(title=_label(board.task), xlabel=f"{measure} ± one standard error; whiskers are 95% intervals")
    axes.set(xlim=(0, 100), ylim=(len(chart.bars) - 0.5, -0.8), yticks=[])
    if chart.key:
        handles = [Patch(color=colour, label=words) for words, colour in chart.key]
        figure.legend(handles=handles, loc="outside lower center", ncols=4, fontsize=8, frameon=False)
    return Picture(f"{board.task} ratios", "", figure)


def write_latex(results: Results, path: Path) -> None:
    check_output(path, starts_with(_LATEX_OPENING))
    write_text(path, as_latex(overview(leaderboard(results))))


def as_latex(grid: Overview) -> str:
    """A row for each task. The policies are divided among as many tables as it takes to fit a page."""
    lines = [
        _LATEX_OPENING,
        "% 1 is optimal, and brackets hold one standard error. Bold is first place, ties included.",
        "% A star marks what is not ranked. A task with a tilde has no ratio: its regrets are over the best one here.",
    ]
    for first in range(0, len(grid.policies), _MOST_COLUMNS):
        policies = grid.policies[first : first + _MOST_COLUMNS]
        lines += [rf"\begin{{tabular}}{{l{'r' * len(policies)}}}", r"\toprule"]
        lines += [" & ".join(["task", *map(_escaped, policies)]) + r" \\", r"\midrule"]
        for task in grid.tasks:
            name = _escaped(task) + r"$^\sim$" * (task in grid.relative)
            lines.append(" & ".join([name, *(_latex_cell(grid, policy, task) for policy in policies)]) + r" \\")
        invalid = [
            sum(cell.row["invalid_replies"] for key, cell in grid.cells.items() if key[0] == one) for one in policies
        ]
        if any(invalid):
            counts = (f"{count:,}" if count else "" for count in invalid)
            lines += [r"\midrule", " & ".join(["invalid replies", *counts]) + r" \\"]
        lines += [r"\bottomrule", r"\end{tabular}", ""]
    return "\n".join(lines)


def _latex_cell(grid: Overview, policy: str, task: str) -> str:
    if (cell := grid.cells.get((policy, task))) is None:
        return "--"
    ratio = columns.short(cell.ratio)
    places = len(ratio.partition(".")[2])
    error = columns.short(cell.error) if "e" in ratio else f"{cell.error:.{places}f}"
    return (
        (rf"\textbf{{{ratio}}}" if cell.first else ratio) + "$^*$" * (not cell.ranked) + rf" {{\scriptsize({error})}}"
    )


def _escaped(name: str) -> str:
    return "".join(_LATEX_ESCAPES.get(letter, letter) for letter in printable(name))
