"""Read the keys of a TOML file as people save it. The caller checks what they mean."""

import re
import tomllib
from pathlib import Path
from typing import Any

from simselect_env.errors import ProblemError, SimSelectError
from simselect_env.files.reading import read_text

MAX_BYTES = 1_000_000

# What a word processor or a web page makes of spaces, quotes and minus signs.
_TYPOGRAPHY = str.maketrans({"\xa0": " ", "\u200b": None, "“": '"', "”": '"', "‘": "'", "’": "'", "−": "-"})
# A string that is never closed runs to the end of its line. Failing to match it would take quadratic time.
_STRING_OR_COMMENT = re.compile(r"""("(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*)""")
_LONG_NUMBER = re.compile(r"\b\w{200}")  # Python will neither read nor print thousands of digits
_DEEP_KEY = re.compile(r"^(?:[^.,\n]*+\.){50}", re.MULTILINE)  # tomllib is slow on a key of thousands of parts


def read_keys(path: str | Path) -> dict[str, Any]:
    """The file's tables, with every key in lower case."""
    try:
        text = read_text(path, MAX_BYTES)
    except SimSelectError as error:
        raise ProblemError(str(error)) from None
    pieces = _STRING_OR_COMMENT.split(text)
    pieces[::2] = [piece.translate(_TYPOGRAPHY) for piece in pieces[::2]]
    text = "".join(pieces)
    bare = " ".join(pieces[::2])
    if found := _LONG_NUMBER.search(bare) or _DEEP_KEY.search(bare):
        line = bare.count("\n", 0, found.start()) + 1
        raise ProblemError(f"{path}: line {line} has a number or a key that is far too long: shorten it")
    try:
        keys: dict[str, Any] = _lower(tomllib.loads(text), path)
    except tomllib.TOMLDecodeError as error:
        raise ProblemError(f"{path} is not valid TOML: {error}{_hint(text, str(error))}") from None
    except RecursionError:
        raise ProblemError(f"{path} is nested too deeply to be read") from None
    return keys


def _lower(value: Any, path: str | Path) -> Any:
    if isinstance(value, list):
        return [_lower(item, path) for item in value]
    if not isinstance(value, dict):
        return value
    lowered = {}
    for key, item in value.items():
        if key.lower() in lowered:
            raise ProblemError(f"{path}: {key.lower()!r:.60} is given twice, in different letter case: keep one")
        lowered[key.lower()] = _lower(item, path)
    return lowered


def _hint(text: str, message: str) -> str:
    found = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(found[1]) - 1 if found else -1].strip()
    if re.search(r"=\s*-?\d+[,' ]\d", line):
        return f". In {line!r:.80}, write the number with a decimal point and no thousands separator"
    if re.search(r"=\s*[^\W\d]", line):
        return f". In {line!r:.80}, put the text in double quotes"
    return f". The line is {line!r:.80}" if line else ""
