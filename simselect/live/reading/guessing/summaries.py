"""Rows and columns that sum the results up. A label makes one a suspect, and the arithmetic decides."""

import collections
import contextlib
import itertools
import math
import re
import statistics
from collections.abc import Callable, Sequence

from simselect.live.reading import words
from simselect.live.reading.guessing.hints import Hints
from simselect.live.reading.numbers import MARKS, is_number, parse_numbers
from simselect.live.reading.table import UNCOMPUTED, Column, Table, listed_rows
from simselect.live.reading.words import Words, fold
from simselect_env import SimSelectError

Statistic = Callable[[Sequence[float]], float]

_MEAN_OR_SUM = (statistics.fmean, math.fsum)
_BY_LABEL: dict[Words, Statistic] = {
    Words(".*median"): statistics.median,
    Words(".*min(imum)?"): min,
    Words(".*max(imum)?"): max,
    Words("sd|std|.*dev(iation)?"): statistics.stdev,
    Words("diff(erence)?|range"): lambda values: max(values) - min(values),
}
_LAST_ROWS = 12  # where a summary with no label is looked for
_CHECKED = 20  # the most columns of a row, or rows of a column, whose arithmetic is checked


def _sums_up(cell: str, others: Sequence[str], label: str, usual: Sequence[Statistic]) -> bool | None:
    """Whether `cell` is a statistic of `others`, to the digits shown. None if the cells cannot tell."""
    cells = [*filter(is_number, others), cell]
    if cell == UNCOMPUTED:
        return bool(label) or None
    if not is_number(cell) or len(set(cells[:-1])) < 2:
        return None
    functions = [function for labels, function in _BY_LABEL.items() if label in labels] or usual
    for decimal in MARKS:
        with contextlib.suppress(SimSelectError, OverflowError, ValueError):
            *values, value = parse_numbers(cells, range(len(cells)), decimal)
            scale = 0.01 if cell.endswith("%") else 1.0
            for function in functions if all(map(math.isfinite, values)) else ():
                terms = len(values) ** (0.5 if function is math.fsum else -0.5)
                slack = _rounding(cell, decimal, 0.51 * (abs(value) >= 10)) + terms * min(
                    _rounding(c, decimal, 0.0) for c in cells[:-1][:9]
                )
                if math.isclose(abs(value), abs(function(values)), abs_tol=scale * slack):
                    return True
    return False


def _rounding(cell: str, decimal: str, if_whole: float) -> float:
    """The most by which a cell may differ from the number that it shows."""
    digits = re.search(rf"[{MARKS[decimal]}](\d+)\D*$", cell)
    return 0.51 * 10.0 ** -len(digits[1]) if digits else if_whole


def _mostly(checks: Sequence[bool | None]) -> bool:
    return checks.count(True) > checks.count(False)


def summary_columns(columns: Sequence[Column], hints: Hints) -> set[Column]:
    """The columns that are headed as summaries, if one of them really sums up the others in each row."""
    suspects = {column for column in columns if column.heading in words.SUMMARY and not hints.knows(column.heading)}

    def sums_up(column: Column, others: Sequence[Column]) -> bool:
        places = range(min(len(column.cells), _CHECKED))
        checks = [
            _sums_up(column.cells[at], [c.cells[at] for c in others], column.heading, _MEAN_OR_SUM) for at in places
        ]
        return True in checks and False not in checks

    plain, few = [column for column in columns if column not in suspects], list(suspects)[:_CHECKED]
    if any(sums_up(column, plain) for column in few):
        return suspects
    means = [column for column in few if words.MEAN_OR_TOTAL.within(column.heading)]  # of designs called Min and Max
    return {column for column in means if sums_up(column, [other for other in columns if other is not column])}


