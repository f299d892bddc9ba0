"""Tell which columns name the designs and which hold the results. Where that is in doubt, refuse and name the flag."""

import dataclasses
import itertools
from collections.abc import Collection, Sequence

from simselect.live.reading import words
from simselect.live.reading.patterns import (
    could_count,
    counts_replications,
    counts_up,
    dated,
    fixed_by,
    is_count,
    labels_rows,
    tells_apart,
)
from simselect.live.reading.summaries import is_summary_column
from simselect.live.reading.table import Column, Table, listed, no_heading
from simselect.live.reading.words import fold
from simselect_env import SimSelectError

LAYOUTS = ("columns", "rows")


@dataclasses.dataclass(frozen=True)
class Hints:
    """What the user says of the table. The fields are `read_data`'s arguments."""

    alternative: Sequence[str] = ()
    value: str | None = None
    replication: str | None = None
    trials: str | None = None
    designs_in: str | None = None

    @property
    def headings(self) -> set[str]:
        return {fold(name) for name in (*self.alternative, self.value, self.replication, self.trials) if name}


@dataclasses.dataclass(frozen=True)
class Layout:
    """Where the results are.

    Attributes:
        values: The columns of results. A tidy table has one.
        designs: The columns that name each row's design. With none, each column of `values` is a design.
        replication: The column that says which results share their random numbers.
        trials: The column of trials, where `values` counts successes.
    """

    values: Sequence[Column]
    designs: Sequence[Column] = ()
    replication: Column | None = None
    trials: Column | None = None

    @property
    def used(self) -> list[Column]:
        return [column for column in (*self.values, *self.designs, self.replication, self.trials) if column]


def find_layout(table: Table, hints: Hints, names: Collection[str], notes: list[str]) -> Layout:
    """The layout of `table`. `names` are the problem's, folded."""
    if hints.designs_in not in (None, *LAYOUTS):
        raise SimSelectError(f"--designs-in must be columns or rows, not {hints.designs_in!r}")
    if hints.designs_in == "columns" and (hints.alternative or hints.value or hints.trials):
        raise SimSelectError("--designs-in columns cannot go with --alternative, --value or --trials")
    layout = _Finder(table, hints, names, notes).layout()
    if len(set(layout.used)) < len(layout.used):
        raise table.refusal("one column cannot serve two purposes: give each flag its own")
    table.check_distinct(layout.used)
    if unused := [column for column in table.columns if column not in layout.used]:
        notes.append(f"these columns were not used: {listed(unused)}")
    return layout


