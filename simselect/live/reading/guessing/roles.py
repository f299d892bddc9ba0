"""What each column of a table could be, by the flags, its cells and its heading."""

import functools
import re
from collections.abc import Sequence

from simselect.live.reading import words
from simselect.live.reading.guessing.hints import Hints
from simselect.live.reading.table import Column, Table


class Roles:
    """The columns that the flags name, under the flags' names, and the others sorted.

    Attributes:
        bookkeeping: Those that count, date or remark on the rows.
        open: The rest.
        numeric: Those of `open` that could hold results. TRUE and FALSE do, where no column holds numbers.
        notes: The warnings so far.
    """

    def __init__(self, table: Table, hints: Hints, notes: list[str]) -> None:
        def flagged(heading: str | None, flag: str) -> Column | None:
            return None if heading is None else table.column(heading, flag)

        self.table, self.hints, self.notes = table, hints, notes
        self.replication = flagged(hints.replication, "--replication")
        self.value = flagged(hints.value, "--value")
        self.trials = flagged(hints.trials, "--trials")
        self.alternative = [table.column(heading, "--alternative") for heading in hints.alternative]
        self.features = [table.column(heading, "--feature") for heading in hints.features]
        taken = {self.replication, self.value, self.trials, *self.alternative, *self.features}
        keeps_books = {column: self._is_bookkeeping(column) for column in table.columns if column not in taken}
        self.bookkeeping = [column for column in keeps_books if keeps_books[column]]
        self.open = [column for column in keeps_books if not keeps_books[column]]
        self.numeric = [column for column in self.open if column.numeric]
        if not (self.numeric or self.value):
            self.numeric = [column for column in self.open if column.boolean]

    def _is_bookkeeping(self, column: Column) -> bool:
        heading = column.heading
        if self.table.header_row and (self.hints.knows(heading) or heading in words.DESIGN):
            return False
        if heading not in words.BOOKKEEPING:
            return column.labels_runs
        if not (column.numeric and heading):
            return True
        return column.counts or (column.whole and (words.is_identifier(heading) or column.balanced))

    @functools.cached_property
    def counters(self) -> list[Column]:
        """The columns of seeds or replications, the likeliest first."""
        found = [column for column in self.bookkeeping if column.heading in words.REPLICATION and column.levels]
        found.sort(key=lambda column: (not column.repeats, column.heading not in words.SEED))
        return [self.replication] if self.replication else found[:10]

    @functools.cached_property
    def restarting_counters(self) -> list[Column]:
        """Those that go through their numbers again, as they do for each design of a tidy table."""
        return [counter for counter in self.counters if counter.repeats]

    def is_one_run(self, column: Column) -> bool:
        """Whether it is headed as a replication is: `Run 1`, or `1` or `V1` as pandas and R do."""
        if not self.table.header_row:
            return column.numeric
        return column.heading in words.ONE_RUN_OR_DESIGN or bool(re.fullmatch(r"[VX]?\d+", column.heading))

    def is_setting(self, column: Column) -> bool:
        """Whether a column of numbers runs through a few levels, beside one that could hold results."""
        if not column.repeats:
            return False
        others = [other for other in (self.value, *self.numeric[:20]) if other and other is not column]
        results = [other for other in others if other is self.value or not other.repeats]
        if not self.restarting_counters and others and all(_share_levels(column, other) for other in others):
            return False  # as results of 0 and 1 do
        if column.balanced:  # in a few rows, results can be so by chance
            is_sure = len(column.cells) >= 12 or bool(self.restarting_counters)
            return bool(results) or (is_sure and any(_is_likelier_a_result(other, column) for other in others))
        return bool(results) and all(map(column.is_apart_from, results))

    def doubt_quantities(self, names: Sequence[str], mend: str, *, by_cells: bool = False) -> None:
        """Warn if what were guessed to be designs seem, by their cells or their names, to be different quantities."""
        kinds = {words.QUANTITY.within(name) for name in names} - {frozenset()}
        one_is_a_quantity = any(name in words.QUANTITY and len(words.split_words(name)) == 1 for name in names)
        by_names = one_is_a_quantity or (len(kinds) > 1 and not frozenset.intersection(*kinds))
        if len(names) > 1 and (by_cells or by_names) and not self.hints.names:
            self.notes.append(
                f"{', '.join(names):.200} were compared as designs, but they look like different quantities, and may "
                f"not be designs at all: give {mend}"
            )


def _is_likelier_a_result(column: Column, than: Column) -> bool:
    """Whether its levels come unequally often, as chance gives them, or it alone holds only 0 and 1."""
    return not column.balanced or column.levels.keys() == {"0", "1"} != than.levels.keys()


def _share_levels(column: Column, other: Column) -> bool:
    """Whether the other column takes few values too, and those of one are all among those of the other."""
    has_few = 2 * len(other.levels) <= len(other.cells)
    return has_few and (column.levels.keys() <= other.levels.keys() or other.levels.keys() <= column.levels.keys())
