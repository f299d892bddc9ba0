"""Turn a text file, a workbook or a DataFrame into rows of text."""

import csv
import dataclasses
import io
import itertools
import numbers
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol, runtime_checkable

from simselect.live.reading.numbers import is_number
from simselect_env import SimSelectError
from simselect_env.files import read_text

MAX_BYTES = 200_000_000
MAX_COLUMNS = 20_000
_MAX_WORKBOOK_CELLS = 20_000_000
_SAMPLE_ROWS, _SAMPLE_LETTERS = 120, 300_000
_SPACES, _ONE_COLUMN = " ", "\x1f"
_INVISIBLE = " \t\n\xa0\u200b\ufeff\u3000\u202f"


class Row(NamedTuple):
    number: int
    cells: list[str]


@dataclasses.dataclass(frozen=True)
class Sheet:
    """The rows that hold anything, their cells trimmed. `delimiter` is a comma where numbers were stored as such."""

    rows: list[Row]
    delimiter: str = ","


@runtime_checkable
class DataFrame(Protocol):
    """What is used of a pandas DataFrame, so that pandas need not be installed."""

    def to_csv(self) -> str: ...

    @property
    def columns(self) -> Iterable[object]: ...


def from_frame(frame: DataFrame) -> Sheet:
    """A frame's rows, with its index as the first columns."""
    if any(isinstance(heading, tuple) for heading in frame.columns):
        raise SimSelectError("its columns have several levels: keep one, as in frame['profit']")
    return Sheet(list(_split(frame.to_csv(), ",", strict=True)))


def from_file(path: Path, sheet: str | None) -> Sheet:
    if path.is_file() and zipfile.is_zipfile(path):
        return _from_workbook(path, sheet)
    if sheet is not None:
        raise SimSelectError(f"{path} is not an xlsx workbook: leave out --sheet")
    text = read_text(path, MAX_BYTES)
    delimiter = _find_delimiter(text[:_SAMPLE_LETTERS])
    try:
        rows = list(_split(text, delimiter, strict=True))
    except SimSelectError as error:
        raise SimSelectError(f"{path}: {error}") from None
    return Sheet(rows, "," if delimiter in (_SPACES, _ONE_COLUMN) and "," not in text else delimiter)


def _filled(number: int, cells: Iterable[str]) -> Row | None:
    trimmed = [cell.strip(_INVISIBLE) for cell in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    if len(trimmed) > MAX_COLUMNS:
        raise SimSelectError(f"row {number} has more cells than the limit of {MAX_COLUMNS:,}")
    is_fence = len(trimmed) == 1 and trimmed[0].startswith("```")  # round a table pasted from Markdown
    return Row(number, trimmed) if trimmed and not is_fence else None


def _split(text: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=strict)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            if row := _filled(number, cells):
                yield row
    except csv.Error as error:
        if strict:
            raise SimSelectError(
                f"row {number + 1}: a quotation mark is out of place, or a cell is too long ({error})"
            ) from None


def _find_delimiter(text: str) -> str:
    """The delimiter that sets most of the text apart as numbers. Spaces serve only where no other does."""

    def sample(delimiter: str) -> list[list[str]]:
        return [row.cells for row in itertools.islice(_split(text, delimiter, strict=False), _SAMPLE_ROWS)]

    def merit(delimiter: str) -> tuple[int, int]:
        cells = [cell for row in sample(delimiter) if len(row) > 1 for cell in row]
        return sum(len(cell) for cell in cells if is_number(cell)), len(cells)

    lines = [cells[0] for cells in sample(_ONE_COLUMN)]
    above = list(itertools.takewhile(lambda line: not is_number(line), lines))
    numbers_alone = len(above) < len(lines) and all(map(is_number, lines[len(above) :]))
    if numbers_alone and not re.search(r"[,;\t|]", (above or lines)[-1 if above else 0]):
        return _ONE_COLUMN  # any commas are decimal commas
    best = max("\t;|,", key=merit)
    if merit(_SPACES)[0] > 2 * merit(best)[0] and not any(best in line for line in lines[-2:]):
        return _SPACES
    return best if merit(best)[1] else _ONE_COLUMN


def _from_workbook(path: Path, wanted: str | None) -> Sheet:
    import openpyxl  # type: ignore[import-untyped, unused-ignore]

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise SimSelectError(f"unpacked, it is larger than the limit of {MAX_BYTES / 1e6:g} MB")
        with open(path, "rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            sheets = {}
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some tools state them wrongly
                sheets[sheet.title] = _sheet_rows(sheet.iter_rows(values_only=True))
    except SimSelectError as error:
        raise SimSelectError(f"{path}: {error}") from None
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise SimSelectError(f"{path} is not an xlsx workbook that can be read: save it as xlsx or CSV") from error
    titles = [title for title, rows in sheets.items() if rows]
    chosen = [title for title in titles if wanted is None or title.casefold() == wanted.casefold()]
    if titles and len(chosen) != 1:
        raise SimSelectError(f"{path} has the sheets {', '.join(titles):.200}: name one with --sheet")
    return Sheet(sheets[chosen[0]] if chosen else [])


def _sheet_rows(values: Iterable[Sequence[object]]) -> list[Row]:
    rows, cells = [], 0
    for number, line in enumerate(values, 1):
        cells += len(line) + 1
        if cells > _MAX_WORKBOOK_CELLS:
            raise SimSelectError(f"a sheet has more cells than the limit of {_MAX_WORKBOOK_CELLS:,}")
        if row := _filled(number, map(_as_text, line)):
            rows.append(row)
    return rows


def _as_text(value: object) -> str:
    if isinstance(value, numbers.Real):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)
