"""The command `lesson`, which opens one of the marimo notebooks that ship with the package."""

import shlex
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

from simselect_env import SimSelectError
from simselect_env.extras import require
from simselect_env.files import write_text

app = typer.Typer()
FOLDER = Path(__file__).parent.parent / "teaching" / "lessons"
_NEEDS_TRAINING = 4


@app.command()
def lesson(
    number: Annotated[int | None, typer.Argument(help="Which lesson. Leave it out to list them.")] = None,
    edit: Annotated[bool, typer.Option("--edit", help="Open a copy in this folder, with its code.")] = False,
    port: Annotated[int | None, typer.Option(help="Serve it on this port, and open no browser.")] = None,
) -> None:
    """Open a lesson in the browser."""
    lessons = {int(path.stem.partition("_")[0]): path for path in sorted(FOLDER.glob("*.py"))}
    if number is None:
        print("\n".join(path.stem.replace("_", "  ", 1).replace("_", " ") for path in lessons.values()))
        return
    if number not in lessons:
        raise SimSelectError(f"there is no lesson {number}: choose from 1 to {len(lessons)}")
    require("teach", "a lesson")
    if number == _NEEDS_TRAINING:
        require("agents", "this lesson")
    path = _own_copy(lessons[number]) if edit else lessons[number]
    options = [] if port is None else ["--headless", "--port", str(port)]
    arguments = ["marimo", "edit" if edit else "run", str(path), *options]
    print(shlex.join(arguments), file=sys.stderr)
    raise typer.Exit(subprocess.call([sys.executable, "-m", *arguments]))


def _own_copy(original: Path) -> Path:
    """A copy that is there already holds the student's work, and is opened as it is."""
    copy = Path(original.name)
    if not copy.exists():
        write_text(copy, original.read_text(encoding="utf-8"))
    return copy
