"""Which columns of a table hold what, as the flags state it."""

import dataclasses
from collections.abc import Sequence

from simselect.live.log import UNPAIRED
from simselect.live.reading.flags import NONE, Flags
from simselect.live.reading.table import UNCOMPUTED, Column, Table, fixed_by, listed
from simselect_env import SimSelectError


@dataclasses.dataclass(frozen=True)
class Layout:
    """Where the results are.

    Attributes:
        values: The columns of results. A tidy table has one.
        designs: The columns that name each row's design. With none, the whole table is one design.
        wide: Whether each column of `values` is a design instead.
        replication: The column that says which results share their random numbers.
        trials: The column of trials, where `values` counts successes.
        features: The columns of numbers that describe each row's design.
    """

    values: Sequence[Column]
    designs: Sequence[Column] = ()
    wide: bool = False
    replication: Column | None = None
    trials: Column | None = None
    features: Sequence[Column] = ()

    @property
    def used(self) -> list[Column]:
        """The columns that have a part, but for the features, which may name the designs as well."""
        return [column for column in (*self.values, *self.designs, self.replication, self.trials) if column]


def stated_layout(table: Table, flags: Flags) -> Layout:
    """The layout that `flags` give. With `--designs-in columns` or `rows`, all the other columns hold results."""
    designs = [table.column(heading, "--alternative") for heading in flags.alternative or ()]
    features = [table.column(heading, "--feature") for heading in flags.feature or ()]
    replication = None if flags.replication in (None, NONE) else table.column(flags.replication or "", "--replication")
    trials = table.column(flags.trials, "--trials") if flags.trials else None
    named = {*designs, *features, replication}
    values = [table.column(flags.value, "--value")] if flags.value else [c for c in table.columns if c not in named]
    layout = Layout(values, designs, flags.designs_in == "columns", replication, trials, features)

    if not values:
        raise table.refusal("no column is left to hold results")
    if len(set(layout.used)) < len(layout.used) or set(features) & set(values):
        raise table.refusal("one column cannot serve two purposes: give each flag its own")
    if layout.wide:
        table.check_distinct(values)
        refuse_stray_cells(table, values)
    if table.columns[-1] not in {*named, trials, *(values if flags.value else ())}:
        refuse_stray_cells(table, table.columns[-1:])
    refuse_uncomputed(table, [*layout.used, *features])
    if flags.value and replication and not trials and not fixed_by(values[0], [*designs, replication]):
        raise several_rows_for_one(table, replication)
    if flags.runs_in and not (layout.wide or designs) and len(table.numbers) > 1:
        raise table.refusal("it has several rows, so it is not one run: give --where COLUMN=VALUE to keep one")
    return layout


def several_rows_for_one(table: Table, counter: Column) -> SimSelectError:
    return table.refusal(
        f"a design has several rows for one {counter.heading}: give --alternative COLUMN for every factor, --where "
        "COLUMN=VALUE to keep one metric or the last step, or --replication none if every row is a result"
    )


def refuse_stray_cells(table: Table, columns: Sequence[Column]) -> None:
    """A cell beyond the header may be half of a number that holds a comma."""
    for column in columns:
        if not column.heading and column is not table.columns[0]:
            row = next(number for number, cell in zip(table.numbers, column.cells, strict=True) if cell)
            raise SimSelectError(
                f"row {row} has a cell with no heading: give its column one, put quotes round a number that holds "
                f"a comma, or give --skip-columns {table.name_of(column)!r} to leave the column out"
            )


def refuse_uncomputed(table: Table, columns: Sequence[Column]) -> None:
    for column in columns:
        if UNCOMPUTED in column.levels:
            raise SimSelectError(
                f"row {table.numbers[column.cells.index(UNCOMPUTED)]}: {listed([column])} holds a formula with no "
                "stored value: open the workbook in a spreadsheet, and save it from there"
            )


def unused_note(table: Table, layout: Layout) -> list[str]:
    """A warning that names the columns of the whole `table` that have no part, but for a bare count of its rows."""
    places = {column.place for column in (*layout.used, *layout.features)}
    unused = [column for column in table.columns if column.place not in places and column.heading != UNPAIRED]
    names = [c.heading or table.name_of(c) for c in unused if c.heading or (c.levels and not c.counts)]
    return [f"these columns were not used: {', '.join(names):.300}"] if names else []
