"""Numbers as people write them in a CSV file: a decimal point or comma, grouped thousands, money, percentages."""

import re
from collections.abc import Sequence

from simselect_env import SimSelectError

MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
_DRESS = str.maketrans(
    {
        "−": "-",
        "–": "-",
        "\xa0": " ",
        "\u202f": " ",
        "\u2009": " ",
        "’": "'",
        "$": None,
        "€": None,
        "£": None,
        "¥": None,
    }
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN = re.compile(r"[+-]?[0-9]*+([.,]?)([0-9]*+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '])[0-9]{3}(?:\1[0-9]{3})*(?:([.,])[0-9]+)?")
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "missing", "."}

Cell = tuple[int, str]  # a row's number and the text


def _read(text: str) -> tuple[float, str]:
    """The value, and the decimal mark that the text shows: "" for none, or "?" if its one mark could be either."""
    found = _PLAIN.fullmatch(text)
    if found is None:
        text = text.translate(_FULL_WIDTH).translate(_DRESS).strip().removeprefix("'").removesuffix("%").strip()
        text = f"-{text[1:-1].strip()}" if text[:1] + text[-1:] == "()" else re.sub(r"^([+-]) +", r"\1", text)
        text = f"-{text[:-1]}" if text.endswith("-") else text  # as accounting programs write it
        found = _PLAIN.fullmatch(text)
    if found is not None:
        either = len(found[2]) == 3 and found[1] and _GROUPED.fullmatch(text)
        return float(text.replace(",", ".")), "?" if either else found[1]
    grouped = _GROUPED.fullmatch(text)
    if grouped is None or grouped[1] == grouped[2]:
        raise ValueError(text)
    return float(text.replace(grouped[1], "").replace(",", ".")), grouped[2] or _OTHER.get(grouped[1], "")


def rough_value(text: str) -> float | None:
    """The number in a cell taken alone, or None. It serves to tell what a column is: `1,234` may be misread."""
    try:
        return _read(text)[0]
    except ValueError:
        return None


def is_number(text: str) -> bool:
    return rough_value(text) is not None


def whole_count(cell: str) -> int | None:
    """A whole number, in which any mark before three digits groups thousands."""
    value = rough_value(re.sub(r"(?<=\d)[.,](?=\d{3}(?!\d))", "", cell))
    return int(value) if value is not None and value.is_integer() and not cell.endswith("%") else None


def is_missing(text: str) -> bool:
    """Whether this is how R, pandas, SAS or a spreadsheet writes that there is no value."""
    return len(text) < 8 and text.casefold() in _MISSING


def _without_percent(cells: Sequence[Cell], values: list[float]) -> list[float]:
    marked = [cell for cell in cells if cell[1].endswith("%")]
    if not marked:
        return values
    for (row, text), value in zip(cells, values, strict=True):
        if value and not text.endswith("%"):
            raise SimSelectError(
                f"row {marked[0][0]}: {marked[0][1]!r:.40} is not a number like {text!r:.40} in row {row}: "
                "write every result as a percentage, or none"
            )
    return [value / 100 for value in values]


def parse_numbers(cells: Sequence[Cell], delimiter: str, decimal: str | None) -> list[float]:
    """Read every cell with one decimal mark: the one given, or else the one that the cells themselves show."""
    if decimal is not None and decimal not in MARKS:
        raise SimSelectError(f"decimal must be point or comma, not {decimal!r}")
    values, unsure, witness = list[float](), list[int](), dict[str, Cell]()
    for cell in cells:
        try:
            value, shown = _read(cell[1])
        except ValueError:
            raise SimSelectError(f"row {cell[0]}: {cell[1]!r:.40} is not a number") from None
        if shown == "?":
            unsure.append(len(values))
        elif shown and shown not in witness:
            witness[shown] = cell
        values.append(value)
    mark = MARKS[decimal] if decimal else next(iter(witness), None)
    if mark and (clash := witness.get(_OTHER[mark])):
        basis = f"--decimal {decimal}" if decimal else f"{witness[mark][1]!r:.40} in row {witness[mark][0]}"
        raise SimSelectError(f"row {clash[0]}: {clash[1]!r:.40} has another decimal mark than {basis}: use one mark")
    for at in unsure:
        row, text = cells[at]
        if mark is None and not (delimiter == "," and "." in text):  # between commas, a point is a decimal point
            raise SimSelectError(
                f"row {row}: {text!r} is ambiguous, {values[at]:g} or {values[at] * 1000:.0f}: "
                "give --decimal point or --decimal comma"
            )
        if mark and mark not in text:
            values[at] = float(round(values[at] * 1000))
    return _without_percent(cells, values)
