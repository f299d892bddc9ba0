"""Numbers and names, as people read them."""

import math


def amount(value: float | None, digits: int = 4) -> str:
    """Whole units with separators when large, significant digits when small."""
    if value is None or not math.isfinite(value):
        return "-"
    return f"{value:,.0f}" if 10 ** min(digits, 4) <= abs(value) < 1e15 else f"{value + 0.0:.{digits}g}"


def with_error(value: float | None, error: float | None) -> str:
    """`value ± error`, to the error's second digit."""
    if value is None or not error or error < 1e-9 * abs(value):
        return amount(value, 6)
    places = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:,.{places}f} ± {error:,.{places}f}"


def from_to(interval: tuple[float, float]) -> str:
    """`low to high`, to the second digit of their difference."""
    low, high = interval
    if high - low <= 1e-9 * abs(high):
        return f"{amount(low, 6)} to {amount(high, 6)}"
    places = max(0, 1 - math.floor(math.log10(high - low)))
    return f"{low:,.{places}f} to {high:,.{places}f}"


def printable(name: str) -> str:
    """A user's text with no control characters, which could otherwise drive a terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in name)
