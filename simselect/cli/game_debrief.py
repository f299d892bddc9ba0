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
    story: Annotated[
        Path | None, typer.Option(help="A text file with your own opening, shown above the rules.")
    ] = None,
    currency: Annotated[str, typer.Option(help="The sign or the word for money, such as € or CHF.")] = "$",
    growth: Annotated[
        float | None, typer.Option(help="Let a tap run a batch: this share of the samples so far, such as 0.1.")
    ] = None,
    no_review: Annotated[
        bool, typer.Option("--no-review", help="Keep the optimal region and the losses off a student's last screen.")
    ] = False,
) -> None:
    """Write one web page on which a class plays the same rounds."""
    from simselect.teaching.classroom.checks import taps_words, warnings_for
    from simselect.teaching.classroom.game_page import write_game
    from simselect.teaching.classroom.rules import Game, read_story

    task = Task.load(problem)
    played = Game(task, rounds, seed, currency, read_story(story) if story else (), review=not no_review)
    if growth is not None:
        played = played.with_growth(growth)
    write_game(played, out)
    codes_tell_all = played.id and played.task == task and currency == "$"
    words = ["simselect", "debrief", "codes.txt", *([] if codes_tell_all else ["--game", str(out)])]
    print(f"Wrote {out}. Post it, collect the students' codes in a file, and then:\n  {printable(shlex.join(words))}")
    print(taps_words(played), flush=True)
    for warning in warnings_for(played):
        print(f"Warning: {warning}", file=sys.stderr)


@app.command()
def debrief(
    file: Annotated[
        list[Path], typer.Argument(help="What holds the codes: text, saved mail, a workbook, a zip or a folder.")
    ],
    out: Annotated[Path, typer.Option(help="The page to write.")] = Path("debrief.html"),
    game: Annotated[
        Path | None, typer.Option(help="The class's page. A problem file, a --growth or a --currency needs it.")
    ] = None,
    hide_names: Annotated[bool, typer.Option("--hide-names", help="Keep the names out of what is written.")] = False,
    csv: Annotated[Path | None, typer.Option(help="Also write this CSV file, with a row for each decision.")] = None,
) -> None:
    """Score a class's codes, and write one web page for the projector."""
    from simselect.teaching.classroom.debrief import write_debrief

    found = write_debrief(file, out, game_page=game, hide_names=hide_names, csv=csv)
    for code in found.rejected:
        whose = f" from {code.name}" if code.name else ""
        print(printable(f"Left out: the code{whose} {code.words()}"), file=sys.stderr)
    for warning in found.warnings:
        print(printable(f"Warning: {warning}"), file=sys.stderr)
    written = f"{out} and {csv}" if csv else out
    print(f"Wrote {written}, for {found.students:,} student{'s' * (found.students != 1)}.")
