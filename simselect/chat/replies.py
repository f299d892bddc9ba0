"""Find the move in a language model's reply. A wrong move is worse than none, since none is asked for again.

Prompt version 2 reads a reply in three steps:

1. `_after_reasoning` drops what is inside reasoning tags.
2. `_plain_lines` takes off the markup. An answer's tags, its box or its JSON key become a label.
3. `_Reading` goes through the sentences. It keeps the moves that are stated outright, and forgets those taken back.

Version 1 reads only a last line that is one move.
"""

import dataclasses
import enum
import json
import re
import unicodedata
from typing import Any

from simselect_env.actions import implement, simulate

_MOST_LETTERS = 20_000  # of what follows the reasoning, counted from its end

_THINK = r"(?:think(?:ing)?|reason(?:ing)?|thoughts?|scratchpad|analysis|reflection)"
_THOUGHT_TAG = re.compile(
    rf"(?P<closes>[<\[◁]/(?:\w+:)?{_THINK}[>\]▷]|<\|end_of_thought\|>|<\|channel\|>final|assistantfinal)"
    rf"|[<\[◁](?:\w+:)?{_THINK}[>\]▷]|<\|begin_of_thought\|>|<\|channel\|>analysis"
)

# Markup, and what marks an answer: "My final move", <answer>, \boxed.
_KEY = r"(?:answer|move|action|decision|choice|conclusion|recommendation)"
_QUALIFIERS = r"(?:(?:my|our|the|your|final|best|optimal|chosen|recommended|first|current|next)[ _]?)*"
_LABEL = rf"(?:(?:here is|here's|this is) )?{_QUALIFIERS}{_KEY}(?: (?:now|here|(?:for )?this turn))?"
_ANSWER_OPENS = re.compile(rf"<(?:{_QUALIFIERS}{_KEY}|final)>|\[{_KEY}\]|<\|begin_of_box\|>|\\(?:boxed|fbox)")
_ANSWER_CLOSES = re.compile(rf"</\w+>|\[/{_KEY}\]|<\|\w+\|>|<(?:br ?/?|p|eos|end_of_turn)>")
_MARKUP = re.compile(
    r"^ *(?:```|~~~)\w* *$|</?\w+>|\\[a-z]+|\\[^a-z\n]|[*_`\"“”«»‘$~{}\[\]<>|⇒]|(?<!\w)'|'(?!\w)", re.M
)
_JSON_OPENS = re.compile(r'(?:\[\s*)?\{\s*"[\w ]+"\s*:')
_NUMBER_KEY = re.compile(r"alternative(?:_\w+)?|n|number|arm|coin|target")

_NAME = r"(?:(?:the )?(?:alternative|alt\.?|option|coin|design) ?)?(?:number |n ?= ?|# ?)?"
_MOVE = re.compile(rf"\b(?:(simulate|implement):? ?(\()?{_NAME}([0-9]+)(?(2)\))|walk[ -]?away)(?!\w)")
_LIST_MARK = re.compile(r"(?:[-+•]|\(?(?:[0-9]{1,2}|[a-z])[.)]) ")
_SENTENCE_END = re.compile(r"(?<=[.!?。])(?<!\balt\.) ")

# Words that make a move a condition, another turn's, a rejected one or an option.
_CONDITION = re.compile(r"\b(?:if|unless|when|once|in case|suppose|assuming|otherwise|else|example|e\.g)\b")
_OTHER_TURN = re.compile(
    r"\b(?:then|later|afterwards?|after (?:that|this)"
    r"|(?:next|last|previous) (?:turn|time)|eventually|previously|earlier)\b"
)
_RULED_OUT = re.compile(r"\b(?:not|than|instead of)(?: to)? $")
_OPTIONS_FOLLOW = re.compile(
    r"\b(?:options|moves|actions|choices|possibilities|candidates|could|can|either|of) ?(?:are)?:$"
)

