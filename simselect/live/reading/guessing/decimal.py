"""Guess the decimal mark."""

from collections.abc import Iterator, Sequence

from simselect.live.reading.layout import Layout
from simselect.live.reading.numbers import EITHER, MARKS, mark_shown, rough_value
from simselect.live.reading.table import Column, Table
from simselect_env import SimSelectError

_NAMES = {mark: name for name, mark in MARKS.items()}


def find_decimal(table: Table, layout: Layout, point_is_usual: bool) -> str:
    """The mark that the results show, or else the one that the other columns agree on.

    With `point_is_usual`, `1.234` needs no other cell to settle it.
    """
    read = [*(() if layout.trials else layout.values), *layout.features]
    if shown := next((mark for _, _, mark in _marks(read) if mark != EITHER), None):
        return _NAMES[shown]
    unsure = [(column, cell) for column, cell, _ in _marks(read)]
    if not unsure:
        return "point"
    others = {mark for _, _, mark in _marks([column for column in table.columns if column.numeric])} - {EITHER}
    if len(others) == 1:
        return _NAMES[others.pop()]
    for column, cell in unsure:
        if not (point_is_usual and "." in cell):
            value = rough_value(cell) or 0.0
            raise SimSelectError(
                f"row {table.numbers[column.cells.index(cell)]}: {cell!r:.40} is ambiguous, {value:g} or "
                f"{value * 1000:.0f}: give --decimal point or --decimal comma"
            )
    return "point"


def _marks(columns: Sequence[Column]) -> Iterator[tuple[Column, str, str]]:
    """Each distinct cell that has a mark, with its column and the decimal mark that it shows."""
    for column in columns:
        for cell in column.levels:
            if ("." in cell or "," in cell) and (mark := mark_shown(cell)):
                yield column, cell, mark
