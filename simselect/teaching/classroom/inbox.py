"""The texts in which codes may lie: plain files, mail, a workbook's sheets, and what a zip or a folder holds."""

import contextlib
import email
import email.policy
import io
import itertools
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from email.message import Message
from pathlib import Path
from typing import NamedTuple

from simselect.teaching.classroom.codes import find_codes
from simselect_env import SimSelectError
from simselect_env.files.reading import decoded, read_bytes

MAX_BYTES, MAX_FILES = 50_000_000, 20_000
_MAX_DEPTH = 4  # of files within files

_MIME_HEADER = re.compile(r"^(?:mime-version|content-type|content-transfer-encoding):", re.I | re.M)
_HEADERS = re.compile(r"^(?:From .*\n)?(?:[A-Za-z][\w-]*:.*\n(?:[ \t].*\n)*+)++", re.M)
_SENDER = re.compile(r"^From[: ]", re.I | re.M)
_OPAQUE = (b"%PDF", b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"\x1f\x8b", b"7z\xbc\xaf", b"Rar!")
_CLUTTER = re.compile(r"(?:^|/)(?:__MACOSX/|\.DS_Store$|Thumbs\.db$)")


class Text(NamedTuple):
    """`source` is empty for the one plain file that was given. A mail may hold each code in two forms."""

    source: str
    text: str
    is_mail: bool = False


class Inbox:
    """Opens files, up to `MAX_BYTES` in all once they are unpacked. `unread` names those that cannot be searched."""

    def __init__(self) -> None:
        self.unread: list[str] = []
        self._bytes = self._files = 0

    def texts(self, paths: Iterable[Path]) -> Iterator[Text]:
        given = list(paths)
        for path in given:
            inside = itertools.islice(filter(Path.is_file, path.rglob("*")), MAX_FILES + 1)
            for file in sorted(inside) if path.is_dir() else [path]:
                if not _CLUTTER.search(file.as_posix()):
                    data = read_bytes(file, MAX_BYTES)
                    self._count(len(data), file.name)
                    yield from self._open(data, str(file), "" if given == [file] else str(file), 0)

    def _count(self, size: int, name: str, files: int = 1) -> None:
        self._bytes, self._files = self._bytes + size, self._files + files
        if self._bytes > MAX_BYTES or self._files > MAX_FILES:
            raise SimSelectError(
                f"with {name}, the codes' files are past the limit of {MAX_FILES:,} files and "
                f"{MAX_BYTES / 1e6:g} MB, unpacked"
            )

    def _open(self, data: bytes, name: str, source: str, depth: int) -> Iterator[Text]:
        if depth > _MAX_DEPTH or data.startswith(_OPAQUE):
            self.unread.append(name)
        elif data.startswith(b"PK\x03\x04"):
            yield from self._archive(data, name, source, depth)
        else:
            yield from self._mail_or_text(_as_text(data), source, depth)

    def _archive(self, data: bytes, name: str, source: str, depth: int) -> Iterator[Text]:
        try:
            archive = zipfile.ZipFile(io.BytesIO(data))
        except zipfile.BadZipFile:
            self.unread.append(name)
            return
        members = [one for one in archive.infolist() if not (one.is_dir() or _CLUTTER.search(one.filename))]
        self._count(sum(one.file_size for one in members) - len(data), name, len(members))
        if "xl/workbook.xml" in archive.namelist():
            yield from self._sheets(data, name, source)
            return
        for member in members:
            inner = _within(member.filename, source)
            try:
                content = archive.read(member)
            except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError):  # damaged, or has a password
                self.unread.append(inner)
                continue
            yield from self._open(content, inner, inner, depth + 1)

    def _sheets(self, data: bytes, name: str, source: str) -> list[Text]:
        """A line for each row."""
        import openpyxl  # type: ignore[import-untyped, unused-ignore]

        texts = []
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of styles and extensions, which are not read
                with contextlib.closing(
                    openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
                ) as book:
                    for sheet in book.worksheets:
                        sheet.reset_dimensions()  # some tools state them wrongly
                        rows = (",".join(cell for cell in row if isinstance(cell, str)) for row in sheet.values)
                        where = source if len(book.worksheets) == 1 else _within(f"sheet {sheet.title}", source)
                        texts.append(Text(where, "\n".join(row.replace("\n", " ") for row in rows)))
        except Exception:  # openpyxl raises whatever its parsers do
            self.unread.append(name)
        return texts

    def _mail_or_text(self, text: str, source: str, depth: int) -> Iterator[Text]:
        starts = _mail_starts(text)
        yield Text(source, text[: starts[0]] if starts else text)
        for start, end in itertools.pairwise([*starts, len(text)]):
            self._count(0, source or "its mail")
            try:
                message = email.message_from_bytes(text[start:end].encode(), policy=email.policy.default)
                parts = list(message.walk())
            except RecursionError:
                self.unread.append(_within("a mail", source))
                continue
            sender = dict(message.raw_items()).get("From", "")
            sender = next(iter(re.findall(r"[^\s<>]+@[^\s<>]+", sender[:200])), "")
            where = _within(f"the mail from {sender}" if sender else "a mail", source)
            unread = len(self.unread)
            words = "\n,\n".join(text for part in parts for text in self._words(part, where, depth))
            if any(find_codes(words, where)):  # then its pictures are logos, and not a photograph of the code
                del self.unread[unread:]
            yield Text(where, words, is_mail=True)

    def _words(self, part: Message, where: str, depth: int) -> Iterator[str]:
        """One part of a mail. Codes are in ASCII, so a body's character set matters only if it is a wide one."""
        for key, value in part.raw_items():
            yield str(email.policy.default.header_fetch_parse("Subject", value)) if key.lower() == "subject" else value
        yield from (part.preamble or "", part.epilogue or "")
        if isinstance(body := part.get_payload(decode=True), bytes):
            name = _within(part.get_filename() or "an attachment", where)
            yield from (found.text for found in self._open(body, name, name, depth + 1))


def _within(name: str, source: str) -> str:
    return f"{name} in {source}" if source else name


def _as_text(data: bytes) -> str:
    try:
        return decoded(data, "")
    except SimSelectError:  # another script, or a mail program's own format. The codes' letters are still there
        return data.replace(b"\0", b"").decode("latin-1").replace("\r\n", "\n")


def _mail_starts(text: str) -> list[int]:
    """Where each MIME message begins, in a mailbox or in messages that were saved one after another."""
    if not _MIME_HEADER.search(text):
        return []
    starts, attached_at = [], -1
    for headers in _HEADERS.finditer(text):
        is_mail = _MIME_HEADER.search(headers[0]) and (headers.start() == 0 or _SENDER.search(headers[0]))
        if is_mail and headers.start() != attached_at:
            starts.append(headers.start())
        if "message/rfc822" in headers[0].lower():  # the next headers are those of a forwarded mail
            attached_at = headers.end() + 1
    return starts
