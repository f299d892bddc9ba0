"""Guess what separates the cells of a text file."""

import itertools
import re
from collections.abc import Collection

from simselect.live.log import COLUMNS
from simselect.live.reading.numbers import is_number
from simselect.live.reading.sources import DELIMITERS, split
from simselect.live.reading.words import fold

Lines = list[list[str]]

_SAMPLE_ROWS, _SAMPLE_LETTERS = 120, 300_000
_USUAL = ("tab", "semicolon", "bar", "comma")


def find_delimiter(text: str, headings: Collection[str]) -> str:
    """The name of the one that sets known headings apart, or else most of the text as numbers. Spaces come last."""
    samples = {name: _sample(text, delimiter) for name, delimiter in DELIMITERS.items()}
    wanted = set(headings if len(headings) > 1 else COLUMNS)
    for name in _USUAL:
        if any(wanted <= set(map(fold, cells)) for cells in samples[name]):
            return name
    lines = [cells[0] for cells in samples["none"]]
    if _is_one_column(lines):
        return "none"
    best = max(_USUAL, key=lambda name: _merit(samples[name]))
    if _spaces_do_better(samples["space"], samples[best], lines):
        return "space"
    return best if _merit(samples[best])[1] else "none"


def _sample(text: str, delimiter: str) -> Lines:
    rows = split(text[:_SAMPLE_LETTERS], delimiter, strict=False)
    return [row.cells for row in itertools.islice(rows, _SAMPLE_ROWS)]


def _merit(rows: Lines) -> tuple[int, int]:
    """How many characters a delimiter sets apart as numbers, and how many cells it makes."""
    cells = [cell for row in rows if len(row) > 1 for cell in row]
    return sum(len(cell) for cell in cells if is_number(cell)), len(cells)


def _is_one_column(lines: list[str]) -> bool:
    """Whether there are lone numbers under a lone heading, so that any commas are decimal commas."""
    above = list(itertools.takewhile(lambda line: not is_number(line), lines))
    below = [line for line in lines[len(above) :] if re.search(r"[\d,;\t|]", line)]  # less any word for a failed run
    if not below or not all(map(is_number, below)):
        return False
    return not any(re.search(r"[,;\t|]", line) for line in above[-1:] or lines[:1])


def _spaces_do_better(by_spaces: Lines, by_best: Lines, lines: list[str]) -> bool:
    splits_most = 2 * sum(len(cells) > 1 for cells in by_spaces) > len(lines)  # and not only the titles
    best_splits_the_last = any(len(cells) > 1 for cells in by_best[-2:])
    return splits_most and _merit(by_spaces)[0] > 2 * _merit(by_best)[0] and not best_splits_the_last
