"""What tools and people call their columns and their rows of summaries."""

import re
import unicodedata

from simselect.spreadsheet import as_text_cell, from_text_cell


def fold(text: str) -> str:
    """Text as it is compared: without regard to letter case, spacing, or how its accents are stored."""
    plain = unicodedata.normalize("NFKC", text).replace("\u200b", "").replace("\ufeff", "")
    return " ".join(as_name(as_text_cell(plain)).casefold().split())


def as_name(cell: str) -> str:
    """A design's name, without a spreadsheet's guard, or the `.0` that pandas gives a whole number."""
    return cell[:-2] if cell.endswith(".0") and cell[:-2].isdigit() else from_text_cell(cell)


class Words:
    """A set of phrases. `text in words` disregards case and punctuation, so `[run number]` is `RunNumber`."""

    def __init__(self, pattern: str) -> None:
        self._pattern = re.compile(pattern, re.VERBOSE)

    def __contains__(self, text: str) -> bool:
        return len(text) < 60 and bool(self._pattern.fullmatch(re.sub(r"[\W_]+", "", fold(text))))


_NUMBERED = "(number|num|nr|no|id|index|idx|name|label)?"
_REPLICATION = "(replications?|replicate|replica|repetition|repl?|run|iteration|iter|trial|sample|simulation|sim)"

SEED = Words("(random|rng|rand)?seed|stream")
REPLICATION = Words(_REPLICATION + _NUMBERED)
ONE_REPLICATION = Words(f"({_REPLICATION}|seed|r|day|week|obs){_NUMBERED}[0-9]+")
BOOKKEEPING = Words(
    r"""|unnamed[0-9]+|level[0-9]|index|idx|id|no|nr|number|row(number|id)?|obs(ervation)?|episode|batch
    |steps?|ticks?|date|datetime|timestamp|day|week|month|year|started|finished|worker|thread|pid|host
    |(user|visitor|session|customer|job)id|notes?|remarks?|comments?"""
)
# Whole numbers under these headings could as well be the results of a design.
ALSO_A_NAME = Words("day|week|month|year|batch|steps?|ticks?|worker|host|trial|sample|simulation|sim|stream|number")
# These time the run, unless nothing else could be its result.
CLOCK = Words(
    "(run|wall|cpu|clock|sim|elapsed|start|end)(clock)?time(s|sec|seconds|ms)?|elapsed(s|seconds)?|time|seconds"
)
DESIGN = Words(
    "(alternative|design|scenario|variant|variation|policy|option|config(uration)?|treatment|arm|group|system"
    f"|strategy|candidate|solution|layout|experiment|case){_NUMBERED}|name"
)
VALUE = Words("value|result|npv|outcome")
TRIALS = Words(
    "(n|num|total)?(trials|visitors|visits|users|sessions|impressions|views|exposures|attempts|sent)|n|total"
)
SUCCESSES = Words("(n|num|total)?(successes|success|conversions|converted|clicks|wins|signups|purchases|orders)")
EXTREME = Words("min(imum)?|max(imum)?")
# Other summaries come with one of these. Alone, a name such as SE or Range is a design's.
MAIN_SUMMARY = Words("(grand|overall|sample|column|row)?(mean|average|avg|total|sum|median)|diff(erence)?")
SUMMARY = Words(
    r"""(grand|overall|sample|column|row)?(mean|average|avg|total|sum|median|count|var(iance)?|min(imum)?|max(imum)?)
    |subtotal|overall|summary|all|range|diff(erence)?|sd|se|sem|std|(std?|standard)(dev(iation)?|err(or)?)
    |(lower|upper)?[0-9]*(percent)?(half ?width|hw|ci|conf(idence)?(interval|limit|level)?|limit|bound)
     [0-9]*(lower|upper|low|high|halfwidth)?
    |mittelwert|summe|gesamt|moyenne|promedio"""
)
UNIT = Words("|usd|eur|gbp|k|dollars?|euros?|s|secs?|seconds|mins?|minutes|h|hours|days|units?|percent|pcs|kg")


def keeps_books(heading: str) -> bool:
    """Whether a column of this name counts, dates or remarks on the rows."""
    return heading in REPLICATION or heading in SEED or heading in BOOKKEEPING
