"""Read replications from a table as tools and people write it. Whatever is passed over is reported."""

import dataclasses
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from simselect.live.reading import cells, words
from simselect.live.reading.cells import DataFrame
from simselect.live.reading.layout import Hints, Layout, find_layout
from simselect.live.reading.numbers import is_missing, parse_numbers, whole_count
from simselect.live.reading.summaries import without_summary_rows
from simselect.live.reading.table import Table, find_table
from simselect.live.reading.words import fold
from simselect_env import Problem, SimSelectError
from simselect_env.problem.alternative import MAX_ALTERNATIVES
from simselect_env.worlds import result_fault

MAX_RESULTS = 5_000_000

Results = dict[str, list[float]]


@dataclasses.dataclass(frozen=True)
class Data:
    """What was read from a table. It can be passed wherever results are taken.

    Attributes:
        results: Each design's results, in order.
        notes: The same as `warnings`.
        replications: The seed or replication of each result, in the same order, where the table gives it.
        features: Each design's numbers in the columns that `features` named.
        quantity: The heading of the column of results, where there is one such column.
        source: The files that were read, and their shape.
    """

    results: Results
    notes: list[str]
    replications: dict[str, list[str]] | None = None
    features: dict[str, list[float]] | None = None
    quantity: str | None = None
    source: str | None = None

    @property
    def warnings(self) -> list[str]:
        """A line on everything that the reader left out or doubted."""
        return self.notes

    @property
    def description(self) -> str:
        """One line that says what was read."""
        total, k = sum(map(len, self.results.values())), len(self.results)
        what = f"{total:,} result{'s' * (total != 1)}" + (f" of {self.quantity}" if self.quantity else "")
        return f"Read {what} for {k:,} design{'s' * (k != 1)}" + (f" from {self.source}." if self.source else ".")


def direction_warning(data: Data, minimise: bool) -> list[str]:
    """A warning if the results' heading suggests that the wrong end is taken as the better one."""
    if minimise or not re.search("cost", data.quantity or "", re.IGNORECASE):
        return []
    return [f"Higher is taken as better, but {data.quantity!r:.60} sounds like a cost. If it is, give --minimise."]


def read_data(
    path: str | Path | DataFrame,
    problem: Problem | None = None,
    *,
    decimal: str | None = None,
    alternative: str | Sequence[str] = (),
    value: str | None = None,
    replication: str | None = None,
    trials: str | None = None,
    where: Mapping[str, object] | None = None,
    designs_in: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    features: str | Sequence[str] = (),
) -> Data:
    """Read results from a table. Its shape is found where that is certain, and the keywords settle the rest.

    Args:
        path: A CSV or other text file, an xlsx workbook, or a pandas DataFrame.
        problem: If given, the table may name only its alternatives, and each result must be possible for them.
        decimal: "point" or "comma", for a file that does not show which it uses.
        alternative: The column that names each row's design, or several whose combination does.
        value: The column of results, or of successes.
        replication: The column of seeds or replication numbers, by which results are paired.
        trials: The column of trials, where `value` counts successes.
        where: Keep only the rows that have these values in these columns.
        designs_in: "columns" or "rows", where each column or each row holds all the results of one design.
        header: Whether a first row of numbers is a header.
        sheet: The sheet to read, in a workbook that has several.
        features: Columns of numbers that describe each design, such as its staff.

    Returns:
        The results, and notes on what was left out.

    Raises:
        SimSelectError: A cell is bad, or the shape is in doubt. The message names the row, or the keyword to give.
    """
    if isinstance(path, str | os.PathLike):
        source, found = str(path), cells.from_file(Path(path), sheet)
    elif isinstance(path, DataFrame):
        source, found, header, decimal = "the DataFrame", cells.from_frame(path), True, decimal or "point"
    else:
        raise SimSelectError(f"a table must be a file's path or a pandas DataFrame, not {path!r:.60}")
    factors = [alternative] if isinstance(alternative, str) else alternative
    hints = Hints(factors, value, replication, trials, designs_in)
    designs, notes = _Designs(problem), list[str]()
    known = set(designs.known)
    try:
        table = find_table(found.rows, notes, header=header, names=known, headings=hints.headings)
        rows_left_out: list[str] = []
        table = without_summary_rows(_matching(table, where or {}), known, rows_left_out)
        layout = find_layout(table, hints, known, notes)
        notes += rows_left_out
        if layout.trials:
            return _from_counts(table, layout, designs, notes)
        entries = list(_entries(table, layout, designs, notes))
        numbers = parse_numbers([(entry.row, entry.text) for entry in entries], found.delimiter, decimal)
        data = _from_entries(entries, numbers, designs, notes)
        settings = [table.column(name, "--feature") for name in ([features] if isinstance(features, str) else features)]
        rows = zip(
            *(parse_numbers(list(zip(table.numbers, c.cells, strict=True)), ",", decimal) for c in settings),
            strict=True,
        )
        by_name = {name: list(row) for name, row in zip(_row_names(layout), rows, strict=False)}
        quantity = layout.values[0].heading if layout.designs and len(layout.values) == 1 else None
        return dataclasses.replace(data, features=by_name or None, quantity=quantity, source=source)
    except SimSelectError as error:
        raise SimSelectError(f"{source}: {error}") from None


def _matching(table: Table, where: Mapping[str, object]) -> Table:
    for heading, wanted in where.items():
        column = table.column(heading, "--where")
        kept = {cell for cell in column.levels if fold(cell) == fold(str(wanted))}
        if not kept:
            raise SimSelectError(f"no row has {heading} = {wanted}: there are {', '.join(column.levels):.200}")
        table = table.without({place for place, cell in enumerate(column.cells) if cell not in kept})
    return table


