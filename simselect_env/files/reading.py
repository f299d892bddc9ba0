"""Decode a text file as people really save it."""

import codecs
import os
import re
from pathlib import Path

from simselect_env.errors import SimSelectError

_PIECE = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Windows-1252 decodes almost anything. A run of high bytes is another script, and a UTF-8 pair is a damaged file.
_NOT_WESTERN = re.compile(rb"[\xa1-\xff]{4}|[\xc2\xc3][\x80-\xbf]")


def _encodings(data: bytes) -> tuple[str, ...]:
    if data.isascii() and b"\0" not in data:
        return ("ascii",)
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:400]
    if head[1::2].count(0) > len(head) // 4:
        return ("utf-16-le",)
    if head[0::2].count(0) > len(head) // 4:
        return ("utf-16-be",)
    return ("utf-8",) if _NOT_WESTERN.search(data) else ("utf-8", "cp1252")


def read_bytes(path: str | Path, max_bytes: int) -> bytes:
    """Read a file or a pipe of up to `max_bytes`. It is read in pieces, since `read(n)` reserves all n bytes."""
    pieces, size = [], 0
    try:
        with open(path, "rb") as file:
            stated = os.fstat(file.fileno()).st_size
            while max(size, stated) <= max_bytes and (piece := file.read(_PIECE)):
                pieces.append(piece)
                size += len(piece)
    except OSError as error:
        raise SimSelectError(f"cannot read {path}: {error.strerror}") from None
    if max(size, stated) > max_bytes:
        raise SimSelectError(f"{path} is larger than the limit of {max_bytes / 1e6:g} MB")
    return b"".join(pieces)


def read_text(path: str | Path, max_bytes: int) -> str:
    """Read UTF-8, UTF-16, UTF-32 or Windows-1252, and return it with plain newlines and no byte-order mark."""
    return decoded(read_bytes(path, max_bytes), path)


def decoded(data: bytes, path: str | Path) -> str:
    """What `read_text` gives for a file with these bytes."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise SimSelectError(f"{path} is not a text file that can be read: save it as plain text in UTF-8")
