"""The `simselect` command. Each command imports what it needs when it runs, so that the others start quickly."""

import io
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from simselect.cli import (
    advise_fit,
    benchmark_report,
    game_debrief,
    lesson,
    list_solve_evaluate,
    play_animate,
    reproduce_counterexample,
    study_speed_remake,
    train,
    tune,
)
from simselect_env import SimSelectError
from simselect_env.numerics.compiling import on_first_compile
from simselect_env.render.wording import printable
from simselect_env.version import __version__

COMPILING = "Compiling for the first time, which may take half a minute. The result is kept for later runs."
_FOR_MAINTAINERS = ("study", "speed", "remake", "pretrain", "tune")
_MAINTAINERS_HEADING = "Commands for maintainers"


class _Commands(TyperGroup):
    """A help page that lists the maintainers' commands apart."""

    # The types are click's or typer's own private copies, depending on typer's version.
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Commands": [], _MAINTAINERS_HEADING: []}
        for name, command in self.commands.items():
            heading = _MAINTAINERS_HEADING if name in _FOR_MAINTAINERS else "Commands"
            sections[heading].append((name, command.get_short_help_str(limit=120)))
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)


app = typer.Typer(
    cls=_Commands,
    help="A benchmark for learning when to stop simulating. PROBLEM is an id, such as Normal5, or a problem file.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _group in (
    list_solve_evaluate,
    benchmark_report,
    train,
    advise_fit,
    game_debrief,
    lesson,
    play_animate,
    reproduce_counterexample,
    study_speed_remake,
    tune,
):
    app.add_typer(_group.app)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"simselect {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    sys.path.append(os.getcwd())  # where `module:attribute` looks for a user's own file
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console that lacks δ or ± must not stop the command
        sys.stdout.reconfigure(errors="replace")
    on_first_compile(lambda: print(COMPILING, file=sys.stderr, flush=True))
    try:
        app(prog_name="simselect")
    except SimSelectError as error:
        print("Error:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        sys.exit(2)
    finally:
        on_first_compile(None)