class _Designs:
    """Find a design by what a cell calls it. With no problem, every new name is a new design."""

    def __init__(self, problem: Problem | None) -> None:
        self.problem = problem
        self.names = list(problem.names) if problem else []
        self.known = {fold(name): index for index, name in enumerate(self.names)}
        self._seen = {name: index for index, name in enumerate(self.names)}

    def find(self, cell: str, row: int) -> int:
        if cell not in self._seen:
            if fold(cell) not in self.known:
                self._add(cell, row)
            self._seen[cell] = self.known[fold(cell)]
        return self._seen[cell]

    def _add(self, cell: str, row: int) -> None:
        if not fold(cell):
            raise SimSelectError(f"row {row}: there is a value with no alternative")
        if self.problem:
            place = f"row {row}" if row else "there is no header"
            raise SimSelectError(
                f"{place}: unknown alternative {cell!r:.60}: the problem has {', '.join(self.names):.200}"
            )
        if len(self.names) == MAX_ALTERNATIVES:
            raise SimSelectError(f"row {row}: there are more alternatives than the limit of {MAX_ALTERNATIVES}")
        self.known[fold(cell)] = len(self.names)
        self.names.append(words.as_name(cell))


class _Entry(NamedTuple):
    """One result, as its cell has it. `replication` is empty where it is not known."""

    design: int
    row: int
    text: str
    replication: str


def _row_names(layout: Layout) -> list[str]:
    """What each row calls its design. Several factors give a name such as `staff=2, shift=late`."""
    if len(layout.designs) == 1:
        return layout.designs[0].cells
    parts = [[f"{column.heading}={cell}" for cell in column.cells] for column in layout.designs]
    return [", ".join(row) for row in zip(*parts, strict=True)]


def _entries(table: Table, layout: Layout, designs: _Designs, notes: list[str]) -> Iterator[_Entry]:
    row_names = _row_names(layout) if layout.designs else []
    owners = [] if layout.designs else [designs.find(column.heading, table.header_row) for column in layout.values]
    tidy = bool(layout.designs) and len(layout.values) == 1
    missing, count = [], 0
    for place, row in enumerate(table.numbers):
        for at, column in enumerate(layout.values):
            text = column.cells[place]
            if is_missing(text):
                if text or tidy:  # elsewhere an empty cell is only the end of a shorter list
                    missing.append(row)
                if layout.designs and text and row_names[place]:
                    designs.find(row_names[place], row)
                continue
            count += 1
            _check_size(count, row)
            design = designs.find(row_names[place], row) if layout.designs else owners[at]
            if layout.replication:
                replication = layout.replication.cells[place] if tidy else str(place + 1)
            else:
                replication = column.heading if layout.designs and column.heading in words.ONE_REPLICATION else ""
            yield _Entry(design, row, text, replication)
    if missing:
        rows = ", ".join(map(str, dict.fromkeys(missing[:10])))
        notes.append(f"missing values were left out: {len(missing):,}, in row {rows}{' and on' * (len(missing) > 10)}")


def _check_size(count: int, row: int) -> None:
    if count > MAX_RESULTS:
        raise SimSelectError(f"row {row}: there are more results than the limit of {MAX_RESULTS:,}")


def _from_entries(entries: Sequence[_Entry], numbers: Sequence[float], designs: _Designs, notes: list[str]) -> Data:
    results: Results = {name: [] for name in designs.names}
    replications: dict[str, list[str]] = {name: [] for name in designs.names}
    arms = designs.problem.arms if designs.problem else None
    for entry, number in zip(entries, numbers, strict=True):
        name = designs.names[entry.design]
        if fault := result_fault(number, arms[entry.design] if arms else None):
            raise SimSelectError(f"row {entry.row}: {entry.text!r:.40} is not possible for {name!r}: {fault}")
        results[name].append(number)
        replications[name].append(entry.replication)
    if any(entry.text.endswith("%") for entry in entries):
        notes.append("percentages were read as fractions: 50% is 0.5")
    spellings: dict[str, str] = {}
    for name in designs.names:
        if (first := spellings.setdefault(fold(name).strip(".,:;*'\""), name)) != name:
            notes.append(f"{first!r:.40} and {name!r:.40} were taken as two designs")
    paired = bool(entries) and all(entry.replication for entry in entries)
    return Data(results, notes, replications if paired else None)


def _from_counts(table: Table, layout: Layout, designs: _Designs, notes: list[str]) -> Data:
    """A result for each trial: 0, or 1 for a success. A Bernoulli alternative's success is its payoff."""
    assert layout.trials
    successes, trials = layout.values[0], layout.trials
    lists: dict[int, list[float]] = {}
    count = 0
    for row, name, *texts in zip(table.numbers, _row_names(layout), successes.cells, trials.cells, strict=True):
        won, tried = map(whole_count, texts)
        if won is None or tried is None or not 0 <= won <= tried:
            raise SimSelectError(f"row {row}: {texts[0]!r:.40} of {texts[1]!r:.40} is not a count of successes")
        count += tried
        _check_size(count, row)
        design = designs.find(name, row)
        arm = designs.problem.arms[design] if designs.problem else None
        payoff = arm.scale if arm and result_fault(1.0, arm) else 1.0
        lists.setdefault(design, []).extend([payoff] * won + [0.0] * (tried - won))
    notes.append(f"each of the {trials.heading} is one result, and {successes.heading} counts the successes")
    return Data({name: lists.get(index, []) for index, name in enumerate(designs.names)}, notes)
