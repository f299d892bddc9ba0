"""Read replications from a CSV file as people save it. Whatever is passed over is reported, never dropped in silence.

The long form has the columns `alternative` and `value`. The wide form has a column for each alternative.
"""

import csv
import dataclasses
import io
import itertools
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

from simselect.live.numbers import Cell, is_number, parse_numbers
from simselect.spreadsheet import as_text_cell, from_text_cell
from simselect_env import Problem, SimSelectError
from simselect_env.alternative import MAX_ALTERNATIVES
from simselect_env.text import read_text
from simselect_env.worlds import result_fault

MAX_BYTES, MAX_RESULTS = 200_000_000, 5_000_000
_HEADER_WITHIN = 50  # rows
_DELIMITERS = ",;\t|"
_COUNTERS = {"", "#", "replication", "rep", "run", "seed", "index", "row", "trial", "sample", "unnamed: 0"}

Results = dict[str, list[float]]


@dataclasses.dataclass(frozen=True)
class Data:
    """Each alternative's results in order, and a note on anything in the file that was not a result."""

    results: Results
    notes: list[str]


def _fold(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).replace("\u200b", "").replace("\ufeff", "").casefold().split())


def _rows(text: str, delimiter: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    number = 0
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=strict)
        for number, row in enumerate(reader, 1):
            yield number, row
    except csv.Error as error:
        if strict:
            raise SimSelectError(
                f"row {number + 1}: a quotation mark is out of place, or a cell is too long ({error})"
            ) from None


class _Names:
    """Find an alternative by what a cell calls it. With no problem, every new name is a new alternative."""

    def __init__(self, problem: Problem | None) -> None:
        self.fixed, self.names = problem is not None, list(problem.names) if problem else []
        self._known = {_fold(form(name)): i for form in (as_text_cell, str) for i, name in enumerate(self.names)}
        self._seen = {name: i for i, name in enumerate(self.names)}

    def knows(self, cell: str) -> bool:
        return _fold(cell) in self._known

    def find(self, cell: str, row: int) -> int:
        if cell not in self._seen:
            if not self.knows(cell):
                if not cell.strip():
                    raise SimSelectError(f"row {row}: there is a value with no alternative")
                if self.fixed:
                    raise SimSelectError(
                        f"row {row}: unknown alternative {cell.strip()!r:.60}: "
                        f"the problem has {', '.join(self.names):.200}"
                    )
                if len(self.names) == MAX_ALTERNATIVES:
                    raise SimSelectError(f"row {row}: there are more alternatives than the limit of {MAX_ALTERNATIVES}")
                self._known[_fold(cell)] = len(self.names)
                self.names.append(from_text_cell(cell.strip()))
            self._seen[cell] = self._known[_fold(cell)]
        return self._seen[cell]


def _find_header(text: str, names: _Names) -> tuple[str, int, list[str]]:
    """The delimiter, the header's row and its cells. The long form wins; of wide ones, that with most names."""
    candidates = []
    for delimiter in _DELIMITERS:
        rows = list(itertools.islice(_rows(text[:1_000_000], delimiter, False), _HEADER_WITHIN))
        for number, row in rows:
            folded = [_fold(cell) for cell in row]
            if "alternative" in folded and "value" in folded:
                return delimiter, number, row
        for number, row in rows:
            named = [
                cell
                for cell in row
                if names.knows(cell) or (not names.fixed and cell.strip() and not is_number(cell.strip()))
            ]
            # Numbered alternatives look like data, so theirs must be the first row that holds a number.
            if any(is_number(cell.strip()) and not names.knows(cell) for cell in row):
                break
            if named:
                candidates.append((len(set(named)), -number if names.fixed else number, delimiter, number, row))
                if any(is_number(cell.strip()) for cell in row):
                    break
    if not candidates:
        raise SimSelectError(
            f"no header in the first {_HEADER_WITHIN} rows: it needs the columns alternative and value, "
            "or a column named for each alternative"
        )
    best = max(candidates, key=lambda candidate: candidate[:2])
    # A single column has no delimiter, and its commas are decimal commas.
    return best[2] if len(best[4]) > 1 else "\x1f", *best[3:]


