"""The CSV file that takes each result as it comes, so that a run can go on after a crash.

The header gives the format. Replications count from 1.

| Header | A row's replication is |
|---|---|
| `alternative,value` | its place among its design's rows |
| `alternative,value,replication` | in the third column. Equal numbers share their random numbers |
| `alternative,value,unpaired_replication` | in the third column. No two rows share their random numbers |

A log of the first kind becomes one of the third when a result first arrives before an earlier one.
"""

import collections
import contextlib
import csv
import io
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import filelock

from simselect.spreadsheet import as_text_cell, from_text_cell
from simselect_env import SimSelectError
from simselect_env.files import write_text
from simselect_env.worlds import result_fault

COLUMNS = ("alternative", "value")
PAIRED, UNPAIRED = "replication", "unpaired_replication"
MAX_REPLICATION = 10**8


class Log:
    """An open log.

    Attributes:
        rows: What was in it, in the file's order: each value by its design's index and its replication from 0.
    """

    def __init__(self, path: Path, names: Sequence[str], paired: bool | None) -> None:
        self.path = path
        self.rows: dict[tuple[int, int], float] = {}
        self._names = names
        self._header = [*COLUMNS, PAIRED] if paired else [*COLUMNS]
        self._counts = collections.Counter[int]()
        self._failure: SimSelectError | None = None
        if len(set(map(_key, names))) < len(names):
            raise SimSelectError(f"two names would look the same in {path}: make them differ in a letter or digit")

        data = path.read_bytes() if path.exists() else b""
        whole_lines = data[: data.rfind(b"\n") + 1]
        cut_line = data[len(whole_lines) :]
        if whole_lines:
            self._read(whole_lines)
            self._check_pairing(paired)
        elif not _as_csv([[*COLUMNS, PAIRED]]).encode().startswith(cut_line.rstrip(b"\r")):
            raise self._not_a_log()
        if cut_line:  # its number may have lost digits
            shown = cut_line.decode(errors="replace")
            warnings.warn(f"{path}: its last line, {shown!r:.80}, was cut short and is dropped", stacklevel=2)
            os.truncate(path, len(whole_lines))
        if not whole_lines:
            self._write(self._header)

    def append(self, index: int, number: int, value: float) -> None:
        """Write the result of replication `number`, from 0."""
        if self._failure:  # a row after a part of one would damage the file
            raise self._failure
        if number != self._counts[index] and self._number_column is None:
            self._add_numbers()
        cells = [as_text_cell(self._names[index]), repr(value), *[""] * (len(self._header) - 2)]
        if self._number_column is not None:
            cells[self._number_column] = str(number + 1)
        self._write(cells)
        self._counts[index] += 1

    @property
    def _number_column(self) -> int | None:
        return next((at for at, heading in enumerate(self._header) if heading in (PAIRED, UNPAIRED)), None)

    def _write(self, cells: list[str]) -> None:
        try:
            with open(self.path, "a", newline="", encoding="utf-8") as file:
                file.write(_as_csv([cells]))
        except OSError as error:
            self._failure = SimSelectError(f"cannot write {self.path}: {error.strerror}")
            raise self._failure from None

    def _add_numbers(self) -> None:
        header, *rows = self._split(self.path.read_bytes())
        counts = collections.Counter[str]()
        numbered = [[*COLUMNS, UNPAIRED, *header[2:]]]
        for row in filter(any, rows):
            counts[_key(row[0])] += 1
            numbered.append([*row[:2], str(counts[_key(row[0])]), *row[2:]])
        write_text(self.path.resolve(), _as_csv(numbered))
        self._header = numbered[0]

    def _not_a_log(self) -> SimSelectError:
        return SimSelectError(
            f"{self.path} is not a log of simselect, and is left as it is: use a new path. A log is UTF-8 with commas, "
            f"and begins {','.join(COLUMNS)}"
        )

    def _split(self, data: bytes) -> list[list[str]]:
        try:
            return list(csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""), strict=True))
        except (UnicodeDecodeError, csv.Error):
            raise self._not_a_log() from None

    def _read(self, data: bytes) -> None:
        self._header, *rows = self._split(data)
        if tuple(self._header[:2]) != COLUMNS:
            raise self._not_a_log()
        indices = {_key(name): index for index, name in enumerate(self._names)}
        column = self._number_column
        for line, row in enumerate(rows, 2):
            if not any(row):
                continue
            place = f"{self.path}, row {line}"
            index = indices.get(_key(row[0]))
            if index is None:
                raise SimSelectError(f"{place}: unknown alternative {row[0]!r:.60}: use a new path for another problem")
            value = _number(row, 1) if len(row) <= len(self._header) else math.nan
            replication = self._counts[index] + 1.0 if column is None else _number(row, column)
            if fault := result_fault(value, None):
                raise SimSelectError(f"{place} is damaged ({fault}): delete it and the rows below it")
            if not (replication.is_integer() and 1 <= replication <= MAX_REPLICATION):
                raise SimSelectError(f"{place} is damaged (it has no replication number): delete it")
            if self.rows.setdefault((index, int(replication) - 1), value) != value:
                raise SimSelectError(
                    f"{place} is a second result for replication {replication:.0f} of {row[0]!r:.60}: delete one"
                )
            self._counts[index] += 1

    def _check_pairing(self, paired: bool | None) -> None:
        if paired is not None and paired != (PAIRED in self._header):
            raise SimSelectError(
                f"{self.path} was written with{'out' * paired} common random numbers: "
                f"give common_random_numbers={not paired} to go on from it, or use a new path"
            )


def _as_csv(rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO(newline="")
    csv.writer(text).writerows(rows)
    return text.getvalue()


def _key(name: str) -> str:
    """The same for a name and its cell, even if a spreadsheet saved the log again and dropped the apostrophe."""
    return as_text_cell(from_text_cell(name.strip())).casefold()


def _number(row: Sequence[str], column: int) -> float:
    try:
        return float(row[column])
    except (ValueError, IndexError):
        return math.nan


@contextlib.contextmanager
def open_log(path: str | Path | None, names: Sequence[str], *, paired: bool | None = None) -> Iterator[Log | None]:
    """The log at `path`, held against any second writer until the block ends. The system frees it after a kill.

    `paired` says whether the designs share their random numbers, and a log that says otherwise is refused. With None,
    any log serves, and a new one is not paired.
    """
    if path is None:
        yield None
        return
    path = Path(path)
    with contextlib.ExitStack() as held:
        try:
            if path.exists() and not path.is_file():
                raise SimSelectError(f"cannot write {path}: a log must be a plain file")
            target = path.resolve()
            held.enter_context(filelock.FileLock(target.with_name(f".{target.name}.lock"), timeout=0))
            log = Log(path, names, paired)
        except filelock.Timeout:
            raise SimSelectError(f"{path} is in use by another run: wait for it to end, or use a new path") from None
        except OSError as error:
            raise SimSelectError(f"cannot write {path}: {error.strerror}") from None
        yield log
