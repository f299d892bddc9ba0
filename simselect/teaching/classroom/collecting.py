"""Which of a class's codes count, and why each of the others does not."""

import collections
import dataclasses
import itertools
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from simselect.teaching.classroom.codes import Code, GameKey, Place, Rejected, find_codes
from simselect.teaching.classroom.inbox import Inbox, Text
from simselect.teaching.classroom.rules import Game
from simselect_env import SimSelectError, Task
from simselect_env.ids import SPECS

MAX_CODES = 5000


class Collected(NamedTuple):
    found: list[Code | Rejected]  # in the order of the files
    unread: list[str]  # files that could not be searched


def collect(paths: Sequence[Path]) -> Collected:
    inbox, found = Inbox(), list[Code | Rejected]()
    for text in inbox.texts(paths):
        codes = find_codes(text.text, text.source)
        if text.is_mail:
            found += _once_each(list(itertools.islice(codes, 3 * MAX_CODES)), text)
        else:
            found += itertools.islice(codes, MAX_CODES + 1)
        if len(found) > MAX_CODES:
            raise SimSelectError(f"there are more codes in {names_of(paths)} than the limit of {MAX_CODES:,}")
    return Collected(found, inbox.unread)


def names_of(paths: Sequence[Path]) -> str:
    return str(paths[0]) if len(paths) == 1 else f"these {len(paths):,} files"


def _once_each(codes: list[Code | Rejected], mail: Text) -> list[Code | Rejected]:
    """A mail holds its words as plain text and again as HTML, and its subject may hold the start of them."""
    whole = {code.name for code in codes if isinstance(code, Code)}
    kept = [code for code in codes if isinstance(code, Code) or not any(name.startswith(code.name) for name in whole)]
    return list(dict.fromkeys(dataclasses.replace(code, place=Place(mail.source, None)) for code in kept))


def key_of(game: Game) -> GameKey:
    return GameKey(game.id, game.fingerprint, game.seed, game.rounds)


def commonest_game(codes: Sequence[Code]) -> Game:
    players = {(code.game, code.tag, same_name(code.name)) for code in codes}
    (key, count), *others = collections.Counter(game for game, _, _ in players).most_common(2)
    if others and others[0][1] == count:
        games = " as for ".join(sorted(map(str, (key, others[0][0]))))
        raise SimSelectError(f"there are as many codes for {games}: give the class's page with --game")
    if key.id not in SPECS:
        raise SimSelectError(f"the codes are for {key}: give the class's page with --game")
    game = Game(Task.load(key.id), key.rounds, key.seed)
    if key_of(game) != key:
        raise SimSelectError(f"the codes are for {key}, with its own --growth: give the class's page with --game")
    return game


def same_name(name: str) -> str:
    """A name, less the ways in which one person may type it differently. So is `sameName` in progress.js."""
    return " ".join(unicodedata.normalize("NFKC", name).lower().split())


def first_of_each_student(found: Iterable[Code | Rejected], game: Game) -> list[Code | Rejected]:
    """A student is a name in one browser. A later game does not count, since its draws had been seen."""
    first: dict[tuple[str, int], Code] = {}
    judged, ours = list[Code | Rejected](), key_of(game)
    for code in found:
        if isinstance(code, Rejected):
            judged.append(code)
        elif code.game != ours:
            other = f"{code.game}, on other terms" if str(code.game) == str(ours) else code.game
            judged.append(Rejected(code.place, code.name, f"is for another game: {other}"))
        elif (earlier := first.setdefault((same_name(code.name), code.tag), code)) is not code:
            what = "repeats the one" if earlier.moves == code.moves else "is a second try, after the one"
            judged.append(Rejected(code.place, code.name, what, earlier.place))
        else:
            judged.append(code)
    return judged
