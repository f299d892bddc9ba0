"""The file in which a search keeps what it has measured, so that it can be resumed, and checked."""

import json
from pathlib import Path
from typing import Any

from simselect.outputs import check_output, json_with
from simselect_env import SimSelectError
from simselect_env.files import read_text, write_text

FORMAT_VERSION = 1
_MAX_BYTES = 10_000_000


class Record:
    """`rows` are those in the file at `path`, if there is one. It must be of this `search`."""

    def __init__(self, path: Path, search: str) -> None:
        check_output(path, json_with("format", "search", "rows"))
        self._path, self._search = path, search
        self.rows: list[Any] = []
        if path.exists() and path.stat().st_size:
            stored = json.loads(read_text(path, _MAX_BYTES))
            if stored["format"] != FORMAT_VERSION:
                raise SimSelectError(f"{path} has format {stored['format']!r:.20}, which is newer: upgrade")
            if stored["search"] != search:
                raise SimSelectError(f"{path} holds the search {stored['search']!r:.40}: give another --out")
            self.rows = stored["rows"]

    def save(self) -> None:
        """Write the file, with a line for each row."""
        rows = ",\n".join(map(json.dumps, self.rows))
        write_text(self._path, f'{{"format": {FORMAT_VERSION}, "search": "{self._search}", "rows": [\n{rows}\n]}}\n')
