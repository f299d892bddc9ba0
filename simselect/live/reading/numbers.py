"""Numbers as people write them in a CSV file: a decimal point or comma, grouped thousands, money, percentages."""

import re
from collections.abc import Sequence

from simselect_env import SimSelectError

MARKS = {"point": ".", "comma": ","}
EITHER = "?"
"""What a number such as `1,234` shows of the decimal mark."""
CURRENCY = re.compile("[$€£¥]")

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
_ERROR = re.compile(r"(?i)#[a-z/0]+[!?]|err:\d+|fail(ed)?|crash(ed)?|time(d )?out|aborted|killed|diverged")
_ACCOUNTING_ZERO = re.compile(rf"{CURRENCY.pattern}\s*[-–—]|[-–—]\s*{CURRENCY.pattern}")

TRUTH_VALUES = dict.fromkeys(("true", "yes", "wahr", "vrai"), 1.0) | dict.fromkeys(
    ("false", "no", "falsch", "faux"), 0.0
)


class Number(str):
    """A cell that its workbook or DataFrame stored as a number. No decimal mark bears on it."""

    __slots__ = ()


def _read(text: str) -> tuple[float, str]:
    """The value, and the decimal mark that the text shows: "" for none, or `EITHER` if its one mark could be either."""
    if isinstance(text, Number) and text[-1].isdigit():
        return float(text), ""
    found = _PLAIN.fullmatch(text)
    if found is None:
        if _ACCOUNTING_ZERO.fullmatch(text):
            return 0.0, ""
        text = text.translate(_FULL_WIDTH).translate(_DRESS).strip().removeprefix("'").removesuffix("%").strip()
        text = f"-{text[1:-1].strip()}" if text[:1] + text[-1:] == "()" else re.sub(r"^([+-]) +", r"\1", text)
        text = f"-{text[:-1]}" if text.endswith("-") else text  # as accounting programs write it
        found = _PLAIN.fullmatch(text)
    if found is not None:
        either = len(found[2]) == 3 and found[1] and _GROUPED.fullmatch(text)
        return float(text.replace(",", ".")), EITHER if either else found[1]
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


def mark_shown(text: str) -> str:
    """The decimal mark that a cell shows: ".", ",", `EITHER`, or "" for none."""
    try:
        return _read(text)[1]
    except ValueError:
        return ""


def is_error(text: str) -> bool:
    """Whether this is how a spreadsheet or a script writes that it could give no value."""
    return bool(_ERROR.fullmatch(text))


def is_number(text: str) -> bool:
    return rough_value(text) is not None


def whole_count(cell: str) -> int | None:
    """A whole number, in which any mark before three digits groups thousands."""
    value = rough_value(cell if isinstance(cell, Number) else re.sub(r"(?<=\d)[.,](?=\d{3}(?!\d))", "", cell))
    return int(value) if value is not None and value.is_integer() and not cell.endswith("%") else None


def is_missing(text: str) -> bool:
    """Whether this is how R, pandas, SAS or a spreadsheet writes that there is no value."""
    return len(text) < 8 and text.casefold() in _MISSING


def parse_numbers(cells: Sequence[str], rows: Sequence[int], decimal: str) -> list[float]:
    """Read every cell with the decimal mark of this name. `rows` are the cells' rows, for messages."""

    def quoted(at: int) -> str:
        return f"{cells[at]!r:.40} in row {rows[at]}"

    def refusal(at: int, fault: str) -> SimSelectError:
        return SimSelectError(f"row {rows[at]}: {cells[at]!r:.40} {fault}")

    if all(cell in ("0", "1") or cell.casefold() in TRUTH_VALUES for cell in cells):
        return [TRUTH_VALUES.get(cell.casefold(), float(cell == "1")) for cell in cells]
    values, unsure, witness = list[float](), list[int](), dict[str, int]()
    for at, cell in enumerate(cells):
        try:
            value, shown = _read(cell)
        except ValueError:
            raise refusal(at, "is not a number") from None
        if shown == EITHER:
            unsure.append(at)
        elif shown:
            witness.setdefault(shown, at)
        values.append(value)

    mark = MARKS[decimal]
    if _OTHER[mark] in witness:
        basis = quoted(witness[mark]) if mark in witness else f"--decimal {decimal}"
        raise refusal(witness[_OTHER[mark]], f"has another decimal mark than {basis}: use one mark")
    for at in unsure:
        if mark not in cells[at]:
            values[at] = float(round(values[at] * 1000))

    percentage = next((at for at, cell in enumerate(cells) if cell.endswith("%")), None)
    if percentage is None:
        return values
    for at, cell in enumerate(cells):
        if values[at] and not cell.endswith("%"):
            raise refusal(percentage, f"is not a number like {quoted(at)}: write every result as a percentage, or none")
    return [value / 100 for value in values]
