"""Where each mark of the report's own charts goes. `templates/charts.html` draws them as SVG.

Their text is the page's text, so it can be searched, and stays legible on a narrow screen.
"""

import dataclasses
import math
from typing import NamedTuple

from simselect.benchmark import columns
from simselect.benchmark.leaderboard import Board, Row
from simselect.benchmark.overview import Overview
from simselect_env.render.wording import from_to, with_error

# Colours that colour-blind readers can tell apart, after Okabe and Ito.
LOSS_COLOURS = {
    "stopped_early": "#e69f00",
    "went_on": "#0072b2",
    "wrong_alternative": "#009e73",
    "wrong_choice": "#8c2d04",
    "growth_loss": "#56b4e9",
    "truncation_loss": "#cc79a7",
    "forfeit_loss": "#f0e442",
}
_PLAIN = "#8795a3"
_BLANKS = {"unsupported": "n/a", "failed": "failed", "stopped": "stopped"}
# The overview's colour for a ratio below each limit, and the colour of the text on it.
_SHADES = (
    (1.01, "#f4f9f4", "#1d2733"),
    (1.1, "#fdeec4", "#1d2733"),
    (1.5, "#fbcf8b", "#1d2733"),
    (3.0, "#f4a160", "#1d2733"),
    (10.0, "#c9502f", "#ffffff"),
    (100.0, "#96242c", "#ffffff"),
    (math.inf, "#531229", "#ffffff"),
)
_TICKS = (1.0, 2.0, 10.0, 1.1, 100.0, 1.01, 1e3, 1e4, 1e6, 1e9, 0.9, 0.99, 0.0, 1.3)  # the most wanted first
_TICK_GAP = 9.0  # percent


class Tile(NamedTuple):
    text: str
    fill: str
    ink: str
    first: bool
    why_blank: str = ""


@dataclasses.dataclass(frozen=True)
class HeatMap:
    grid: Overview
    headings: list[str]  # of the tasks
    tiles: list[list[Tile]]  # a row for each policy
    key: list[tuple[str, str]]  # words and colour
    caption: str


class Segment(NamedTuple):
    """Its ends are percentages of the chart's width."""

    start: float
    end: float
    colour: str


class Bar(NamedTuple):
    label: str
    own: bool
    value: str
    segments: list[Segment]
    at: float
    low: float
    high: float


@dataclasses.dataclass(frozen=True)
class RatioChart:
    bars: list[Bar]
    ticks: list[tuple[float, str]]
    best_known: float | None
    key: list[tuple[str, str]]  # words and colour
    measure: str
    caption: str


def heat_map(grid: Overview) -> HeatMap | None:
    if not grid.cells:
        return None
    headings = [task + " ~" * (task in grid.relative) + " (bound)" * (task in grid.bounded) for task in grid.tasks]
    tiles = [[_tile(grid, policy, task) for task in grid.tasks] for policy in grid.policies]
    key = [(f"under {limit:g}" if limit < math.inf else "more", fill) for limit, fill, _ in _SHADES]
    texts, cells = {tile.text for line in tiles for tile in line}, grid.cells.values()
    sentences = {
        "A regret ratio is a policy's regret over the optimal policy's, so 1 is optimal.": True,
        "A task marked (bound) is scored against an upper bound, so there 1 may be out of reach.": grid.bounded,
        "A task marked ~ has no ratio of its own, so its regrets are over the best one here.": grid.relative,
        "A frame marks first place, ties included.": True,
        "Names in bold were entered for this benchmark, and the others are built in.": grid.own,
        "? is not a fair score, and is not ranked.": not all(cell.ranked for cell in cells),
        f"† {columns.RARE_WORDS}": any(cell.row["rare"] for cell in cells),
        "n/a: the policy does not apply to the task.": "n/a" in texts,
        "–: it was not run there.": "–" in texts,
    }
    return HeatMap(grid, headings, tiles, key, _joined(sentences))


def _joined(sentences: dict[str, object]) -> str:
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def _tile(grid: Overview, policy: str, task: str) -> Tile:
    if (cell := grid.cells.get((policy, task))) is None:
        run = grid.absent.get((policy, task))
        text, why = (_BLANKS[run["status"]], run["reason"]) if run else ("–", "it was not run")
        return Tile(text, "#ffffff", "#5d6b7a", False, " ".join(why.split()) or text)
    _, fill, ink = next((shade for shade in _SHADES if cell.ratio < shade[0]), _SHADES[-1])
    return Tile(columns.short(cell.ratio) + "?" * (not cell.ranked) + "†" * cell.row["rare"], fill, ink, cell.first)


