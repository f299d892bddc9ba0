"""What the cells of a column, or of a few together, suggest that they are."""

import itertools
import re
from collections.abc import Sequence

from simselect.live.reading import words
from simselect.live.reading.numbers import whole_count
from simselect.live.reading.table import Column

_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}.*|\d{1,2}:\d\d.*")


def dated(column: Column) -> bool:
    return bool(column.levels) and not column.numeric and all(map(_DATE.fullmatch, column.levels))


def is_count(heading: str) -> bool:
    """Whether this is what pandas or R heads a column that has no name."""
    return bool(re.fullmatch(r"[VX]?\d+", heading))


def labels_rows(column: Column) -> bool:
    return all(cell in words.ONE_REPLICATION or _DATE.fullmatch(cell) for cell in column.levels)


def counts_replications(column: Column) -> bool:
    return column.heading in words.REPLICATION or column.heading in words.SEED


def _distinct_rows(columns: Sequence[Column]) -> int:
    return len(set(zip(*(column.cells for column in columns), strict=True)))


def tells_apart(columns: Sequence[Column]) -> bool:
    """Whether no two rows agree in all these columns."""
    return _distinct_rows(columns) == len(columns[0].cells)


def fixed_by(column: Column, others: Sequence[Column]) -> bool:
    """Whether rows that agree in `others` agree in `column` too."""
    return _distinct_rows([column, *others]) == _distinct_rows(others)


def counts_up(column: Column) -> bool:
    if not (column.whole and len(column.levels) == len(column.cells) >= 3):
        return False
    steps = {after - before for before, after in itertools.pairwise(column.sample)}
    return steps == {1} or (len(steps) == 1 and min(steps) > 0 and len(column.cells) > 4)


def could_count(successes: Column, trials: Column) -> bool:
    """Whether each row's successes are a whole number, and no more than its trials."""
    pairs = [(whole_count(won), whole_count(tried)) for won, tried in zip(successes.cells, trials.cells, strict=True)]
    return all(won is not None and tried is not None and 0 <= won <= tried for won, tried in pairs)
