"""The files, sheets or DataFrame that `read_data` is given, each of which holds one table."""

import os
import re
import zipfile
from collections.abc import Collection, Sequence
from pathlib import Path

from simselect.live.reading.cutting import table_under
from simselect.live.reading.flags import Flags
from simselect.live.reading.sources import DataFrame, Sheet, from_frame, from_text, text_of, turned
from simselect.live.reading.table import Table
from simselect.live.reading.words import fold
from simselect.live.reading.workbook import from_workbook
from simselect_env import SimSelectError

Source = str | Path | DataFrame

_RUN_NUMBER = re.compile(r"(?i)(?:(?<![a-z])(?:seed|run|rep|replication|trial|r|s)[\W_]?)?[0-9]+$")


class Part:
    """A file, a sheet of one, or a DataFrame. `design` is what it is called if it has no column of designs."""

    def __init__(self, source: Path | DataFrame, sheet: str | None, design: str) -> None:
        self.source, self.sheet, self.design = source, sheet, design

    def __str__(self) -> str:
        name = str(self.source) if isinstance(self.source, Path) else "the DataFrame"
        return name if self.sheet is None else f"{name} [{self.sheet}]"

    def contents(self) -> str | Sheet:
        """A text file's text, or the cells of any other source. A refusal names the source."""
        if not isinstance(self.source, Path):
            try:
                return from_frame(self.source)
            except SimSelectError as error:
                raise SimSelectError(f"{self}: {error}") from None
        if self.source.is_file() and zipfile.is_zipfile(self.source):
            return from_workbook(self.source, self.sheet)
        if self.sheet is not None:
            raise SimSelectError(f"{self.source} is not an xlsx workbook: leave out --sheet")
        return text_of(self.source)


class Opened:
    """A part's contents, cut as flags say. The guess and the reading ask for the same table, so the last is kept."""

    def __init__(self, contents: str | Sheet, names: Collection[str]) -> None:
        """`names` are the problem's designs, folded."""
        self.contents, self.names = contents, names
        self._last: tuple[object, Table] | None = None

    def sheet(self, flags: Flags) -> Sheet:
        contents = self.contents
        sheet = from_text(contents, flags.delimiter or "none") if isinstance(contents, str) else contents
        return turned(sheet, flags.value) if flags.runs_in and flags.value else sheet

    def table(self, flags: Flags) -> Table:
        key = (flags.delimiter, flags.header_row, flags.row_names)
        if self._last is None or self._last[0] != key:
            known = {*self.names, *map(fold, (*(flags.alternative or ()), flags.value or "", flags.replication or ""))}
            self._last = key, table_under(self.sheet(flags).rows(), flags.header_row or 0, bool(flags.row_names), known)
        return self._last[1]


def listed_parts(parts: Sequence[Part]) -> str:
    return ", ".join(map(str, parts)) if len(parts) < 4 else f"{parts[0]} and {len(parts) - 1} more"


def parts_of(given: Source | Sequence[Source], flags: Flags) -> list[Part]:
    if isinstance(given, DataFrame):
        return [Part(given, None, "results")]
    files, sheets = list(given) if isinstance(given, list | tuple) else [given], flags.sheet or ()
    paths = [Path(file) for file in files if isinstance(file, str | os.PathLike)]
    if not paths or len(paths) < len(files):
        raise SimSelectError(
            f"a table must be a file's path, a list of paths or a pandas DataFrame, not {type(given).__name__}"
        )
    if len({path.resolve() for path in paths}) < len(paths) or len(set(map(fold, sheets))) < len(sheets):
        raise SimSelectError("a file or a sheet is given twice, and its results would count twice: give each once")
    names = _names_of_runs(paths) if flags.runs_in else _names_of_designs(paths)
    if len(sheets) < 2:
        return [Part(path, next(iter(sheets), None), name) for path, name in zip(paths, names, strict=True)]
    return [
        Part(path, sheet, name if flags.runs_in else sheet if len(paths) == 1 else f"{name} {sheet}")
        for path, name in zip(paths, names, strict=True)
        for sheet in sheets
    ]


def _names_of_designs(paths: list[Path]) -> list[str]:
    """The shortest names that differ: north/results.csv and south/results.csv are north and south."""
    choices = ([p.stem for p in paths], [p.resolve().parent.name for p in paths], [str(p) for p in paths])
    return next((each for each in choices if len(set(map(fold, each))) == len(paths)), choices[-1])


def _names_of_runs(paths: list[Path]) -> list[str]:
    """Each path less its run's number, and less what all share: alpha_seed1.csv and alpha/run2/out.csv are alpha."""
    steps = [_without_run_number([*path.resolve().parent.parts, path.stem], paths) for path in paths]
    differing = [at for at, each in enumerate(zip(*steps, strict=False)) if len(set(each)) > 1]
    if len(set(map(len, steps))) > 1:
        return [" ".join(filter(None, own[min(differing, default=0) :])) for own in steps]
    return [" ".join(filter(None, (own[at] for at in differing))) or "results" for own in steps]


def _without_run_number(steps: list[str], paths: list[Path]) -> list[str]:
    """The number ends the file's name or, where all the files have one name, its folder's."""
    at = -2 if all(path.stem == paths[0].stem for path in paths) else -1
    steps[at] = _RUN_NUMBER.sub("", steps[at]).rstrip(" _-.=")
    return steps
