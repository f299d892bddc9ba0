"""The overview as one LaTeX table, which pdflatex compiles with booktabs alone, and which fits an `article`.

Policies are rows, with the user's first. Columns that do not fit side by side are stacked in blocks, each of which has
every policy. Widths are estimated from those of Computer Modern, on the wide side.
"""

import math
import string
import unicodedata
import warnings
from pathlib import Path
from typing import NamedTuple

from simselect.benchmark import columns
from simselect.benchmark.headline import Headline, headlines
from simselect.benchmark.leaderboard import Board, leaderboard
from simselect.benchmark.overview import Cell, Overview, overview
from simselect.benchmark.records import Results
from simselect.outputs import check_output, starts_with
from simselect_env.files import write_text
from simselect_env.render.wording import printable

_OPENING = "% Regret ratios, from `simselect report`. This needs \\usepackage{booktabs}."
_PAGE = 340.0  # points. An article's text is 345 wide
_PAGE_HEIGHT = 540.0
_GAP = 5.0  # between columns
_WIDEST_NAME = 9.5  # ems
_EMS = {r"\footnotesize": 8.5, r"\scriptsize": 8.0}  # in points
_LEADINGS = {r"\footnotesize": 9.5, r"\scriptsize": 8.0}  # from one line to the next
_WIDTHS = {"mwMW%—…+@": 1.05, ".,:;'il": 0.29, "()-frstj ": 0.4, string.digits: 0.5, string.ascii_uppercase + "=": 0.79}
_SYMBOLS = "geq leq times pm to infty approx cdot"
_ESCAPES = {letter: f"\\{letter}" for letter in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line's end, these two would be read as its options
    "*": "{*}",
    '"': "''",
    **{letter: f"$\\{name}$" for letter, name in zip("≥≤×±→∞≈·", _SYMBOLS.split(), strict=True)},
    "−": "$-$",
    **{letter: letter for letter in "ßæÆøØłŁœŒ–—…‘’“”"},  # which the default fonts have
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau upsilon "
    "varphi chi psi omega A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P Sigma T Upsilon Phi X Psi Omega"
)
_GREEK_LETTERS = dict(zip("αβγδεζηθικλμνξοπρςστυφχψωΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ", _GREEK.split(), strict=True))


class _Text(NamedTuple):
    code: str
    ems: float  # its width


class _Column(NamedTuple):
    heading: _Text
    cells: list[_Text]

    @property
    def ems(self) -> float:
        return max(text.ems for text in (self.heading, *self.cells))


def write_latex(results: Results, path: Path) -> None:
    check_output(path, starts_with(_OPENING))
    write_text(path, as_latex(leaderboard(results)))


def as_latex(boards: list[Board]) -> str:
    grid = overview(boards)
    policies = sorted(grid.policies, key=lambda policy: policy not in grid.own)
    shown = [_task_column(grid, task, policies) for task in grid.tasks]
    shown += [*_mean_columns(headlines(boards), policies), *_unread_columns(grid, policies)]
    name_ems = min(max((_plain(policy).ems for policy in policies), default=3.0), _WIDEST_NAME)
    layouts = {size: _blocks(shown, _PAGE / em - name_ems, _GAP / em) for size, em in _EMS.items()}
    lines_of_names = sum(math.ceil(_plain(policy).ems / _WIDEST_NAME) for policy in policies)
    heights = {size: _LEADINGS[size] * (len(layouts[size]) * (lines_of_names + 3.5) + 3) for size in _EMS}
    size = min(layouts, key=lambda size: (heights[size] > _PAGE_HEIGHT, len(layouts[size])))
    if heights[size] > _PAGE_HEIGHT:
        size = min(heights, key=heights.__getitem__)
        warnings.warn("the LaTeX table may be taller than a page: benchmark fewer policies for it", stacklevel=2)
    blocks, em = layouts[size], _EMS[size]
    across = max(map(len, blocks))
    lines = [
        _OPENING,
        rf"{{{size}\setlength{{\tabcolsep}}{{{_GAP / 2}pt}}\noindent",
        rf"\begin{{tabular}}{{@{{}}p{{{name_ems * em:.0f}pt}}{'r' * across}@{{}}}}",
    ]
    for block in blocks:
        lines.append(r"\midrule" if block is not blocks[0] else r"\toprule")
        lines += [" & ".join(["", *(column.heading.code for column in block)]) + r" \\", r"\midrule"]
        for place, policy in enumerate(policies):
            lines += [r"\addlinespace"] * (0 < place == len(grid.own))
            lines.append(" & ".join([_name(policy), *(column.cells[place].code for column in block)]) + r" \\")
    width = min(max(em * (name_ems + _width(blocks, _GAP / em)), 200.0), _PAGE)
    lines += [
        r"\bottomrule\addlinespace",
        rf"\multicolumn{{{across + 1}}}{{@{{}}p{{{width:.0f}pt}}@{{}}}}{{{_key(grid)}}}",
    ]
    return "\n".join([*lines, r"\end{tabular}}", ""])


def _blocks(shown: list[_Column], room: float, gap: float) -> list[list[_Column]]:
    """The fewest blocks, of nearly one size, that fit in `room` ems."""
    for count in range(1, len(shown) + 1):
        size = math.ceil(len(shown) / count)
        blocks = [shown[first : first + size] for first in range(0, len(shown), size)]
        if _width(blocks, gap) <= room or size == 1:
            return blocks
    return [[]]


