"""The commands `game` and `debrief`, with which a class plays in the browser."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from simselect.cli.common import ProblemArgument
from simselect_env import Task
from simselect_env.render.wording import printable

app = typer.Typer()


@app.command()
def game(
    problem: ProblemArgument,
    rounds: Annotated[int, typer.Option(help="How many episodes each student plays.")] = 10,
    seed: Annotated[int, typer.Option(help="Fixes the draws, which are the same for everyone.")] = 0,
    out: Annotated[Path, typer.Option(help="The page to write.")] = Path("game.html"),
) -> None:
    """Write one web page on which a class plays the same rounds."""
    from simselect.teaching.classroom.game_page import write_game
    from simselect.teaching.classroom.rules import Game

    played = Game(Task.load(problem), rounds, seed)
    write_game(played, out)
    words = ["simselect", "debrief", "codes.txt", *([] if played.id else ["--game", str(out)])]
    print(f"Wrote {out}. Post it, collect the students' codes in a file, and then:\n  {printable(shlex.join(words))}")


@app.command()
def debrief(
    file: Annotated[Path, typer.Argument(help="Any text or workbook that holds the codes, such as a form's export.")],
    out: Annotated[Path, typer.Option(help="The page to write.")] = Path("debrief.html"),
    game: Annotated[Path | None, typer.Option(help="The class's page. A game of a problem file needs it.")] = None,
    hide_names: Annotated[bool, typer.Option("--hide-names", help="Keep the names out of the page.")] = False,
) -> None:
    """Score a class's codes, and write one web page for the projector."""
    from simselect.teaching.classroom.debrief import write_debrief

    found = write_debrief(file, out, game_page=game, hide_names=hide_names)
    for code in found.rejected:
        whose = f" from {code.name}" if code.name else ""
        print(printable(f"Left out: the code{whose} on line {code.line} {code.reason}"), file=sys.stderr)
    print(f"Wrote {out}, for {found.students:,} student{'s' * (found.students != 1)}.")
