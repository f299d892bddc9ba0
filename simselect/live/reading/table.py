"""A table as columns of cells, and what a column's cells show of it. None of that depends on their order."""

import array
import collections
import dataclasses
import functools
import heapq
import itertools
import math
import re
import zlib
from collections.abc import Collection, Iterator, Sequence

from simselect.live.reading import words
from simselect.live.reading.numbers import TRUTH_VALUES, is_missing, rough_value
from simselect.live.reading.sources import Row, check_size
from simselect.live.reading.words import fold
from simselect_env import SimSelectError

UNCOMPUTED = "=(not computed)"
"""The cell of a formula whose value its workbook does not hold."""

_SAMPLE = 500  # cells that tell what a column holds
_CHUNK = 500  # rows that are turned into columns at a time
_UNLIKE = 5.0  # numbers that differ in size by this factor may well be different quantities
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}.*|\d{1,2}:\d\d.*")


@dataclasses.dataclass(eq=False)
class Column:
    """`place` is its number in the file, from 1."""

    heading: str
    cells: list[str]
    place: int

    @functools.cached_property
    def levels(self) -> collections.Counter[str]:
        """How often each cell occurs. `NA` and its like are missing among numbers, but may be names among words."""
        counts = collections.Counter(self.cells)
        del counts[""]
        present = list(itertools.islice(itertools.filterfalse(is_missing, counts), _SAMPLE))
        has_results = any(rough_value(cell) is not None or fold(cell) in TRUTH_VALUES for cell in present)
        if has_results or (not present and len(counts) == 1):
            for cell in list(filter(is_missing, counts)):
                del counts[cell]
        return counts

    @functools.cached_property
    def sample(self) -> list[float]:
        """Its distinct numbers. Where there are many, a checksum picks some as if at random."""
        cells = heapq.nsmallest(_SAMPLE, self.levels, key=lambda cell: zlib.crc32(cell.encode(errors="replace")))
        return [value for value in map(rough_value, cells) if value is not None]

    @functools.cached_property
    def _lowest(self) -> list[float]:
        """Its least whole numbers, in order."""
        cells = heapq.nsmallest(_SAMPLE, self.levels, key=lambda cell: (len(cell), cell)) if self.whole else []
        return sorted(value for value in map(rough_value, cells) if value is not None)

    @property
    def numeric(self) -> bool:
        """Whether it holds numbers. A slip here and there does not make it text: that is reported with its row."""
        return bool(self.sample) and 2 * len(self.sample) >= min(len(self.levels), _SAMPLE)

    @property
    def boolean(self) -> bool:
        return bool(self.levels) and all(fold(cell) in TRUTH_VALUES for cell in self.levels)

    @property
    def whole(self) -> bool:
        return self.numeric and all(value.is_integer() for value in self.sample)

    @property
    def distinct(self) -> bool:
        """Whether no cell comes twice."""
        return len(self.levels) == self.levels.total()

    @functools.cached_property
    def repeats(self) -> bool:
        """Whether it has several levels, and each comes more than once."""
        return len(self.levels) > 1 and min(self.levels.values()) > 1

    @property
    def balanced(self) -> bool:
        """Whether it repeats as a setting does, with each level equally often."""
        return self.repeats and len(set(self.levels.values())) == 1

    @property
    def magnitude(self) -> float:
        """The root mean square of its numbers."""
        return math.hypot(*self.sample) / math.sqrt(len(self.sample) or 1)

    @property
    def step(self) -> float | None:
        """The distance between its whole numbers, if that is even."""
        steps = {after - before for before, after in itertools.pairwise(self._lowest)}
        return steps.pop() if len(steps) == 1 else None

    def is_apart_from(self, other: "Column") -> bool:
        """Whether all its numbers are above the other's, or all below."""
        return not other.sample or max(self.sample) < min(other.sample) or min(self.sample) > max(other.sample)

    def is_unlike(self, others: Sequence["Column"]) -> bool:
        """Whether its numbers are far larger or smaller than those of all the others."""
        sizes = [other.magnitude for other in others]
        return bool(sizes) and not min(sizes) / _UNLIKE <= self.magnitude <= max(sizes) * _UNLIKE

    def rises_with(self, counter: "Column") -> bool:
        """Whether its numbers rise as the counter's do."""
        pairs = zip(map(rough_value, counter.cells), map(rough_value, self.cells), strict=True)
        values = [value for _, value in sorted((n, value) for n, value in pairs if n is not None and value is not None)]
        return values == sorted(values)

    @functools.cached_property
    def counts(self) -> bool:
        """Whether its cells count, as 1, 2, 3 or 100, 200, 300 do. A count may skip, or start again."""
        if not self._lowest:
            return False
        low, size, step = self._lowest[0], len(self._lowest), self.step
        if self.distinct:
            from_one = low in (0, 1) and self._lowest[-1] < 2 * size + low
            return from_one or (step is not None and step > 0 and size > 2 and (size > 4 or low % step == 0))
        # Where a count starts again, a number never comes more often than the one before it.
        times = [self.levels[cell] for cell in heapq.nsmallest(_SAMPLE, self.levels, key=lambda c: (len(c), c))]
        restarts = step == 1 and times == sorted(times, reverse=True)
        return size > 2 and bool(step) and (restarts or self.balanced)

    @functools.cached_property
    def labels_runs(self) -> bool:
        """Whether its cells are dates, or labels such as `Run 1`."""
        labels = (_DATE.fullmatch(cell) or cell in words.ONE_RUN_OR_DESIGN for cell in self.levels)
        return bool(self.levels) and not self.numeric and all(itertools.islice(labels, _SAMPLE))


