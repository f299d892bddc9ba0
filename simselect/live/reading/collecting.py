"""Gather each design's results from the tables that hold them."""

import array
import itertools
from collections.abc import Iterator, Sequence

from simselect.live.reading import words
from simselect.live.reading.layout import Layout
from simselect.live.reading.numbers import CURRENCY, Number, is_missing, parse_numbers, whole_count
from simselect.live.reading.table import Table, listed_rows
from simselect.live.reading.words import fold, without_point_zero
from simselect.spreadsheet import from_text_cell
from simselect_env import Problem, SimSelectError
from simselect_env.problem.alternative import MAX_ALTERNATIVES
from simselect_env.worlds import result_fault

MAX_RESULTS = 5_000_000


def check_count(count: int) -> None:
    if count > MAX_RESULTS:
        raise SimSelectError(f"there are more results than the limit of {MAX_RESULTS:,}")


class Collector:
    """The designs and results of the tables so far. With no problem, every new name is a new design.

    Attributes:
        results: Each design's results.
        labels: The replication of each, which is empty where it is not known.
        features: Each design's features, where they were asked for.
    """

    def __init__(self, problem: Problem | None) -> None:
        self._arms = dict(zip(problem.names, problem.arms, strict=True)) if problem else {}
        self.results: dict[str, list[float]] = {name: [] for name in self._arms}
        self.labels: dict[str, list[str]] = {name: [] for name in self._arms}
        self.features: dict[str, list[float]] = {}
        self._by_cell = {name: name for name in self._arms}
        self._by_folded = {fold(name): name for name in self._arms}
        self._count = 0
        self._currency: str | None = None
        self._notes: list[str] = []

    def add(self, table: Table, layout: Layout, name: str, decimal: str) -> list[str]:
        """Take in a table's results, and return the warnings. `name` is its design, if no column names any."""
        self._notes = []
        row_names = _row_names(layout) if layout.designs else [name] * len(table.numbers)
        if layout.trials:
            self._add_counts(table, layout, row_names)
        else:
            names, cells, labels, rows = self._entries(table, layout, row_names)
            values = parse_numbers(cells, rows, decimal)
            self._refuse_other_currency(cells, rows)
            for design, value, cell, label, row in zip(names, values, cells, labels, rows, strict=True):
                if fault := result_fault(value, self._arms.get(design)):
                    raise SimSelectError(f"row {row}: {cell!r:.40} is not possible for {design!r}: {fault}")
                self.results[design].append(value)
                self.labels[design].append(label)
            if any(cell.endswith("%") for cell in cells):
                self._notes.append("percentages were read as fractions: 50% is 0.5")
            typed = [row for row, cell in zip(rows, cells, strict=True) if not isinstance(cell, Number)]
            if 0 < len(typed) < len(cells):
                self._notes.append(f"text among the numbers was read as a number: {listed_rows(typed)}")
            if layout.replication and "" in labels:
                blank = listed_rows([row for row, label in zip(rows, labels, strict=True) if not label])
                self._notes.append(f"{blank} has no {layout.replication.heading}: it counts, and none is paired")
        columns = [parse_numbers(column.cells, table.numbers, decimal) for column in layout.features]
        for row, cell, *numbers in zip(table.numbers, row_names, *columns, strict=True) if columns else ():
            if self.features.setdefault(self._design(cell, row), numbers) != numbers:
                raise SimSelectError(f"row {row}: {cell!r:.60} has other features than before: each design has one set")
        return self._notes

    def _refuse_other_currency(self, cells: Sequence[str], rows: Sequence[int]) -> None:
        for cell, row in zip(cells, rows, strict=True) if CURRENCY.search("".join(cells)) else ():
            if sign := CURRENCY.search(cell):
                self._currency = self._currency or sign[0]
                if sign[0] != self._currency:
                    raise SimSelectError(
                        f"row {row}: {cell!r:.40} is in {sign[0]}, but other results are in {self._currency}: convert "
                        "them all to one currency"
                    )

    def _design(self, cell: str, row: int) -> str:
        """The design that a cell names."""
        if cell not in self._by_cell:
            name = from_text_cell(str(cell))
            if fold(cell) not in self._by_folded:
                self._add_design(name, row)
            known = self._by_cell[cell] = self._by_folded[fold(cell)]
            if known != name and not self._arms:
                self._notes.append(f"{known!r:.40} and {name!r:.40} were taken as one design")
        return self._by_cell[cell]

    def _add_design(self, name: str, row: int) -> None:
        if not fold(name):
            raise SimSelectError(f"row {row}: there is a value with no alternative: name the design in every row")
        if self._arms:
            place = f"row {row}" if row else "there is no header"
            raise SimSelectError(
                f"{place}: unknown alternative {name!r:.60}: the problem has {', '.join(self._arms):.200}"
            )
        if len(self.results) == MAX_ALTERNATIVES:
            raise SimSelectError(f"row {row}: there are more alternatives than the limit of {MAX_ALTERNATIVES}")
        self._by_folded[fold(name)] = name
        self.results[name], self.labels[name] = [], []

    def _entries(
        self, table: Table, layout: Layout, row_names: Sequence[str]
    ) -> tuple[list[str], list[str], list[str], Sequence[int]]:
        """The design, the cell, the replication and the row of each result."""
        self._count += sum(column.levels.total() for column in layout.values)
        check_count(self._count)
        owners = [self._design(column.heading, table.header_row) for column in layout.values] if layout.wide else []
        row_labels = _row_labels(table, layout)
        by_heading = bool(layout.designs) and all(c.heading in words.ONE_RUN_OR_DESIGN for c in layout.values)
        is_tidy = not layout.wide and len(layout.values) == 1
        names, cells, labels, rows, missing = [], [], [], array.array("l"), []
        lines = zip(*(column.cells for column in layout.values), strict=True)
        for row, row_name, label, line in zip(table.numbers, row_names, row_labels, lines, strict=True):
            if is_tidy and not line[0]:  # elsewhere an empty cell is only the end of a shorter list
                missing.append(row)
            for at in itertools.compress(itertools.count(), line):
                if is_missing(line[at]):
                    missing.append(row)
                    if layout.designs and row_name:
                        self._design(row_name, row)
                    continue
                names.append(owners[at] if layout.wide else self._design(row_name, row))
                cells.append(line[at])
                labels.append(layout.values[at].heading if by_heading and not is_tidy else label)
                rows.append(row)
        if missing:
            self._notes.append(f"missing values were left out: {len(missing):,}, in {listed_rows(missing)}")
        return names, cells, labels, rows

    def _add_counts(self, table: Table, layout: Layout, row_names: Sequence[str]) -> None:
        """A result for each trial: 0, or 1 for a success. A Bernoulli alternative's success is its payoff."""
        assert layout.trials
        successes, trials = layout.values[0], layout.trials
        for row, cell, *texts in zip(table.numbers, row_names, successes.cells, trials.cells, strict=True):
            won, tried = map(whole_count, texts)
            if won is None or tried is None or not 0 <= won <= tried:
                raise SimSelectError(f"row {row}: {texts[0]!r:.40} of {texts[1]!r:.40} is not a count of successes")
            self._count += tried
            check_count(self._count)
            design = self._design(cell, row)
            arm = self._arms.get(design)
            payoff = arm.scale if arm and result_fault(1.0, arm) else 1.0
            self.results[design] += [payoff] * won + [0.0] * (tried - won)
            self.labels[design] += [""] * tried
        self._notes.append(f"each of the {trials.heading} is one result, and {successes.heading} counts the successes")

    def finish(self) -> tuple[dict[str, list[str]] | None, list[str]]:
        """Drop the results that were entered twice. Returns the replications if they pair results, and warnings."""
        notes, spellings = [], dict[str, str]()
        for name in self.results:
            if (first := spellings.setdefault(fold(name).strip(".,:;*'\""), name)) != name:
                notes.append(f"{first!r:.40} and {name!r:.40} were taken as two designs")
        if not self._count or not all(map(all, self.labels.values())):
            return None, notes
        repeated = [name for name, labels in self.labels.items() if len(set(labels)) < len(labels)]
        once = {name: dict(zip(self.labels[name], self.results[name], strict=True)) for name in repeated}
        for name, by_label in once.items():
            pairs = zip(self.labels[name], self.results[name], strict=True)
            if len(by_label) == 1 or any(by_label[label] != value for label, value in pairs):
                return None, [
                    *notes,
                    f"{name!r:.60} has several results for one replication: all count, and none is paired",
                ]
        if repeats := sum(len(self.results[name]) - len(by_label) for name, by_label in once.items()):
            notes.append(
                f"{repeats:,} results repeat an earlier one's design, replication and value, and were left out: "
                "a rerun with the same seeds tells nothing new, so give new runs new seeds"
            )
        for name, by_label in once.items():
            self.labels[name], self.results[name] = list(by_label), list(by_label.values())
        return self.labels, notes


def _row_names(layout: Layout) -> list[str]:
    """What each row calls its design. Several factors give a name such as `staff=2, shift=late`."""
    if len(layout.designs) > 1:
        keys = list(zip(*(column.cells for column in layout.designs), strict=True))
        headings = [column.heading for column in layout.designs]
        names = {key: ", ".join(map("{}={}".format, headings, key)) for key in set(keys)}
        return [names[key] for key in keys]
    column = layout.designs[0]
    if fold(column.heading) != "alternative" and all(cell.endswith(".0") for cell in set(column.cells) - {""}):
        return list(map(without_point_zero, column.cells))  # as pandas writes whole numbers
    return column.cells


def _row_labels(table: Table, layout: Layout) -> Iterator[str]:
    """Each row's replication. Where a column for each design has a count that starts again, a row is its own."""
    if layout.replication is None:
        return itertools.repeat("", len(table.numbers))
    cells = layout.replication.cells
    if layout.wide:
        first = dict[str, tuple[str, ...]]()
        lines = zip(cells, zip(*(column.cells for column in layout.values), strict=True), strict=True)
        if not all(cell and first.setdefault(cell, line) == line for cell, line in lines):
            return map(str, range(1, len(cells) + 1))
    return map(without_point_zero, map(str, cells))
