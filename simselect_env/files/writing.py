"""Write a file so that a kill leaves the old one or the new one, never half of either."""

import contextlib
import os
import shutil
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

from simselect_env.errors import SimSelectError


@contextlib.contextmanager
def replacing(path: str | Path) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` when the block ends without an error."""
    path = Path(path)
    if os.path.isdir(path):
        raise SimSelectError(f"cannot write {path}: it is a folder, so give a file's name")
    partial = _beside(path, "partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(partial, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise SimSelectError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def write_together(texts: Mapping[Path, str]) -> None:
    """Write all of these files or, if any fails, leave them all as they were."""
    new, old = ({path: _beside(path, role) for path in texts} for role in ("new", "old"))
    replaced = []
    try:
        for path, text in texts.items():
            _stage(path, text, new[path], old[path])
        for path in texts:
            replaced.append(path)
            new[path].replace(path)
    except BaseException as error:
        for done in replaced:
            with contextlib.suppress(OSError):
                old[done].replace(done) if old[done].exists() else done.unlink()
        if isinstance(error, OSError):
            raise SimSelectError(f"cannot write {path}: {error.strerror}. No file was changed") from None
        raise
    finally:
        for spare in (*new.values(), *old.values()):
            with contextlib.suppress(OSError):
                spare.unlink()


def _stage(path: Path, text: str, new: Path, old: Path) -> None:
    """Put the text on the disk at `new`, and a copy of what it will replace at `old`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(new, "wb") as file:
        file.write(text.encode())
        file.flush()
        os.fsync(file.fileno())
    if path.exists():
        shutil.copy2(path, old)


def _beside(path: Path, role: str) -> Path:
    """A hidden file's name, which no other process or thread uses."""
    return path.with_name(f".{path.name}.{os.getpid()}.{threading.get_ident()}.{role}")
