"""Find the columns that name each row's design, where no flag does."""

import itertools

from simselect.live.reading import words
from simselect.live.reading.guessing.roles import Roles
from simselect.live.reading.numbers import is_missing
from simselect.live.reading.table import Column, fixed_by, listed, tells_apart
from simselect.live.reading.words import fold


def design_columns(roles: Roles) -> list[Column]:
    """The first of these that the table has: a column of labels, the features, or settings. It may have none."""
    hints = roles.hints
    called = [column for column in roles.open if is_called_design(roles, column)]
    if own := [column for column in called if fold(column.heading) == "alternative"]:
        return own[:1]
    labels = called + [column for column in _text_columns(roles) if column not in called]
    runs = [column for column in roles.numeric if column.heading in words.ONE_RUN_OR_DESIGN]
    if not labels and (hints.designs_in == "rows" or (len(runs) > 1 and not roles.value)):
        return _first_column_of_rows(roles, runs)

    varying = [column for column in roles.numeric if len(column.levels) > 1 and column.heading not in words.CLOCK]
    one_result = bool(roles.value) or len(varying) == 1
    if several := [column for column in labels if len(column.levels) > 1]:
        return [_likeliest(roles, several, one_result)]
    if called:
        return [_likeliest(roles, called, one_result)]
    if grouping := _grouping(roles, one_result):
        return [grouping]
    if labels and len(roles.numeric) <= 1 and not (hints.one_of_several or roles.features):
        return labels[:1]  # the whole file is one design
    return roles.features or _settings(roles)


def is_called_design(roles: Roles, column: Column) -> bool:
    """Whether its heading says that it names the designs. In `Control,Treatment`, the second is a design itself."""
    if column.heading not in words.DESIGN or roles.hints.knows(column.heading):
        return False
    if not column.levels:
        return column.heading not in words.ALSO_A_DESIGN
    if not column.numeric or roles.value or roles.restarting_counters or roles.is_setting(column):
        return True
    if column is not roles.open[0]:
        return False
    if column.heading in words.ALSO_A_DESIGN:
        return column.whole and (column.counts or column.balanced or len(column.levels) == 1 or _groups(roles, column))
    heads_runs = len(roles.open) > 2 and all(map(roles.is_one_run, roles.open[1:3]))
    has_one_row_each = bool(roles.counters) and len(column.levels) == len(column.cells) > 1
    others = [other for other in roles.numeric if other is not column]
    numbers_designs = column.counts or len(column.levels) == 1 or _groups(roles, column) or column.is_unlike(others)
    return heads_runs or column.repeats or (column.whole and numbers_designs and not has_one_row_each)


def _groups(roles: Roles, column: Column) -> bool:
    """Whether it takes at most half as many values as it has rows, and half as many as some other column."""
    return 2 * len(column.levels) <= len(column.cells) and any(
        len(other.levels) >= 2 * len(column.levels) for other in roles.numeric
    )


def _text_columns(roles: Roles) -> list[Column]:
    """The columns of words that label every row. With none, one with gaps may, as where cells were once merged."""
    results, first = set(roles.numeric), roles.table.columns[0]
    texts = [column for column in roles.open if column.levels and column not in results]
    is_index = not first.heading and first.levels and not (first.numeric or first.labels_runs)  # from pandas or R
    filled = [first] * bool(is_index) + [column for column in texts if _labels_every_result(roles, column)]
    with_gaps = [column for column in texts if len(column.levels) > 1]
    return filled or [column for column in with_gaps if column is roles.open[0] or len(results) == 1]


def _labels_every_result(roles: Roles, column: Column) -> bool:
    """Whether it is empty only in rows that hold no result, such as that of a run which broke off."""
    results = [roles.value] if roles.value else [c for c in roles.numeric if c.heading not in words.CLOCK]
    gaps = (place for place, cell in enumerate(column.cells) if not cell)
    return all(bool(results) and all(is_missing(other.cells[place]) for other in results) for place in gaps)


