"""The words and figures of a leaderboard, which the terminal and the report share."""

import dataclasses
import math
import re
import textwrap
from typing import NamedTuple, cast

from simselect.benchmark.headline import Headline
from simselect.benchmark.leaderboard import Board, Row, is_whole
from simselect.benchmark.records import Results, Run
from simselect.scoring.evaluation import LOSS_LABELS
from simselect.scoring.measures import MEASURES, READING_ORDER, SHOWN
from simselect.scoring.summary import PUT_OFF_WORDS as PUT_OFF_WORDS
from simselect.scoring.summary import RARE_WORDS as RARE_WORDS
from simselect_env.render.wording import amount, from_to, printable, with_error

KINDS = {
    "exact": "the exact optimum",
    "bound": "an upper bound",
    "approximate": "perfect information, because the model is only an approximation",
}
GAME_WORDS = "Language models are ranked together only if they had the same view, prompt and turn limit."
TRACK_WORDS = (
    "A generic agent learned from the env's own observations and rewards, by a method that knows nothing of this "
    "problem. An informed one uses the model, as every built-in rule does. Users declare their own track, and it is "
    "not checked."
)
AXIS_WORDS = "linear near 1, logarithmic beyond"
LOSS_WORDS = {
    **LOSS_LABELS,
    "growth_loss": "batches too large",
    "truncation_loss": "truncated",
    "forfeit_loss": "unreadable replies",
}
_HEADINGS = {
    "regret_ratio": MEASURES["regret_ratio"].label,
    "interval": "95% interval",
    **{name: MEASURES[name].label for name in READING_ORDER},
    "gain": "gain",
    **{kind: f"loss: {words}" for kind, words in LOSS_WORDS.items()},
    "invalid_replies": "invalid replies",
}


@dataclasses.dataclass(frozen=True)
class Column:
    key: str
    heading: str
    cells: list[str]


class Ratio(NamedTuple):
    """With its standard error, and the ends of its 95% interval."""

    value: float
    error: float
    low: float
    high: float


def columns(board: Board) -> list[Column]:
    """The columns that have something to show. Each ± is one standard error."""
    rows = [_cells(row, board) for row in board.rows]
    headings = _HEADINGS | {"gain": f"gain on {printable(board.against)}"}
    made = (Column(key, heading, [cells.get(key, "") for cells in rows]) for key, heading in headings.items())
    return [column for column in made if any(column.cells)]


def _cells(row: Row, board: Board) -> dict[str, str]:
    """The cells of a row that are not empty."""
    figures = cast(dict[str, float | None], row)
    cells = {kind: amount(loss, 2) for kind, loss in real_losses(row, board).items()}
    for key in (*SHOWN, "gain"):
        if figures[key] is not None and key != "truncated":
            cells[key] = _figure(figures[key] or 0.0, figures[f"{key}_se"] or 0.0)
    cells["interval"] = from_to(row["regret_ratio_interval"] or row["regret_interval"])
    if row["name"] == board.against:
        del cells["gain"]
    if row["truncated"]:
        cells["truncated"] = share(row["truncated"])
    if row["invalid_replies"]:
        cells["invalid_replies"] = f"{row['invalid_replies']:,}"
    return cells


def _figure(value: float, error: float) -> str:
    """An error past the fifth digit is left out, to keep the columns narrow."""
    return with_error(value, error if error > 1e-5 * abs(value) else 0.0)


def real_losses(row: Row, board: Board) -> dict[str, float]:
    """A row's losses by kind, without those that are only the solver's rounding."""
    rounding = 1e-7 * abs(board.reference.perfect_information - board.reference.best)
    return {kind: loss for kind, loss in (row["loss"] or {}).items() if loss > rounding}


def share(fraction: float) -> str:
    return f"{fraction:.1%}" if fraction >= 0.001 else "<0.1%"


def rank(row: Row) -> str:
    return "-" if row["rank"] is None else f"{row['rank']}{'=' * row['tied']}"


