"""Turn a text file or a DataFrame into rows of cells."""

import contextlib
import csv
import dataclasses
import datetime
import itertools
import numbers
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from simselect.live.reading.numbers import Number, is_number
from simselect.live.reading.words import fold
from simselect_env import SimSelectError
from simselect_env.files import read_text

MAX_BYTES, MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 200_000_000, 5_001_000, 20_000, 50_000_000

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " ", "none": "\x1f"}

_NUMBER_START = r" *[-+]?\.?[0-9]"
_INVISIBLE = " \t\n\xa0\u200b\ufeff\u3000\u202f"
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ": "compressed",
    rb"PAR1\x15|ARROW1|\x89HDF|\x93NUMPY|SQLite format|%PDF|\x80[\x02-\x05]": "in a binary format",
    rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*[\[{]|\[\s*-?[\d.]+\s*,)': "JSON",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "HTML or XML",
}


class Row(NamedTuple):
    number: int
    cells: list[str]


@dataclasses.dataclass(frozen=True)
class Sheet:
    """The rows of a source that hold anything.

    Attributes:
        rows: Goes through them from the top, so that they need not all be held.
        size: About how many cells there are.
        lines: How many rows there are, in a text file.
        point_is_usual: Whether `1.234` has a decimal point, unless another cell says otherwise.
        has_header: Whether the first row is known to be the header.
        warnings: On what a reader of the source would not see.
    """

    rows: Callable[[], Iterator[Row]]
    size: int
    lines: int = 0
    point_is_usual: bool = True
    has_header: bool = False
    warnings: tuple[str, ...] = ()


@runtime_checkable
class DataFrame(Protocol):
    """What is used of a pandas DataFrame, so that pandas need not be installed."""

    index: Any
    columns: Any
    dtypes: Any

    def itertuples(self) -> Iterable[tuple[Any, ...]]: ...


def check_size(rows: int, cells: int) -> None:
    if rows > MAX_ROWS:
        raise SimSelectError(f"it has more rows than the limit of {MAX_ROWS // 10**6} million")
    if cells > MAX_CELLS:
        raise SimSelectError(f"it has more cells than the limit of {MAX_CELLS // 10**6} million")


def as_cell(value: object) -> str:
    """A stored value as text. A number stays a number."""
    if isinstance(value, numbers.Integral):
        return Number(int(value))
    if isinstance(value, numbers.Real):
        return Number(repr(float(value)).removesuffix(".0")) if value == value else ""
    text = "" if value is None else str(value).strip(_INVISIBLE)
    return text.removesuffix(" 00:00:00") if isinstance(value, datetime.datetime) else text


def as_row(number: int, cells: list[str]) -> Row | None:
    """The cells up to the last that is filled, if any is."""
    while cells and not cells[-1]:
        cells.pop()
    if len(cells) > MAX_COLUMNS:
        raise SimSelectError(f"row {number} has more cells than the limit of {MAX_COLUMNS:,}")
    is_fence = len(cells) == 1 and cells[0].startswith("```")  # round a table pasted from Markdown
    return Row(number, cells) if cells and not is_fence else None


def from_frame(frame: DataFrame) -> Sheet:
    """A frame's rows, with its index as the first columns."""
    if any(isinstance(heading, tuple) for heading in frame.columns):
        raise SimSelectError("its columns have several levels: keep one, as in frame['profit']")
    size = len(frame.index) * len(frame.columns)
    check_size(len(frame.index), size)

    # A float32 is read as it prints, 0.1, and not as 0.10000000149.
    single = [False] * len(frame.index.names) + [str(kind).lower() == "float32" for kind in frame.dtypes]

    def cell(value: object, is_single: bool) -> str:
        if isinstance(value, float) and value == value:
            return Number(np.float32(value) if is_single else float(value))
        return str(value) if isinstance(value, bool) else "" if str(value) in ("<NA>", "NaT") else as_cell(value)

    def rows() -> Iterator[Row]:
        several = len(frame.index.names) > 1
        lines = ((*line[0], *line[1:]) if several else line for line in frame.itertuples())
        for number, line in enumerate(itertools.chain([(*frame.index.names, *frame.columns)], lines), 1):
            if row := as_row(number, list(map(cell, line, single))):
                yield row

    return Sheet(rows, size, has_header=True)


def text_of(path: Path) -> str:
    if path.is_file():
        _refuse_other_formats(path)
    return read_text(path, MAX_BYTES)


def from_text(text: str, name: str) -> Sheet:
    """A text's rows. `name` is the delimiter, or its name."""
    delimiter = DELIMITERS.get(name, name)
    lines = text.count("\n") + (not text.endswith("\n")) - text.count("\n\n")
    size = lines + text.count(delimiter)
    check_size(lines, 0 if delimiter == " " else size)
    point_is_usual = delimiter == "," or (delimiter in (" ", DELIMITERS["none"]) and "," not in text)
    return Sheet(lambda: split(text, delimiter, strict=True), size, lines, point_is_usual)


def starts_as_number(cell: str) -> bool:
    return bool(re.match(_NUMBER_START, cell))


def count_numbers(text: str, name: str) -> int:
    """How many cells with no quotes start as a number does. It is far quicker than splitting the text."""
    delimiter = re.escape(DELIMITERS.get(name, name))
    return re.subn(f"[\n{delimiter}]{_NUMBER_START}", "", re.sub(r'"[^"]*"', "x", text))[1]


def turned(sheet: Sheet, name: str) -> Sheet:
    """A list of names and values as a header and one row, if `name` is among its names. Any other sheet as it is."""
    rows = list(itertools.islice(sheet.rows(), MAX_COLUMNS))
    if not any(fold(row.cells[0]) == fold(name) and any(map(is_number, row.cells[1:2])) for row in rows):
        return sheet
    names, values = zip(*(row.cells[:2] for row in rows if len(row.cells) > 1), strict=True)
    both = [Row(1, list(names)), Row(2, list(values))]
    return dataclasses.replace(sheet, rows=lambda: iter(both), size=2 * len(names), lines=2, has_header=True)


def _refuse_other_formats(path: Path) -> None:
    try:
        with open(path, "rb") as file:
            start = file.read(200)
    except OSError as error:
        raise SimSelectError(f"cannot read {path}: {error.strerror}") from None
    for signature, kind in _OTHER_FORMATS.items():
        if re.match(signature, start):
            raise SimSelectError(f"{path} is {kind}, not a table that can be read: save the results as CSV or xlsx")


@contextlib.contextmanager
def cells_of_any_length() -> Iterator[None]:
    """Lift the csv module's limit on a cell, which is one for the whole process, while a file is read."""
    before = csv.field_size_limit(MAX_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def split(text: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    """The rows that hold anything. Opening comments that hold JSON are one cell each, whatever their quotes."""
    lines: Iterator[str] = (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text))
    number = 0
    for line in lines:
        if not re.match(r"#.*[{:=] *\"", line):
            lines = itertools.chain([line], lines)
            break
        number += 1
        yield Row(number, [line.strip()])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=strict)
    try:
        for cells in reader:
            number += 1
            if row := as_row(number, [cell.strip(_INVISIBLE) for cell in cells]):
                yield row
    except csv.Error as error:
        if strict:
            raise SimSelectError(f"row {number + 1}: a quotation mark is out of place ({error})") from None
