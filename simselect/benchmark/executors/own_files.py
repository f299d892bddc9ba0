"""Check that a job on another machine read the same files of the user's as it would have read here.

The files are those in the folder of the user's code and in the working folder: its other modules, weights and
settings. Each is named by its place in that folder, since the folder itself may be elsewhere on a worker.
"""

import os
import sys
from pathlib import Path
from typing import Any

from simselect.benchmark.jobs import Job, digest

_NOT_THE_USERS = ("site-packages", "dist-packages", "__pycache__")


def other_code(parts: list[str]) -> str:
    return (
        f"refused: where it was to run, {', '.join(parts)} is not what the benchmark was started with. "
        "Give every worker the same files and packages, and leave them unchanged until the end"
    )


class FileWatch:
    """The files that Python opens in this process from now on. What a C library opens for itself is not seen."""

    def __init__(self) -> None:
        self._read: set[str] = set()
        self._written: set[str] = set()
        sys.addaudithook(self._hear)

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "os.rename":
            path, writes = arguments[1], True
        elif event == "open":
            path, writes = arguments[0], bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
        else:
            return
        if not isinstance(path, int):
            (self._written if writes else self._read).add(os.path.abspath(os.fsdecode(path)))

    def digests(self, job: Job) -> dict[str, str | None]:
        modules = (vars(module).get("__file__") for module in list(sys.modules.values()) if hasattr(module, "__dict__"))
        inputs = (self._read | {os.path.abspath(file) for file in modules if isinstance(file, str)}) - self._written
        found = {}
        for place, folder in _folders(job).items():
            for path in map(Path, inputs):
                if path.is_relative_to(folder) and _is_the_users(relative := path.relative_to(folder)):
                    found[f"{place}/{relative.as_posix()}"] = digest(path)
        return found


def differing_files(job: Job, digests: dict[str, str | None]) -> list[str]:
    """Those of a worker's files that are here too, with other contents. A file that it looked for in vain counts."""
    folders, differing = _folders(job), set()
    for name, theirs in digests.items():
        place, _, relative = name.partition("/")
        ours = digest(folders[place] / relative) if place in folders else None
        if ours is not None and ours != theirs:
            differing.add(relative)
    return sorted(differing)


def _folders(job: Job) -> dict[str, Path]:
    folders = {"working": Path.cwd()}
    if file := job.own_file():
        folder = Path(os.path.abspath(file)).parent
        while (folder.parent / "__init__.py").is_file() and folder != folder.parent:  # up to the top of its package
            folder = folder.parent
        folders["code"] = folder
    return {place: folder for place, folder in folders.items() if folder != folder.parent}  # never the whole disk


def _is_the_users(relative: Path) -> bool:
    return not any(part.startswith(".") or part in _NOT_THE_USERS for part in relative.parts)
