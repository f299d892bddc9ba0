"""A benchmark's results as text. The report and the CSV file have the columns that do not fit a terminal."""

import itertools
import textwrap

from simselect.benchmark import columns
from simselect.benchmark.diagnosis import Curves, policies_of, sweep_curves
from simselect.benchmark.headline import headlines, rated
from simselect.benchmark.leaderboard import Board, Row, leaderboard, left_out
from simselect.benchmark.overview import Overview, overview
from simselect.benchmark.records import Results
from simselect_env.render.tables import aligned
from simselect_env.render.wording import amount, from_to, printable, with_error

_SCREEN = 80
_CELL = 6  # a ratio and its mark


def as_text(results: Results, against: str | None = None) -> str:
    """Each task's leaderboard, the failures, the means across tasks, and last the overview.

    With `against`, a table gives the paired differences from that row.
    """
    boards = leaderboard(results, against)
    parts = [*map(_board, boards), _failures(results), _notes(results, boards), _gains(boards) if against else ""]
    parts += [_profile(sweep_curves(results, boards)), _headlines(boards), _overview(overview(boards))]
    return "\n\n".join(part for part in parts if part)


def _board(board: Board) -> str:
    reference = board.reference
    title = [f"{printable(board.task)}: scored against {columns.KINDS[reference.kind]}, {amount(reference.best, 6)}"]
    if best := columns.best_known(board):
        title.append(
            f"The best known policy is {best[0]}, at {columns.short(best[1])}. A ratio of 1 may be out of reach."
        )
    known = {column.key: [column.heading, *column.cells] for column in columns.columns(board)}
    shown = [
        ["", *map(columns.rank, board.rows)],
        ["policy", *(columns.label(row, board) for row in board.rows)],
        _main_column(known, board),
        *([["score", *(f"{row['score']:.4f}" for row in board.rows)]] if "score" in known else []),
        ["NPV", *(amount(row["npv"], 5) for row in board.rows)],
        ["reps", *(amount(row["replications"], 3) for row in board.rows)],
        *(known[key] for key in ("truncated", "invalid_replies") if key in known),
    ]
    if any(main_losses := [_main_loss(row, board) for row in board.rows]):
        shown.append(["main loss", *main_losses])
    return "\n".join(title + aligned([list(line) for line in zip(*shown, strict=True)], "<<>"))


def _main_column(known: dict[str, list[str]], board: Board) -> list[str]:
    """The ratio, or else the regret. A row that rests on rare episodes shows its interval in place of its ±."""
    heading, *cells = known.get("regret_ratio") or known["regret"]
    rows = zip(board.rows, cells, known["interval"][1:], strict=True)
    return [heading, *(f"{cell.partition(' ')[0]} ({ends})" if row["rare"] else cell for row, cell, ends in rows)]


def _main_loss(row: Row, board: Board) -> str:
    losses = columns.real_losses(row, board)
    return columns.LOSS_WORDS[max(losses, key=losses.__getitem__)] if losses else ""


def _headlines(boards: list[Board]) -> str:
    tasks = len(rated(boards))
    lines = [
        [columns.shorten(printable(one["name"]), 30), one["track"] or "", *columns.headline_words(one, tasks)]
        for one in headlines(boards)
    ]
    title = f"Across {tasks} tasks: the geometric mean of the regret ratios"
    return "\n".join([title, *aligned([["", "track", "mean", "95% interval"], *lines], "<<>")]) if lines else ""


def _gains(boards: list[Board]) -> str:
    against = boards[0].against
    lines = [["task", "policy", "gain", "95% interval", ""]]
    for board in boards:
        for row in board.rows:
            if row["name"] != against and (interval := row["gain_interval"]):
                verdict = "better" if interval[0] > 0 else "worse" if interval[1] < 0 else ""
                figures = with_error(row["gain"], row["gain_se"]), from_to(interval), verdict
                lines.append([printable(board.task), printable(row["name"]), *figures])
    title = f"NPV gained on {printable(against)}: the paired difference, with its error over episodes and seeds"
    return "\n".join([title, *aligned(lines, "<<>")])


