"""Find the table in a sheet: its header, below any titles, and the rows under it."""

import collections
import itertools
import re
from collections.abc import Collection, Iterator, Sequence

from simselect.live.log import COLUMNS
from simselect.live.reading import words
from simselect.live.reading.numbers import TRUTH_VALUES, is_missing, is_number, rough_value
from simselect.live.reading.sources import Row
from simselect.live.reading.table import UNCOMPUTED, Table
from simselect.live.reading.words import fold
from simselect_env import SimSelectError

HEADER_WITHIN = 50  # rows


def find_table(
    rows: Iterator[Row], notes: list[str], *, header: bool | None, names: Collection[str], headings: Collection[str]
) -> Table:
    """The table in `rows`. `names` are the problem's and `headings` those that flags name, both folded."""
    start = list(itertools.islice(rows, 2 * HEADER_WITHIN))
    _refuse_unsplit(start)
    margin = min((next(at for at, cell in enumerate(row.cells) if cell) for row in start), default=0)
    top = [Row(row.number, row.cells[margin:]) for row in start]
    width = _usual_width(top)
    top = [row if fold(row.cells[0]) in (*names, *headings) else _uncommented(row, width) for row in top]
    at, has_header = _first_row(top, header, names, headings)
    _pass_over_titles(top[:at], names, notes)
    body = start[at + has_header :]
    if not has_header:
        notes.append("there is no header, so the columns are numbered from 1")
        return Table.of(None, itertools.chain(body, rows), margin)

    heading_row, below = top[at], top[at + 1 :]
    if below and _is_units(below[0]):
        notes.append(f"row {body.pop(0).number} was taken as units")
    elif _rows_are_named(heading_row, below):
        heading_row = Row(heading_row.number, ["", *heading_row.cells])
    lines = itertools.chain(body, rows)
    return Table.of(heading_row, _without_remarks(lines, notes) if len(heading_row.cells) > 1 else lines, margin)


def _refuse_unsplit(rows: Sequence[Row]) -> None:
    lone = [row.cells[0] for row in rows if len(row.cells) == 1 and not is_number(row.cells[0])]
    if len(lone) > 0.9 * len(rows) and 2 * sum(bool(re.search(r'[,;\t]"?-?\d', cell)) for cell in lone) > len(lone):
        raise SimSelectError(
            "each row is wrapped in quotes or is one cell, as when a spreadsheet saves a CSV file that it did not "
            "split into columns: give the original file, or split it with Text to Columns"
        )


def _first_row(
    rows: Sequence[Row], header: bool | None, names: Collection[str], headings: Collection[str]
) -> tuple[int, bool]:
    """Where the table begins, and whether that row is its header."""
    if header is not False:
        if (at := _named_header(rows, names, headings)) is not None:
            return at, True
        if (at := _header_above_numbers(rows)) is not None:
            if header is None:
                _refuse_results_as_header(rows[at:])
            return at, True
    at = _first_full_row(rows)
    return at, _numbers_are_names(rows[at:], names) if header is None else header


def _uncommented(row: Row, width: int) -> Row:
    """A line behind `#` is a header if it is as wide as the table, as NumPy writes one. Otherwise it is a title."""
    first, *rest = row.cells
    is_comment = first.startswith("# ") or (first == "#" and len(row.cells) != width)
    if not is_comment or any(cell.startswith("#") for cell in rest):
        return row
    cells = [first[2:], *rest] if first[2:] else rest
    return Row(row.number, cells if len(cells) == width else [" ".join(row.cells)])


def _is_result(cell: str) -> bool:
    return is_number(cell) or cell == UNCOMPUTED


def _holds_results(row: Row) -> bool:
    return any(_is_result(cell) or (cell and is_missing(cell)) for cell in row.cells)


def _usual_width(rows: Sequence[Row]) -> int:
    widths = collections.Counter(len(row.cells) for row in rows if _holds_results(row))
    return max(widths, key=lambda width: (widths[width], width), default=1)


def _named_header(rows: Sequence[Row], names: Collection[str], headings: Collection[str]) -> int | None:
    """The row that holds the headings which are known in advance."""
    folded = [{fold(cell) for cell in row.cells if cell} for row in rows[:HEADER_WITHIN]]
    for wanted in (set(headings), set(COLUMNS), set(names) if len(names) > 1 else set()):
        for at, cells in enumerate(folded):
            if wanted and wanted <= cells:
                numbered = all(map(is_number, wanted))  # such names could as well be results under another header
                if not numbered or _header_above_numbers(rows[: at + 1]) is None:
                    return at
    return None


def _header_above_numbers(rows: Sequence[Row]) -> int | None:
    """The first row that heads numbers, unless those are only settings and a longer table follows."""
    least = min(2, _usual_width(rows))
    found = [
        at
        for at, (row, below) in enumerate(itertools.pairwise(rows[: HEADER_WITHIN + 1]))
        if len(row.cells) >= least and _holds_results(below) and _could_head(row, below)
    ]
    if not found:
        return next((at for at, row in enumerate(rows[1:]) if fold(row.cells[-1]) in TRUTH_VALUES), None)
    at = found[0]
    for later in found[1:]:
        block = rows[at + 1 : later]
        settings = len(block) < len(rows) - later - 1 and len({row.cells[0] for row in block}) == len(block)
        if settings and not _holds_results(rows[later]) and rows[later].cells != rows[at].cells:
            at = later
    return at - 1 if at and _is_units(rows[at]) and len(rows[at - 1].cells) >= len(rows[at].cells) else at