class Axis:
    """Ratios as percentages of a length, on a scale where 1.001, 1.1 and 400 can all be told apart.

    It is linear from 1 to about the nearest ratio, and logarithmic beyond.
    """

    def __init__(self, ratios: list[float]) -> None:
        nearest = min((abs(ratio - 1) for ratio in ratios if abs(ratio - 1) > 1e-6), default=1.0)
        self._linear_part = min(max(nearest, 0.002), 0.1)
        self._least, self._most = min(1.0, *ratios), max(1.1, *ratios)

    def __call__(self, ratio: float) -> float:
        at, low, high = (math.asinh((one - 1) / self._linear_part) for one in (ratio, self._least, self._most))
        share = min(max((at - low) / (high - low), 0.0), 1.0)
        return round(2 + 94 * share, 2)  # with a margin at each end, for the labels

    def ticks(self) -> list[tuple[float, str]]:
        kept: list[float] = []
        for tick in _TICKS:
            if self._least <= tick <= self._most and all(abs(self(tick) - self(other)) > _TICK_GAP for other in kept):
                kept.append(tick)
        return [(self(tick), f"{tick:g}" if tick < 1e4 else f"1e{math.log10(tick):.0f}") for tick in kept]


def ratio_chart(board: Board) -> RatioChart | None:
    measured = [(row, ratio) for row, ratio in zip(board.rows, columns.ratios(board), strict=True) if ratio]
    if not measured:
        return None
    best = columns.best_known(board)
    axis = Axis([*(end for _, ratio in measured for end in (ratio.value, ratio.high)), best[1] if best else 1.0])
    bars = []
    for row, (ratio, error, low, high) in measured:
        label = f"{columns.rank(row)} {columns.label(row, board)}"
        segments = _segments(row, board, axis(1.0), axis(ratio))
        value = f"{columns.short(ratio)} ({from_to((low, high))})" if row["rare"] else with_error(ratio, error)
        bars.append(Bar(label, row["own"], value, segments, axis(ratio), axis(low), axis(high)))
    used = {segment.colour for bar in bars for segment in bar.segments if segment.end > segment.start}
    key = [(columns.LOSS_WORDS[kind], colour) for kind, colour in LOSS_COLOURS.items() if colour in used]
    key += [("kinds of loss not known", _PLAIN)] * (_PLAIN in used)
    is_relative = board.rows[0]["regret_ratio"] is None
    measure = "regret over the best one here" if is_relative else "regret ratio"
    return RatioChart(bars, axis.ticks(), best and axis(best[1]), key, measure, _caption(board, measure, used))


def _caption(board: Board, measure: str, colours: set[str]) -> str:
    rows, best = board.rows, columns.best_known(board)
    return _joined(
        {
            f"Each policy's rank, and its {measure} ± one standard error. Whiskers are 95% intervals.": True,
            f"The axis is {columns.AXIS_WORDS}.": True,
            "1 is the optimum.": board.reference.exact is not None,
            "1 is a bound, which may be out of reach. The dashed line is the best known policy.": best,
            "Colours divide a bar in proportion to the kinds of loss.": colours - {_PLAIN},
            "A bar is grey where no solver gives each action's value, which a loss by kind needs.": _PLAIN in colours,
            "Ranks with = are tied: their paired difference is within chance.": any(row["tied"] for row in rows),
            "A rank of - is not a fair score.": any(row["rank"] is None for row in rows),
            f"† {columns.RARE_WORDS}": any(row["rare"] for row in rows),
        }
    )


def _segments(row: Row, board: Board, start: float, end: float) -> list[Segment]:
    """A bar, divided in proportion to the kinds of loss."""
    parts = columns.real_losses(row, board)
    if not parts or end <= start:
        return [Segment(min(start, end), max(start, end), _PLAIN)]
    per_loss, segments = (end - start) / sum(parts.values()), []
    for kind, loss in parts.items():
        segments.append(Segment(start, start + loss * per_loss, LOSS_COLOURS[kind]))
        start = segments[-1].end
    return segments