def label(row: Row, board: Board) -> str:
    """A row's name, with what a reader must know to compare it."""
    remarks = []
    if row["missing_seeds"]:
        remarks.append(f"{row['seeds']} of {row['seeds'] + row['missing_seeds']} seeds")
    elif row["seeds"]:
        remarks.append(plural(row["seeds"], "seed"))
    if row["track"] and (row["seeds"] or row["own"]):
        remarks.append(row["track"])
    if row["changed_settings"]:
        remarks.append("settings changed")
    if not all(other["sees_belief"] for other in board.rows) or board.hides_belief:
        remarks.append("sees the belief" if row["sees_belief"] else "sees results only")
    if row["steps_over_budget"]:
        remarks.append(f"trained for {row['steps_over_budget']:,} steps")
    if row["fork_steps"]:
        remarks.append(f"{row['fork_steps']:,} more steps on forks")
    if row["game"] and row["game"] not in row["name"]:
        remarks.append(row["game"])
    if row["other_game"]:
        remarks.append("another game")
    if row["put_off"]:
        remarks.append("puts the loss off for ever" + f" in {share(row['put_off'])}" * (row["put_off"] < 1))
    remarks += row["faults"]
    return printable(row["name"]) + (f" ({', '.join(remarks)})" if remarks else "") + " †" * row["rare"]


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def best_known(board: Board) -> tuple[str, float] | None:
    """Where only a bound is known: the best policy that is, here or on record, and its regret ratio."""
    reference = board.reference
    if reference.kind != "bound":
        return None
    known = [(row["name"], row["regret_ratio"]) for row in board.rows if is_whole(row)]
    if reference.best_policy is not None and reference.best_policy_regret is not None:
        on_record = reference.best_policy, reference.scores(reference.best_policy_regret, 0.0)["regret_ratio"]
        # A row of this board was measured on the board's own episodes, and so compares better with the others.
        if reference.best_policy not in (row["name"] for row in board.rows):
            known.append(on_record)
    with_ratio = [(printable(name), ratio) for name, ratio in known if ratio is not None]
    return min(with_ratio, key=lambda pair: pair[1], default=None)


def ratios(board: Board) -> list[Ratio | None]:
    """Each row's regret ratio. Where there is none, its regret over the first row's."""
    reference, least = board.reference, board.rows[0]["regret"]
    if board.rows[0]["regret_ratio"] is not None:
        least = reference.perfect_information - reference.best
    elif least <= max(1e-12 * max(abs(row["regret"]) for row in board.rows), 1e-100):
        return [None] * len(board.rows)
    figures = ((row["regret"], row["regret_se"], *row["regret_interval"]) for row in board.rows)
    return [Ratio(*(round(figure / least, 12) for figure in four)) for four in figures]


def short(ratio: float) -> str:
    """A ratio in five characters at most."""
    if not 0 <= ratio < 99_999.5:
        return f"{ratio:.0e}".replace("e+0", "e").replace("e+", "e")
    return f"{ratio:.{3 if ratio < 1.9995 else 2 if ratio < 9.995 else 1 if ratio < 99.95 else 0}f}"


def headline_words(headline: Headline, tasks: int) -> tuple[str, str]:
    """The geometric mean, and its interval or why there is none."""
    if headline["geometric_mean"] is None:
        return "-", f"it has a fair score on {headline['tasks']} of the {tasks} tasks"
    if headline["low"] is None or headline["high"] is None:
        return short(headline["geometric_mean"]), "no interval from one seed"
    return short(headline["geometric_mean"]), f"{short(headline['low'])} to {short(headline['high'])}"


def reuse_words(results: Results) -> str:
    made_here = sum("origin" not in run for run in results["runs"])
    return f"Reused {results.get('reused', 0):,} of {plural(made_here, 'run')} from the store."


def run_words(run: Run) -> str:
    """A run with no result, and why."""
    seed = "" if run["training_seed"] is None else f" (seed {run['training_seed']})"
    return printable(f"{run['name']}{seed} on {run['task']}: {' '.join(run['reason'].split())}")


def shorten(name: str, most: int) -> str:
    """The end of a long name is kept, since that is where paths differ."""
    return name if len(name) <= most else "…" + name[1 - most :]


def fold(heading: str, width: int) -> list[str]:
    """A heading on a few short lines, broken where a word or a number starts."""
    heading = shorten(heading, 3 * width)
    if len(heading) <= width:
        return [heading]
    lines = [""]
    for word in re.split(r"(?<=[a-z\d])(?=[A-Z])|(?<=[a-z])(?=\d)|(?<=[-:/ ])", heading):
        if len(lines[-1] + word) <= width:
            lines[-1] += word
        elif len(word) <= width:
            lines.append(word)
        else:
            pieces = math.ceil(len(word) / (width - 1))  # of about one length
            *parts, last = textwrap.wrap(word, math.ceil(len(word) / pieces)) or [""]
            lines += [*(f"{part}-" for part in parts), last]
    return [line.strip() for line in lines if line]
