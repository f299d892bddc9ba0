"""Guess what stands round the results and is none: titles, units, remarks, and workings at the side."""

import itertools
from collections.abc import Sequence

from simselect.live.reading import words
from simselect.live.reading.cutting import holds_results
from simselect.live.reading.guessing.header import damaged_rows, is_units
from simselect.live.reading.guessing.hints import Hints
from simselect.live.reading.numbers import is_number
from simselect.live.reading.sources import Row
from simselect.live.reading.table import Column, Table
from simselect.live.reading.words import fold

_SEARCHED = 100  # rows at each end


def workings(table: Table, hints: Hints) -> list[Column]:
    """The columns beyond an empty one, if they are laid out as workings and no flag names any."""
    for at in range(1, len(table.columns)):
        left, right = table.columns[:at], table.columns[at:]
        if right[0].place > left[-1].place + 1 and any(column.numeric for column in left):
            is_named = any(fold(c.heading) in hints.headings or hints.knows(c.heading) for c in right)
            if not is_named and _are_workings(right, left, bool(table.header_row)):
                return right
    return []


def _are_workings(block: Sequence[Column], results: Sequence[Column], has_header: bool) -> bool:
    """Whether a block has no headings, or is shorter than the results and holds a word such as Mean."""
    if has_header and not any(column.heading for column in block):
        return True
    is_shorter = max(column.levels.total() for column in block) < max(column.levels.total() for column in results)
    texts = (text for column in block for text in (column.heading, *itertools.islice(column.levels, _SEARCHED)))
    return is_shorter and any(text in words.SUMMARY and not is_number(text) for text in texts)


def rows_of_words(table: Table, notes: list[str]) -> frozenset[int]:
    """The numbers of the rows that are titles above a table with no header, units under a header, or last remarks."""
    count = len(table.numbers)
    top = [table.row(place) for place in range(min(count, _SEARCHED))]
    if not table.header_row:
        titles = _titles(top)
        notes += [f"row {row.number}, above the results, was taken as a title: {_shown(row)}" for row in titles]
        return frozenset(row.number for row in titles)
    units = [row for row in top[:1] if is_units(row)]
    notes += [f"row {row.number} was taken as units" for row in units]
    from_the_end = (table.row(place) for place in reversed(range(len(units), count)))
    has_several_headings = sum(bool(column.heading) for column in table.columns) > 1
    remarks = list(itertools.takewhile(_is_remark, from_the_end))[::-1] if has_several_headings else []
    notes += [f"row {row.number}, below the table, was taken as a remark: {_shown(row)}" for row in remarks]
    return frozenset(row.number for row in (*units, *remarks))


def _titles(rows: Sequence[Row]) -> list[Row]:
    damaged = damaged_rows(rows)
    return list(itertools.takewhile(lambda row: not (holds_results(row) or row.number in damaged), rows))


def _is_remark(row: Row) -> bool:
    """Whether it is a lone sentence. A lone word could be a slip for a result."""
    filled = [cell for cell in row.cells if cell]
    return len(filled) == 1 and " " in filled[0] and sum(map(str.isalpha, filled[0])) > 5


def _shown(row: Row) -> str:
    return f"{' '.join(filter(None, row.cells))!r:.60}"
