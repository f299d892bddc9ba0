"""Tell which columns name the designs and which hold the results. Where that is in doubt, refuse and name the flag."""

import dataclasses
import itertools

from simselect.live.reading import words
from simselect.live.reading.guessing import other_shapes
from simselect.live.reading.guessing.design_columns import design_columns, is_called_design
from simselect.live.reading.guessing.hints import Hints
from simselect.live.reading.guessing.roles import Roles
from simselect.live.reading.guessing.summaries import summary_columns
from simselect.live.reading.guessing.wide import wide_layout
from simselect.live.reading.layout import Layout, refuse_stray_cells, refuse_uncomputed, several_rows_for_one
from simselect.live.reading.numbers import whole_count
from simselect.live.reading.table import Column, Table, fixed_by, listed, tells_apart
from simselect.live.reading.words import fold


def find_layout(table: Table, hints: Hints, notes: list[str]) -> Layout:
    """The layout of `table`. `notes` gets any doubt."""
    refuse_uncomputed(table, [] if hints.value else table.columns)
    roles = Roles(table, hints, notes)
    if not hints.designs_in:
        other_shapes.refuse_summaries(roles)
    if table.columns[-1] not in (roles.value, roles.replication, roles.trials, *roles.alternative, *roles.features):
        refuse_stray_cells(table, table.columns[-1:])
    layout = dataclasses.replace(_layout(roles), features=roles.features)
    refuse_stray_cells(table, [column for column in table.columns if layout.wide and column.numeric])
    table.check_distinct(layout.used)
    return dataclasses.replace(layout, replication=None) if hints.unpaired else layout


def _layout(roles: Roles) -> Layout:
    hints = roles.hints
    if hints.designs_in == "columns" or (not (hints.says_tidy or hints.designs_in) and _is_headed_by_names(roles)):
        return wide_layout(roles)
    if hints.designs_in == "files":
        return _tidy(roles, [])
    designs = roles.alternative or design_columns(roles)
    if not designs:
        return _tidy(roles, []) if hints.says_tidy or _is_one_design(roles) else wide_layout(roles)
    taken = {*designs, *roles.features}
    runs = [column for column in roles.table.columns if column not in taken and roles.is_one_run(column)]
    if hints.designs_in == "rows" or (len(runs) > 1 and not (roles.value or roles.replication)):
        return _designs_in_rows(roles, designs, runs)
    return _tidy(roles, designs)


def _is_one_design(roles: Roles) -> bool:
    """Whether the table has one column of results, whose heading names no design."""
    if len(roles.numeric) != 1:
        return False
    return roles.hints.one_of_several or (roles.numeric[0].heading in words.QUANTITY and not roles.hints.names)


def _is_headed_by_names(roles: Roles) -> bool:
    """Whether the header holds the problem's names."""
    named = [column for column in roles.open if roles.table.header_row and roles.hints.knows(column.heading)]
    has_results = any(column.numeric or column.boolean or not column.levels for column in named)
    return has_results and not any(is_called_design(roles, column) for column in roles.open)


def _tidy(roles: Roles, designs: list[Column]) -> Layout:
    candidates = [column for column in roles.numeric if column not in designs]
    if counts := _counts(roles, designs, candidates):
        return counts
    value = roles.value or _value(roles, designs, candidates)
    if designs and not (roles.alternative or roles.features) and designs[0].heading not in words.DESIGN:
        roles.doubt_quantities(list(itertools.islice(designs[0].levels, 1000)), "--alternative and --where")
    return Layout([value], designs, replication=_pairing(roles, designs, value))