# What may stand before a move that is stated outright: "So I will", or a label.
_SO = r"(?:(?:so|thus|hence|therefore|ok(?:ay)?|sure|now|first|finally|overall|actually|instead|wait|no|yes),? )*"
_INTENT = (
    r"(?:i think )?(?:(?:i|we)(?:'ll| will| shall| should| must|(?:'m| am) going to|(?:'d| would) like to)?"
    r"(?: (?:now|first|therefore|just))?(?: (?:choose|chose|decide|pick|opt|want|have decided)(?: to)?| go with)?"
    r"|let's|let me|let us|it(?: is|'s) (?:best|optimal) to)"
)
_CLAUSE_START = r"(?:^|[,;:—] ?| - |\b(?:so|thus|hence|therefore|but) )"
_LABELLED = re.compile(rf"{_CLAUSE_START}{_LABEL}(?: is| will be| ?[:=—-])+(?: to)? ?(?:{_INTENT} )?$")
_INTENDED = re.compile(rf"(?:{_CLAUSE_START}{_SO}{_INTENT}:? |^\(?(?:(?:given|based on|in conclusion)[^,]*, )?{_SO})$")

# What may follow it: a remark, unless that hedges it or runs on into another move or number.
_AFTER_MOVE = re.compile(
    r"(?: (?:now|first|again|next|instead|please|once(?: more)?|one more time|this turn))*"
    r"(?:[^\w?:]*$| ?(?:[,;(—–#]|- |//|\b(?:because|since|as|to|for|so|which|given|with|and|then|rather|instead)\b)"
    r" ?(?P<remark>.*))"
)
_NO_REMARK = re.compile(
    r"(?:(?:and|but) )?(?:(?:or|only|not(?! (?:simulate|implement|walk))|if|unless|maybe|perhaps|vs|versus"
    r"|simulate|implement|walk|example|instance)\b"
    rf"|{_NAME}[0-9]+\b(?![.%/][0-9 ]))"
)

# How a sentence takes back the moves before it.
_TAKEN_BACK = re.compile(
    r"(?:(?:but|oh|no),? )?(?:wait\b(?! (?:for|and|to|until))|no[,.!]|hm+\b|or\b|actually\b|oops|sorry|correction"
    r"|on second thought|on reflection|scratch that|never mind|hold on|let me (?:re|think)|i change)"
)
_OPENS_WITH_LABEL = re.compile(rf"{_QUALIFIERS}{_KEY} ?: ?\w")
_DOUBTED = re.compile(
    r"(?:but|however|alternatively|instead|maybe|perhaps|on the other hand)\b.*(?:simulat|implement|walk)"
)
_IN_PASSING = re.compile(r"(?!.*\b(?:better|best|should|will|prefer)\b).*\b(?:could|may|might)\b.*[.)]")

# The whole of version 1's rule.
_LAST_LINE = re.compile(
    r"(?:(?:final )?(?:action|answer|move) ?: ?)?"
    r"(?:(simulate|implement) (?:alternative )?([0-9]{1,6})|walk away)"
)


@dataclasses.dataclass(frozen=True)
class Move:
    verb: str  # "simulate", "implement" or "walk away"
    number: int = 0

    def action(self, k: int) -> int | None:
        """The env's action, or None if the number is not an alternative's."""
        if self.verb == "walk away":
            return 0
        if not 1 <= self.number <= k:
            return None
        return int(implement(k, self.number - 1) if self.verb == "implement" else simulate(self.number - 1))


def last_line_move(reply: str) -> Move | None:
    """The move on a reply's last line, whatever its case, Markdown or full stop."""
    lines = [" ".join(re.sub(r"[*_`\"'#>]", " ", line).split()) for line in reply.lower().splitlines()]
    last = next((line for line in reversed(lines) if line), "")
    found = _LAST_LINE.fullmatch(last.removeprefix("- ").rstrip(" .!"))
    return None if found is None else Move(found[1] or "walk away", int(found[2] or 0))


def stated_move(reply: str) -> Move | None:
    """The last move that a reply states outright, after its reasoning."""
    text = _after_reasoning(unicodedata.normalize("NFKC", reply).lower())
    if len(text) > _MOST_LETTERS:
        text = re.sub(r"^.*?(?:\n|\. |$)", "", text[-_MOST_LETTERS:], count=1)
    return _Reading(_plain_lines(text)).move()