def read_data(path: str | Path, problem: Problem | None = None, *, decimal: str | None = None) -> Data:
    """Read the results of `problem`'s alternatives, or of whichever the file names.

    `decimal` is "point" or "comma", for a file that does not show which it uses.
    """
    text = read_text(path, MAX_BYTES)
    try:
        return _parse(text, problem, decimal)
    except SimSelectError as error:
        raise SimSelectError(f"{path}: {error}") from None


def _parse(text: str, problem: Problem | None, decimal: str | None) -> Data:
    names, notes = _Names(problem), list[str]()
    delimiter, start, header = _find_header(text, names)
    rows = _rows(text, delimiter, True)
    for number, row in itertools.islice(rows, start - 1):
        filled = [cell.strip() for cell in row if cell.strip()]
        if any(map(is_number, filled)) and (any(map(names.knows, filled)) or all(map(is_number, filled))):
            raise SimSelectError(f"row {number} looks like a result, but is above the header: move the header up")
        if filled:
            notes.append(f"row {number}, above the header, was taken as a title: {' '.join(filled)!r:.60}")
    next(rows)
    owners, cells = _collect(rows, header, start, names, notes)
    values = parse_numbers(cells, delimiter if delimiter != "\x1f" or "," in text else ",", decimal)
    lists: list[list[float]] = [[] for _ in names.names]
    arms = problem.arms if problem else None
    for owner, value, (number, cell) in zip(owners, values, cells, strict=True):
        if fault := result_fault(value, arms[owner] if arms else None):
            raise SimSelectError(f"row {number}: {cell!r:.40} is not possible for {names.names[owner]!r}: {fault}")
        lists[owner].append(value)
    return Data(dict(zip(names.names, lists, strict=True)), notes)


def _collect(
    rows: Iterator[tuple[int, list[str]]], header: Sequence[str], start: int, names: _Names, notes: list[str]
) -> tuple[list[int], list[Cell]]:
    """Each result's alternative, and its cell."""
    folded = [_fold(cell) for cell in header]
    long = "alternative" in folded and "value" in folded
    if long:
        used = [folded.index("alternative"), folded.index("value")]
    else:
        others = [at for at, name in enumerate(folded) if not names.knows(name)]
        counters = [at for at in others if folded[at] in _COUNTERS]
        remarks = [at for at in others if at not in counters and names.fixed]
        used = [at for at in range(len(header)) if at not in counters + remarks]
        columns = [names.find(header[at], start) for at in used]
    for at in used:
        if folded.count(folded[at]) > 1:
            raise SimSelectError(f"row {start}: the column {header[at].strip()!r} appears twice: keep one")
    unused = {at: cell.strip() for at, cell in enumerate(header) if at not in used}
    if headings := [name for name in unused.values() if name]:
        notes.append(f"these columns were not used: {', '.join(headings):.200}")
    # An unnamed column may number the rows if it comes first. Elsewhere, a value in it has lost its heading.
    unnamed = [at for at, name in unused.items() if not name and at > min(used, default=0)]
    if unused.get(0) == "":
        notes.append("the first column has no heading, and was not used")
    owners, cells, width = [], list[Cell](), len(header)
    for number, row in rows:
        if len(row) != width or unnamed:
            row += [""] * (width - len(row))
            if any(cell.strip() for cell in [*row[width:], *(row[at] for at in unnamed)]):
                raise SimSelectError(
                    f"row {number} has a cell with no heading: if a number holds a comma, put it in quotes"
                )
        if row == header and (long or not all(is_number(header[at].strip()) for at in used)):
            notes.append(f"row {number} repeats the header")
        elif not long:
            for at in counters:  # a label there, such as "Total", marks a row that is not a replication
                if row[at].strip() and not any(map(str.isdigit, row[at])):
                    raise SimSelectError(f"row {number}: {row[at]!r:.40} does not number a replication: delete the row")
            for at in remarks:  # a column of numbers must be an alternative's
                if is_number(row[at].strip()):
                    names.find(header[at], start)
            for at, owner in zip(used, columns, strict=True):
                if cell := row[at].strip():
                    owners.append(owner)
                    cells.append((number, cell))
        elif cell := row[used[1]].strip():
            owners.append(names.find(row[used[0]], number))
            cells.append((number, cell))
        elif any(cell.strip() for cell in row):
            raise SimSelectError(f"row {number} has no value: fill it in, or delete the row")
        if len(cells) > MAX_RESULTS:
            raise SimSelectError(f"row {number}: there are more results than the limit of {MAX_RESULTS:,}")
    return owners, cells