def _could_head(row: Row, below: Row) -> bool:
    """Whether a row has no numbers, has a word above a number, begins as a header does, or goes on 1, 2, 3."""
    pairs = zip(row.cells, below.cells, strict=False)
    word_above = any(not is_missing(cell) and not is_number(cell) and _is_result(under) for cell, under in pairs)
    corner = row.cells[0]
    has_corner = corner != below.cells[0] and (corner in words.DESIGN or corner in words.BOOKKEEPING)
    counts = [str(number) for number in range(len(row.cells))]
    heads_runs = len(row.cells) > 3 and not is_number(corner) and row.cells[1:] in (counts[1:], counts[:-1])
    return not _holds_results(row) or word_above or has_corner or heads_runs


def _is_units(row: Row) -> bool:
    return not _holds_results(row) and all(cell in words.UNIT or cell[0] + cell[-1] == "()" for cell in row.cells)


def _first_full_row(rows: Sequence[Row]) -> int:
    for at, row in enumerate(rows[:HEADER_WITHIN]):
        if any(map(is_number, row.cells)):
            return at
    if len(rows) == 1:
        raise SimSelectError("it has a header, but no results")
    raise SimSelectError(f"there are no results, and no header above any, in the first {HEADER_WITHIN} rows")


def _numbers_are_names(rows: Sequence[Row], names: Collection[str]) -> bool:
    """Whether a first row with no words is a header, as in `100,200,300`. Where it could be either, refuse."""
    first = rows[0].cells
    if len(set(first)) == len(first) and all(cell in names for cell in first):
        return True
    values = sorted({value for value in map(rough_value, first) if value is not None})
    below = [cell for row in rows[1:] for cell in row.cells if is_number(cell)]
    if len(values) < len(first) or len(first) == 1 or not below:
        return False
    if all(map(str.isdigit, first)) and 4 * sum(map(str.isdigit, below)) < len(below):
        return True
    results = [rough_value(cell) or 0.0 for cell in below]
    apart = len(rows) > 3 and not any(min(results) <= value <= max(results) for value in values)
    counting = values[0] in (0, 1) and first == [str(int(values[0]) + step) for step in range(len(first))]
    if apart or counting:
        raise _header_in_doubt(rows[0])
    return False


def _refuse_results_as_header(rows: Sequence[Row]) -> None:
    """With no header, a gap or a slip in the first row of results can make it look like one."""
    corner, *rest = rows[0].cells
    fractions = [value for value in map(rough_value, rest) if value is not None and not value.is_integer()]
    below = [value for row in rows[1:] for value in map(rough_value, row.cells) if value is not None]
    counter_below = rows[1].cells[0].isdigit() and corner in words.BOOKKEEPING
    if (
        below
        and not counter_below
        and corner not in words.DESIGN
        and any(min(below) <= v <= max(below) for v in fractions)
    ):
        raise _header_in_doubt(rows[0])


def _header_in_doubt(row: Row) -> SimSelectError:
    shown = ", ".join(row.cells)
    return SimSelectError(f"row {row.number}, {shown:.60}, could be a header or results: give --header or --no-header")


def _pass_over_titles(rows: Sequence[Row], names: Collection[str], notes: list[str]) -> None:
    for at, row in enumerate(rows):
        filled = [cell for cell in row.cells if cell]
        has_own_headings = at > 0 and len(rows[at - 1].cells) == len(row.cells) and not _holds_results(rows[at - 1])
        named_result = any(map(is_number, filled)) and any(fold(cell) in names for cell in filled)
        if (named_result or all(map(is_number, filled))) and not has_own_headings:
            raise SimSelectError(f"row {row.number} looks like a result, but is above the header: move the header up")
        notes.append(f"row {row.number}, above the header, was taken as a title: {' '.join(filled)!r:.60}")


def _rows_are_named(header: Row, below: Sequence[Row]) -> bool:
    """Whether this is R's write.table, which numbers the rows and gives their column no heading."""
    numbered = (row.cells[0] == str(n) and len(row.cells) == len(header.cells) + 1 for n, row in enumerate(below, 1))
    return len(below) > 1 and all(numbered) and header.cells[0] not in words.BOOKKEEPING


def _without_remarks(rows: Iterator[Row], notes: list[str]) -> Iterator[Row]:
    """The rows, less any lone sentences at the end. A lone word could be a slip for a result."""
    held: list[Row] = []
    for row in rows:
        last = row.cells[-1]
        if " " in last and not any(row.cells[:-1]) and sum(map(str.isalpha, last)) > 5:
            held.append(row)
            continue
        if held:
            yield from held
            held = []
        yield row
    notes += [f"row {row.number}, below the table, was taken as a remark: {row.cells[-1]!r:.60}" for row in held]
