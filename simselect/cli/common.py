"""Arguments, progress and printing that the commands share."""

import contextlib
import json
import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import typer

ProblemArgument = Annotated[str, typer.Argument(metavar="PROBLEM", help="An id or a problem file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, in money.")]
Seed = Annotated[int, typer.Option(help="The seed.")]
Episodes = Annotated[int, typer.Option(help="Episodes for each estimate.")]


def finite(value: Any) -> Any:
    """JSON has no infinity or NaN: they become null."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def emit(as_json: bool, data: dict[str, Any], text: str) -> None:
    print(json.dumps(finite(data)) if as_json else text)


@contextlib.contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """A function that advances a bar on standard error. In a log, it writes a line every ten seconds.

    Anything that a user's code prints meanwhile goes there too.
    """
    with contextlib.redirect_stdout(sys.stderr):
        yield from _progress(label, total)


def _progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            row = bar.add_task(escape(label), total=total)
            yield lambda count: bar.advance(row, count)
        return
    done, shown = 0, time.monotonic()

    def advance(count: int) -> None:
        nonlocal done, shown
        done += count
        if time.monotonic() - shown >= 10:
            shown = time.monotonic()
            print(f"{label}: {done:,} of {total:,}", file=sys.stderr, flush=True)

    yield advance