def _likeliest(roles: Roles, labels: list[Column], one_result: bool) -> Column:
    """The label that holds the problem's names, or else the first that groups results. No other may cross it."""

    def rank(column: Column) -> tuple[bool, bool]:
        return not all(map(roles.hints.knows, column.levels)), one_result and column.distinct

    best, *others = sorted(labels, key=rank)
    others += [column for column in roles.numeric if column not in labels and roles.is_setting(column)]
    if crossed := [column for column in others + roles.features if column.repeats and not fixed_by(column, [best])]:
        raise roles.table.refusal(
            f"{listed([best, *crossed])} could each name the designs: give --alternative COLUMN for every one that "
            "does, and --where COLUMN=VALUE to keep the rows of one metric"
        )
    return best


def _grouping(roles: Roles, one_result: bool) -> Column | None:
    """A column of dates or of `Sim 1` names the designs if it groups the one column of results, or the counts."""
    texts = [column for column in roles.bookkeeping if not column.numeric and all(column.cells)]
    for column in sorted(texts, key=lambda column: column.heading in words.BOOKKEEPING):
        counters = [] if column.heading in words.BOOKKEEPING else roles.restarting_counters
        is_grouping = 1 < len(column.levels) < len(column.cells)
        if is_grouping and (one_result or any(tells_apart([column, counter]) for counter in counters)):
            roles.notes.append(f"{listed([column])} was taken to name the designs: if not, give --alternative")
            return column
    return None


def _first_column_of_rows(roles: Roles, runs: list[Column]) -> list[Column]:
    """Beside columns such as `Run 1` or `Sim 1`, the first either names the designs or counts the rows."""
    table, first = roles.table, roles.table.columns[0]
    if roles.hints.designs_in == "rows":
        if first.heading in words.ONE_RUN_OR_DESIGN:
            raise table.refusal("the columns seem to be replications, and none names the designs: add one")
        return [first]
    surely_runs = all(column.heading in words.ONE_RUN for column in runs)
    is_index = "0" in first.levels or (first.counts and len(first.cells) > len(runs))
    counts_rows = first.heading in words.BOOKKEEPING if first.heading else is_index
    if first in roles.counters or (not surely_runs and (first in runs or counts_rows)):
        roles.notes.append(f"{listed(runs)} were taken as designs: if they are replications, give --designs-in rows")
        return []
    is_label = not (first.heading and first.numeric) or first.counts or all(map(first.is_apart_from, runs))
    if first in runs or not is_label:
        raise table.refusal(
            f"{listed(runs)} could be replications or designs: give --designs-in columns, or --designs-in rows with "
            "the designs in the first column"
        )
    if not surely_runs:
        roles.notes.append(f"{listed(runs)} were taken as replications: if not, give --designs-in columns")
    return [first]


def _settings(roles: Roles) -> list[Column]:
    """Settings such as a number of staff, where something else in the table bears out that they are settings."""
    columns = roles.table.columns
    if columns[0].heading == "[run number]":  # NetLogo's settings come next, up to [step]
        between = itertools.takewhile(lambda column: column.heading != "[step]", columns[1:])
        if settings := [column for column in between if column.repeats]:
            return settings
    settings = [column for column in roles.numeric if roles.is_setting(column)]
    restarts = any(tells_apart([counter, *settings]) for counter in roles.restarting_counters)
    if settings and (restarts or (roles.value and not roles.hints.one_of_several)):
        return settings
    if roles.value or len(roles.numeric) == 1:  # a column called Batch may group them
        settings += [
            column for column in roles.bookkeeping if column.repeats and not words.is_identifier(column.heading)
        ]
    if settings:
        raise roles.table.refusal(
            f"{listed(settings)} could hold settings or results: give --alternative COLUMN for each setting, "
            "or --designs-in columns if every column is a design"
        )
    return []
