"""Guess which row is the header, below any titles."""

import itertools
from collections.abc import Collection, Sequence

from simselect.live.log import COLUMNS
from simselect.live.reading import words
from simselect.live.reading.cutting import holds_results, is_result, margin_of, uncommented, usual_width
from simselect.live.reading.guessing.hints import Hints
from simselect.live.reading.numbers import TRUTH_VALUES, is_error, is_missing, is_number, rough_value
from simselect.live.reading.sources import Row
from simselect.live.reading.words import fold
from simselect_env import SimSelectError

HEADER_WITHIN = 50  # rows


def find_header(top: Sequence[Row], header: bool | None, hints: Hints, notes: list[str]) -> tuple[int, bool]:
    """The header's number among a sheet's first rows, or 0, and whether the rows have names that it does not head."""
    rows = _tidied(top, {*hints.names, *hints.headings})
    at, has_header = _first_row(rows, header, hints)
    _refuse_results_above(rows[:at], hints.names)
    if not has_header:
        notes.append("there is no header, so the columns are numbered from 1")
        return 0, False
    for row in rows[:at]:
        title = " ".join(filter(None, row.cells))
        notes.append(f"row {row.number}, above the header, was taken as a title: {title!r:.60}")
    return rows[at].number, _rows_are_named(rows[at], rows[at + 1 :])


def _tidied(rows: Sequence[Row], known: Collection[str]) -> list[Row]:
    """The rows less their empty margin and any workings at the side. A comment becomes one cell."""
    margin = margin_of(rows)
    end = _end_of_results(rows, margin)
    rows = [_trimmed(row.number, row.cells[margin:end]) for row in rows if any(row.cells[margin:end])]
    width = usual_width(rows)
    return [Row(row.number, uncommented(row, width, known) or [" ".join(row.cells)]) for row in rows]


def _trimmed(number: int, cells: list[str]) -> Row:
    return Row(number, cells[: max(at for at, cell in enumerate(cells) if cell) + 1])


def _end_of_results(rows: Sequence[Row], margin: int) -> int | None:
    """The first empty column that has numbers to its left, and a word such as Mean to its right."""
    filled = {at for row in rows for at, cell in enumerate(row.cells) if cell}
    gap = next(at for at in itertools.count(margin) if at not in filled)
    has_numbers = any(is_number(cell) for row in rows for cell in row.cells[:gap])
    return gap if has_numbers and any(cell in words.SUMMARY for row in rows for cell in row.cells[gap:]) else None


def _first_row(rows: Sequence[Row], header: bool | None, hints: Hints) -> tuple[int, bool]:
    """Where the table begins, and whether that row is its header."""
    if header is not False:
        if (at := _named_header(rows, hints)) is not None:
            return at, True
        if (at := _header_above_numbers(rows)) is not None:
            if header is None:
                _refuse_results_as_header(rows[at:])
            return at, True
    at = _first_full_row(rows)
    return at, _numbers_are_names(rows[at:], hints.names) if header is None else header


def _named_header(rows: Sequence[Row], hints: Hints) -> int | None:
    """The row that holds the headings which are known in advance."""
    folded = [{fold(cell) for cell in row.cells if cell} for row in rows[:HEADER_WITHIN]]
    headings = {heading for heading in hints.headings if not heading.isdigit()}  # digits may be a column's number
    for wanted in (headings, set(COLUMNS), set(hints.names) if len(hints.names) > 1 else set()):
        for at, cells in enumerate(folded):
            if wanted and wanted <= cells:
                numbered = all(map(is_number, wanted))  # such names could as well be results under another header
                if not numbered or _header_above_numbers(rows[: at + 1]) is None:
                    return at
    return None


def damaged_rows(rows: Sequence[Row]) -> set[int]:
    """The numbers of the rows of results that have lost their number, as `B,failed` has. None is a header or a title.

    Such a row has a label that rows with numbers have in the same column, or holds a word for an error.
    """
    sound = [row for row in rows if any(map(is_result, row.cells))]
    labels = {(at, cell) for row in sound for at, cell in enumerate(row.cells) if cell and cell not in words.DESIGN}

    def is_damaged(row: Row) -> bool:
        has_label = len(row.cells) > 1 and any(pair in labels for pair in enumerate(row.cells))
        return has_label or any(map(is_error, row.cells))

    return {row.number for row in rows if not any(map(is_result, row.cells)) and is_damaged(row)}


def _header_above_numbers(rows: Sequence[Row]) -> int | None:
    """The first row that heads numbers, unless those are only settings and a longer table follows."""
    damaged = damaged_rows(rows)
    sound = [row for row in rows if row.number not in damaged]
    least = min(2, usual_width(sound))
    found = [
        at
        for at, (row, below) in enumerate(itertools.pairwise(sound[: HEADER_WITHIN + 1]))
        if len(row.cells) >= least and holds_results(below) and _could_head(row, below)
    ]
    if not found:
        return next((at for at, row in enumerate(rows[1:]) if fold(row.cells[-1]) in TRUTH_VALUES), None)
    at = found[0]
    for later in found[1:]:
        if _heads_only_settings(sound, at, later):
            at = later
    return list(rows).index(sound[_above_any_stand_in(sound, at)])


