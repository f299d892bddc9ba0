"""Read replications from tables as tools and people write them. `reading` has the steps."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence

from simselect.live.reading import pooling, words
from simselect.live.reading.collecting import Collector
from simselect.live.reading.cutting import kept
from simselect.live.reading.flags import FOR_TABLE, NONE, Flags, as_words, from_words
from simselect.live.reading.guessing.guess import guess_flags
from simselect.live.reading.layout import Layout, stated_layout, unused_note
from simselect.live.reading.parts import Opened, Part, Source, listed_parts, parts_of
from simselect.live.reading.sources import DataFrame as DataFrame
from simselect.live.reading.sources import cells_of_any_length
from simselect.live.reading.table import Table
from simselect.live.reading.words import fold
from simselect_env import Problem, SimSelectError

Results = dict[str, list[float]]

_MOST_WARNINGS = 20


@dataclasses.dataclass(frozen=True)
class Data:
    """What was read from a table. It can be passed wherever results are taken.

    Attributes:
        results: Each design's results, in order.
        notes: The same as `warnings`.
        replications: The seed or replication of each result, in the same order, where the table gives it.
        features: Each design's numbers in the columns that `features` named.
        quantity: The heading of the column of results, or the word that all such headings share.
        source: The files that were read.
        flags: How they were read, as the words of a command line: the flags that were given, and those that were
            guessed. Given these, `read_data` and the commands guess nothing, and read the same results.
    """

    results: Results
    notes: list[str]
    replications: dict[str, list[str]] | None = None
    features: dict[str, list[float]] | None = None
    quantity: str | None = None
    source: str | None = None
    flags: list[str] | None = None

    @property
    def warnings(self) -> list[str]:
        """A line on everything that the reader left out or doubted."""
        return self.notes

    @property
    def description(self) -> str:
        """One line that says what was read."""
        total, k = sum(map(len, self.results.values())), len(self.results)
        what = f"{total:,} result{'s' * (total != 1)}" + (f" of {self.quantity}" if self.quantity else "")
        return f"Read {what} for {k:,} design{'s' * (k != 1)}" + (f" from {self.source}." if self.source else ".")


def direction_warning(data: Data, minimise: bool) -> list[str]:
    """A warning if the results' heading suggests that the wrong end is taken as the better one."""
    heading = data.quantity or ""
    is_cost, is_gain = words.LOWER_IS_BETTER.within(heading), words.HIGHER_IS_BETTER.within(heading)
    is_negated = all(value <= 0 for values in data.results.values() for value in values)
    if is_cost and not (is_gain or minimise or is_negated):
        return [f"Higher is taken as better, but {heading!r:.60} sounds like a cost. If it is one, give --minimise."]
    if is_gain and minimise and not (is_cost or is_negated):
        return [f"Lower is taken as better, but {heading!r:.60} sounds like a gain. If it is one, drop --minimise."]
    return []


def read_data(
    path: Source | Sequence[Source],
    problem: Problem | None = None,
    *,
    decimal: str | None = None,
    alternative: str | Sequence[str] = (),
    value: str | None = None,
    replication: str | None = None,
    trials: str | None = None,
    where: Mapping[str, object] | None = None,
    designs_in: str | None = None,
    header: bool | None = None,
    sheet: str | Sequence[str] | None = None,
    features: str | Sequence[str] = (),
    delimiter: str | None = None,
    header_row: int | None = None,
    row_names: bool = False,
    skip_rows: str | Iterable[int] | None = None,
    skip_columns: str | Sequence[str] | None = None,
    runs_in: str | None = None,
    flags: Sequence[str] | None = None,
) -> Data:
    """Read results from a table. Whatever the keywords leave open is guessed, and the guess is in `Data.flags`.

    A column is named by its heading, or by its place in the file, as in "#3".

    Args:
        path: A CSV or other text file, an xlsx workbook, a pandas DataFrame, or a list of files. Of
            several files, one with no column of designs is a design, and is named for its file.
        problem: If given, the table may name only its alternatives, and each result must be possible for them.
        decimal: "point" or "comma", for a file that does not show which it uses.
        alternative: The column that names each row's design, or several whose combination does.
        value: The column of results, or of successes.
        replication: The column of seeds or replication numbers, by which results are paired, or "none".
        trials: The column of trials, where `value` counts successes.
        where: Keep only the rows that have these values in these columns.
        designs_in: "columns", "rows" or "files", where each of those holds all the results of one design.
        header: Whether a first row of numbers is a header.
        sheet: The sheet to read, in a workbook that has several, or a list of sheets to read as files are.
        features: Columns of numbers that describe each design, such as its staff.
        delimiter: One character, or "comma", "semicolon", "tab", "bar", "space" or "none".
        header_row: The header's row in the file, from 1, or 0 if there is no header. Rows above it are left out.
        row_names: Whether each row begins with a name that the header has no cell for, as R writes it.
        skip_rows: The rows to leave out, by their numbers in the file or as in "2,14-16". No others are left out.
        skip_columns: The columns to leave out.
        runs_in: "files", where each file is one replication. It may list names and values, in two columns.
        flags: Any of these as the words of a command line, such as `Data.flags`.

    Returns:
        The results, and warnings on what was left out or doubted.

    Raises:
        SimSelectError: A cell is bad, or the shape is in doubt. The message names the row, or the keyword to give.
    """
    if not isinstance(skip_rows, str | None):
        skip_rows = ",".join(map(str, skip_rows)) or NONE
    keywords = {
        "--sheet": sheet,
        "--delimiter": delimiter,
        "--runs-in": runs_in,
        "--header-row": header_row,
        "--skip-rows": skip_rows,
        "--skip-columns": None if skip_columns is None else skip_columns or NONE,
        "--designs-in": designs_in,
        "--alternative": alternative,
        "--feature": features,
        "--value": value,
        "--trials": trials,
        "--replication": replication,
        "--decimal": decimal,
    }
    given = [word for flag, values in keywords.items() for each in _as_list(values) for word in (flag, each)]
    switches = Flags(header=header, row_names=row_names or None).words()
    common, own = from_words([*given, *switches, *_as_list(flags)])
    conditions = (*(common.where or ()), *((str(heading), str(wanted)) for heading, wanted in (where or {}).items()))
    parts = parts_of(path, common)
    if not own.keys() <= set(range(1, len(parts) + 1)):
        raise SimSelectError(f"{FOR_TABLE} needs a number from 1 to {len(parts)}, which counts the files or sheets")

    reading = _Reading(problem, parts)
    with cells_of_any_length():
        for number, part in enumerate(parts, 1):
            reading.add(part, common.but(**{"where": conditions or None} | own.get(number, Flags()).given()))
    return reading.finish()


