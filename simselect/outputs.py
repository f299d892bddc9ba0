"""The guard that keeps a command from replacing a file that it did not write.

A file is known by its contents, so nothing is stored beside it, and it may be moved or copied.
"""

import contextlib
import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal

from simselect_env import SimSelectError

MARK = "SimSelect"  # in the metadata of each picture that we write
Kind = Literal["results", "table", "report", "animation", "figure", "claims", "study", "references", "true-means"]

_HEAD_BYTES = 4096
_MAX_JSON_BYTES = 200_000_000


def check_output(path: str | Path, is_ours: Kind | Callable[[Path], bool]) -> None:
    """Refuse a path that cannot be written, or that holds anything but an earlier output of the same kind.

    Call it before the work starts, so that a refusal costs nothing.

    Args:
        path: The file that is about to be written.
        is_ours: The kind of output, or a function that says whether a file is one.
    """
    path = Path(path)
    try:
        _check_folder(path)
        if path.is_dir():
            raise SimSelectError(f"{path} is a folder, and a file is to be written there: give another --out")
        taken = os.path.lexists(path) and not _can_replace(path, is_ours)
    except OSError as error:
        raise SimSelectError(f"cannot write {path}: {error.strerror}") from None
    if taken:
        raise SimSelectError(f"{path} exists, and this command did not write it: move it, or give another --out")


@contextlib.contextmanager
def held_alone(lock: Path, refusal: str) -> Iterator[None]:
    """Hold a lock file for the block, or raise `refusal` if another process holds it. A kill releases it."""
    import filelock

    with contextlib.ExitStack() as held:
        try:
            held.enter_context(filelock.FileLock(lock, timeout=0))
        except filelock.Timeout:
            raise SimSelectError(refusal) from None
        except (OSError, NotImplementedError):  # a file system with no locks. Writing reports its own errors
            pass
        yield


def json_with(*keys: str) -> Callable[[Path], bool]:
    """A test for a JSON object that has all of these keys."""

    def test(path: Path) -> bool:
        if path.stat().st_size > _MAX_JSON_BYTES:
            return False
        found = json.loads(path.read_bytes())
        return isinstance(found, dict) and set(keys) <= set(found)

    return test


def starts_with(*openings: str) -> Callable[[Path], bool]:
    """A test for a text file that has one of these openings."""
    return lambda path: _head(path).startswith(openings)


def _check_folder(path: Path) -> None:
    nearest = next(folder for folder in path.absolute().parents if os.path.lexists(folder))
    if not nearest.is_dir():
        raise SimSelectError(f"cannot write {path}: {nearest} is a file, not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise SimSelectError(f"cannot write {path}: the folder {nearest} is read-only")


def _can_replace(path: Path, is_ours: Kind | Callable[[Path], bool]) -> bool:
    if path.is_symlink() or not path.is_file():  # we write neither links nor devices
        return False
    if path.stat().st_size == 0:  # such as a fresh temporary file: there is nothing to lose
        return True
    test = _TESTS[is_ours] if isinstance(is_ours, str) else is_ours
    try:
        return test(path)
    except (OSError, ValueError, EOFError, RecursionError):
        return False


def _head(path: Path) -> str:
    with open(path, "rb") as file:
        return file.read(_HEAD_BYTES).decode(errors="replace")


def _is_results(path: Path) -> bool:
    saved_elsewhere = json_with("saved_by")(path)  # a scoring env's file has the same shape
    return json_with("format", "protocol", "versions", "tasks", "runs")(path) and not saved_elsewhere


def _is_report(path: Path) -> bool:
    head = _head(path)
    return head.startswith("<!doctype html>") and "<title>SimSelect benchmark</title>" in head


def _is_animation(path: Path) -> bool:
    from PIL import GifImagePlugin, Image

    with Image.open(path) as picture:
        if not isinstance(picture, GifImagePlugin.GifImageFile):
            return False
        if picture.info.get("comment") == MARK.encode():
            return True
        # Release 0.1 left no mark. Its animations have this size, and rest on their last frame for this long.
        picture.seek(picture.n_frames - 1)
        return picture.size == (640, 320) and picture.info.get("duration") == 2500


def _is_figure(path: Path) -> bool:
    from PIL import Image

    with Image.open(path) as picture:
        software, (dots_per_inch, _) = picture.info.get("Software", ""), picture.info.get("dpi", (0, 0))
    if software == MARK:
        return True
    # Release 0.1 left no mark. It drew at this resolution, and wrote a study's text beside its figures.
    texts: dict[str, Kind] = {"claims.md": "claims", "study.md": "study"}
    beside_its_text = any(_can_replace(path.with_name(name), kind) for name, kind in texts.items())
    return software.startswith("Matplotlib") and round(dots_per_inch) == 110 and beside_its_text


def _is_claims(path: Path) -> bool:
    if path.suffix == ".json":
        return json_with("format", "episodes", "seed", "claims")(path)
    return "|Place|Quantity|Printed|Computed|Verdict|" in _head(path).replace(" ", "")


_TESTS: dict[Kind, Callable[[Path], bool]] = {
    "results": _is_results,
    "table": starts_with("task,name,training_seed,training_steps,status,reference,"),
    "report": _is_report,
    "animation": _is_animation,
    "figure": _is_figure,
    "claims": _is_claims,
    "study": starts_with("## Two coins\n", "## Glazebrook's condition\n"),
    "references": json_with("format", "references"),
    "true-means": json_with("format", "days", "means", "sds"),
}
