"""Find the table in a sheet: its header, below any titles, and its columns."""

import collections
import dataclasses
import functools
import itertools
from collections.abc import Collection, Sequence

from simselect.live.reading import words
from simselect.live.reading.cells import Row
from simselect.live.reading.numbers import is_missing, is_number, rough_value
from simselect.live.reading.words import fold
from simselect_env import SimSelectError

HEADER_WITHIN = 50  # rows
_SAMPLE = 500  # cells that tell whether a column holds numbers
_MAX_CELLS = 100_000_000


@dataclasses.dataclass(eq=False)
class Column:
    heading: str
    cells: list[str]

    @functools.cached_property
    def levels(self) -> collections.Counter[str]:
        """How often each cell occurs, missing values aside."""
        counts = collections.Counter(self.cells)
        return collections.Counter({cell: count for cell, count in counts.items() if not is_missing(cell)})

    @functools.cached_property
    def sample(self) -> list[float]:
        """Its first numbers."""
        values = map(rough_value, itertools.islice(self.levels, _SAMPLE))
        return [value for value in values if value is not None]

    @property
    def numeric(self) -> bool:
        """Whether it holds numbers. A slip here and there does not make it text: that is reported with its row."""
        return bool(self.sample) and 2 * len(self.sample) >= min(len(self.levels), _SAMPLE)

    @property
    def whole(self) -> bool:
        return self.numeric and all(value.is_integer() for value in self.sample)

    @property
    def repeats(self) -> bool:
        """Whether it has several levels, and each comes more than once."""
        return len(self.levels) > 1 and min(self.levels.values()) > 1

    @property
    def rises(self) -> bool:
        return self.sample == sorted(self.sample)

    @property
    def keeps_books(self) -> bool:
        """Whether it counts, dates or remarks on the rows, by its heading and its cells. Day may be a design."""
        if not words.keeps_books(self.heading):
            return False
        if not (self.numeric and self.heading):
            return True
        counts = self.whole or any(not is_number(cell) or cell.endswith("%") for cell in self.levels)
        if self.heading in words.ALSO_A_NAME:
            return self.repeats or (counts and self.rises)
        return counts or self.rises


@dataclasses.dataclass(frozen=True)
class Table:
    """`numbers` holds each row's number in the file. With no header, `header_row` is 0 and the headings count."""

    columns: list[Column]
    numbers: list[int]
    header_row: int

    def without(self, places: Collection[int]) -> "Table":
        """The table less the rows at these places."""
        if not places:
            return self
        kept = [place for place in range(len(self.numbers)) if place not in places]
        columns = [Column(column.heading, [column.cells[place] for place in kept]) for column in self.columns]
        return Table(columns, [self.numbers[place] for place in kept], self.header_row)

    def column(self, heading: str, flag: str) -> Column:
        """The column that a flag names."""
        found = [column for column in self.columns if fold(column.heading) == fold(heading)]
        if not found:
            raise self.refusal(f"{flag} {heading!r:.60} names no column")
        self.check_distinct(found)
        return found[0]

    def check_distinct(self, used: Sequence[Column]) -> None:
        counts = collections.Counter(fold(column.heading) for column in self.columns)
        for column in used:
            if column.heading and counts[fold(column.heading)] > 1:
                raise SimSelectError(
                    f"row {self.header_row}: the column {column.heading!r:.60} appears twice: keep one"
                )

    def refusal(self, reason: str) -> SimSelectError:
        return SimSelectError(f"{reason}. The columns are {listed(self.columns)}")


def listed(columns: Sequence[Column]) -> str:
    return f"{', '.join(column.heading or '(no heading)' for column in columns):.300}"


def find_table(
    rows: list[Row], notes: list[str], *, header: bool | None, names: Collection[str], headings: Collection[str]
) -> Table:
    """The table in `rows`. `names` are the problem's and `headings` those that flags name, both folded."""
    rows = _without_margin(rows)
    width = _usual_width(rows[: 2 * HEADER_WITHIN])
    top = [_uncommented(row, width) for row in rows[: 2 * HEADER_WITHIN]]
    at = None if header is False else _named_header(top, names, headings)
    if at is None and header is not False:
        at = _header_above_numbers(top)
        if at is not None and header is None:
            _refuse_results_as_header(top[at:])
    has_header = at is not None
    if at is None:
        at = _first_full_row(top)
        has_header = _numbers_are_names(top[at:], names) if header is None else header
    _pass_over_titles(top[:at], names, notes)
    body = rows[at + has_header :]
    if has_header:
        return _under_header(top[at], body, notes)
    notes.append("there is no header, so the columns are numbered from 1")
    widest = max(len(row.cells) for row in body)
    return _as_table([str(number + 1) for number in range(widest)], body, 0)


