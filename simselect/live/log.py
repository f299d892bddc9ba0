"""The CSV file that takes each result as it comes, so that a run can go on after a crash.

Format 1 has the header `alternative,value`, and a row for each result in the order of their making. Where the designs
share their random numbers, a third column, `replication`, says which results belong together.
"""

import contextlib
import csv
import io
import math
import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import filelock

from simselect.spreadsheet import as_text_cell, from_text_cell
from simselect_env import SimSelectError
from simselect_env.worlds import result_fault

_COLUMNS = ("alternative", "value", "replication")


class Log:
    """An open log. `rows` holds what was in it: each result's alternative, by index, and its value."""

    def __init__(self, path: Path, names: Sequence[str], paired: bool) -> None:
        self.path = path
        self.rows: list[tuple[int, float]] = []
        self._names = names
        self._header = list(_COLUMNS if paired else _COLUMNS[:2])
        if len(set(map(_key, names))) < len(names):
            raise SimSelectError(f"two names would look the same in {path}: make them differ in a letter or digit")

        data = path.read_bytes() if path.exists() else b""
        whole_lines = data[: data.rfind(b"\n") + 1]
        cut_line = data[len(whole_lines) :]
        if whole_lines:
            self._read(whole_lines)
        elif not f"{','.join(_COLUMNS)}\r".encode().startswith(cut_line.rstrip(b"\r")):
            raise self._not_a_log()
        if cut_line:  # its number may have lost digits
            shown = cut_line.decode(errors="replace")
            warnings.warn(f"{path}: its last line, {shown!r:.80}, was cut short and is dropped", stacklevel=2)
            os.truncate(path, len(whole_lines))
        if not whole_lines:
            self._write(self._header)

    def append(self, index: int, value: float, replication: int) -> None:
        """Write one result. `replication` counts from 1."""
        cells = dict(zip(_COLUMNS, (as_text_cell(self._names[index]), repr(value), str(replication)), strict=True))
        self._write([cells.get(column, "") for column in self._header])

    def _write(self, cells: list[str]) -> None:
        try:
            with open(self.path, "a", newline="", encoding="utf-8") as file:
                csv.writer(file).writerow(cells)
        except OSError as error:
            raise SimSelectError(f"cannot write {self.path}: {error.strerror}") from None

    def _not_a_log(self) -> SimSelectError:
        return SimSelectError(f"{self.path} is not a log of simselect, and is left as it is: use a new path")

    def _read(self, data: bytes) -> None:
        try:
            header, *rows = csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""), strict=True)
        except (UnicodeDecodeError, csv.Error):
            raise self._not_a_log() from None
        if tuple(header[:2]) != _COLUMNS[:2]:
            raise self._not_a_log()
        self._header = header
        indices = {_key(name): index for index, name in enumerate(self._names)}
        for number, row in enumerate(rows, 2):
            if not any(row):
                continue
            place = f"{self.path}, row {number}"
            index = indices.get(_key(row[0]))
            if index is None:
                raise SimSelectError(f"{place}: unknown alternative {row[0]!r:.60}: use a new path for another problem")
            value = _number(row[1]) if 2 <= len(row) <= len(header) else math.nan
            if fault := result_fault(value, None):
                raise SimSelectError(f"{place} is damaged ({fault}): delete it and the rows below it")
            self.rows.append((index, value))


def _key(name: str) -> str:
    """The same for a name and its cell, even if a spreadsheet saved the log again and dropped the apostrophe."""
    return as_text_cell(from_text_cell(name.strip())).casefold()


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


@contextlib.contextmanager
def open_log(path: str | Path | None, names: Sequence[str], *, paired: bool = False) -> Iterator[Log | None]:
    """The log at `path`, held against any second writer until the block ends. The system frees it after a kill."""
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
