"""The code that a student hands in. `templates/game.js` writes it, and this module finds it in any text.

Format 1 is `SIMSEL1-` and then these bytes in base 32 (RFC 4648), with no padding:

    the length of all that follows          2 bytes
    the student's name                      a byte of length, then UTF-8
    a random tag for the student's browser  2 bytes
    the problem's fingerprint               2 bytes
    the task's id                           a byte of length, then ASCII; empty for a problem file
    the seed                                a varint
    the moves                               varints: 16 n + a for action a taken n times, and a for a round's last
    the CRC-32 of all that went before      4 bytes

The name comes first so that a code which was cut short still says whose it is. Numbers of two or four bytes are
big-endian, and a varint is LEB128.
"""

import base64
import dataclasses
import io
import itertools
import re
import zlib
from collections.abc import Iterator

FORMAT = 1

_START = re.compile(r"SIMSEL([0-9]{1,3})(?:=?\s*)[-‐‑–]", re.IGNORECASE)
_WRAPPING = re.compile(
    r"<wbr ?/?>|<br ?/?>|\\r|\\n|[\s>=\u200b\u00ad-]", re.IGNORECASE
)  # what mail puts in a long word
_LETTERS = re.compile(r"[A-Za-z2-7]*")
_MOST_LETTERS, _MOST_MOVES = 20_000, 100_000


@dataclasses.dataclass(frozen=True)
class GameKey:
    """What a code says of its game."""

    id: str
    fingerprint: int
    seed: int
    rounds: int

    def __str__(self) -> str:
        return f"{self.id or 'a problem file'}, seed {self.seed}, {self.rounds} rounds"


@dataclasses.dataclass(frozen=True)
class Code:
    """A whole code, found on `line` of the text. `moves` holds each round's actions."""

    line: int
    name: str
    tag: int
    game: GameKey
    moves: tuple[tuple[int, ...], ...]


@dataclasses.dataclass(frozen=True)
class Rejected:
    """A code that does not count. Its `name` may be cut short, or empty."""

    line: int
    name: str
    reason: str


def find_codes(text: str) -> Iterator[Code | Rejected]:
    """Every code in `text`, whatever its letter case and however its lines were wrapped or quoted."""
    starts, line, read_to = list(_START.finditer(text)), 1, 0
    for start, following in itertools.zip_longest(starts, starts[1:]):
        line, read_to = line + text.count("\n", read_to, start.start()), start.start()
        rest = text[start.end() : following.start() if following else len(text)][:_MOST_LETTERS]
        if int(start[1]) != FORMAT:
            yield Rejected(line, "", "is from a later release of SimSelect: upgrade to read it")
            continue
        data = _decoded(_WRAPPING.sub("", rest))
        try:
            yield _parsed(line, data[: 2 + int.from_bytes(data[:2])])
        except (ValueError, IndexError):
            unwrapped = _decoded(rest)
            name = unwrapped[3 : 3 + int.from_bytes(unwrapped[2:3])].decode(errors="ignore")
            yield Rejected(line, name, "is cut short or mistyped: ask for it again")


def _decoded(text: str) -> bytes:
    """The whole bytes in the letters that `text` begins with."""
    letters = "".join(_LETTERS.findall(text)[:1]).upper()
    return base64.b32decode(letters + "A" * (-len(letters) % 8))[: len(letters) * 5 // 8]


def _parsed(line: int, data: bytes) -> Code:
    if len(data) < 12 or zlib.crc32(data[:-4]) != int.from_bytes(data[-4:]):
        raise ValueError
    stream = io.BytesIO(data[2:-4])
    name = stream.read(stream.read(1)[0]).decode()
    tag, fingerprint = int.from_bytes(stream.read(2)), int.from_bytes(stream.read(2))
    task_id = stream.read(stream.read(1)[0]).decode("ascii")
    seed, *tokens = _varints(stream.read())
    if sum(token // 16 for token in tokens) > _MOST_MOVES:
        raise ValueError
    rounds, actions = [], list[int]()
    for times, action in (divmod(token, 16) for token in tokens):
        actions += [action] * (times or 1)
        if times == 0:
            rounds.append(tuple(actions))
            actions = []
    return Code(line, name, tag, GameKey(task_id, fingerprint, seed, len(rounds)), tuple(rounds))


def _varints(data: bytes) -> Iterator[int]:
    value = shift = 0
    for byte in data:
        value, shift = value | (byte & 127) << shift, shift + 7
        if byte < 128:
            yield value
            value = shift = 0
