"""Lay out a table that has a column for each design."""

from simselect.live.reading import words
from simselect.live.reading.roles import Layout, Roles
from simselect.live.reading.summaries import summary_columns
from simselect.live.reading.table import Column, listed
from simselect_env import SimSelectError

_UNLIKE = 5.0  # numbers that differ in size by this factor may well be different quantities


def wide_layout(roles: Roles) -> Layout:
    """Every column of numbers but counts and seeds. With no flag, less summaries, identifiers and clocks too."""
    table, hints = roles.table, roles.hints
    awaited = [c for c in roles.open if hints.knows(c.heading) or not (c.levels or hints.names)]  # of no results yet
    suspects = [column for column in roles.bookkeeping if column.numeric and column.heading]
    # Only the first column may count in a looser way than 1, 2, 3.
    counts = [c for c in suspects if c.counts and (c.step == 1 or (c is table.columns[0] and not hints.designs_in))]
    kept = {*roles.numeric, *awaited, *suspects} - {*counts}
    values = [column for column in table.columns if column in kept]
    plain = [c for c in roles.numeric[:100] if c.heading not in words.BOOKKEEPING and c.heading not in words.CLOCK]
    if hints.designs_in:
        seeds = [c for c in roles.counters if _holds_seeds(c, plain) and (c.heading in words.SEED or not counts)]
        if left_out := [column for column in values if column in seeds]:
            roles.notes.append(f"{listed(left_out)} was taken as seeds, and not as a design: if it is one, rename it")
        values = [column for column in values if column not in seeds]
    else:
        summaries = summary_columns(values, hints)
        values = [column for column in values if column not in summaries and _is_design(roles, column, plain)]
        _refuse_other_readings(roles, values)
    if not values:
        raise table.refusal("no column seems to hold results")
    if not hints.names:
        _doubt(roles, values)
    return Layout(values, wide=True, replication=next((c for c in roles.counters if c not in values), None))


def _is_unlike(column: Column, others: list[Column]) -> bool:
    """Whether its numbers are far larger or smaller than those of all the others."""
    sizes = [other.magnitude for other in others]
    return bool(sizes) and not min(sizes) / _UNLIKE <= column.magnitude <= max(sizes) * _UNLIKE


def _holds_seeds(column: Column, plain: list[Column]) -> bool:
    """Whether a column called Seed or Run has a number of its own for each row, of another size than the results."""
    is_distinct = len(column.levels) == len(column.cells)
    is_short_count = len(column.cells) == 1 or column.step == 1
    return words.is_identifier(column.heading) and is_distinct and (is_short_count or _is_unlike(column, plain))


def _is_design(roles: Roles, column: Column, plain: list[Column]) -> bool:
    """Whether a column is a design, and not the identifier or clock that its heading suggests.

    `plain` are the columns whose headings suggest nothing.
    """
    heading = column.heading
    is_suspect = heading in words.CLOCK or (heading in words.BOOKKEEPING and column.whole)
    if roles.hints.knows(heading) or not (is_suspect and column.numeric and plain):
        return True
    unlike = _is_unlike(column, plain)
    if heading in words.CLOCK:
        if unlike or (column.rises and not any(other.rises for other in plain)):
            return False
    elif words.is_identifier(heading):
        if unlike or ((heading in words.SEED or column.rises) and not any(other.whole for other in plain)):
            return False
    elif not (unlike or column in roles.bookkeeping):
        return True
    raise _counter_in_doubt(roles, column, "could be a design or not")


def _counter_in_doubt(roles: Roles, column: Column, reason: str) -> SimSelectError:
    return roles.table.refusal(
        f"the column {column.heading!r:.60} {reason}: give --replication {column.heading!r:.60} if it tells the "
        "replications apart, --designs-in rows if it numbers the designs, or --designs-in columns if it is a design"
    )


def _counts_up(column: Column) -> bool:
    """Whether it rises in even steps: of 1, or for so long that chance will not explain it."""
    is_even = column.whole and column.rises and column.step and len(column.levels) == len(column.cells)
    return bool(is_even) and len(column.cells) > (2 if column.step == 1 else 4)


def _refuse_other_readings(roles: Roles, values: list[Column]) -> None:
    hints, has_header = roles.hints, bool(roles.table.header_row)
    counting = [column for column in values if _counts_up(column)]
    for column in counting if len(counting) < len(values) else ():
        if not (has_header and hints.knows(column.heading)):
            raise _counter_in_doubt(roles, column, "counts up")
    if not has_header and len(values) > 1 and hints.names and all(map(hints.knows, values[0].levels)):
        raise SimSelectError("there is no header, and column 1 could name the designs: add a header")
    if hints.one_of_several and len(values) > 1 and not any(hints.knows(column.heading) for column in values):
        raise roles.table.refusal(
            "each file could be a design, or each column: give --value COLUMN, or --designs-in columns"
        )


def _doubt(roles: Roles, values: list[Column]) -> None:
    """Warn where the columns that were taken as designs look like something else."""
    notes, first = roles.notes, roles.table.columns[0]
    odd = [c for c in values if c.heading in words.SUMMARY and words.MEAN_OR_TOTAL.within(c.heading)]
    if odd := odd + [column for column in values if column.whole and words.is_identifier(column.heading)]:
        notes.append(f"{listed(odd)} was read as a design: if it is none, delete it or give --replication")
    if roles.hints.designs_in:
        return
    if len(values) == 1 and roles.restarting_counters:
        notes.append(f"{listed(roles.restarting_counters)} starts again, but no column names the designs: add one")
    if first.labels_runs and first.heading not in words.REPLICATION and all(c.heading.isdigit() for c in values):
        notes.append(f"{listed(values)} were taken as designs: if they are replications, give --designs-in rows")
    sizes = [column.magnitude for column in values if column.numeric]
    has_one_label = any(not c.numeric and len(set(c.cells)) == len(c.levels) == 1 for c in roles.open)
    roles.doubt_quantities(
        [column.heading for column in values],
        "--value COLUMN, or --designs-in columns if they are designs",
        by_cells=has_one_label or max(sizes, default=0) > _UNLIKE * min(sizes, default=0),
    )