def without_summary_rows(table: Table, hints: Hints, notes: list[str]) -> Table:
    """The table less repeated headers, and its rows of means, totals and intervals."""
    table = _without_repeated_header(table, notes)
    counter = next((column for column in table.columns if _numbers_the_rows(column, table, hints)), None)
    if counter:
        unnumbered = {cell for cell in set(counter.cells) if not _is_row_number(cell)}
        labels = {place: cell for place, cell in enumerate(counter.cells) if cell in unnumbered}
        labels = {place: cell for place, cell in labels.items() if cell or not _is_unrun_design(table, place, hints)}
        table = _without_confirmed(table, labels, counter, hints, notes)
        if hints.own_header:
            return table
    labels = _summary_labels(table, hints)
    counts, found = collections.Counter(labels.values()), _confirmed(table, labels, None)
    designs = {label for place, label in labels.items() if counts[label] > 1 and place not in found}
    if labels := {place: label for place, label in labels.items() if label not in designs}:
        table = _without_confirmed(table, labels, None, hints, notes)
    if counter or not (places := _unlabelled(table, hints, notes)):
        return table
    notes.append(f"a summary with no label was left out: {listed_rows([table.numbers[place] for place in places])}")
    return table.without(places)


def _without_confirmed(
    table: Table, labels: dict[int, str], counter: Column | None, hints: Hints, notes: list[str]
) -> Table:
    """The table less those suspects that are summaries. The others are results, if a flag or a blank allows that."""
    found, rows = _confirmed(table, labels, counter), collections.defaultdict(list)
    if hints.own_header and not counter and len(table.numbers) - len(labels) < 3:  # so few can agree by chance
        found = set()
    for place, label in labels.items():
        where = f"row {table.numbers[place]}: {label!r:.40}"
        if place in found:
            rows[f"called {label!r:.40}" if label else "with no label"].append(table.numbers[place])
        elif counter and label and not (hints.alternative and hints.value):
            raise SimSelectError(f"{where} does not number a replication: mend or delete the row")
        elif not counter and label in words.SUMMARY and words.MEAN_OR_TOTAL.within(label):
            if place in (0, len(table.numbers) - 1) and not (hints.alternative or hints.designs_in):
                raise table.refusal(
                    f"{where} could be a summary or a design: delete the row, or give --alternative COLUMN to keep it"
                )
            notes.append(f"{where} was read as a design: delete the row if it is a summary")
    notes += [f"a summary {called} was left out: {listed_rows(numbers)}" for called, numbers in rows.items()]
    return table.without(found)


def _without_repeated_header(table: Table, notes: list[str]) -> Table:
    """Files that were joined end to end each bring their header."""
    if all(is_number(column.heading) for column in table.columns):
        return table
    places = [
        place
        for place, cell in enumerate(table.columns[-1].cells)
        if cell == table.columns[-1].heading and all(column.cells[place] == column.heading for column in table.columns)
    ]
    if places:
        notes.append(f"{listed_rows([table.numbers[place] for place in places])} repeats the header")
    return table.without(set(places))


def _is_unrun_design(table: Table, place: int, hints: Hints) -> bool:
    """Whether this row holds a design's features, and no other number."""
    numbers = {fold(column.heading) for column in table.columns if is_number(column.cells[place])}
    features = set(map(fold, hints.features))
    return bool(features) and features <= numbers <= features | set(map(fold, hints.alternative))


def _is_row_number(cell: str) -> bool:
    return cell.isdigit() or (is_number(cell) and not cell.endswith("%")) or cell in words.ONE_RUN_OR_DESIGN


def _numbers_the_rows(column: Column, table: Table, hints: Hints) -> bool:
    heading = column.heading
    if not any(map(_is_row_number, column.cells[:_LAST_ROWS])) or hints.knows(heading):
        return False
    if fold(heading) in hints.headings:
        return fold(heading) == fold(hints.replication or "")
    if not (heading in words.REPLICATION or (column is table.columns[0] and heading in words.BOOKKEEPING)):
        return False
    if not heading and not _is_row_number(column.cells[0]):  # it may name the designs, above a row of totals
        return False
    is_identifier = words.is_identifier(heading) and all(value.is_integer() for value in column.sample)
    return column.counts or (is_identifier and not (hints.designs_in and heading))


