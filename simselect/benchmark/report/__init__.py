"""One self-contained HTML page for a benchmark's results."""

import dataclasses
import functools
from pathlib import Path

import jinja2
from markupsafe import Markup

from simselect.benchmark import columns
from simselect.benchmark.diagnosis import sweep_curves
from simselect.benchmark.headline import headlines, rated
from simselect.benchmark.leaderboard import Board, leaderboard, left_out
from simselect.benchmark.overview import overview
from simselect.benchmark.records import Results
from simselect.benchmark.report import charts, glossary
from simselect.benchmark.report.figures import Picture, task_pictures
from simselect.benchmark.report.sweeps import diagnosis
from simselect_env.files import write_text
from simselect_env.ids import SPECS
from simselect_env.render.wording import amount, printable


@dataclasses.dataclass(frozen=True)
class _Section:
    board: Board
    about: str
    chart: charts.RatioChart | None
    tables: list[list[columns.Column]]  # its figures, and then any losses by kind
    pictures: list[Picture]


@functools.cache
def _template() -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__),
        autoescape=True,
        finalize=_without_control_characters,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return templates.get_template("report.html")


def write_report(results: Results, path: Path, against: str | None = None) -> None:
    write_text(path, as_page(results, against))


def as_page(results: Results, against: str | None = None) -> str:
    boards = leaderboard(results, against)
    return _template().render(
        results=results,
        overview=charts.heat_map(overview(boards)),
        diagnosis=diagnosis(sweep_curves(results, boards)),
        sections=[_section(results, board) for board in boards],
        headlines=headlines(boards),
        rated_tasks=len(rated(boards)),
        left_out=left_out(results),
        anchors={board.task: number for number, board in enumerate(boards, 1)},
        trained_here=any(run["training_seed"] is not None and "origin" not in run for run in results["runs"]),
        from_elsewhere=_budgets_elsewhere(results, boards),
        policies=glossary.policies_on(boards),
        losses=glossary.LOSSES,
        words=columns,
        amount=amount,
    )


def _section(results: Results, board: Board) -> _Section:
    about = SPECS[board.task].about if board.task in SPECS else "a problem file"
    if origin := results["tasks"][board.task].get("trained_on"):
        about += f", with agents that were trained on {origin}"
    shown = columns.columns(board)
    losses = [column for column in shown if column.key in columns.LOSS_WORDS]
    tables = [table for table in ([column for column in shown if column not in losses], losses) if table]
    return _Section(board, about, charts.ratio_chart(board), tables, task_pictures(results, board))


def _budgets_elsewhere(results: Results, boards: list[Board]) -> dict[str, int]:
    """The most steps of each agent that this benchmark did not train, or 0 if they are not known."""
    agents = {row["name"] for board in boards for row in board.rows if row["seeds"]}
    budgets: dict[str, int] = {}
    for run in results["runs"]:
        if "origin" in run and run["name"] in agents:
            budgets[run["name"]] = max(budgets.get(run["name"], 0), run.get("training_steps", 0))
    return budgets


def _without_control_characters(value: object) -> object:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value