def _failures(results: Results) -> str:
    lines, not_started = [], 0
    for run in left_out(results):
        if run["status"] == "stopped" and run["reason"].endswith("before it started"):
            not_started += 1
        else:
            lines.append(f"{run['status'].upper()}: {columns.run_words(run)}")
    if not_started:
        lines.append(f"STOPPED: {columns.plural(not_started, 'run')} had not started")
    return "\n".join(lines)


def _notes(results: Results, boards: list[Board]) -> str:
    rows = [row for board in boards for row in board.rows]
    lines = ["Each ± is one standard error."] if rows else []
    if any(row["tied"] for row in rows):
        lines.append("Rows that share a rank (=) cannot be told apart at 95%.")
    if any(row["seeds"] == 1 for row in rows):
        lines.append("With one seed, a ± covers the episodes only, and not how training varies.")
    if any(row["rare"] for row in rows):
        lines.append(f"A row with † {columns.RARE_WORDS}")
    if any(row["put_off"] for row in rows):
        lines.append(f"A row may put the loss off for ever. {columns.PUT_OFF_WORDS}")
    if any(row["steps_over_budget"] for row in rows):
        budget = results["protocol"]["training_steps"]
        lines.append(f"Steps are shown where an agent trained for more than this benchmark's budget of {budget:,}.")
    if any(row["track"] and (row["seeds"] or row["own"]) for row in rows):
        lines += textwrap.wrap(columns.TRACK_WORDS, _SCREEN)
    if any(row["rank"] is None for row in rows):
        lines.append("A row with - is not ranked, for the reason beside its name.")
    if any(row["other_game"] for row in rows):
        lines.append(columns.GAME_WORDS)
    if "reused" in results:
        lines.append(columns.reuse_words(results))
    return "\n".join(lines)


def _profile(curves: list[Curves]) -> str:
    lines = [["", *(one.sweep.name for one in curves)]]
    for name in policies_of(curves):
        means = (one.profile(name) for one in curves)
        lines.append(
            [columns.shorten(printable(name), 24), *("" if mean is None else columns.short(mean) for mean in means)]
        )
    title = "Profile: the geometric mean of the regret ratios in each sweep"
    return "\n".join([title, *aligned(lines, "<>")]) if curves else ""


def _overview(grid: Overview) -> str:
    if not grid.cells:
        return ""
    policies = [printable(policy) for policy in grid.policies]
    tasks = [printable(task) + "~" * (task in grid.relative) + "^" * (task in grid.bounded) for task in grid.tasks]
    cells = [[_cell(grid, policy, task) for task in grid.tasks] for policy in grid.policies]
    by_policy = _grid(policies, tasks, cells)
    by_task = _grid(tasks, policies, [list(line) for line in zip(*cells, strict=True)])
    lines = min(by_policy, by_task, key=lambda lines: max(_SCREEN, *map(len, lines)))
    key = ["* ranked first"]
    key += ["? not ranked"] * (not all(cell.ranked for cell in grid.cells.values()))
    key += ["^ against a bound"] * bool(grid.bounded)
    key += ["- no result"] * (len(grid.cells) < len(grid.policies) * len(grid.tasks))
    key += ["~ over the best regret here"] * bool(grid.relative)
    return "\n".join([f"Regret ratios: 1 is optimal ({'; '.join(key)})", *lines])


def _cell(grid: Overview, policy: str, task: str) -> str:
    if (cell := grid.cells.get((policy, task))) is None:
        return "- ".rjust(_CELL)
    mark = "*" if cell.first else " " if cell.ranked else "?"
    return (columns.short(cell.ratio) + mark).rjust(_CELL)


def _grid(rows: list[str], headings: list[str], cells: list[list[str]]) -> list[str]:
    rows = [columns.shorten(row, 24) for row in rows]
    room = max(_CELL, min(12, (_SCREEN - max(map(len, rows))) // len(headings) - 1))
    upside_down = (reversed(columns.fold(heading, room)) for heading in headings)
    head = [["", *line] for line in itertools.zip_longest(*upside_down, fillvalue="")][::-1]
    return aligned(head + [[row, *line] for row, line in zip(rows, cells, strict=True)], "<>", gap=" ")