def _summary_labels(table: Table, hints: Hints) -> dict[int, str]:
    """The rows whose label sounds like a summary's, as `Max` or `North Total` does."""
    labels: dict[int, str] = {}
    for column in table.columns:
        if column is table.columns[0] or column.heading in words.DESIGN or fold(column.heading) in hints.headings:
            cells = itertools.islice((cell for cell in reversed(column.levels) if not is_number(cell)), 5000)
            suspects = {cell for cell in cells if cell in words.SUMMARY or words.MEAN_OR_TOTAL.within(cell)}
            suspects = {cell for cell in suspects if not hints.knows(cell)}
            labels |= {place: cell for place, cell in enumerate(column.cells) if cell in suspects}
    return labels


def _confirmed(table: Table, labels: dict[int, str], counter: Column | None) -> set[int]:
    """The suspects that stand in a block with a proven summary. In a column of counts, a summary's name is proof."""
    if not labels:
        return set()
    results = [place for place in range(len(table.numbers)) if place not in labels]
    keys = table.columns[: table.columns.index(counter)] if counter else []
    by_key = collections.defaultdict(list)
    for place in results if keys else ():
        by_key[tuple(column.cells[place] for column in keys)].append(place)
    columns = [column for column in table.columns if column.numeric and column is not counter][-_CHECKED:]

    def is_proven(place: int, above: range) -> bool:
        label = labels[place]
        if label in words.SUMMARY and (counter or not any(is_number(column.cells[place]) for column in columns)):
            return True
        groups: list[Sequence[int]] = [above]
        if place >= len(table.numbers) - _LAST_ROWS or (keys and len(labels) <= _LAST_ROWS * len(by_key)):
            groups.append(by_key.get(tuple(column.cells[place] for column in keys)) or results * (place > results[-1]))
        return any(
            _mostly([_sums_up(c.cells[place], [c.cells[at] for at in group], label, _MEAN_OR_SUM) for c in columns])
            for group in groups
        )

    found, start = set[int](), 0
    for _, numbered in itertools.groupby(enumerate(sorted(labels)), lambda pair: pair[1] - pair[0]) if results else ():
        block = [place for _, place in numbered]
        if any(is_proven(place, range(start, block[0])) for place in block[:_LAST_ROWS]):
            once = collections.Counter(labels[place] for place in block)
            found.update(place for place in block if counter or once[labels[place]] == 1)
        start = block[-1] + 1
    return found


def _unlabelled(table: Table, hints: Hints, notes: list[str]) -> range:
    """The places of a last few rows that begin with the sum or, after an empty row, the mean of those above."""
    count, numbers = len(table.numbers), table.numbers
    columns = [column for column in table.columns if column.numeric and len(column.levels) > 2][:_CHECKED]
    labels = [column for column in table.columns if column.levels and not column.numeric]

    def is_summary(place: int, *functions: Statistic) -> bool:
        return all(_sums_up(column.cells[place], column.cells[:place], "", functions) for column in columns)

    for place in range(max(3, count - _LAST_ROWS), count) if columns else ():
        if any(column.cells[place] for column in labels) or (hints.alternative and not labels):
            continue
        set_apart = numbers[place] - numbers[place - 1] > numbers[1] - numbers[0]
        if set_apart and is_summary(place, *_MEAN_OR_SUM):
            return range(place, count)
        if len(columns) > 1 and count <= 100_000:
            if place == count - 1 and is_summary(place, math.fsum):
                return range(place, count)
            if is_summary(place, statistics.fmean):
                notes.append(f"row {numbers[place]} is the mean of those above it: delete it if it is no result")
    return range(0)
