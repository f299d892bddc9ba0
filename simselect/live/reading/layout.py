"""Tell which columns name the designs and which hold the results. Where that is in doubt, refuse and name the flag."""

import dataclasses
import itertools
from collections.abc import Sequence

from simselect.live.log import UNPAIRED
from simselect.live.reading import words
from simselect.live.reading.design_columns import design_columns, is_called_design
from simselect.live.reading.hints import Hints
from simselect.live.reading.numbers import whole_count
from simselect.live.reading.roles import Layout, Roles
from simselect.live.reading.summaries import summary_columns
from simselect.live.reading.table import UNCOMPUTED, Column, Table, fixed_by, listed, tells_apart
from simselect.live.reading.wide import wide_layout
from simselect.live.reading.words import fold
from simselect_env import SimSelectError


def find_layout(table: Table, hints: Hints, notes: list[str]) -> Layout:
    """The layout of `table`. `notes` gets the columns that it does not use, and any doubt."""
    _refuse_uncomputed(table, [] if hints.value else table.columns)
    roles = Roles(table, hints, notes)
    layout = dataclasses.replace(_layout(roles), features=roles.features)
    used = [column for column in (*layout.values, *layout.designs, layout.replication, layout.trials) if column]
    if len(set(used)) < len(used) or set(layout.features) & set(layout.values):
        raise table.refusal("one column cannot serve two purposes: give each flag its own")
    table.check_distinct(used)
    taken = {*used, *layout.features}
    _refuse_uncomputed(table, list(taken))
    unused = [column for column in table.columns if column not in taken and column.heading != UNPAIRED]
    if unused := [column for column in unused if column.heading or not column.counts]:
        notes.append(f"these columns were not used: {listed(unused)}")
    return layout


def _refuse_uncomputed(table: Table, columns: Sequence[Column]) -> None:
    for column in columns:
        if UNCOMPUTED in column.levels:
            raise SimSelectError(
                f"row {table.numbers[column.cells.index(UNCOMPUTED)]}: {listed([column])} holds a formula with no "
                "stored value: open the workbook in a spreadsheet, and save it from there"
            )


def _layout(roles: Roles) -> Layout:
    hints = roles.hints
    if hints.designs_in == "columns" or (not (hints.says_tidy or hints.designs_in) and _is_headed_by_names(roles)):
        return wide_layout(roles)
    designs = roles.alternative or design_columns(roles)
    if not designs:
        return _tidy(roles, []) if hints.says_tidy or _is_one_design(roles) else wide_layout(roles)
    taken = {*designs, *roles.features}
    runs = [column for column in roles.table.columns if column not in taken and roles.is_one_run(column)]
    if hints.designs_in == "rows" or (len(runs) > 1 and not roles.value):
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
    candidates = [column for column in candidates if column.heading not in words.CLOCK] or candidates
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise roles.table.refusal("no column seems to hold results: give --value COLUMN")
    shapes = ", or --designs-in rows or columns if they all do" if one_row_each else ""
    raise roles.table.refusal(f"{listed(candidates)} could each hold the results: give --value COLUMN{shapes}")


def _pairing(roles: Roles, designs: list[Column], value: Column) -> Column | None:
    """The column of seeds or replications. If a design has two rows for one, no other column may explain that."""
    counters = [column for column in roles.counters if column not in designs]
    for column in counters:
        if tells_apart([*designs, column]):
            return column
    if not counters:
        return None
    key = [*designs, counters[0]]
    spare = [column for column in roles.table.columns if column not in (*designs, value, *counters)]
    splitting = any(column.repeats and all(column.cells) and not fixed_by(column, key) for column in spare)
    if (splitting or roles.replication) and not fixed_by(value, key):
        raise roles.table.refusal(
            f"a design has several rows for one {counters[0].heading}: give --alternative COLUMN for every "
            "factor, or --where COLUMN=VALUE to keep one metric or the last step"
        )
    return counters[0]


def _designs_in_rows(roles: Roles, designs: list[Column], runs: list[Column]) -> Layout:
    if roles.hints.designs_in != "rows" and not tells_apart(designs):
        raise roles.table.refusal("a design has several rows and columns: give --value COLUMN, or --designs-in rows")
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
