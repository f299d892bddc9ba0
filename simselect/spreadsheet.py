"""Keep a user's text from becoming a formula when a spreadsheet opens a CSV file."""

import re

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def as_text_cell(text: str) -> str:
    """`text` with its control characters spelled out, and behind an apostrophe if a spreadsheet would run it."""
    text = _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)
    return f"'{text}" if _needs_guard(text) else text


def from_text_cell(cell: str) -> str:
    """`cell` without the apostrophe that `as_text_cell` put before it."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell[1:]) else cell


def _needs_guard(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@"))
