"""Tables as text."""

from collections.abc import Iterable, Sequence


def aligned(rows: Iterable[Sequence[str]], sides: str, gap: str = "  ") -> list[str]:
    """A line for each row. `sides` has "<" or ">" for each column, and its last serves all that are left."""
    return [gap.join(cells).rstrip() for cells in _padded(list(rows), sides)]


def fields(rows: Iterable[tuple[str, str]]) -> str:
    """Names, and their values beside them."""
    return "\n".join(aligned(rows, "<"))


def markdown(headings: Sequence[str], rows: Iterable[Sequence[object]], *, pad: bool = True) -> str:
    """A table that reads well both in a terminal and as Markdown."""
    cells = [[str(cell).replace("|", "\\|") for cell in row] for row in (headings, *rows)]
    cells.insert(1, ["---"] * len(headings))
    cells = _padded(cells, "<") if pad else [[cell.ljust(3) for cell in row] for row in cells]
    cells[1] = [cell.replace(" ", "-") for cell in cells[1]]
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def _padded(rows: Sequence[Sequence[str]], sides: str) -> list[list[str]]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    formats = [f"{sides[min(at, len(sides) - 1)]}{width}" for at, width in enumerate(widths)]
    return [list(map(format, row, formats)) for row in rows]
