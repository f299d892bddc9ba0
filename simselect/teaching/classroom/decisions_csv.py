"""A class's decisions as a CSV file, with a row for each. Money is as the pages show it."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from simselect.outputs import check_output, starts_with
from simselect.spreadsheet import as_text_cell
from simselect.teaching.classroom.pricing import Decisions, dearest_kind
from simselect.teaching.classroom.rules import Game, rounded
from simselect_baselines.action_values import LOSS_KINDS
from simselect_env.files import write_text

_FIRST_COLUMNS = ("student", "tag", "round", "step")


def check_csv(path: Path) -> None:
    check_output(path, starts_with(",".join(_FIRST_COLUMNS) + ",replications"))


def write_csv(path: Path, game: Game, students: Iterable[tuple[str, str, Decisions]]) -> None:
    """Each student is a name, a tag and the decisions."""
    k, text = game.task.k, io.StringIO()
    suffixes = [""] if k == 1 else [f"_{number}" for number in range(1, k + 1)]
    beliefs = [f"{part}{suffix}" for part in ("replications", "mean", "sd") for suffix in suffixes]
    moves = [
        "walk away",
        *(verb + suffix.replace("_", " ") for verb in ("simulate", "implement") for suffix in suffixes),
    ]
    writer = csv.writer(text)
    writer.writerow([*_FIRST_COLUMNS, *beliefs, "action", "best_action", "loss", "kind", *LOSS_KINDS])
    for name, tag, made in students:
        belief = rounded(game.dollars * np.column_stack([made.mean, made.sd]))
        losses = rounded(game.dollars * np.column_stack([made.losses.sum(axis=1), made.losses]))
        for row, (loss, *by_kind) in enumerate(losses):
            who = [as_text_cell(name), f"Player {tag}", made.round[row] + 1, made.step[row] + 1]
            did = [moves[made.action[row]], moves[made.best[row]], loss, dearest_kind(made.losses[row])]
            writer.writerow([*who, *made.replications[row], *belief[row], *did, *by_kind])
    write_text(path, text.getvalue())
