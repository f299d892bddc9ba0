"""The guesses in their order. Each takes the flags so far, and returns them with its own filled in."""

import itertools

from simselect.live.reading import collecting
from simselect.live.reading.cutting import TOP_ROWS, kept, table_under
from simselect.live.reading.flags import NONE, Flags
from simselect.live.reading.guessing import margins, other_shapes
from simselect.live.reading.guessing.decimal import find_decimal
from simselect.live.reading.guessing.delimiter import find_delimiter
from simselect.live.reading.guessing.header import find_header
from simselect.live.reading.guessing.hints import Hints
from simselect.live.reading.guessing.shape import find_layout
from simselect.live.reading.guessing.summaries import without_summary_rows
from simselect.live.reading.layout import Layout, stated_layout
from simselect.live.reading.parts import Opened
from simselect.live.reading.sources import Sheet, count_numbers, starts_as_number
from simselect.live.reading.table import Table
from simselect_env import SimSelectError


def guess_flags(opened: Opened, flags: Flags, one_of_several: bool, notes: list[str]) -> Flags:
    """All the flags that reading needs. `notes` gets a line on whatever a guess left out or doubted."""
    hints = Hints.of(flags, opened.names, one_of_several)
    if isinstance(opened.contents, str) and flags.delimiter is None:
        flags = flags.but(delimiter=find_delimiter(opened.contents, hints.headings))
    sheet = opened.sheet(flags)
    if flags.header_row is None:
        flags = _with_header(sheet, flags, hints, notes)
    _refuse_too_many(opened, sheet, flags, hints)

    whole = opened.table(flags)
    hints = hints.with_own_header(whole)
    if not (whole.numbers or hints.names or hints.own_header):  # a log that has just begun has none either
        raise SimSelectError("it has a header, but no results")
    if flags.skip_columns is None and not flags.gives_layout:
        flags = _with_workings_skipped(whole, flags, hints, notes)
    if flags.skip_rows is None:
        flags = flags.but(skip_rows=_rows_to_skip(whole, flags, hints, notes))
    table = kept(whole, flags)
    if table.numbers and not flags.gives_layout:
        flags = _with_layout(whole, table, flags, find_layout(table, hints, notes))
        table = kept(whole, flags)
    if table.numbers and flags.decimal is None:
        flags = flags.but(decimal=find_decimal(table, stated_layout(table, flags), sheet.point_is_usual))
    return flags.but(header=None)


def _with_header(sheet: Sheet, flags: Flags, hints: Hints, notes: list[str]) -> Flags:
    top = list(itertools.islice(sheet.rows(), TOP_ROWS))
    other_shapes.refuse_rows(top, flags)
    if sheet.has_header:
        return flags.but(header=None, header_row=top[0].number if top else 0)
    number, row_names = find_header(top, flags.header, hints, notes)
    return flags.but(header_row=number, row_names=flags.row_names or row_names or None)


def _with_workings_skipped(whole: Table, flags: Flags, hints: Hints, notes: list[str]) -> Flags:
    workings = [whole.name_of(column) for column in margins.workings(whole, hints)]
    if not workings:
        return flags
    notes.append(f"the cells beside the results were taken as workings, and left out: {', '.join(workings):.200}")
    return flags.but(skip_columns=tuple(workings))


def _rows_to_skip(whole: Table, flags: Flags, hints: Hints, notes: list[str]) -> frozenset[int]:
    """The numbers of the rows that are titles, units, remarks, repeated headers or summaries."""
    wordy = margins.rows_of_words(kept(whole, flags.but(where=None)), notes)
    table = kept(whole, flags.but(skip_rows=wordy))
    results = without_summary_rows(table, hints, notes) if table.numbers else table
    return wordy if results is table else wordy | (set(table.numbers) - set(results.numbers))


def _with_layout(whole: Table, table: Table, flags: Flags, layout: Layout) -> Flags:
    """The flags that state `layout`. Where the results fill several columns, all those with no part are skipped."""
    flags = flags.but(
        replication=whole.name_of(layout.replication) if layout.replication else NONE,
        trials=whole.name_of(layout.trials) if layout.trials else None,
    )
    designs = tuple(map(whole.name_of, layout.designs)) or None
    if not layout.wide and len(layout.values) == 1:
        value = whole.name_of(layout.values[0])
        return flags.but(designs_in=None if designs else "files", alternative=designs, value=value)
    used = {*layout.used, *layout.features}
    skipped = (*(flags.skip_columns or ()), *(whole.name_of(c) for c in table.columns if c not in used))
    return flags.but(designs_in="columns" if layout.wide else "rows", alternative=designs, skip_columns=skipped)


def _refuse_too_many(opened: Opened, sheet: Sheet, flags: Flags, hints: Hints) -> None:
    """Refuse a text with too many results before its cells are held. Its first rows show which columns hold none."""
    if sheet.size <= collecting.MAX_RESULTS or flags.where or not isinstance(opened.contents, str):
        return
    rows = sheet.lines - (flags.header_row or 0) - len(flags.skip_rows or ())
    collecting.check_count(rows)
    try:
        top = table_under(itertools.islice(sheet.rows(), 200), flags.header_row or 0, bool(flags.row_names), ())
        table = kept(top, flags)
        layout = stated_layout(table, flags) if flags.gives_layout else find_layout(table, hints, [])
    except SimSelectError:
        return
    if len(layout.values) > 1:
        places = {column.place for column in layout.values}
        spare = sum(column.place not in places and any(map(starts_as_number, column.cells)) for column in top.columns)
        numbers = count_numbers(opened.contents, flags.delimiter or NONE)
        collecting.check_count(numbers - spare * rows - len(top.columns) * (sheet.lines - rows))