def _without_margin(rows: list[Row]) -> list[Row]:
    """The rows, less any empty columns to the left of everything."""
    if any(row.cells[0] for row in rows):
        return rows
    margin = min((next(at for at, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return [Row(row.number, row.cells[margin:]) for row in rows]


def _uncommented(row: Row, width: int) -> Row:
    """A line behind `#` is a header if it is as wide as the table, as NumPy writes one. Otherwise it is a title."""
    first, *rest = row.cells
    if not (first.startswith("# ") or (first == "#" and len(row.cells) != width)):
        return row
    cells = [first[2:], *rest] if first[2:] else rest
    return Row(row.number, cells if len(cells) == width else [" ".join(row.cells)])


def _holds_results(row: Row) -> bool:
    return any(is_number(cell) or (cell and is_missing(cell)) for cell in row.cells)


def _usual_width(rows: Sequence[Row]) -> int:
    widths = collections.Counter(len(row.cells) for row in rows if _holds_results(row))
    return max(widths, key=lambda width: (widths[width], width), default=1)


def _named_header(rows: Sequence[Row], names: Collection[str], headings: Collection[str]) -> int | None:
    """The row that holds the headings which are known in advance."""
    folded = [{fold(cell) for cell in row.cells if cell} for row in rows[:HEADER_WITHIN]]
    for wanted in (set(headings), {"alternative", "value"}, set(names) if len(names) > 1 else set()):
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
        return None
    at = found[0]
    for later in found[1:]:
        block = rows[at + 1 : later]
        settings = len(block) < len(rows) - later - 1 and len({row.cells[0] for row in block}) == len(block)
        if settings and not _holds_results(rows[later]) and rows[later].cells != rows[at].cells:
            at = later
    return at - 1 if at and _is_units(rows[at]) and len(rows[at - 1].cells) >= len(rows[at].cells) else at


def _could_head(row: Row, below: Row) -> bool:
    """Whether a row has no numbers, has a word above a number, or begins as a header does."""
    pairs = zip(row.cells, below.cells, strict=False)
    word_above = any(not is_missing(cell) and not is_number(cell) and is_number(under) for cell, under in pairs)
    corner = row.cells[0]
    has_corner = corner != below.cells[0] and (corner in words.DESIGN or words.keeps_books(corner))
    return not _holds_results(row) or word_above or has_corner


def _is_units(row: Row) -> bool:
    return not _holds_results(row) and all(cell in words.UNIT or cell[0] + cell[-1] == "()" for cell in row.cells)


def _first_full_row(rows: Sequence[Row]) -> int:
    for at, row in enumerate(rows[:HEADER_WITHIN]):
        if any(map(is_number, row.cells)):
            return at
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
    counter_below = rows[1].cells[0].isdigit() and words.keeps_books(corner)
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


def _under_header(header: Row, body: list[Row], notes: list[str]) -> Table:
    headings = header.cells
    if body and _is_units(body[0]):
        notes.append(f"row {body[0].number} was taken as units")
        body = body[1:]
    # R's write.table gives the rows names, and their column no heading.
    numbered = len(body) > 1 and all(row.cells[0] == str(place) for place, row in enumerate(body, 1))
    if numbered and all(len(row.cells) == len(headings) + 1 for row in body) and not words.keeps_books(headings[0]):
        headings = ["", *headings]
    while body and len(headings) > 1 and _is_remark(body[-1]):
        notes.append(f"row {body[-1].number}, below the table, was taken as a remark: {body[-1].cells[0]!r:.60}")
        body = body[:-1]
    for row in body:
        if len(row.cells) > len(headings):
            raise no_heading(row.number)
    return _as_table(headings, body, header.number)


def _is_remark(row: Row) -> bool:
    """Whether this is a lone sentence. A lone word could be a slip for a result."""
    return len(row.cells) == 1 and " " in row.cells[0] and sum(map(str.isalpha, row.cells[0])) > 5


def no_heading(number: int) -> SimSelectError:
    return SimSelectError(f"row {number} has a cell with no heading: if a number holds a comma, put it in quotes")


def _as_table(headings: Sequence[str], body: Sequence[Row], header_row: int) -> Table:
    if len(headings) * len(body) > _MAX_CELLS:
        raise SimSelectError(f"the table has more cells than the limit of {_MAX_CELLS:,}")
    columns = [
        Column(heading, [row.cells[at] if at < len(row.cells) else "" for row in body])
        for at, heading in enumerate(headings)
    ]
    return Table(
        [column for column in columns if column.heading or column.levels], [row.number for row in body], header_row
    )
