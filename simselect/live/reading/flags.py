"""All that can be said of how a table is read, and the same as the words of a command line."""

import dataclasses
import itertools
import re
import shlex
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from simselect.live.reading.numbers import MARKS
from simselect.live.reading.sources import DELIMITERS, MAX_ROWS
from simselect_env import SimSelectError

NONE = "none"
"""As a flag's value: that there is no such column or row. A flag that is left out is guessed instead."""
FOR_TABLE = "--for-table"

_SWITCHES = {"--header": ("header", True), "--no-header": ("header", False), "--row-names": ("row_names", True)}
_LISTS = ("sheet", "where", "skip_columns", "alternative", "feature")
_CHOICES = {"designs_in": ("columns", "rows", "files"), "runs_in": ("files",), "decimal": tuple(MARKS)}


@dataclasses.dataclass(frozen=True)
class Flags:
    """Each field is the flag of that name, as `read_data` describes it. None means that it was not given."""

    sheet: tuple[str, ...] | None = None
    delimiter: str | None = None
    runs_in: str | None = None
    header: bool | None = None
    header_row: int | None = None
    row_names: bool | None = None
    skip_rows: frozenset[int] | None = None
    where: tuple[tuple[str, str], ...] | None = None
    skip_columns: tuple[str, ...] | None = None
    designs_in: str | None = None
    alternative: tuple[str, ...] | None = None
    feature: tuple[str, ...] | None = None
    value: str | None = None
    trials: str | None = None
    replication: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise SimSelectError(f"{_flag(name)} must be {' or '.join(choices)}, not {getattr(self, name)!r:.40}")
        delimiter = self.delimiter
        if delimiter is not None and delimiter not in DELIMITERS and (len(delimiter) != 1 or delimiter in '"\r\n\0'):
            raise SimSelectError(f"--delimiter must be one character or {', '.join(DELIMITERS)}, not {delimiter!r:.40}")
        if self.header is not None and self.header_row is not None and self.header != bool(self.header_row):
            raise SimSelectError("--header-row contradicts --header or --no-header: give one of them")
        if self.designs_in == "columns" and (self.alternative or self.value or self.trials or self.feature):
            raise SimSelectError("--designs-in columns cannot go with --alternative, --value, --trials or --feature")
        if self.designs_in == "rows" and (self.value or self.trials):
            raise SimSelectError("--designs-in rows cannot go with --value or --trials")
        if self.designs_in == "files" and self.alternative:
            raise SimSelectError("--designs-in files cannot go with --alternative")

    @property
    def gives_layout(self) -> bool:
        """Whether the part of every column is stated, so that none is left to guess."""
        if self.replication is None:
            return False
        if self.designs_in == "columns":
            return self.skip_columns is not None
        if self.designs_in == "rows":
            return self.skip_columns is not None and bool(self.alternative)
        return bool(self.value and (self.alternative or self.designs_in))

    def but(self, **changes: Any) -> "Flags":
        return dataclasses.replace(self, **changes)

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def words(self) -> list[str]:
        return [word for name, value in self.given().items() for word in _words(name, value)]


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _words(name: str, value: Any) -> list[str]:
    if isinstance(value, bool):
        return [flag for flag, meaning in _SWITCHES.items() if meaning == (name, value)]
    if name == "skip_rows":
        texts = [_as_ranges(value)]
    elif name == "where":
        texts = [f"{heading}={wanted}" for heading, wanted in value]
    else:
        texts = list(value or [NONE]) if name in _LISTS else [value]
    return [word for text in texts for word in (_flag(name), str(text))]


def _as_ranges(numbers: Iterable[int]) -> str:
    """Row numbers as in `2,14-16`."""
    ranges = []
    for _, pairs in itertools.groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0]):
        first, *rest = (number for _, number in pairs)
        ranges.append(f"{first}-{rest[-1]}" if rest else str(first))
    return ",".join(ranges) or NONE


def row_numbers(text: str) -> frozenset[int]:
    """The rows that a text such as `2,14-16` names."""
    numbers = set[int]()
    for part in text.split(",") if text != NONE else ():
        found = re.fullmatch(r" *([0-9]{1,9})(?:-([0-9]{1,9}))? *", part)
        if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]) <= 2 * MAX_ROWS:
            raise SimSelectError(f"--skip-rows must be row numbers such as 2,14-16, or none, not {text!r:.40}")
        numbers.update(range(int(found[1]), int(found[2] or found[1]) + 1))
    return frozenset(numbers)


def _pairs(words: Sequence[str]) -> Iterator[tuple[str, Any]]:
    """The name and the value of each flag in `words`."""
    names = {_flag(field.name): field.name for field in dataclasses.fields(Flags)} | {FOR_TABLE: FOR_TABLE}
    left = map(str, words)
    for word in left:
        if word in _SWITCHES:
            yield _SWITCHES[word]
        elif word not in names:
            raise SimSelectError(f"{word!r:.40} is not a flag of the reader: give a list such as ['--value', 'Profit']")
        elif (value := next(left, None)) is None:
            raise SimSelectError(f"{word} needs a value")
        else:
            yield names[word], value


def _value(name: str, texts: list[Any]) -> Any:
    """A field of `Flags`, from all the values that its flag was given."""
    if name == "skip_rows":
        return frozenset().union(*map(row_numbers, texts))
    if name == "where":
        if not all("=" in text for text in texts):
            raise SimSelectError("--where needs COLUMN=VALUE, such as --where metric=profit")
        return tuple(tuple(text.split("=", 1)) for text in texts)
    if name in _LISTS:
        return () if name == "skip_columns" and texts == [NONE] else tuple(texts)
    if len(set(texts)) > 1:
        raise SimSelectError(f"{_flag(name)} is given twice, as {texts[0]!r:.40} and {texts[-1]!r:.40}: give one")
    if name == "header_row" and not re.fullmatch("[0-9]{1,9}", texts[0]):
        raise SimSelectError(f"--header-row must be a row's number, or 0 for no header, not {texts[0]!r:.40}")
    return int(texts[0]) if name == "header_row" else texts[0]


def from_words(words: Sequence[str]) -> tuple[Flags, dict[int, Flags]]:
    """The flags for every table, and by its number from 1 the flags for one table alone."""
    texts: dict[str, list[Any]] = {}
    for name, value in _pairs(words):
        texts.setdefault(name, []).append(value)
    own: dict[int, list[str]] = {}
    for text in texts.pop(FOR_TABLE, ()):
        try:
            number, *rest = shlex.split(text)
            own.setdefault(int(number), []).extend(rest)
        except ValueError:
            raise SimSelectError(f"{FOR_TABLE} needs a number and flags, such as '2 --header-row 3'") from None
    if any({"--sheet", FOR_TABLE} & set(rest) for rest in own.values()):
        raise SimSelectError(f"{FOR_TABLE} cannot hold --sheet, or itself")
    common = Flags(**{name: _value(name, given) for name, given in texts.items()})
    return common, {number: from_words(rest)[0] for number, rest in own.items()}


def as_words(each: Sequence[Flags]) -> list[str]:
    """The flags that all these tables share, and then those of each table alone."""
    shared = {name: value for name, value in each[0].given().items() if all(getattr(f, name) == value for f in each)}
    words = Flags(**shared).words()
    for number, flags in enumerate(each, 1):
        if own := flags.but(**dict.fromkeys(shared)).words():
            words += [FOR_TABLE, shlex.join([str(number), *own])]
    return words
