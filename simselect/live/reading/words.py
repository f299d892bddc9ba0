"""What tools and people call their columns and their rows of summaries."""

import functools
import re
import unicodedata

from simselect.spreadsheet import as_text_cell, from_text_cell


@functools.lru_cache(maxsize=2**16)
def fold(text: str) -> str:
    """Text as it is compared: without regard to letter case, spacing, stored accents, or the `.0` of a float."""
    plain = unicodedata.normalize("NFKC", text).replace("\u200b", "").replace("\ufeff", "")
    return " ".join(without_point_zero(from_text_cell(as_text_cell(plain))).casefold().split())


def without_point_zero(cell: str) -> str:
    return cell[:-2] if cell.endswith(".0") and cell[:-2].isdigit() else cell


def split_words(text: str) -> list[str]:
    """The words of a heading such as `avgWait_time`, in lower case."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


class Words:
    """A set of phrases. `text in words` disregards case and punctuation, so `[run number]` is `RunNumber`."""

    def __init__(self, pattern: str) -> None:
        self._pattern = re.compile(pattern, re.VERBOSE)

    def __contains__(self, text: str) -> bool:
        return len(text) < 60 and bool(self._pattern.fullmatch(re.sub(r"[\W_]+", "", fold(text))))

    def within(self, text: str) -> frozenset[str]:
        """Those of the words of `text` that are in the set."""
        return frozenset(filter(self._pattern.fullmatch, split_words(text)))


_NUMBERED = "(number|num|nr|no|id|index|idx|name|label)?"
_RUN = "replications?|replicate|replica|repetition|repl?|run|iteration|iter"
_TRIAL = "trial|sample|simulation|sim"
_SEED = "(random|rng|rand)?seed"
_IDENTIFIER = rf"""|{_SEED}|({_RUN}){_NUMBERED}|({_TRIAL})(number|num|nr|no|id)|unnamed[0-9]+|level[0-9]
    |index|idx|id|no|nr|row(number|id)?|obs(ervation)?|episode|thread|pid|worker
    |(user|visitor|session|customer|job)id"""

SEED = Words(_SEED + "|stream")
REPLICATION = Words(f"{_SEED}|stream|({_RUN}|{_TRIAL}){_NUMBERED}")
BOOKKEEPING = Words(
    rf"""{_IDENTIFIER}|({_TRIAL}){_NUMBERED}|stream|number|batch|steps?|ticks?|day|week|month|year|host
    |date|datetime|timestamp|started|finished|notes?|remarks?|comments?"""
)
"""Identifiers, and headings that may count, date or remark on the rows, but may as well be a design's."""
ONE_RUN = Words(f"({_RUN}|seed|trial|obs){_NUMBERED}[0-9]+")
ONE_RUN_OR_DESIGN = Words(f"({_RUN}|{_TRIAL}|seed|obs|r|day|week){_NUMBERED}[0-9]+")
CLOCK = Words(
    """(run|wall|cpu|clock|sim|elapsed|start|end)(clock)?time(s|sec|seconds|ms)?|elapsed(s|seconds)?
    |date|datetime|timestamp|started|finished"""
)
DESIGN = Words(
    "(alternative|design|scenario|variant|variation|policy|option|config(uration)?|treatment|arm|group|system"
    f"|strategy|candidate|solution|layout|experiment|case){_NUMBERED}|name"
)
ALSO_A_DESIGN = Words("treatment|option|alternative|variation|candidate|experiment")
MEASURE = Words("(metric|measure|key|parameter|statistic|stat|variable|kpi|quantity|field)(name)?")
RESULT = Words("values?|results?|objective(value)?|score|outcome|response|fitness")
TRIALS = Words(
    "(n|num|total)?(trials|visitors|visits|users|sessions|impressions|views|exposures|attempts|sent)|n|total"
)
SUCCESSES = Words("(n|num|total)?(successes|success|conversions|converted|clicks|wins|signups|purchases|orders)")
MEAN_OR_TOTAL = Words("mean|average|avg|(sub)?total|sum|mittelwert|summe|gesamt|moyenne|promedio")
SUMMARY = Words(
    r"""(grand|overall|sample|column|row)?(mean|average|avg|total|sum|median|count|var(iance)?|min(imum)?|max(imum)?)
    |subtotal|overall|summary|all|range|diff(erence)?|sd|se|sem|std|(std?|standard)(dev(iation)?|err(or)?)
    |(lower|upper)?[0-9]*(percent)?(half ?width|hw|ci|conf(idence)?(interval|limit|level)?|limit|bound)
     [0-9]*(lower|upper|low|high|halfwidth)?
    |mittelwert|summe|gesamt|moyenne|promedio"""
)
UNIT = Words("|usd|eur|gbp|k|dollars?|euros?|s|secs?|seconds|mins?|minutes|h|hours|days|units?|percent|pcs|kg")

_LOWER_IS_BETTER = r"""\w*costs?|\w*kosten|coûts?|costes?|costos?|expenses?|spend|capex|opex|loss(es)?|lost
    |penalt(y|ies)|wait\w*|delays?|\w*time|duration|elapsed|latency|makespan|tardiness|lateness|queue|backlog|wip|errors?
    |rmse|mse|mae|regret|defects?|failures?|shortages?|stockouts?|waste|emissions?|deaths?|risk"""
_HIGHER_IS_BETTER = r"""profits?|gewinn|revenues?|npv|income|earnings|margin|sales|savings?|saved|avoided
    |averted|reduction|benefits?|rewards?|throughput|yield|utility|accuracy|qalys?|uptime|lifetime|ontime"""
LOWER_IS_BETTER, HIGHER_IS_BETTER = Words(_LOWER_IS_BETTER), Words(_HIGHER_IS_BETTER)
QUANTITY = Words(
    f"""{_LOWER_IS_BETTER}|{_HIGHER_IS_BETTER}|value|result|score|price|rate|count|length|size|demand|utili[sz]ation
    |impressions|clicks|views|visits|visitors|conversions|purchases|orders|seconds"""
)

_IDENTIFIERS = Words(_IDENTIFIER)


def is_identifier(heading: str) -> bool:
    """Whether this heading seldom names a design or a result. The one in brackets is NetLogo's."""
    return heading in _IDENTIFIERS or heading == "[step]"
