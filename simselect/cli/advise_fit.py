"""The commands `advise` and `fit`, which read an analyst's results."""

import dataclasses
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from simselect.cli.common import AsJson, emit
from simselect_env import Problem, SimSelectError, Task
from simselect_env.files import write_text
from simselect_env.render.wording import amount, printable

if TYPE_CHECKING:
    from simselect.live.data_file import Data

app = typer.Typer()

DataFiles = Annotated[
    list[Path], typer.Option("--data", help="The results so far: a CSV or other text file, or xlsx. Repeatable.")
]
Minimise = Annotated[bool, typer.Option("--minimise", "--minimize", help="The results are costs: less is better.")]

Cost = Annotated[float | None, typer.Option(help="The cost of a replication.")]
Fallback = Annotated[
    str | None,
    typer.Option(metavar="NUMBER|none", help="The NPV of walking away. By default 0, or none for costs and losses."),
]
DiscountRate = Annotated[float | None, typer.Option(help="The discount rate of a replication.")]
AnnualRate = Annotated[float | None, typer.Option(help="The yearly rate, such as 0.10.")]
Minutes = Annotated[float | None, typer.Option(help="Needed with --annual-rate.")]

# The reader's flags. Each is a list, so that the reader sees one that is given twice, and can refuse it.
Alternative = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN", help="The column that names the designs. Repeat it for factors.")
]
Value = Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="The column of results, or of successes.")]
Replication = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN", help="The column of seeds or replications, or none.")
]
Trials = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN", help="The column of trials, if --value counts successes.")
]
Feature = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN", help="A column of numbers that describe the designs. Repeatable.")
]
Where = Annotated[list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep only these rows. Repeatable.")]
DesignsIn = Annotated[
    list[str] | None, typer.Option(metavar="columns|rows|files", help="Each column, row or file is a design.")
]
RunsIn = Annotated[list[str] | None, typer.Option(metavar="files", help="Each file is one replication.")]
Delimiter = Annotated[list[str] | None, typer.Option(help="A character, or comma, semicolon, tab, bar, space or none.")]
HeaderRow = Annotated[list[str] | None, typer.Option(metavar="N", help="The header's row, or 0 if there is none.")]
RowNames = Annotated[bool, typer.Option("--row-names", help="The header has no cell for the first column, as in R.")]
SkipRows = Annotated[list[str] | None, typer.Option(metavar="ROWS", help="Rows to leave out, as in 2,14-16, or none.")]
SkipColumns = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN", help="A column to leave out, or none. Repeatable.")
]
ForTable = Annotated[
    list[str] | None, typer.Option(metavar="'N FLAGS'", help="Flags for the Nth file or sheet alone. Repeatable.")
]
Header = Annotated[
    bool | None, typer.Option("--header/--no-header", help="Whether a first row of numbers is a header.")
]
Sheet = Annotated[list[str] | None, typer.Option(help="The sheet to read, in a workbook that has several. Repeatable.")]
Decimal = Annotated[list[str] | None, typer.Option(help="point or comma, where the file does not show which it uses.")]


@app.command()
def advise(
    context: typer.Context,
    data: DataFiles,
    problem: Annotated[
        str | None, typer.Argument(help="An id or a problem file. Without one, give the cost and the discounting.")
    ] = None,
    minimise: Minimise = False,
    batch: Annotated[int | None, typer.Option(help="Plan this many replications.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the posteriors in this PNG file.")] = None,
    cost: Cost = None,
    fallback: Fallback = None,
    discount_rate: DiscountRate = None,
    annual_rate: AnnualRate = None,
    minutes_per_replication: Minutes = None,
    alternative: Alternative = None,
    value: Value = None,
    replication: Replication = None,
    trials: Trials = None,
    where: Where = None,
    designs_in: DesignsIn = None,
    header: Header = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    delimiter: Delimiter = None,
    header_row: HeaderRow = None,
    row_names: RowNames = False,
    skip_rows: SkipRows = None,
    skip_columns: SkipColumns = None,
    runs_in: RunsIn = None,
    for_table: ForTable = None,
    feature: Feature = None,
    as_json: AsJson = False,
) -> None:
    """Say what to do next, and why, given the replications so far."""
    from simselect.live import advice
    from simselect.outputs import check_output

    if plot is not None:
        if plot.suffix.lower() != ".png":
            raise SimSelectError(f"--plot {plot} must end in .png")
        check_output(plot, "figure")
    given = None if problem is None else Task.load(problem).single_problem("advice")
    read = _read(data, given, _reader_flags(context))
    if given is None:
        _require_a_price(cost, discount_rate, annual_rate, "a problem file, or ")
    walk_away = None if fallback is None else _fallback(fallback, read, minimise)
    found = advice.advise(
        given,
        read,
        minimise=minimise,
        batch=batch,
        cost=cost,
        annual_rate=annual_rate,
        minutes_per_replication=minutes_per_replication,
        discount_rate=discount_rate,
        fallback=walk_away,
    )
    emit(as_json, dataclasses.asdict(found) | {"notes": read.notes}, str(found))
    if plot is not None:
        from simselect.live.posterior_plot import draw_posteriors

        draw_posteriors(found, plot)
        print(f"Wrote {plot}", file=sys.stderr)


