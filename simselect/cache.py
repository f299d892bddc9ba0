"""Results kept on disk, keyed by their inputs and by the code that made them."""

import contextlib
import functools
import hashlib
import importlib.util
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import platformdirs

from simselect_env import SimSelectError
from simselect_env.files import write_text

_PACKAGES = ("simselect_env", "simselect_baselines", "simselect_agents", "simselect")


@functools.cache
def _code_digest() -> str:
    digest = hashlib.sha256()
    for package in _PACKAGES:
        spec: Any = importlib.util.find_spec(package)
        for path in sorted(Path(spec.origin).parent.rglob("*")):
            if path.suffix in (".py", ".npz", ".toml", ".json"):
                digest.update(path.read_bytes())
    return digest.hexdigest()


def fingerprint(inputs: Any) -> str:
    return hashlib.sha256(json.dumps([inputs, _code_digest()], sort_keys=True).encode()).hexdigest()[:24]


def read_if_whole(path: Path) -> dict[str, Any] | None:
    with contextlib.suppress(OSError, ValueError):
        if isinstance(found := json.loads(path.read_text(encoding="utf-8")), dict):
            return found
    return None


def remembered(inputs: Any, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """`compute()`, or what it gave last time. Where nothing can be written, it is just computed."""
    folder = os.environ.get("SIMSELECT_CACHE") or platformdirs.user_cache_dir("simselect", appauthor=False)
    path = Path(folder, f"{fingerprint(inputs)}.json")
    if (found := read_if_whole(path)) is None:
        found = compute()
        with contextlib.suppress(SimSelectError):
            write_text(path, json.dumps(found))
    return found
