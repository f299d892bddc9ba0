"""What the answers of `advise` and `select` have in common: what was read, the warnings, and a table of the designs."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from simselect.live.data_file import Data, Results
from simselect_env.render.tables import aligned
from simselect_env.render.wording import amount, printable

_MOST_WARNINGS = 20


class Row(NamedTuple):
    """One design's line in the table."""

    name: str
    results: int
    sample_mean: float | None
    posterior_mean: float
    posterior_sd: float | None
    remark: str = ""


def describe(data: Data | None, minimise: bool) -> str:
    """What was read, if anything, and which way is better."""
    direction = "Lower is better." if minimise else "Higher is better."
    return direction if data is None else f"{data.description} {direction}"


def sample_means(results: Results) -> dict[str, float | None]:
    return {name: math.fsum(values) / len(values) if values else None for name, values in results.items()}


def ranked(mean: Mapping[str, float], minimise: bool, chosen: str | None) -> tuple[str, ...]:
    """The designs with the best first. Of equals, the `chosen` one leads."""
    return tuple(sorted(mean, key=lambda name: (mean[name] if minimise else -mean[name], name != chosen, name)))


def percentage(chance: float) -> str:
    return "under 0.1%" if chance < 0.001 else f"{chance:.1%}"


def warning_lines(warnings: Sequence[str]) -> list[str]:
    """The reader's warnings come first and may be many, so a long list is cut in its middle."""
    lines, half = [f"Warning: {printable(warning)}" for warning in warnings], _MOST_WARNINGS // 2
    if len(lines) > _MOST_WARNINGS + 1:
        lines[half:-half] = [f"Warning: and {len(lines) - _MOST_WARNINGS:,} more like these."]
    return lines


def design_table(rows: Sequence[Row]) -> list[str]:
    cells = [["alternative", "results", "sample mean", "posterior mean", "posterior sd", ""]]
    for row in rows:
        means = [_to_precision(mean, row.posterior_sd) for mean in (row.sample_mean, row.posterior_mean)]
        cells.append([printable(row.name), f"{row.results:,}", *means, amount(row.posterior_sd, 3), row.remark])
    return aligned(cells, "<>>>><")


def _to_precision(mean: float | None, sd: float | None) -> str:
    """A mean to the second digit of its sd, so that close designs do not look equal."""
    if mean is None or not sd or not 1e-6 < sd < 1e12 or sd < 1e-8 * abs(mean):
        return amount(mean, 6)
    return f"{mean:,.{max(0, 1 - math.floor(math.log10(sd)))}f}"