def _width(blocks: list[list[_Column]], gap: float) -> float:
    """The blocks share their columns, so each is as wide as its widest."""
    return sum(gap + max(block[at].ems for block in blocks if at < len(block)) for at in range(len(blocks[0])))


def _task_column(grid: Overview, task: str, policies: list[str]) -> _Column:
    mark = r"$^\sim$" if task in grid.relative else "$^b$" if task in grid.bounded else ""
    cells = [grid.cells.get((policy, task)) for policy in policies]
    return _Column(_heading(task, mark), [_Text("--", 1) if cell is None else _ratio(cell) for cell in cells])


def _heading(words: str, mark: str = "") -> _Text:
    lines = [_plain(line) for line in columns.fold(printable(words), 10)]
    stacked = r"\\".join(rf"\strut {line.code}" for line in lines)
    return _Text(rf"\shortstack[r]{{{stacked}{mark}}}", max(line.ems for line in lines) + 0.7 * bool(mark))


def _ratio(cell: Cell) -> _Text:
    value, error = _concise(cell.ratio, cell.error)
    marks = "*" * (not cell.ranked) + r"\dagger" * cell.row["rare"]
    code = (rf"\textbf{{{value}}}" if cell.first else value) + error + (f"$^{{{marks}}}$" if marks else "")
    ems = _plain(value).ems * (1.16 if cell.first else 1) + _plain(error).ems
    return _Text(code, ems + 0.5 * ((not cell.ranked) + cell.row["rare"]))


def _concise(ratio: float, error: float) -> tuple[str, str]:
    """1.1302 ± 0.0027 as 1.130 and (3). An error is rounded up to at least one in the last digit, so never to 0."""
    value = columns.short(ratio)
    if error <= 1e-9 * abs(ratio):
        return value, ""
    if "e" in value:
        return value, f"({error:.0e})"
    first_digit = -math.floor(math.log10(float(f"{error:.0e}")))
    places = max(min(len(value.partition(".")[2]), first_digit), 0)
    return f"{ratio:.{places}f}", f"({max(round(error * 10**places), 1)})"


def _mean_columns(means: list[Headline], policies: list[str]) -> list[_Column]:
    by_name = {one["name"]: one for one in means if one["geometric_mean"] is not None}
    values, intervals = [], []
    for found in map(by_name.get, policies):
        mean, low, high = (found["geometric_mean"], found["low"], found["high"]) if found else (None, None, None)
        values.append(_plain("–" if mean is None else columns.short(mean)))
        intervals.append(_plain("–" if low is None or high is None else f"{columns.short(low)}–{columns.short(high)}"))
    return (
        [_Column(_heading("geometric mean"), values), _Column(_heading("its 95% interval"), intervals)]
        if by_name
        else []
    )


def _unread_columns(grid: Overview, policies: list[str]) -> list[_Column]:
    rows = [cell.row for cell in grid.cells.values()]
    counts = [sum(row["invalid_replies"] for row in rows if row["name"] == policy) for policy in policies]
    cells = [_plain(f"{count:,}" if count else "") for count in counts]
    return [_Column(_heading("invalid replies"), cells)] if any(counts) else []


def _key(grid: Overview) -> str:
    cells = grid.cells.values()
    sentences = {
        "Regret ratios: 1 is optimal.": True,
        "Brackets hold one standard error, shown as at least 1: 1.23(4) is 1.23 $\\pm$ 0.04.": True,
        "Bold is first place, ties included.": True,
        "$^b$Against an upper bound, so 1 may be out of reach.": grid.bounded,
        r"$^\sim$No ratio is known: regrets are over the best one here.": grid.relative,
        r"$^\dagger$Rests on rare episodes, so the error may be too small.": any(cell.row["rare"] for cell in cells),
        "$^*$Not a fair score, and not ranked.": not all(cell.ranked for cell in cells),
        "A dash: it does not apply, or has no result.": len(cells) < len(grid.policies) * len(grid.tasks),
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def _name(policy: str) -> str:
    """A long name wraps after a mark of punctuation or, failing that, anywhere."""
    name = printable(policy)
    if _plain(name).ems <= _WIDEST_NAME:
        return _plain(name).code
    letters = (_letter(letter) + (r"\penalty900{}" if letter.isalnum() else r"\allowbreak{}") for letter in name)
    return r"\raggedright " + "".join(letters)


def _plain(text: str) -> _Text:
    codes = [_letter(letter) for letter in unicodedata.normalize("NFC", printable(text))]
    return _Text("".join(codes), sum(map(_ems, codes)))


def _letter(letter: str) -> str:
    """What the default fonts lack is written as its code point."""
    if letter in _ESCAPES or letter.isascii():
        return _ESCAPES.get(letter, letter)
    base, *accents = list(unicodedata.normalize("NFKD", letter))
    if name := _GREEK_LETTERS.get(base):
        return name if len(name) == 1 else f"$\\{name}$"
    if base.isascii() and base.isalnum() and len(accents) <= 1 and all(accent in _ACCENTS for accent in accents):
        return f"\\{_ACCENTS[accents[0]]}{{{base}}}" if accents else base
    return f"{{[}}U+{ord(letter):04X}]"


def _ems(code: str) -> float:
    """The width of one letter."""
    if len(code) > 1:
        return 5.5 if code.startswith("{[}U+") else 1.05
    return next((ems for letters, ems in _WIDTHS.items() if code in letters), 0.56)