def tells_apart(columns: Sequence[Column]) -> bool:
    """Whether no two rows agree in all these columns."""
    return len(set(zip(*(column.cells for column in columns), strict=True))) == len(columns[0].cells)


def fixed_by(column: Column, others: Sequence[Column]) -> bool:
    """Whether rows that agree in `others` agree in `column` too."""
    seen: dict[tuple[str, ...], str] = {}
    keys = zip(*(other.cells for other in others), strict=True)
    return all(seen.setdefault(key, cell) == cell for key, cell in zip(keys, column.cells, strict=True))


@dataclasses.dataclass(frozen=True)
class Table:
    """`numbers` holds each row's number in the file. With no header, `header_row` is 0 and the headings count."""

    columns: list[Column]
    numbers: Sequence[int]
    header_row: int

    @classmethod
    def of(cls, header: Row | None, rows: Iterator[Row], margin: int) -> "Table":
        """The table of these rows. `margin` empty columns stand to the left of its header."""
        headings = [""] * margin + (header.cells if header else [])
        lists, numbers = [list[str]() for _ in headings], array.array("l")
        while chunk := list(itertools.islice(rows, _CHUNK)):
            width = max(len(lists), *(len(row.cells) for row in chunk))
            check_size(len(numbers) + len(chunk), width * (len(numbers) + len(chunk)))
            lists += [[""] * len(numbers) for _ in range(width - len(lists))]
            parts = itertools.zip_longest(*(row.cells for row in chunk), fillvalue="")
            for cells, part in zip(lists, itertools.chain(parts, itertools.repeat([""] * len(chunk))), strict=False):
                shared: dict[str, str] = {}  # equal cells take the memory of one
                cells += [shared.setdefault(cell, cell) if type(cell) is str else cell for cell in part]
            numbers.extend(row.number for row in chunk)
        headings += ["" if header else str(at + 1 - margin) for at in range(len(headings), len(lists))]
        columns = list(map(Column, headings, lists, itertools.count(1)))
        return cls._of_columns(columns, numbers, header.number if header else 0)

    @classmethod
    def _of_columns(cls, columns: list[Column], numbers: Sequence[int], header_row: int) -> "Table":
        filled = (c for c in columns if (c.heading and header_row) or c.levels)
        return cls(list(filled), numbers, header_row)

    def without(self, places: Collection[int]) -> "Table":
        """The table less the rows at these places."""
        if not places:
            return self
        kept = [place not in places for place in range(len(self.numbers))]
        columns = [Column(c.heading, list(itertools.compress(c.cells, kept)), c.place) for c in self.columns]
        return self._of_columns(columns, array.array("l", itertools.compress(self.numbers, kept)), self.header_row)

    def without_columns(self, places: Collection[int]) -> "Table":
        """The table less the columns at these places in the file, and less the rows that this leaves empty."""
        if not places:
            return self
        columns = [column for column in self.columns if column.place not in places]
        if not columns:
            raise self.refusal("--skip-columns leaves no column")
        lines = enumerate(zip(*(column.cells for column in columns), strict=True))
        return dataclasses.replace(self, columns=columns).without({place for place, line in lines if not any(line)})

    def row(self, place: int) -> Row:
        return Row(self.numbers[place], [column.cells[place] for column in self.columns])

    @functools.cached_property
    def _headings(self) -> collections.Counter[str]:
        return collections.Counter(fold(column.heading) for column in self.columns)

    def name_of(self, column: Column) -> str:
        """What a flag calls a column: its heading or, where that would not do, its place, as in `#3`."""
        if fold(column.heading) and column.heading != "none" and self._headings[fold(column.heading)] == 1:
            return str(column.heading)
        name = f"#{column.place}"
        while name in self._headings:
            name = f"#{name}"
        return name

    def has(self, heading: str) -> bool:
        return bool(self.header_row) and any(fold(column.heading) == heading for column in self.columns)

    def column(self, heading: str, flag: str) -> Column:
        """The column that a flag names."""
        if found := [column for column in self.columns if fold(column.heading) == fold(heading)]:
            self.check_distinct(found)
            return found[0]
        for column in self.columns if heading.startswith("#") else ():
            if heading.lstrip("#") == str(column.place):
                return column
        raise self.refusal(f"{flag} {heading!r:.60} names no column")

    def check_distinct(self, used: Sequence[Column]) -> None:
        for column in used:
            if column.heading and self._headings[fold(column.heading)] > 1:
                raise SimSelectError(
                    f"row {self.header_row}: the column {column.heading!r:.60} appears twice: keep one"
                )

    def refusal(self, reason: str) -> SimSelectError:
        return SimSelectError(f"{reason}. The columns are {listed(self.columns)}")


def listed(columns: Sequence[Column]) -> str:
    return f"{', '.join(column.heading or f'#{column.place}' for column in columns):.300}"


def listed_rows(numbers: Sequence[int]) -> str:
    distinct = list(dict.fromkeys(numbers))
    more = f" and {len(distinct) - 10:,} more" if len(distinct) > 10 else ""
    return f"row{'s' * (len(distinct) > 1)} {', '.join(map(str, distinct[:10]))}{more}"