def _after_reasoning(reply: str) -> str:
    """A chat template may hold the opening tag, so all before a lone closing tag is reasoning. Nothing if cut off."""
    kept, start, inside = "", 0, False
    for tag in _THOUGHT_TAG.finditer(reply):
        if not inside:
            kept = "" if tag["closes"] else f"{kept}{reply[start : tag.start()]}\n"
        start, inside = tag.end(), not tag["closes"]
    return "" if inside else kept + reply[start:]


def _plain_lines(text: str) -> list[str]:
    text = _without_json(text).replace("’", "'").replace("→", ":")
    text = re.sub(r"(?m)^ *\* ", "- ", re.sub(r"[\u200b-\u200d\ufeff\r]", "", text))
    text = re.sub(r"~~[^~\n]*~~", "", text)  # struck out
    text = _ANSWER_CLOSES.sub("\n", _ANSWER_OPENS.sub("; final answer: ", text))
    lines = (" ".join(line.split()) for line in _MARKUP.sub(" ", text).split("\n"))
    return [re.sub(r"^[^\w(#+•-]+", "", re.sub(r"(?<=\() | (?=[.,;:!?)])", "", line)) for line in lines]


def _without_json(text: str) -> str:
    """Put the move that each JSON object holds in its place. Its other values may be reasoning."""
    kept, start = "", 0
    while opening := _JSON_OPENS.search(text, start):
        try:
            found, end = json.JSONDecoder(strict=False).raw_decode(text, opening.start())
        except (ValueError, RecursionError):
            return kept + text[start:] if "}" in text[opening.end() :] else ""  # badly written, or cut off
        move = _json_move(found[0] if isinstance(found, list) and len(found) == 1 else found)
        kept, start = kept + text[start : opening.start()] + (f"; answer: {move}\n" if move else "\n"), end
    return kept + text[start:]


def _json_move(found: Any, depth: int = 3) -> str:
    """The value of a key such as "move", with the number of one such as "alternative"."""
    if not isinstance(found, dict) or not depth:
        return found if isinstance(found, str) else ""
    keys = rf"{_QUALIFIERS}{_KEY}|response|reply|output|command|type"
    moves = (_json_move(value, depth - 1) for key, value in reversed(found.items()) if re.fullmatch(keys, key))
    move = next((one for one in moves if re.search("simulate|implement|walk", one)), "")
    numbers = [value for key, value in found.items() if _NUMBER_KEY.fullmatch(key)]
    return f"{move} {numbers[0]}" if move in ("simulate", "implement") and len(numbers) == 1 else move


class _Form(enum.IntEnum):
    """How plainly a move is stated."""

    PROSE = 1  # "So I will simulate 1."
    ALONE = 2  # on a line of its own
    LABELLED = 3  # "My move: simulate 1"
    FINAL = 4  # "Final answer: simulate 1"


@dataclasses.dataclass
class _Statement:
    move: Move
    form: _Form
    line: int
    is_last: bool  # nothing follows it, not even a remark