class _Finder:
    def __init__(self, table: Table, hints: Hints, names: Collection[str], notes: list[str]) -> None:
        self.table, self.hints, self.names, self.notes = table, hints, names, notes
        self.replication = self._flagged(hints.replication, "--replication")
        self.value = self._flagged(hints.value, "--value")
        self.trials = self._flagged(hints.trials, "--trials")
        free = [column for column in table.columns if column not in (self.replication, self.value, self.trials)]
        self.books = [column for column in free if self._keeps_books(column)]
        self.open = [column for column in free if column not in self.books]
        self.numeric = [column for column in self.open if column.numeric]

    def layout(self) -> Layout:
        hints = self.hints
        if hints.designs_in == "columns" or (not hints.headings - {fold(hints.replication or "")} and self._named()):
            return self._designs_in_columns()
        designs = [self.table.column(heading, "--alternative") for heading in hints.alternative] or self._designs()
        if not designs:
            if self.value or self.trials:
                raise self.table.refusal("no column seems to name the designs: give --alternative COLUMN")
            return self._designs_in_columns()
        rest = [column for column in self.table.columns if column not in designs]
        runs = self._runs(rest)
        if hints.designs_in == "rows" or (len(runs) > 1 and not self.value):
            return self._designs_in_rows(designs, runs)
        return self._tidy(designs)

    def _flagged(self, heading: str | None, flag: str) -> Column | None:
        return None if heading is None else self.table.column(heading, flag)

    def _knows(self, text: str) -> bool:
        return fold(text) in self.names

    def _keeps_books(self, column: Column) -> bool:
        if self._knows(column.heading) and self.table.header_row:
            return False
        labelled = bool(column.levels) and not column.numeric and all(c in words.ONE_REPLICATION for c in column.levels)
        return column.keeps_books or dated(column) or labelled

    def _named(self) -> bool:
        """Whether the header holds the problem's names."""
        columns = self.table.columns
        has_design_column = any(map(self._called_designs, self.open))
        known = any(self._knows(column.heading) and (column.numeric or not column.levels) for column in columns)
        return known and bool(self.table.header_row) and not has_design_column and self.hints.designs_in is None

    def _called_designs(self, column: Column) -> bool:
        """Whether its heading says that it names the designs. In `Control,Treatment`, the second is a design itself."""
        if column.heading not in words.DESIGN or self._knows(column.heading):
            return False
        if not column.numeric or fold(column.heading) == "alternative" or self._is_factor(column):
            return True
        counter_restarts = any(other.repeats and counts_replications(other) for other in self.books)
        return counter_restarts or (column is self.open[0] and column.whole and (column.rises or column.repeats))

    def _runs(self, columns: Sequence[Column]) -> list[Column]:
        """The columns that are headed as replications are: Run 1, Run 2, or 1, 2."""
        if not self.table.header_row:
            return [column for column in columns if column.numeric]
        return [column for column in columns if column.heading in words.ONE_REPLICATION or is_count(column.heading)]

    def _designs(self) -> list[Column]:
        """The columns that name each row's design, or none if each column is a design."""
        first = self.table.columns[0]
        called = [column for column in self.open if self._called_designs(column)]
        if classic := [column for column in called if fold(column.heading) == "alternative"]:
            return classic[:1]
        texts = [column for column in self.open if not column.numeric and column.cells and all(column.cells)]
        texts = [column for column in texts if column.levels]
        if not first.heading and first.levels and not first.numeric and not labels_rows(first):
            texts.insert(0, first)  # a DataFrame's index, or R's row names
        headed_as_runs = sum(column.heading in words.ONE_REPLICATION for column in self.table.columns) > 1
        if (self.hints.designs_in == "rows" or headed_as_runs) and not (called or texts):
            if first.heading in words.ONE_REPLICATION:
                raise self.table.refusal("the columns seem to be replications, and none names the designs: add one")
            return [first]
        labels = called + [column for column in texts if column not in called]
        if known := [column for column in labels if column.levels and all(map(self._knows, column.levels))]:
            labels = known[:1] + [column for column in labels if column is not known[0]]
        varying = [column for column in labels if len(column.levels) > 1]
        labels = varying or [column for column in labels if column in called or len(self.numeric) <= 1]
        if not labels:
            return self._numbered_factors()
        others = labels[1:] + [column for column in self.numeric if column not in labels and self._is_factor(column)]
        if crossed := [column for column in others if not fixed_by(column, labels[:1]) and column.repeats]:
            raise self.table.refusal(
                f"{listed([labels[0], *crossed])} could each name the designs: give --alternative COLUMN for every "
                "one that does, and --where COLUMN=VALUE to keep the rows of one metric"
            )
        return labels[:1]

    def _is_factor(self, column: Column) -> bool:
        """Whether a column of numbers runs through a few levels as a setting does, beside one that could be results."""
        results = [other for other in (self.value, *self.numeric) if other and other is not column]
        results = [other for other in results if other is self.value or not other.repeats]
        if not (results and column.repeats):
            return False
        counts = set(column.levels.values())
        blocks = sum(1 for _ in itertools.groupby(column.cells))
        period = column.cells[1:].index(column.cells[0]) + 1 if column.cells[0] in column.cells[1:] else 0
        regular = len(counts) == 1 and (len(column.cells) % blocks == 0 or period == len(column.levels))
        apart = all(
            max(column.sample) < min(o.sample, default=0) or min(column.sample) > max(o.sample, default=0)
            for o in results
        )
        return regular or apart

    def _numbered_factors(self) -> list[Column]:
        """Settings such as a number of staff, where something else in the table bears out that they are settings."""
        factors = [column for column in self.numeric if self._is_factor(column)]
        from_netlogo = any(column.heading == "[run number]" for column in self.books)
        if from_netlogo and self.table.columns[0].heading == "[run number]":  # its settings come next, up to [step]
            between = itertools.takewhile(lambda column: column.heading != "[step]", self.table.columns[1:])
            factors = [column for column in between if column.repeats] or factors
        if not factors:
            return []
        counters = [column for column in (self.replication, *self.books) if column and counts_replications(column)]
        restarts = any(column.repeats and tells_apart([column, *factors]) for column in counters)
        if from_netlogo or restarts or self.value:
            return factors
        raise self.table.refusal(
            f"{listed(factors)} could hold settings or results: give --alternative COLUMN for each setting, "
            "or --designs-in columns if every column is a design"
        )

    def _tidy(self, designs: list[Column]) -> Layout:
        candidates = [column for column in self.numeric if column not in designs]
        if counts := self._counts(designs, candidates):
            return counts
        value = self.value or self._value(designs, candidates)
        if not self.table.header_row:
            return Layout([value], designs)
        return Layout([value], designs, self._pairing(designs, value))

    def _counts(self, designs: list[Column], candidates: list[Column]) -> Layout | None:
        """The layout of successes and trials, if that is what the table holds."""
        if self.trials:
            called = [column for column in candidates if column.heading in words.SUCCESSES]
            return Layout([self.value or self._value(designs, called or candidates)], designs, trials=self.trials)
        if self.value and self.value.heading not in words.SUCCESSES:
            return None
        won = [self.value] if self.value else [column for column in self.open if column.heading in words.SUCCESSES]
        tried = [column for column in candidates if column.heading in words.TRIALS]
        if len(won) == len(tried) == 1 and len(candidates) <= 2:
            return Layout(won, designs, trials=tried[0])
        pairs = [
            (successes, trials)
            for trials in candidates
            if trials.heading in words.TRIALS
            for successes in ([self.value] if self.value else candidates)
            if successes is not trials and could_count(successes, trials)
        ]
        if len(pairs) == 1 and pairs[0][0].heading in words.SUCCESSES:
            return Layout([pairs[0][0]], designs, trials=pairs[0][1])
        if pairs:
            successes, trials = (column.heading for column in pairs[0])
            raise self.table.refusal(
                f"{successes} could count the successes among {trials}: if so, give --value {successes!r} "
                f"--trials {trials!r}; if each row is one result, give --value alone"
            )
        return None

    def _value(self, designs: list[Column], candidates: list[Column]) -> Column:
        """The one column of results."""
        called = [column for column in self.open if column.heading in words.VALUE and column not in designs]
        if any(fold(column.heading) == "value" for column in called):
            return next(column for column in called if fold(column.heading) == "value")
        one_row_each = tells_apart(designs)
        if one_row_each and any(column.heading in words.SUMMARY for column in candidates) and not self.trials:
            raise self.table.refusal("this table seems to hold summaries: export the result of each replication")
        if not one_row_each:  # a setting is the same in all the rows of a design
            candidates = [column for column in candidates if not fixed_by(column, designs)] or candidates
        candidates = [column for column in candidates if column.heading not in words.CLOCK] or candidates
        if len(candidates) == 1:
            return candidates[0]
        if not candidates:
            raise self.table.refusal("no column seems to hold results: give --value COLUMN")
        shapes = ", or --designs-in rows or columns if they all do" if one_row_each else ""
        raise self.table.refusal(f"{listed(candidates)} could each hold the results: give --value COLUMN{shapes}")

    def _pairing(self, designs: list[Column], value: Column) -> Column | None:
        """The column of seeds or replications. No design may have two rows for one replication."""
        counters = [column for column in self.books if counts_replications(column) and column not in designs]
        counters.sort(key=lambda column: (not column.repeats, column.heading not in words.SEED))
        counters = [self.replication] if self.replication else [column for column in counters if column.levels]
        for column in counters:
            if tells_apart([*designs, column]):
                return column
        if not counters:
            return None
        spare = [column for column in self.table.columns if column not in (*designs, value, *counters)]
        splitting = [c for c in spare if c.repeats and all(c.cells) and not fixed_by(c, [*designs, counters[0]])]
        if splitting or self.replication:
            raise self.table.refusal(
                f"a design has several rows for one {counters[0].heading}: give --alternative COLUMN for every "
                "factor, or --where COLUMN=VALUE to keep one metric or the last step"
            )
        self.notes.append(f"a design has several rows for one {counters[0].heading}: all count, and none is paired")
        return None

    def _designs_in_rows(self, designs: list[Column], runs: list[Column]) -> Layout:
        if self.hints.designs_in == "rows":
            numeric = [column for column in self.numeric if column not in designs]
            runs = runs or [column for column in numeric if not is_summary_column(column, numeric)]
        elif not tells_apart(designs):
            raise self.table.refusal("a design has several rows and columns: give --value COLUMN, or --designs-in rows")
        return Layout(runs, designs)

    def _designs_in_columns(self) -> Layout:
        table = self.table
        for column in self.books:
            if not column.heading and column is not table.columns[0] and column.numeric:
                raise no_heading(next(n for n, cell in zip(table.numbers, column.cells, strict=True) if cell))
        values = [column for column in self.open if column.numeric or self._knows(column.heading)]
        if not self.names:  # a design may have no results yet
            values = [column for column in self.open if column.numeric or not column.levels]
        spare = [
            column
            for column in values
            if not self._knows(column.heading) and (column.heading in words.CLOCK or is_summary_column(column, values))
        ]
        values = [column for column in values if column not in spare] or values
        if not values:
            raise table.refusal("no column seems to hold results")
        if self.hints.designs_in is None:
            self._refuse_a_counter(values)
        counters = [column for column in self.books if counts_replications(column)]
        return Layout(values, replication=self.replication or next(iter(counters), None))

    def _refuse_a_counter(self, values: Sequence[Column]) -> None:
        """Refuse a column that counts up in even steps, or that holds the problem's names, under no telling heading."""
        counting = [column for column in values if counts_up(column)]
        for column in counting if len(counting) < len(values) else ():
            if not (self._knows(column.heading) and self.table.header_row):
                raise self.table.refusal(
                    f"the column {column.heading!r:.60} counts up: give --replication {column.heading!r:.60} if it "
                    "numbers the replications, --designs-in rows if it numbers the designs, or --designs-in columns "
                    "if it is a design"
                )
        first = values[0]
        if not self.table.header_row and len(values) > 1 and self.names and all(map(self._knows, first.levels)):
            raise SimSelectError("there is no header, and column 1 could name the designs: add a header")
