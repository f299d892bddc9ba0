"""The commands `advise` and `fit`, which read an analyst's results."""

import dataclasses
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from simselect.cli.common import AsJson, ProblemArgument, emit
from simselect_env import SimSelectError, Task
from simselect_env.files import write_text

app = typer.Typer()
DataFile = Annotated[Path, typer.Option("--data", help="A CSV file of the replications so far.")]
Decimal = Annotated[str | None, typer.Option(help="point or comma, where the file does not show which it uses.")]


@app.command()
def advise(problem: ProblemArgument, data: DataFile, decimal: Decimal = None, as_json: AsJson = False) -> None:
    """Say what to do next, and why, given the replications so far."""
    from simselect.live.data_file import read_data

    given = Task.load(problem).single_problem("advice")
    read = read_data(data, given, decimal=decimal)
    from simselect.live import advice

    _show_notes(read.notes)
    found = advice.advise(given, read.results)
    emit(as_json, dataclasses.asdict(found) | {"notes": read.notes}, advice.in_words(found))


@app.command()
def fit(
    data: DataFile,
    out: Annotated[Path, typer.Option(help="The problem file to write.")],
    cost: Annotated[float, typer.Option(help="The cost of a replication.")] = 0.0,
    fallback: Annotated[float, typer.Option(help="The NPV of walking away.")] = 0.0,
    discount_rate: Annotated[float | None, typer.Option(help="The discount rate of a replication.")] = None,
    annual_rate: Annotated[float | None, typer.Option(help="The yearly rate, such as 0.10.")] = None,
    minutes_per_replication: Annotated[float | None, typer.Option(help="Needed with --annual-rate.")] = None,
    decimal: Decimal = None,
) -> None:
    """Write a problem file whose σ and prior come from pilot runs."""
    from simselect.live.data_file import read_data
    from simselect.live.pilot import as_toml, fit_problem

    if out.exists():
        raise SimSelectError(f"{out} exists already: delete it, or give another --out")
    if discount_rate is None and annual_rate is None:
        raise SimSelectError("give --discount-rate, or --annual-rate with --minutes-per-replication")
    read = read_data(data, decimal=decimal)
    _show_notes(read.notes)
    timing = {
        "discount_rate": discount_rate,
        "annual_rate": annual_rate,
        "minutes_per_replication": minutes_per_replication,
    }
    keys: dict[str, Any] = {key: value for key, value in timing.items() if value is not None}
    write_text(out, as_toml(fit_problem(read.results, cost=cost, fallback=fallback, **keys)))
    print(f"Wrote {out}. Next:\n  " + shlex.join(["simselect", "advise", str(out), "--data", str(data)]))


def _show_notes(notes: list[str]) -> None:
    from simselect_env.wording import printable

    for note in notes[:20]:
        print(f"Note: {printable(note)}", file=sys.stderr)
    if len(notes) > 20:
        print(f"Note: and {len(notes) - 20} more like these", file=sys.stderr)
