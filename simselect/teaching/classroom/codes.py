"""The code that a student hands in. `templates/code.js` writes it, and this module finds it in any text.

Format 1 is `SIMSEL1-` and then these bytes in base 32 (RFC 4648), with no padding:

    the length of all that follows          2 bytes
    the student's name                      a byte of length, then UTF-8
    a random tag for the student            2 bytes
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

# What mail, a web page or an export may put inside a long word: a break, its quoting, tags and escapes.
_WRAP = (
    r"(?:</?[a-z][^<>]{0,300}>|&(?:amp;)?(?:gt|nbsp|shy|#\w{1,6});|=(?:20|09|0D|0A|C2=A[0D])|\\[rn]"
    r"|[\s>|=\u200b-\u200d\u2060\u00ad])"
)
_DASH = r"(?:[-‐‑–—−]|=E2=80=9[0134]|&[nm]dash;)"
_WRAPPING = re.compile(f"{_DASH}|{_WRAP}", re.IGNORECASE)
_START = re.compile(f"{_WRAP}*+".join([*"SIMSEL", "([0-9]{1,3})", _DASH]), re.IGNORECASE)
_BARE = re.compile(r"(?<![A-Z0-9])A[A-D][A-Z2-7]{30}", re.IGNORECASE)  # any code's length begins so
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
class Place:
    """Where a code was found. `source` is empty in the one plain file that was given, and a mail has no `line`."""

    source: str
    line: int | None

    def words(self, *, anonymous: bool) -> str:
        """A file's name or a mail's sender may tell whose the code is."""
        if not self.source:
            return f"on line {self.line}"
        if anonymous:
            return "in a mail" if self.line is None else f"on line {self.line} of a file"
        return f"in {self.source}" if self.line is None else f"on line {self.line} of {self.source}"


@dataclasses.dataclass(frozen=True)
class Code:
    """A whole code. `moves` holds each round's actions."""

    place: Place
    name: str
    tag: int
    game: GameKey
    moves: tuple[tuple[int, ...], ...]


@dataclasses.dataclass(frozen=True)
class Rejected:
    """A code that does not count. Its `name` may be cut short, or empty. Its `reason` may point to an `earlier` one."""

    place: Place
    name: str
    reason: str
    earlier: Place | None = None

    def words(self, *, anonymous: bool = False) -> str:
        """What follows "the code" in a sentence, less whose it is."""
        after = "" if self.earlier is None else f" {self.earlier.words(anonymous=anonymous)}"
        return f"{self.place.words(anonymous=anonymous)} {self.reason}{after}"


def find_codes(text: str, source: str = "") -> Iterator[Code | Rejected]:
    """Every code in `text`, whatever its letter case and however its lines were wrapped or quoted.

    A code that has lost its prefix is found too, by the name at its start.
    """
    line, read_to = 1, 0

    def place(at: int) -> Place:
        nonlocal line, read_to
        line, read_to = line + text.count("\n", read_to, at), at
        return Place(source, line)

    for start, following in itertools.pairwise(itertools.chain([None], _START.finditer(text), [None])):
        after, end = start.end() if start else 0, following.start() if following else len(text)
        if start and int(start[1]) > FORMAT:
            yield Rejected(place(start.start()), "", "is from a later release of SimSelect: upgrade to read it")
        elif start:
            yield _read(text[after : min(end, after + _MOST_LETTERS)], place(start.start()))
        for bare in _BARE.finditer(text, after, end):
            is_its_own = start and not _WRAPPING.sub("", text[after : min(bare.start(), after + 1000)])
            if not is_its_own and _opens_with_a_name(_decoded(bare[0])):
                yield _read(text[bare.start() : min(end, bare.start() + _MOST_LETTERS)], place(bare.start()))


def _opens_with_a_name(data: bytes) -> bool:
    """Whether the two lengths fit each other, and the second is that of text."""
    name = data[3 : 3 + data[2]].decode(errors="replace")
    return (
        0 < data[2] < int.from_bytes(data[:2]) - 12
        and name[0].isalnum()
        and "\ufffd" not in name[:-1]
        and name.isprintable()
    )


def _read(letters: str, place: Place) -> Code | Rejected:
    data = _decoded(_WRAPPING.sub("", letters))
    try:
        return _parsed(place, data[: 2 + int.from_bytes(data[:2])])
    except (ValueError, IndexError):
        unbroken = _decoded(letters.lstrip())  # past a break may be other words
        name = unbroken[3 : 3 + int.from_bytes(unbroken[2:3])].decode(errors="ignore")
        return Rejected(place, name, "is cut short or mistyped: ask for it again")


def _decoded(text: str) -> bytes:
    """The whole bytes in the letters that `text` begins with."""
    letters = next(_LETTERS.finditer(text))[0].upper()
    return base64.b32decode(letters + "A" * (-len(letters) % 8))[: len(letters) * 5 // 8]


def _parsed(place: Place, data: bytes) -> Code:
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
    return Code(place, name, tag, GameKey(task_id, fingerprint, seed, len(rounds)), tuple(rounds))


def _varints(data: bytes) -> Iterator[int]:
    value = shift = 0
    for byte in data:
        value, shift = value | (byte & 127) << shift, shift + 7
        if byte < 128:
            yield value
            value = shift = 0
