"""The `simselect` command. Each command imports what it needs when it runs, so that the others start quickly."""

import io
import os
import sys

import typer
from simselect_env.wording import printable

from simselect.cli import (
    advise_fit,
    benchmark_report,
    list_solve_evaluate,
    play_animate,
    reproduce_counterexample,
    study_speed_remake,
    train,
)
from simselect_env import SimSelectError

app = typer.Typer(
    help="A benchmark for learning when to stop simulating. PROBLEM is an id, such as Normal5, or a problem file.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _group in (
    advise_fit,
    benchmark_report,
    train,
    list_solve_evaluate,
    play_animate,
    reproduce_counterexample,
    study_speed_remake,
):
    app.add_typer(_group.app)


def main() -> None:
    sys.path.append(os.getcwd())  # where `module:attribute` looks for a user's own file
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console that lacks δ or ± must not stop the command
        sys.stdout.reconfigure(errors="replace")
    try:
        app(prog_name="simselect")
    except SimSelectError as error:
        print("Error:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        sys.exit(2)
