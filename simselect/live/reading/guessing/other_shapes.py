"""Refuse the shapes that would be misread as one of ours, and say what would serve."""

import re
from collections.abc import Sequence

from simselect.live.reading import words
from simselect.live.reading.flags import Flags
from simselect.live.reading.guessing.roles import Roles
from simselect.live.reading.numbers import is_number
from simselect.live.reading.sources import Row
from simselect.live.reading.table import Column, listed, tells_apart
from simselect_env import SimSelectError


def refuse_rows(rows: Sequence[Row], flags: Flags) -> None:
    """The refusals that a sheet's first rows give ground for."""
    if _is_unsplit(rows):
        raise SimSelectError(
            "each row is wrapped in quotes or is one cell, as when a spreadsheet saves a CSV file that it did not "
            "split into columns: give the original file, or split it with Text to Columns"
        )
    if row := next(filter(_numbers_runs_across, rows), None):
        raise SimSelectError(
            f"row {row.number} numbers the runs across the columns, with their settings and measures beneath: export "
            "a row for each run instead, as NetLogo's table output does"
        )
    if not (flags.alternative or flags.designs_in) and _lists_one_run(rows):
        raise SimSelectError(
            "it lists the measures of one run, and not the results of designs: give a file for each run, with "
            "--runs-in files and --value NAME, and --alternative NAME if a row names the design. The names are "
            f"{', '.join(row.cells[0] for row in rows):.300}"
        )


def _is_unsplit(rows: Sequence[Row]) -> bool:
    lone = [row.cells[0] for row in rows if len(row.cells) == 1 and not is_number(row.cells[0])]
    return len(lone) > 0.9 * len(rows) and 2 * sum(bool(re.search(r'[,;\t]"?-?\d', cell)) for cell in lone) > len(lone)


def _numbers_runs_across(row: Row) -> bool:
    """Whether it is NetLogo's `[run number],1,2,3`, or gives each run several columns, as `Run,1,1,2,2` does."""
    label, numbers = row.cells[0], [cell for cell in row.cells[1:] if cell]
    if label not in words.REPLICATION or len(numbers) < 2 or not all(map(str.isdigit, numbers)):
        return False
    return label == "[run number]" or (len(numbers) > 3 and numbers[:4] == ["1", "1", numbers[2], "2"])


def _lists_one_run(rows: Sequence[Row]) -> bool:
    """Whether each row is a name and a value, no name comes twice, and the names are those of measures or a seed."""
    names = [row.cells[0] for row in rows]
    if len(rows) < 3 or any(len(row.cells) != 2 for row in rows) or len(set(names)) < len(names):
        return False
    if names[0] in words.DESIGN and not is_number(rows[0].cells[1]) and rows[0].cells[1] in words.QUANTITY:
        return False
    if any(is_number(name) or name in words.ONE_RUN_OR_DESIGN for name in names):
        return False
    has_seed = any(row.cells[0] in words.SEED and row.cells[1].isdigit() for row in rows)
    quantities = {words.QUANTITY.within(name) for name in names[1:]} - {frozenset()}
    return names[0] in words.MEASURE or has_seed or (len(quantities) > 1 and not frozenset.intersection(*quantities))


def refuse_summaries(roles: Roles) -> None:
    """A table with one row for each design, and a column that says how many replications that row stands for."""
    labels = [column for column in roles.open if column.levels and not column.numeric]
    for column in roles.table.columns:
        says_how_many = "replications" in words.split_words(column.heading) and column.whole and min(column.sample) > 1
        if says_how_many and not column.counts and any(tells_apart([label]) for label in labels):
            raise roles.table.refusal(
                f"each row sums up several replications, as {column.heading:.60} shows: export the result of each "
                "replication instead"
            )


def refuse_results_beside_settings(roles: Roles, values: Sequence[Column]) -> None:
    """A search writes one result in each row, beside the settings that it tried. Those columns are no designs."""
    results = [column for column in values if words.QUANTITY.within(column.heading) or column.heading in words.RESULT]
    others = [column for column in values if column not in results]
    if len(results) != 1 or not others or roles.hints.names:
        return
    result = results[0]
    is_gain_or_cost = result.heading in words.HIGHER_IS_BETTER or result.heading in words.LOWER_IS_BETTER
    if result.heading in words.RESULT or (is_gain_or_cost and result.is_unlike(others)):
        raise roles.table.refusal(
            f"{result.heading} seems to hold the results, and {listed(others)} the settings of each run: give --value "
            f"{result.heading!r} with --alternative COLUMN for each setting, or --designs-in columns if every column "
            "is a design"
        )
