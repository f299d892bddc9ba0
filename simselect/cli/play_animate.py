"""The commands `play` and `animate`, which show one episode."""

import secrets
from pathlib import Path
from typing import Annotated

import typer

from simselect.cli.common import ProblemArgument, Seed
from simselect_env import Task

app = typer.Typer()


@app.command()
def play(
    problem: ProblemArgument,
    seed: Annotated[int | None, typer.Option(help="The same seed gives a class the same draws.")] = None,
) -> None:
    """Play one episode, and then see the best play on the same draws."""
    from simselect.teaching import game

    game.play(Task.load(problem), secrets.randbelow(10_000) if seed is None else seed)


@app.command()
def animate(
    problem: ProblemArgument,
    out: Annotated[Path, typer.Option(help="The GIF file to write.")] = Path("episode.gif"),
    policy: Annotated[str, typer.Option(help="A name, module:attribute, or a saved model.")] = "pairwise",
    seed: Seed = 0,
) -> None:
    """Draw one episode of a policy as an animation."""
    from simselect.teaching.animation import write_animation

    print(f"Wrote {write_animation(Task.load(problem), policy, seed, out)} frames to {out}")
