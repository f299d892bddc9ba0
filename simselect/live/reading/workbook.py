"""Turn a sheet of an xlsx workbook into rows of cells, whose numbers stay numbers.

openpyxl streams the values. It shows merged cells, hidden rows and formulas only if it holds a whole workbook in
memory, so a second pass over the sheet's XML (ECMA-376, part 1, section 18.3) finds those.
"""

import bisect
import contextlib
import dataclasses
import posixpath
import re
import warnings
import zipfile
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

from simselect.live.reading.numbers import Number
from simselect.live.reading.sources import MAX_BYTES, Row, Sheet, as_cell, as_row, check_size
from simselect.live.reading.table import UNCOMPUTED, listed_rows
from simselect_env import SimSelectError


def from_workbook(path: Path, wanted: str | None) -> Sheet:
    """The sheet of this name, or else the only one that holds anything."""
    import openpyxl  # type: ignore[import-untyped, unused-ignore]

    try:
        with open(path, "rb") as file, zipfile.ZipFile(path) as archive, warnings.catch_warnings():
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise SimSelectError(f"unpacked, it is larger than the limit of {MAX_BYTES / 1e6:g} MB")
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            with contextlib.closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
                sheet = _chosen(book.worksheets, wanted)
                rows = _rows(sheet)
            marks = _Marks.of(archive, sheet.title)
        return marks.applied_to(rows)
    except SimSelectError as error:
        raise SimSelectError(f"{path}: {error}") from None
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise SimSelectError(f"{path} is not an xlsx workbook that can be read: save it as xlsx or CSV") from error


def _chosen(sheets: list[Any], wanted: str | None) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # some tools state them wrongly
    filled = [sheet for sheet in sheets if any(any(map(as_cell, line)) for line in sheet.values)] or sheets[:1]
    chosen = [sheet for sheet in filled if wanted is None or sheet.title.casefold() == wanted.casefold()]
    if len(chosen) != 1:
        titles = ", ".join(sheet.title for sheet in filled)
        raise SimSelectError(
            f"it has the sheets {titles:.200}: name one with --sheet, and repeat that for each to read"
        )
    return chosen[0]


def _rows(sheet: Any) -> dict[int, list[str]]:
    rows, size = {}, 0
    for number, line in enumerate(sheet.values, 1):
        size += len(line)
        check_size(number, size)
        if row := as_row(number, list(map(as_cell, line))):
            rows[number] = row.cells
    return rows


@dataclasses.dataclass
class _Marks:
    """What a sheet says of its cells besides their values. Each reference is as in `B2` or `A2:A7`."""

    merged: list[str] = dataclasses.field(default_factory=list)
    uncomputed: list[str] = dataclasses.field(default_factory=list)
    hidden_rows: list[int] = dataclasses.field(default_factory=list)
    hidden_columns: bool = False

    @classmethod
    def of(cls, archive: zipfile.ZipFile, title: str) -> "_Marks":
        def related(part: str) -> dict[str, ElementTree.Element]:
            folder, name = posixpath.split(part)
            links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
            return {link.attrib["Id"]: link for link in links}

        def target(part: str, link: ElementTree.Element) -> str:
            return posixpath.normpath(posixpath.join("/", posixpath.dirname(part), link.attrib["Target"])).lstrip("/")

        main = next(target("", link) for link in related("").values() if link.attrib["Type"].endswith("officeDocument"))
        book = archive.read(main)
        entry = next(each for each in ElementTree.fromstring(book).iterfind(".//{*}sheet") if each.get("name") == title)
        link_id = next(value for key, value in entry.items() if key.endswith("}id"))
        with archive.open(target(main, related(main)[link_id])) as xml:
            return cls._scan(xml, awaits_calculation=bool(re.search(rb'fullCalcOnLoad="(1|true)"', book)))

    @classmethod
    def _scan(cls, xml: IO[bytes], *, awaits_calculation: bool) -> "_Marks":
        marks, zeros, computed, number = cls(), [], False, 0
        for _, element in ElementTree.iterparse(xml):
            tag, hidden = element.tag.rpartition("}")[2], element.get("hidden") in ("1", "true")
            if tag == "c" and len(element) and element[0].tag.endswith("}f") and "r" in element.attrib:
                stored = element.findtext("{*}v")
                if stored == "0":
                    zeros.append(element.attrib["r"])
                elif stored or element.get("t") == "str":
                    computed = True
                else:
                    marks.uncomputed.append(element.attrib["r"])
            elif tag == "row":
                number = int(float(element.get("r", number + 1)))
                marks.hidden_rows += [number] * hidden
                element.clear()
            elif tag == "col":
                marks.hidden_columns |= hidden
            elif tag == "mergeCell":
                marks.merged.append(element.attrib["ref"])
        if awaits_calculation and not computed:  # XlsxWriter stores 0 for every formula
            marks.uncomputed += zeros
        return marks

    def applied_to(self, rows: dict[int, list[str]]) -> Sheet:
        from openpyxl.utils import range_boundaries  # type: ignore[import-untyped, unused-ignore]

        size = sum(map(len, rows.values()))

        def put(number: int, column: int, cell: str) -> None:
            nonlocal size
            cells = rows.setdefault(number, [])
            size += max(column - len(cells), 1)
            check_size(0, size)
            cells += [""] * (column - len(cells))
            cells[column - 1] = cell

        with_numbers = [number for number, cells in rows.items() if any(isinstance(cell, Number) for cell in cells)]
        notes, filled = [], []
        for column, top, _, bottom in map(range_boundaries, self.merged):
            if any(rows.get(top, [])[column - 1 : column]):
                for number in with_numbers[bisect.bisect(with_numbers, top) : bisect.bisect(with_numbers, bottom)]:
                    put(number, column, rows[top][column - 1])
                    filled += [number] * isinstance(rows[top][column - 1], Number)
        for column, number, *_ in map(range_boundaries, self.uncomputed):
            put(number, column, UNCOMPUTED)
        if filled:
            notes.append(f"a merged cell's number was read for each of its rows: {listed_rows(filled)}")
        if hidden := [number for number in self.hidden_rows if number in rows]:
            notes.append(f"hidden rows were read like the others: {listed_rows(hidden)}")
        if self.hidden_columns:
            notes.append("hidden columns were read like the others")
        return Sheet(lambda: (Row(number, rows[number]) for number in sorted(rows)), size, warnings=tuple(notes))