def _could_head(row: Row, below: Row) -> bool:
    """Whether a row has no numbers, has a word above a number, begins as a header does, or goes on 1, 2, 3."""
    pairs = zip(row.cells, below.cells, strict=False)
    word_above = any(not (is_missing(cell) or is_number(cell)) and is_result(under) for cell, under in pairs)
    corner = row.cells[0]
    has_corner = corner != below.cells[0] and (corner in words.DESIGN or corner in words.BOOKKEEPING)
    counts = [str(number) for number in range(len(row.cells))]
    heads_runs = len(row.cells) > 3 and not is_number(corner) and row.cells[1:] in (counts[1:], counts[:-1])
    return not holds_results(row) or word_above or has_corner or heads_runs


def _heads_only_settings(rows: Sequence[Row], at: int, later: int) -> bool:
    """Whether the rows between two possible headers are a short list of settings, and not the start of the table."""
    block, header, table = rows[at + 1 : later], rows[later], rows[later + 1 :]
    names = {row.cells[0] for row in block}
    if holds_results(header) or header.cells == rows[at].cells or not len(names) == len(block) < len(table):
        return False
    if block and header.number > block[-1].number + 1:  # an empty row parts them
        return True
    width = usual_width(table)
    is_like_the_table = len(rows[at].cells) == width and any(not is_number(n) and n in _labels(table) for n in names)
    return len(header.cells) >= max(width - 1, 2) and not is_like_the_table


def _labels(rows: Sequence[Row]) -> set[str]:
    return {row.cells[0] for row in rows}


def _above_any_stand_in(rows: Sequence[Row], at: int) -> int:
    """Units, or a run that broke off before its results, may stand between the header and the first numbers."""
    width = usual_width(rows[at + 1 :])
    for above in reversed(range(at)):
        between, row = rows[above + 1], rows[above]
        if holds_results(row) or not (is_units(between) or len(between.cells) < width):
            break
        if len(row.cells) >= (len(between.cells) if is_units(between) else width):
            return above
    return at


def is_units(row: Row) -> bool:
    units = (cell in words.UNIT or cell[0] + cell[-1] == "()" for cell in row.cells)
    return not holds_results(row) and all(units)


def _first_full_row(rows: Sequence[Row]) -> int:
    for at, row in enumerate(rows[:HEADER_WITHIN]):
        if any(map(is_number, row.cells)):
            return at
    if len(rows) == 1:
        raise SimSelectError("it has a header, but no results")
    raise SimSelectError(
        f"there are no results, and no header above any, in the first {HEADER_WITHIN} rows: if the table begins "
        "further down, give --header-row N"
    )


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
    corner = rows[0].cells[0]
    if corner in words.DESIGN or (rows[1].cells[0].isdigit() and corner in words.BOOKKEEPING):
        return
    fractions = [value for value in map(rough_value, rows[0].cells) if value is not None and not value.is_integer()]
    below = [value for row in rows[1:] for value in map(rough_value, row.cells) if value is not None]
    is_among_the_results = bool(below) and any(min(below) <= value <= max(below) for value in fractions)
    if is_among_the_results or (any(map(is_error, rows[0].cells)) and any(map(is_number, rows[0].cells))):
        raise _header_in_doubt(rows[0])


def _header_in_doubt(row: Row) -> SimSelectError:
    shown = ", ".join(row.cells)
    return SimSelectError(f"row {row.number}, {shown:.60}, could be a header or results: give --header or --no-header")


def _refuse_results_above(titles: Sequence[Row], names: Collection[str]) -> None:
    for at, row in enumerate(titles):
        filled = [cell for cell in row.cells if cell]
        above = titles[at - 1] if at else None
        has_own_headings = above is not None and len(above.cells) == len(row.cells) and not holds_results(above)
        named_result = any(map(is_number, filled)) and any(fold(cell) in names for cell in filled)
        if (named_result or all(map(is_number, filled))) and not has_own_headings:
            raise SimSelectError(
                f"row {row.number} looks like a result, but is above the header: move the header up, or give "
                "--header-row N to leave out all that is above row N"
            )


def _rows_are_named(header: Row, below: Sequence[Row]) -> bool:
    """Whether this is R's write.table, which numbers the rows and gives their column no heading."""
    is_one_short = all(row.cells[0].isdigit() and len(row.cells) == len(header.cells) + 1 for row in below)
    are_distinct = len(_labels(below)) == len(below) > 1
    counts = len(below) > HEADER_WITHIN or _labels(below) == set(map(str, range(1, len(below) + 1)))
    return is_one_short and are_distinct and counts and header.cells[0] not in words.BOOKKEEPING