class _Reading:
    def __init__(self, lines: list[str]) -> None:
        self._lines, self._standing = lines, list[_Statement]()
        self._written = [number for number, line in enumerate(lines) if re.search(r"\w", line)]
        self._items = sum(bool(_LIST_MARK.match(line)) for line in lines)
        above = ""
        for number in self._written:
            self._read_line(number, above)
            above = lines[number]

    def move(self) -> Move | None:
        """The last statement, if it clearly overrules each earlier one that differs."""
        if not self._standing:
            return None
        *earlier, last = self._standing
        rivals = [one for one in earlier if one.move != last.move]
        if last.form == _Form.PROSE and self._is_cut_off_after(last):
            return None
        if any(one.form > last.form for one in rivals):
            return None
        if any(one.form == last.form for one in rivals) and not self._has_the_last_word(last, earlier):
            return None
        return last.move

    def _is_cut_off_after(self, statement: _Statement) -> bool:
        """Whether the reply goes on after the statement's sentence, and stops in the middle of another."""
        end = self._written[-1]
        unfinished = _SENTENCE_END.split(self._lines[end])[-1]
        holds_it = statement.line == end and statement.move in map(_move_of, _MOVE.finditer(unfinished))
        return unfinished[-1] not in ".!?)" and not holds_it

    def _has_the_last_word(self, last: _Statement, earlier: list[_Statement]) -> bool:
        """Whether it ends the reply, and is not the last of a list of moves, a line each."""
        if last.form != _Form.ALONE or not last.is_last:
            return last.is_last and last.form > _Form.ALONE
        listed = {one.line for one in earlier if self._is_one_move(one.line)}
        *_, before, previous, _ = [-1, *self._written]
        is_set_apart = before in listed and last.line - previous > previous - before
        return previous not in listed or is_set_apart

    def _is_one_move(self, line: int) -> bool:
        return bool(_MOVE.fullmatch(self._lines[line].rstrip(".,;")))

    def _read_line(self, number: int, above: str) -> None:
        line, is_announced = self._lines[number], bool(_LABELLED.search(above + " "))
        item, is_heading = _LIST_MARK.match(line), line.startswith("#")
        sentences = _SENTENCE_END.split(line[item.end() :] if item else line.lstrip("# "))
        for place, sentence in enumerate(sentences):
            lead = f"{_SENTENCE_END.split(above)[-1]} " if is_announced and place == 0 else ""
            self._take_back(sentence)
            for found in _MOVE.finditer(sentence):
                before, after = sentence[max(found.start() - 500, 0) : found.start()], sentence[found.end() :]
                form = _form(lead + before, after) or _form(before, after)
                if form == _Form.ALONE and (place or is_heading):
                    form = _Form.PROSE
                if form in (_Form.PROSE, _Form.ALONE):
                    form = self._in_its_place(form, above, is_item=bool(item))
                if form is None:
                    if not _RULED_OUT.search(before):
                        self._weigh(_move_of(found), sentence)
                    continue
                ends = number == self._written[-1] and place == len(sentences) - 1 and not re.search(r"\w", after)
                self._standing.append(_Statement(_move_of(found), form, number, ends))

    def _in_its_place(self, form: _Form | None, above: str, *, is_item: bool) -> _Form | None:
        """A move with no label counts for less in a list, or under a line that makes it an option or a plan."""
        introduced = above.endswith(":")
        if (is_item and (self._items > 1 or introduced)) or _OPTIONS_FOLLOW.search(above):
            return None
        return (
            _Form.PROSE if is_item or (introduced and (_CONDITION.search(above) or _OTHER_TURN.search(above))) else form
        )

    def _take_back(self, sentence: str) -> None:
        is_plan = _CONDITION.search(sentence) or _OTHER_TURN.search(sentence)
        answers_otherwise = _OPENS_WITH_LABEL.match(sentence) and not _MOVE.search(sentence)
        if (
            _TAKEN_BACK.match(sentence)
            or answers_otherwise
            or (_DOUBTED.match(sentence) and not (is_plan or _IN_PASSING.fullmatch(sentence)))
        ):
            self._standing.clear()

    def _weigh(self, move: Move, sentence: str) -> None:
        """Prose that goes on to weigh another move was still reasoning. A plan for a later turn does no harm."""
        if not (_CONDITION.search(sentence) or _OTHER_TURN.search(sentence)):
            self._standing = [one for one in self._standing if one.form > _Form.PROSE or one.move == move]


def _move_of(found: re.Match[str]) -> Move:
    return Move(found[1] or "walk away", int(found[3][:9] if found[3] else 0))


def _form(before: str, after: str) -> _Form | None:
    """How a sentence states the move that stands between these two parts of it. None if it only mentions it."""
    rest = _AFTER_MOVE.match(after)
    if rest is None or after.endswith("?") or _NO_REMARK.match(rest["remark"] or "") or _CONDITION.search(before):
        return None
    if label := _LABELLED.search(before):  # a "next move" may be this turn's, or the one after
        return _Form.FINAL if "final" in label[0] else _Form.PROSE if "next" in label[0] else _Form.LABELLED
    if not before:
        return _Form.ALONE
    return _Form.PROSE if _INTENDED.search(before) and not _OTHER_TURN.search(before) else None
