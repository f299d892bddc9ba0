"""Read replications from tables as tools and people write them. `reading` has the steps, and their rule."""

import contextlib
import dataclasses
import itertools
import os
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from simselect.live.log import COLUMNS
from simselect.live.reading import collecting, words
from simselect.live.reading.collecting import Collector
from simselect.live.reading.header import find_table
from simselect.live.reading.hints import Hints
from simselect.live.reading.layout import find_layout
from simselect.live.reading.numbers import MARKS, is_missing
from simselect.live.reading.roles import Layout
from simselect.live.reading.sources import DataFrame as DataFrame
from simselect.live.reading.sources import Row, Sheet, from_frame, from_text
from simselect.live.reading.summaries import without_summary_rows
from simselect.live.reading.table import Column, Table
from simselect.live.reading.words import fold
from simselect.live.reading.workbook import from_workbook
from simselect_env import Problem, SimSelectError

Results = dict[str, list[float]]
Source = str | Path | DataFrame

_MOST_WARNINGS = 20


@dataclasses.dataclass(frozen=True)
class Data:
    """What was read from a table. It can be passed wherever results are taken.

    Attributes:
        results: Each design's results, in order.
        notes: The same as `warnings`.
        replications: The seed or replication of each result, in the same order, where the table gives it.
        features: Each design's numbers in the columns that `features` named.
        quantity: The heading of the column of results, or the word that all such headings share.
        source: The files that were read.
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
    heading = data.quantity or ""
    is_cost, is_gain = words.LOWER_IS_BETTER.within(heading), words.HIGHER_IS_BETTER.within(heading)
    is_negated = all(value <= 0 for values in data.results.values() for value in values)
    if is_cost and not (is_gain or minimise or is_negated):
        return [f"Higher is taken as better, but {heading!r:.60} sounds like a cost. If it is one, give --minimise."]
    if is_gain and minimise and not (is_cost or is_negated):
        return [f"Lower is taken as better, but {heading!r:.60} sounds like a gain. If it is one, drop --minimise."]
    return []


def read_data(
    path: Source | Sequence[Source],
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
    sheet: str | Sequence[str] | None = None,
    features: str | Sequence[str] = (),
) -> Data:
    """Read results from a table. Its shape is found where that is certain, and the keywords settle the rest.

    Args:
        path: A CSV or other text file, an xlsx workbook, a pandas DataFrame, or a list of files. Of
            several files, one with no column of designs is a design, and is named for its file.
        problem: If given, the table may name only its alternatives, and each result must be possible for them.
        decimal: "point" or "comma", for a file that does not show which it uses.
        alternative: The column that names each row's design, or several whose combination does.
        value: The column of results, or of successes.
        replication: The column of seeds or replication numbers, by which results are paired.
        trials: The column of trials, where `value` counts successes.
        where: Keep only the rows that have these values in these columns.
        designs_in: "columns" or "rows", where each column or each row holds all the results of one design.
        header: Whether a first row of numbers is a header.
        sheet: The sheet to read, in a workbook that has several, or a list of sheets to read as files are.
        features: Columns of numbers that describe each design, such as its staff.

    Returns:
        The results, and warnings on what was left out or doubted.

    Raises:
        SimSelectError: A cell is bad, or the shape is in doubt. The message names the row, or the keyword to give.
    """
    if decimal is not None and decimal not in MARKS:
        raise SimSelectError(f"decimal must be point or comma, not {decimal!r}")
    parts = _parts(path, _as_list(sheet))
    names = {fold(name) for name in problem.names} if problem else set()
    hints = Hints(
        _as_list(alternative), value, replication, trials, _as_list(features), designs_in, names, len(parts) > 1
    )
    collector, sources, quantities = Collector(problem), dict[str, list[_Part]](), dict[str, str]()
    for part in parts:
        found = part.open(hints)
        is_frame = not isinstance(part.source, Path)
        with _named_in_errors(part):
            reader = _TableReader(found, hints, where or {}, True if is_frame else header)
            table, layout, own_notes = reader.read()
            if layout:
                mark = decimal or ("point" if is_frame else None)
                own_notes += collector.add(table, layout, part.design, mark, found.delimiter == ",")
                quantities.setdefault(fold(_quantity(table, layout)), _quantity(table, layout))
        for note in own_notes:
            sources.setdefault(note, []).append(part)

    notes = [note if len(own) >= len(parts) else f"{_listed(own)}: {note}" for note, own in sources.items()]
    if len(notes) > _MOST_WARNINGS:  # the last are kept, since those on titles come first
        notes[_MOST_WARNINGS // 2 : -_MOST_WARNINGS // 2] = [f"and {len(notes) - _MOST_WARNINGS} more like these"]
    replications, last_notes = collector.finish()
    headings = list(filter(None, quantities.values()))
    if len(headings) > 1:
        last_notes.append(f"the results have different headings, {', '.join(headings):.200}: are they one quantity?")
    return Data(
        collector.results,
        notes + last_notes,
        replications,
        collector.features or None,
        headings[0] if len(headings) == 1 else None,
        _listed(parts),
    )


def _as_list(given: str | Sequence[str] | None) -> list[str]:
    return [] if given is None else [given] if isinstance(given, str) else list(given)


@dataclasses.dataclass(frozen=True)
class _Part:
    """A file, a sheet of one, or a DataFrame. `design` is what it is called if it has no column of designs."""

    source: Path | DataFrame
    sheet: str | None
    design: str

    def __str__(self) -> str:
        name = str(self.source) if isinstance(self.source, Path) else "the DataFrame"
        return name if self.sheet is None else f"{name} [{self.sheet}]"

    def open(self, hints: Hints) -> Sheet:
        if not isinstance(self.source, Path):
            with _named_in_errors(self):
                return from_frame(self.source)
        if self.source.is_file() and zipfile.is_zipfile(self.source):
            return from_workbook(self.source, self.sheet)
        if self.sheet is not None:
            raise SimSelectError(f"{self.source} is not an xlsx workbook: leave out --sheet")
        return from_text(self.source, hints.headings if len(hints.headings) > 1 else COLUMNS)


def _listed(parts: list[_Part]) -> str:
    return ", ".join(map(str, parts)) if len(parts) < 4 else f"{parts[0]} and {len(parts) - 1} more"


def _parts(given: Source | Sequence[Source], sheets: list[str]) -> list[_Part]:
    if isinstance(given, DataFrame):
        return [_Part(given, None, "results")]
    files = list(given) if isinstance(given, list | tuple) else [given]
    paths = [Path(file) for file in files if isinstance(file, str | os.PathLike)]
    if not paths or len(paths) < len(files):
        raise SimSelectError(
            f"a table must be a file's path, a list of paths or a pandas DataFrame, not {type(given).__name__}"
        )
    if len({path.resolve() for path in paths}) < len(paths) or len(set(map(fold, sheets))) < len(sheets):
        raise SimSelectError("a file or a sheet is given twice, and its results would count twice: give each once")
    # The shortest names that differ: north/results.csv and south/results.csv are north and south.
    choices = ([p.stem for p in paths], [p.resolve().parent.name for p in paths], [str(p) for p in paths])
    names = next((each for each in choices if len(set(map(fold, each))) == len(paths)), choices[-1])
    if len(sheets) < 2:
        return [_Part(path, next(iter(sheets), None), name) for path, name in zip(paths, names, strict=True)]
    return [
        _Part(path, sheet, sheet if len(paths) == 1 else f"{name} {sheet}")
        for path, name in zip(paths, names, strict=True)
        for sheet in sheets
    ]


@contextlib.contextmanager
def _named_in_errors(part: _Part) -> Iterator[None]:
    try:
        yield
    except SimSelectError as error:
        raise SimSelectError(f"{part}: {error}") from None


@dataclasses.dataclass(frozen=True)
class _TableReader:
    sheet: Sheet
    hints: Hints
    where: Mapping[str, object]
    header: bool | None

    def read(self) -> tuple[Table, Layout | None, list[str]]:
        """The table, its layout unless it has no rows yet, and the warnings."""
        if self.sheet.size > collecting.MAX_RESULTS and not self.where:
            self._check_count()
        return self._read(self.sheet.rows())

    def _check_count(self) -> None:
        """Refuse too many results before the cells are held. The first rows show how many columns hold none."""
        try:
            table, layout, _ = self._read(itertools.islice(self.sheet.rows(), 200))
        except SimSelectError:
            return
        if layout and len(layout.values) > 1:
            count, spare = -len(layout.values), len(table.columns) - len(layout.values)
            for row in self.sheet.rows():
                count += len(row.cells) - sum(map(is_missing, row.cells)) - spare
                collecting.check_count(count)

    def _read(self, rows: Iterator[Row]) -> tuple[Table, Layout | None, list[str]]:
        notes, rows_left_out = list(self.sheet.warnings), list[str]()
        table = find_table(rows, notes, header=self.header, names=self.hints.names, headings=self.hints.headings)
        hints = self.hints.with_own_header(table)
        if not table.numbers:
            if hints.names or hints is not self.hints:  # a log that has just begun
                return table, None, notes
            raise SimSelectError("it has a header, but no results")
        table = without_summary_rows(self._matching(table), hints, rows_left_out)
        if not table.numbers:
            return table, None, notes + rows_left_out
        self._refuse_stray_cells(table, table.columns[-1:])
        layout = find_layout(table, hints, notes)
        self._refuse_stray_cells(table, [column for column in table.columns if layout.wide and column.numeric])
        return table, layout, notes + rows_left_out

    def _matching(self, table: Table) -> Table:
        for heading, wanted in self.where.items():
            column = table.column(heading, "--where")
            kept = {cell for cell in set(column.cells) if fold(cell) == fold(str(wanted))}
            if not kept:
                raise SimSelectError(f"no row has {heading} = {wanted}: there are {', '.join(column.levels):.200}")
            table = table.without({place for place, cell in enumerate(column.cells) if cell not in kept})
        return table

    def _refuse_stray_cells(self, table: Table, columns: Sequence[Column]) -> None:
        for column in columns:
            if not column.heading and column is not table.columns[0]:
                row = next(number for number, cell in zip(table.numbers, column.cells, strict=True) if cell)
                mend = ", or put quotes round a number that holds a comma" * (self.sheet.delimiter == ",")
                raise SimSelectError(f"row {row} has a cell with no heading: give its column one{mend}")


def _quantity(table: Table, layout: Layout) -> str:
    """What the results are, as far as their headings say."""
    if not table.header_row:
        return ""
    if len(layout.values) == 1 and not layout.wide:
        return layout.values[0].heading
    shared = frozenset.intersection(*(words.QUANTITY.within(column.heading) for column in layout.values))
    return " ".join(sorted(shared))
