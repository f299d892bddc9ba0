"""A report's figures, as files for a paper."""

import re
import textwrap
from pathlib import Path

from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from simselect.benchmark import columns
from simselect.benchmark.diagnosis import sweep_curves
from simselect.benchmark.leaderboard import Board, leaderboard
from simselect.benchmark.overview import overview
from simselect.benchmark.records import Results
from simselect.benchmark.report import charts
from simselect.benchmark.report.figures import Picture, as_bytes, task_pictures
from simselect.benchmark.report.latex import write_latex as write_latex
from simselect.benchmark.report.sweeps import diagnosis
from simselect.outputs import MARK, check_output
from simselect.plotting import literal, new_figure
from simselect_env import SimSelectError
from simselect_env.files import replacing
from simselect_env.render.wording import printable

FORMATS = ("pdf", "svg", "png")
_BEHIND_TEXT = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
_LETTERS_PER_INCH = 16.5  # of a caption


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
            file.write(as_bytes(_captioned(picture), file_format))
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


def _captioned(picture: Picture) -> Figure:
    """The figure under its title and its caption, so that it can be read with no page round it."""
    figure = picture.figure
    width, height = figure.get_size_inches()
    lines = textwrap.wrap(printable(picture.caption), int(_LETTERS_PER_INCH * (width - 0.2)))
    total = height + 0.35 + 0.14 * len(lines)
    figure.set_figheight(total)
    figure.set_layout_engine("constrained", rect=(0, 0, 1, height / total))
    figure.text(0.1 / width, 1 - 0.07 / total, _label(picture.title), fontsize=11, fontweight="bold", va="top")
    figure.text(0.1 / width, 1 - 0.31 / total, "\n".join(map(literal, lines)), fontsize=8, va="top")
    return figure


def _add_key(figure: Figure, key: list[tuple[str, str]]) -> None:
    handles = [Patch(facecolor=colour, edgecolor="#c4ccd4", label=words) for words, colour in key]
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=4, fontsize=8, frameon=False)


def _heat_map(heat_map: charts.HeatMap) -> Picture:
    grid = heat_map.grid
    tasks, policies = list(map(_label, heat_map.headings)), list(map(_label, grid.policies))
    width = 0.08 * max(map(len, policies)) + 0.55 * len(tasks)
    height = 0.06 * max(map(len, tasks)) + 0.27 * len(policies)
    figure, axes = new_figure(max(1.0 + width, 5.0), 0.9 + height)
    for row, line in enumerate(heat_map.tiles):
        for column, tile in enumerate(line):
            axes.text(column, row, tile.text, color=tile.ink, ha="center", va="center", fontsize=8)
            if tile.first:
                axes.add_patch(Rectangle((column - 0.47, row - 0.44), 0.94, 0.88, fill=False, linewidth=0.8))
    axes.imshow([[to_rgb(tile.fill) for tile in line] for line in heat_map.tiles], aspect="auto", interpolation="none")
    axes.set_xticks(range(len(tasks)), tasks, rotation=45, ha="right", rotation_mode="anchor", fontsize=9)
    axes.set_yticks(range(len(policies)), policies, fontsize=9)
    for policy, label in zip(grid.policies, axes.get_yticklabels(), strict=True):
        label.set_fontweight("bold" if policy in grid.own else "normal")
    _add_key(figure, heat_map.key)
    return Picture("overview", heat_map.caption, figure, "Regret ratios")


def _ratios(board: Board, chart: charts.RatioChart) -> Picture:
    """The page's chart, whose marks are already placed as percentages of its width."""
    figure, axes = new_figure(6.4, 1.1 + 0.36 * len(chart.bars))
    for row, bar in enumerate(chart.bars):
        for part in bar.segments:
            axes.barh(row, part.end - part.start, 0.36, part.start, color=part.colour)
        axes.plot([bar.low, bar.at, bar.high], [row] * 3, "k.-", markevery=[1], linewidth=1)
        words = f"{literal(bar.label if len(bar.label) <= 70 else bar.label[:69] + '…')}   {bar.value}"
        axes.text(2, row - 0.26, words, fontsize=8, fontweight="bold" if bar.own else "normal", bbox=_BEHIND_TEXT)
    if chart.best_known is not None:
        axes.axvline(chart.best_known, color="grey", linestyle="--", linewidth=0.8, zorder=0)
    axes.set_xticks([at for at, _ in chart.ticks], [text for _, text in chart.ticks])
    axes.set(
        xlabel=f"{chart.measure} ({columns.AXIS_WORDS})", xlim=(0, 100), ylim=(len(chart.bars) - 0.5, -0.8), yticks=[]
    )
    _add_key(figure, chart.key)
    return Picture(f"{board.task} ratios", chart.caption, figure, board.task)
