"""Turn a text file or a DataFrame into rows of cells."""

import csv
import dataclasses
import datetime
import itertools
import numbers
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from simselect.live.reading.numbers import Number, is_number
from simselect.live.reading.words import fold
from simselect_env import SimSelectError
from simselect_env.files import read_text

MAX_BYTES, MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 200_000_000, 5_001_000, 20_000, 50_000_000

_SAMPLE_ROWS, _SAMPLE_LETTERS = 120, 300_000
_DELIMITERS, _SPACES, _ONE_COLUMN = "\t;|,", " ", "\x1f"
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
        delimiter: A comma where numbers were stored as such.
        warnings: On what a reader of the source would not see.
    """

    rows: Callable[[], Iterator[Row]]
    size: int
    delimiter: str = ","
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

    return Sheet(rows, size)


def from_text(path: Path, headings: Collection[str]) -> Sheet:
    """A text file's rows. `headings` are those that are known in advance, folded."""
    if path.is_file():
        _refuse_other_formats(path)
    text = read_text(path, MAX_BYTES)
    try:
        delimiter = _find_delimiter(text[:_SAMPLE_LETTERS], headings)
        lines = text.count("\n")
        size = lines + text.count(delimiter)
        check_size(lines - text.count("\n\n"), 0 if delimiter == _SPACES else size)
    except SimSelectError as error:
        raise SimSelectError(f"{path}: {error}") from None
    numbers_hold_no_commas = delimiter in (_SPACES, _ONE_COLUMN) and "," not in text
    return Sheet(lambda: _split(text, delimiter, strict=True), size, "," if numbers_hold_no_commas else delimiter)


def _refuse_other_formats(path: Path) -> None:
    try:
        with open(path, "rb") as file:
            start = file.read(200)
    except OSError as error:
        raise SimSelectError(f"cannot read {path}: {error.strerror}") from None
    for signature, kind in _OTHER_FORMATS.items():
        if re.match(signature, start):
            raise SimSelectError(f"{path} is {kind}, not a table that can be read: save the results as CSV or xlsx")


def _split(text: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    lines = (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=strict)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            if row := as_row(number, [cell.strip(_INVISIBLE) for cell in cells]):
                yield row
    except csv.Error as error:
        if strict:
            raise SimSelectError(
                f"row {number + 1}: a quotation mark is out of place, or a cell is too long ({error})"
            ) from None


def _find_delimiter(text: str, headings: Collection[str]) -> str:
    """The delimiter that sets the known headings apart, or else most of the text as numbers. Spaces come last."""
    samples = {
        delimiter: [row.cells for row in itertools.islice(_split(text, delimiter, strict=False), _SAMPLE_ROWS)]
        for delimiter in _DELIMITERS + _SPACES + _ONE_COLUMN
    }
    for delimiter in _DELIMITERS:
        if len(headings) > 1 and any(set(headings) <= set(map(fold, cells)) for cells in samples[delimiter]):
            return delimiter

    def merit(delimiter: str) -> tuple[int, int]:
        cells = [cell for row in samples[delimiter] if len(row) > 1 for cell in row]
        return sum(len(cell) for cell in cells if is_number(cell)), len(cells)

    lines = [cells[0] for cells in samples[_ONE_COLUMN]]
    above = list(itertools.takewhile(lambda line: not is_number(line), lines))
    numbers_alone = len(above) < len(lines) and all(map(is_number, lines[len(above) :]))
    if numbers_alone and not re.search(r"[,;\t|]", (above or lines)[-1 if above else 0]):
        return _ONE_COLUMN  # any commas are decimal commas
    best = max(_DELIMITERS, key=merit)
    spaces_split_most = 2 * sum(len(cells) > 1 for cells in samples[_SPACES]) > len(lines)  # and not only the titles
    if spaces_split_most and merit(_SPACES)[0] > 2 * merit(best)[0] and not any(best in line for line in lines[-2:]):
        return _SPACES
    return best if merit(best)[1] else _ONE_COLUMN
