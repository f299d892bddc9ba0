"""Cut the table out of a sheet, as the flags state it: its header, and the rows and columns that are kept."""

import collections
import itertools
from collections.abc import Collection, Iterator, Sequence

from simselect.live.reading.flags import Flags
from simselect.live.reading.numbers import is_missing, is_number
from simselect.live.reading.sources import Row
from simselect.live.reading.table import UNCOMPUTED, Table
from simselect.live.reading.words import fold
from simselect_env import SimSelectError

TOP_ROWS = 100  # that show how wide a table is, and where it begins


def table_under(rows: Iterator[Row], header_row: int, row_names: bool, known: Collection[str]) -> Table:
    """All that lies under the header. `known` are the headings that the flags or the problem name, folded."""
    top = list(itertools.islice(itertools.dropwhile(lambda row: row.number < header_row, rows), TOP_ROWS))
    margin = margin_of(top)
    if not header_row:
        return Table.of(None, itertools.chain(top, rows), margin)
    if not top or top[0].number != header_row:
        raise SimSelectError(f"--header-row {header_row} names a row that is empty")
    header, *below = (Row(row.number, row.cells[margin:]) for row in top)
    cells = uncommented(header, usual_width(below), known) or header.cells
    return Table.of(Row(header_row, [""] * row_names + cells), itertools.chain(top[1:], rows), margin)


def margin_of(rows: Sequence[Row]) -> int:
    """How many columns at the left are empty."""
    return min((next(at for at, cell in enumerate(row.cells) if cell) for row in rows), default=0)


def is_result(cell: str) -> bool:
    return is_number(cell) or cell == UNCOMPUTED


def holds_results(row: Row) -> bool:
    return any(is_result(cell) or (cell and is_missing(cell)) for cell in row.cells)


def usual_width(rows: Sequence[Row]) -> int:
    widths = collections.Counter(len(row.cells) for row in rows if holds_results(row))
    return max(widths, key=lambda width: (widths[width], width), default=1)


def uncommented(row: Row, width: int, known: Collection[str]) -> list[str] | None:
    """A row's cells, less the `#` that NumPy puts before a header. None for a comment of another `width`."""
    first, *rest = row.cells
    is_comment = first.startswith("# ") or (first == "#" and len(row.cells) != width)
    if not is_comment or fold(first) in known or any(cell.startswith("#") for cell in rest):
        return row.cells
    cells = [first[2:], *rest] if first[2:] else rest
    return cells if len(cells) == width else None


def kept(table: Table, flags: Flags) -> Table:
    """The table less the rows and columns that the flags leave out."""
    skipped = {table.column(heading, "--skip-columns").place for heading in flags.skip_columns or ()}
    if flags.skip_rows:
        table = table.without({place for place, number in enumerate(table.numbers) if number in flags.skip_rows})
    for heading, wanted in flags.where or () if table.numbers else ():
        table = _matching(table, heading, wanted)
    return table.without_columns(skipped)


def _matching(table: Table, heading: str, wanted: str) -> Table:
    column = table.column(heading, "--where")
    matches = {cell for cell in set(column.cells) if fold(cell) == fold(wanted)}
    if not matches:
        raise SimSelectError(f"no row has {heading} = {wanted}: there are {', '.join(column.levels):.200}")
    return table.without({place for place, cell in enumerate(column.cells) if cell not in matches})