@app.command()
def fit(
    context: typer.Context,
    data: DataFiles,
    out: Annotated[Path, typer.Option(help="The problem file to write.")],
    minimise: Minimise = False,
    cost: Cost = None,
    fallback: Fallback = None,
    discount_rate: DiscountRate = None,
    annual_rate: AnnualRate = None,
    minutes_per_replication: Minutes = None,
    alternative: Alternative = None,
    value: Value = None,
    replication: Replication = None,
    trials: Trials = None,
    where: Where = None,
    designs_in: DesignsIn = None,
    header: Header = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    delimiter: Delimiter = None,
    header_row: HeaderRow = None,
    row_names: RowNames = False,
    skip_rows: SkipRows = None,
    skip_columns: SkipColumns = None,
    runs_in: RunsIn = None,
    for_table: ForTable = None,
) -> None:
    """Write a problem file whose σ and prior come from pilot runs."""
    from simselect.live.answer import flags_line
    from simselect.live.cautions import skew_warning
    from simselect.live.data_file import direction_warning
    from simselect.live.pilot import as_toml, fit_problem

    if out.exists() or out.is_symlink():
        raise SimSelectError(f"{out} exists already: delete it, or give another --out")
    flags = _reader_flags(context)
    read = _read(data, None, flags)
    _require_a_price(cost, discount_rate, annual_rate, "")
    timing = {
        "discount_rate": discount_rate,
        "annual_rate": annual_rate,
        "minutes_per_replication": minutes_per_replication,
    }
    keys = {key: number for key, number in timing.items() if number is not None} or {"discount_rate": 0.0}
    walk_away = _fallback(fallback, read, minimise)
    problem = fit_problem(read, cost=cost or 0.0, minimise=minimise, fallback=walk_away, **keys)
    if problem.discount_rate == 0 and (discount_rate or annual_rate):
        _note("every choice loses, so the file has no discounting: the interest on delay is in each cost")
    for warning in (*read.warnings, *direction_warning(read, minimise), *skew_warning(read.results)):
        _note(warning)
    write_text(out, as_toml(problem))
    print(f"{printable(read.description)} {'Lower' if minimise else 'Higher'} is taken as better.")
    print(flags_line(read.flags or ()))
    files = [word for path in data for word in ("--data", str(path))]
    words = ["simselect", "advise", str(out), *files, *flags, *["--minimise"] * minimise]
    print(f"Wrote {out}. Next:\n  {printable(shlex.join(words))}")


def _reader_flags(context: typer.Context) -> list[str]:
    """Those of the command's flags that say how to read the data, as words again."""
    from simselect.live.reading.flags import Flags

    given, words = context.params, []
    for name in (*(field.name for field in dataclasses.fields(Flags)), "for_table"):
        if name not in ("header", "row_names"):
            words += [word for value in given.get(name) or () for word in (f"--{name.replace('_', '-')}", value)]
    return words + Flags(header=given["header"], row_names=given["row_names"] or None).words()


def _read(paths: list[Path], problem: Problem | None, flags: list[str]) -> "Data":
    """Read the files, and name the designs that they hold."""
    from simselect.live.data_file import read_data

    data = read_data(paths, problem, flags=flags)
    counts = ", ".join(f"{name} ({len(values):,})" for name, values in data.results.items())
    print(f"Read these designs and counts of results: {printable(counts) or 'none'}", file=sys.stderr)
    return data


def _require_a_price(cost: float | None, discount_rate: float | None, annual_rate: float | None, other: str) -> None:
    if not cost and discount_rate is None and annual_rate is None:
        raise SimSelectError(f"give {other}--cost, --discount-rate, or --annual-rate with --minutes-per-replication")


def _fallback(flag: str | None, data: "Data", minimise: bool) -> float | Literal["none"]:
    """The flag's value, or the usual one, which is then named."""
    from simselect.live.results import usual_fallback

    if flag is None:
        usual = usual_fallback(data.results, minimise)
        taken = "one design must be chosen" if usual == "none" else f"walking away is worth {amount(usual)}"
        _note(f"with no --fallback, {taken}")
        return usual
    if flag.strip().lower() == "none":
        return "none"
    try:
        return float(flag)
    except ValueError:
        raise SimSelectError(f"--fallback must be a number or none, not {flag!r}") from None


def _note(text: str) -> None:
    print(f"Note: {printable(text)}", file=sys.stderr)
