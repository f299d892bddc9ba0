"""Lay out a table that has a column for each design."""

from simselect.live.reading import words
from simselect.live.reading.guessing.other_shapes import refuse_results_beside_settings
from simselect.live.reading.guessing.roles import Roles
from simselect.live.reading.guessing.summaries import summary_columns
from simselect.live.reading.layout import Layout
from simselect.live.reading.table import Column, listed
from simselect_env import SimSelectError


def wide_layout(roles: Roles) -> Layout:
    """Every column of numbers but counts and seeds. With no flag, less summaries, identifiers and clocks too."""
    values = _candidates(roles)
    values = _without_seeds(roles, values) if roles.hints.designs_in else _only_designs(roles, values)
    if not values:
        raise roles.table.refusal("no column seems to hold results")
    if not roles.hints.names:
        _doubt(roles, values)
    return Layout(values, wide=True, replication=next((c for c in roles.counters if c not in values), None))


def _candidates(roles: Roles) -> list[Column]:
    """The columns of numbers that do not count the rows, and those of designs that have no results yet."""
    hints = roles.hints
    awaited = [c for c in roles.open if hints.knows(c.heading) or not (c.levels or hints.names)]
    suspects = [c for c in roles.bookkeeping if c.numeric and c.heading and not _counts_the_rows(roles, c)]
    found = {*roles.numeric, *awaited, *suspects}
    return [column for column in roles.table.columns if column in found]


def _counts_the_rows(roles: Roles, column: Column) -> bool:
    """Only the first column may count in a looser way than 1, 2, 3."""
    may_be_loose = column is roles.table.columns[0] and not roles.hints.designs_in
    return bool(column.heading) and column.counts and (column.step == 1 or may_be_loose)


def _plain(roles: Roles) -> list[Column]:
    """The columns of numbers whose headings suggest nothing, with which the suspects are compared."""
    return [c for c in roles.numeric[:100] if c.heading not in words.BOOKKEEPING and c.heading not in words.CLOCK]


def _without_seeds(roles: Roles, values: list[Column]) -> list[Column]:
    """With `--designs-in columns`, only a column that plainly holds seeds is set aside."""
    is_counted = any(_counts_the_rows(roles, column) for column in roles.bookkeeping)
    suspects = [column for column in roles.counters if column.heading in words.SEED or not is_counted]
    seeds = [column for column in suspects if column in values and _holds_seeds(column, _plain(roles))]
    if seeds:
        roles.notes.append(
            f"{listed(seeds)} was taken as seeds, and not as a design: if it is one, give --replication none and "
            "--skip-columns none"
        )
    return [column for column in values if column not in seeds]


def _holds_seeds(column: Column, plain: list[Column]) -> bool:
    """Whether a column called Seed or Run has a number of its own for each row, of another size than the results."""
    is_distinct = len(column.levels) == len(column.cells)
    is_short_count = len(column.cells) == 1 or column.step == 1
    return words.is_identifier(column.heading) and is_distinct and (is_short_count or column.is_unlike(plain))


def _only_designs(roles: Roles, values: list[Column]) -> list[Column]:
    summaries, plain = summary_columns(values, roles.hints), _plain(roles)
    values = [column for column in values if column not in summaries and _is_design(roles, column, plain)]
    refuse_results_beside_settings(roles, values)
    _refuse_other_readings(roles, values)
    return values


def _is_design(roles: Roles, column: Column, plain: list[Column]) -> bool:
    """Whether a column is a design, and not the identifier or clock that its heading suggests. In doubt, refuse."""
    heading = column.heading
    is_suspect = heading in words.CLOCK or (heading in words.BOOKKEEPING and column.whole)
    if roles.hints.knows(heading) or not (is_suspect and column.numeric and plain):
        return True
    if heading in words.CLOCK:
        if _is_clock(roles, column, plain):
            return False
    elif words.is_identifier(heading):
        if _is_identifier(column, plain):
            return False
    elif not (column.is_unlike(plain) or column in roles.bookkeeping):
        return True
    raise _counter_in_doubt(roles, column, "could be a design or not")


def _is_clock(roles: Roles, column: Column, plain: list[Column]) -> bool:
    """Whether its numbers are of another size than the results, or alone rise from one replication to the next."""
    rises_alone = (column.rises_with(n) and not any(c.rises_with(n) for c in plain) for n in roles.counters[:1])
    return column.is_unlike(plain) or any(rises_alone)


def _is_identifier(column: Column, plain: list[Column]) -> bool:
    """Whether its whole numbers are of another size than the results, or are the only whole numbers."""
    names_rows = column.heading in words.SEED or column.distinct
    return column.is_unlike(plain) or (names_rows and not any(other.whole for other in plain))


def _counter_in_doubt(roles: Roles, column: Column, reason: str) -> SimSelectError:
    return roles.table.refusal(
        f"the column {column.heading!r:.60} {reason}: give --replication {column.heading!r:.60} if it tells the "
        "replications apart, --designs-in rows if it numbers the designs, or --designs-in columns if it is a design"
    )


def _counts_up(column: Column, values: list[Column]) -> bool:
    """Whether its numbers are evenly spaced: as 1, 2, 3, or unlike the results, or beyond what chance explains."""
    if not (column.step and len(column.levels) == len(column.cells) > 2):
        return False
    is_unlike = column.is_unlike([other for other in values[:100] if other is not column])
    if column.step == 1 and (is_unlike or "0" in column.levels or "1" in column.levels):
        return True
    return len(column.cells) > (4 if is_unlike else 7)


def _refuse_other_readings(roles: Roles, values: list[Column]) -> None:
    hints, has_header = roles.hints, bool(roles.table.header_row)
    if not has_header and len(values) > 1 and any(column.levels and not column.numeric for column in roles.open):
        raise SimSelectError(
            f"there is no header to say what columns {listed(values)} hold: export the table with its header, or give "
            "--value N for the column of results, or --designs-in columns if each is a design"
        )
    counting = [column for column in values if _counts_up(column, values)]
    for column in counting if len(counting) < len(values) else ():
        if not (has_header and hints.knows(column.heading)):
            raise _counter_in_doubt(roles, column, "counts up")
    if not has_header and len(values) > 1 and hints.names and all(map(hints.knows, values[0].levels)):
        raise SimSelectError("there is no header, and column 1 could name the designs: give --alternative 1 if it does")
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
    by_size = sorted((column for column in values if column.numeric), key=lambda column: column.magnitude)
    has_one_label = any(not c.numeric and len(set(c.cells)) == len(c.levels) == 1 for c in roles.open)
    roles.doubt_quantities(
        [column.heading for column in values],
        "--value COLUMN, or --designs-in columns if they are designs",
        by_cells=has_one_label or any(largest.is_unlike(by_size[:1]) for largest in by_size[-1:]),
    )