def _as_list(given: object) -> list[str]:
    if given is None:
        return []
    return list(map(str, given)) if isinstance(given, Iterable) and not isinstance(given, str) else [str(given)]


class _Reading:
    """What the tables so far have given."""

    def __init__(self, problem: Problem | None, parts: list[Part]) -> None:
        self._parts, self._collector = parts, Collector(problem)
        self._names = {fold(name) for name in problem.names} if problem else set()
        self._flags: list[Flags] = []
        self._parts_by_note: dict[str, list[Part]] = {}
        self._quantities: dict[str, str] = {}
        self._own_results: dict[str, Results] = {}
        self._doubted_column: str | None = None  # guessed to name the designs, under a heading that does not say so

    def add(self, part: Part, given: Flags) -> None:
        """Guess the flags that were not given, and then read by the flags alone."""
        opened, doubts = Opened(part.contents(), self._names), list[str]()
        with _named_in_errors(part):
            flags = guess_flags(opened, given, len(self._parts) > 1, doubts)
            notes = self._read(part, opened, flags)
        self._flags.append(flags)
        is_stated = given.alternative or given.feature or given.designs_in or given.runs_in or self._names
        if flags.alternative and not is_stated and flags.alternative[0] not in words.DESIGN:
            self._doubted_column = flags.alternative[0]
        for note in notes + doubts:
            self._parts_by_note.setdefault(note, []).append(part)

    def _read(self, part: Part, opened: Opened, flags: Flags) -> list[str]:
        whole = opened.table(flags)
        table, notes = kept(whole, flags), [] if isinstance(opened.contents, str) else list(opened.contents.warnings)
        if not table.numbers:
            return notes
        layout, results = stated_layout(table, flags), self._collector.results
        before = {design: len(values) for design, values in results.items()}
        notes += unused_note(whole, layout) + self._collector.add(table, layout, part.design, flags.decimal or "point")
        if len(self._parts) > 1 and not layout.trials:
            added = {design: values[before.get(design, 0) :] for design, values in results.items()}
            self._own_results[str(part)] = {design: values for design, values in added.items() if values}
        quantity = _quantity(table, layout, flags)
        self._quantities.setdefault(fold(quantity), quantity)
        return notes

    def finish(self) -> Data:
        notes = [
            note if len(own) >= len(self._parts) else f"{listed_parts(own)}: {note}"
            for note, own in self._parts_by_note.items()
        ]
        if len(notes) > _MOST_WARNINGS:
            notes[_MOST_WARNINGS // 2 : -_MOST_WARNINGS // 2] = [f"and {len(notes) - _MOST_WARNINGS} more like these"]
        if self._doubted_column:
            notes += pooling.doubt_pooling(self._own_results, self._doubted_column)
        replications, last_notes = self._collector.finish()
        if replications is None:  # with them, a run that is given twice counts once
            notes += pooling.overlap_warnings(self._own_results)[:_MOST_WARNINGS]
        headings = list(filter(None, self._quantities.values()))
        if len(headings) > 1:
            notes.append(f"the results have different headings, {', '.join(headings):.200}: are they one quantity?")
        return Data(
            results=self._collector.results,
            notes=notes + last_notes,
            replications=replications,
            features=self._collector.features or None,
            quantity=headings[0] if len(headings) == 1 else None,
            source=listed_parts(self._parts),
            flags=as_words(self._flags),
        )


@contextlib.contextmanager
def _named_in_errors(part: Part) -> Iterator[None]:
    try:
        yield
    except SimSelectError as error:
        raise SimSelectError(f"{part}: {error}") from None


def _quantity(table: Table, layout: Layout, flags: Flags) -> str:
    """What the results are, as far as their headings say, or else the metric that `--where` keeps."""
    if not table.header_row:
        return ""
    if len(layout.values) == 1 and not layout.wide:
        heading = layout.values[0].heading
    else:
        heading = " ".join(sorted(frozenset.intersection(*(words.QUANTITY.within(c.heading) for c in layout.values))))
    metrics = [wanted for _, wanted in flags.where or () if _has_direction(wanted)]
    return metrics[0] if metrics and not _has_direction(heading) else heading


def _has_direction(text: str) -> bool:
    return bool(words.LOWER_IS_BETTER.within(text) or words.HIGHER_IS_BETTER.within(text))
