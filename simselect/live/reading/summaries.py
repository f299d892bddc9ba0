"""Rows and columns that sum the results up, and are not results."""

import math
import re
from collections.abc import Collection, Sequence

from simselect.live.reading import words
from simselect.live.reading.numbers import is_number, rough_value
from simselect.live.reading.table import Column, Table
from simselect.live.reading.words import fold
from simselect_env import SimSelectError

_LAST_ROWS = 12  # where a summary with no label is looked for


def without_summary_rows(table: Table, names: Collection[str], notes: list[str]) -> Table:
    """The table less its rows of means, totals and intervals. `names` are the problem's, folded."""
    table = _without_repeated_header(table, notes)
    labels: dict[int, str] = {}
    for column in table.columns:
        labels = _summary_labels(table, column, names) | labels
    if not labels:
        labels = dict.fromkeys(_unlabelled_summaries(table, notes), "")
    for place in sorted(labels):
        label = f"{labels[place]!r:.40}" if labels[place] else "which has no label"
        notes.append(f"row {table.numbers[place]}, {label}, was taken as a summary and left out")
    return table.without(labels)


def _without_repeated_header(table: Table, notes: list[str]) -> Table:
    """Files that were joined end to end each bring their header."""
    if all(is_number(column.heading) for column in table.columns):
        return table
    places = [
        place
        for place, cell in enumerate(table.columns[-1].cells)
        if cell == table.columns[-1].heading and all(column.cells[place] == column.heading for column in table.columns)
    ]
    notes += [f"row {table.numbers[place]} repeats the header" for place in places]
    return table.without(set(places))


def _summary_labels(table: Table, column: Column, names: Collection[str]) -> dict[int, str]:
    """The places at which this column marks a summary, with its cell there."""
    heading, first = column.heading, column is table.columns[0]
    if fold(heading) in names or not column.cells:
        return {}
    counts_rows = column.keeps_books and (first or heading in words.REPLICATION or heading in words.SEED)
    if counts_rows and _numbers_a_row(column.cells[0]):
        found = {cell for cell in set(column.cells) if not _numbers_a_row(cell)}
        for place, cell in enumerate(column.cells):
            if cell in found and re.search(r"\d", cell) and "%" not in cell and cell not in words.SUMMARY:
                raise SimSelectError(
                    f"row {table.numbers[place]}: {cell!r:.40} does not number a replication: mend or delete the row"
                )
    elif counts_rows or first or heading in words.DESIGN:
        found = {cell for cell in column.levels if not is_number(cell) and cell in words.SUMMARY}
        if not counts_rows:
            found = _no_designs({cell for cell in found if fold(cell) not in names}, column)
    else:
        return {}
    return {place: cell for place, cell in enumerate(column.cells) if cell in found}


def _no_designs(labels: set[str], column: Column) -> set[str]:
    """The labels that cannot be designs. A design may be called Max: it then has several rows, as the others do."""
    others = [count for cell, count in column.levels.items() if cell not in labels]
    single = {label for label in labels if column.levels[label] == 1 and others}
    one_row_each = sum(others) == len(others)
    return set() if one_row_each and not any(label in words.MAIN_SUMMARY for label in single) else single


def _numbers_a_row(cell: str) -> bool:
    return cell.isdigit() or (is_number(cell) and not cell.endswith("%")) or cell in words.ONE_REPLICATION


def _unlabelled_summaries(table: Table, notes: list[str]) -> range:
    """The places of a last few rows that begin with the sum or, after an empty row, the mean of those above."""
    rows = len(table.numbers)
    columns = [column for column in table.columns if column.numeric and len(column.levels) > 2]
    if not columns or rows > 100_000:
        return range(0)
    values = [[rough_value(cell) for cell in column.cells] for column in columns]
    for place in range(max(3, rows - _LAST_ROWS), rows):
        set_apart = table.numbers[place] - table.numbers[place - 1] > table.numbers[1] - table.numbers[0]
        cells = [column.cells[place] for column in columns]
        is_sum = all(_sums_up(own[:place], cell, mean=False) for own, cell in zip(values, cells, strict=True))
        is_mean = all(_sums_up(own[:place], cell, mean=True) for own, cell in zip(values, cells, strict=True))
        if (set_apart and (is_sum or is_mean)) or (is_sum and len(columns) > 1 and place == rows - 1):
            return range(place, rows)
        if is_mean and len(columns) > 1:
            notes.append(f"row {table.numbers[place]} is the mean of those above it: delete it if it is no result")
    return range(0)


def _sums_up(above: Sequence[float | None], cell: str, *, mean: bool) -> bool:
    """Whether `cell` is the sum or the mean of the values above it, to the digits that it shows."""
    value, known = rough_value(cell), [value for value in above if value is not None]
    if value is None or not known:
        return False
    decimals = re.search(r"[.,](\d+)\D*$", cell)
    rounding = 0.51 * 10.0 ** -len(decimals[1] if decimals else "")
    return math.isclose(value, sum(known) / (len(known) if mean else 1), abs_tol=rounding)


def is_summary_column(column: Column, among: Sequence[Column]) -> bool:
    """Whether this column sums up the others in each row. One called Min or Max could as well be a design."""
    if column.heading not in words.EXTREME:
        return column.heading in words.SUMMARY and any(other.heading in words.MAIN_SUMMARY for other in among)
    others = [other for other in among if other.heading not in words.SUMMARY]
    repeats = (any(other.cells[place] == cell for other in others) for place, cell in enumerate(column.cells))
    return all(repeats)