def _counts(roles: Roles, designs: list[Column], candidates: list[Column]) -> Layout | None:
    """The layout of successes and trials, if that is what the table holds."""
    won = [roles.value] if roles.value else [column for column in roles.open if column.heading in words.SUCCESSES]
    if roles.trials:
        return Layout([roles.value or _value(roles, designs, won or candidates)], designs, trials=roles.trials)
    tried = [column for column in candidates if column.heading in words.TRIALS]
    if roles.hints.own_header:
        if not tells_apart(designs):  # with one row each, they could hardly be results
            return None
    elif roles.value and (roles.counters or roles.value.heading not in words.SUCCESSES):
        return None
    elif len(won) == len(tried) == 1 and len(candidates) <= 2 and not roles.counters:
        return Layout(won, designs, trials=tried[0])
    pairs = [
        (successes, trials)
        for trials in tried[:20]
        for successes in ([roles.value] if roles.value else candidates)
        if successes is not trials and _could_count(successes, trials)
    ]
    if len(pairs) == 1 and pairs[0][0].heading in words.SUCCESSES and not roles.counters:
        return Layout([pairs[0][0]], designs, trials=pairs[0][1])
    if pairs:
        successes, trials = (column.heading for column in pairs[0])
        raise roles.table.refusal(
            f"{successes} could count the successes among {trials}: if so, give --value {successes!r} "
            f"--trials {trials!r}; if each row is one result, give --value alone"
        )
    return None


def _value(roles: Roles, designs: list[Column], candidates: list[Column]) -> Column:
    """The one column of results."""
    if own := [column for column in roles.open if fold(column.heading) == "value" and column not in designs]:
        return own[0]
    one_row_each = bool(designs) and tells_apart(designs)
    if one_row_each and any(column.heading in words.SUMMARY for column in candidates) and not roles.trials:
        raise roles.table.refusal("this table seems to hold summaries: export the result of each replication")
    if designs and not one_row_each:  # a setting is the same in all the rows of a design
        candidates = [column for column in candidates if not fixed_by(column, designs)] or candidates
    unclocked = [column for column in candidates if column.heading not in words.CLOCK] or candidates
    if len(unclocked) == 1:
        return unclocked[0]
    if not candidates:
        raise roles.table.refusal("no column seems to hold results: give --value COLUMN")
    shapes = ", or --designs-in rows or columns if they all do" if one_row_each and not roles.hints.says_tidy else ""
    which = "" if roles.table.header_row else "there is no header, and columns "
    raise roles.table.refusal(f"{which}{listed(candidates)} could each hold the results: give --value COLUMN{shapes}")


def _pairing(roles: Roles, designs: list[Column], value: Column) -> Column | None:
    """The column of seeds or replications. If a design has two rows for one, no other column may explain that."""
    counters = [column for column in roles.counters if column not in designs]
    for column in counters:
        if tells_apart([*designs, column]):
            return column
    if not counters or roles.hints.unpaired:
        return None
    key = [*designs, counters[0]]
    if fixed_by(value, key):  # reruns, which count once
        return counters[0]
    spare = [column for column in roles.table.columns if column not in (*designs, value, *counters)]
    splitting = any(column.repeats and all(column.cells) and not fixed_by(column, key) for column in spare)
    if splitting or roles.replication:
        raise several_rows_for_one(roles.table, counters[0])
    roles.notes.append(f"a design has several results for one {counters[0].heading}: all count, and none is paired")
    return None


def _designs_in_rows(roles: Roles, designs: list[Column], runs: list[Column]) -> Layout:
    if roles.hints.designs_in != "rows" and not tells_apart(designs):
        raise roles.table.refusal(
            f"a design has several rows, and {listed(runs)} could each hold its results: give --value COLUMN for the "
            "one that does, or --designs-in rows only if they are all replications of one quantity"
        )
    if len(runs) < 2:
        uncounted = [column for column in roles.bookkeeping if column.numeric and column.heading and not column.counts]
        kept = {*roles.numeric, *uncounted} - {*designs}
        runs = [column for column in roles.table.columns if column in kept]
        if not runs:
            raise roles.table.refusal("no column seems to hold results")
        summaries = summary_columns(runs, roles.hints)
        runs = [column for column in runs if column not in summaries]
    return Layout(runs, designs)


def _could_count(successes: Column, trials: Column) -> bool:
    """Whether each row's successes are a whole number, and no more than its trials."""
    pairs = zip(map(whole_count, successes.cells), map(whole_count, trials.cells), strict=True)
    return all(won is not None and tried is not None and 0 <= won <= tried for won, tried in pairs)
