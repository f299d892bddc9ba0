"""The two ways in which the project compiles a function, both with numba.

`kernel` is for a loop that Python calls. `jitable` is for a function that kernels call.
"""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# By default numba compiles a second copy of each function, to be called from C. Nothing here is.
_SETTINGS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_sources: dict[str, frozenset[str]] = {}  # for each module, its file and those of the compiled code that it can call


def kernel(function: F) -> F:
    """Compile a function at its first call, and cache the machine code on disk.

    No kernel is parallel, so a fork is safe. Each releases the GIL, and callers use threads.
    """
    if numba.config.DISABLE_JIT:  # compiled code wraps round and divides by 0 in silence
        return np.errstate(all="ignore")(function)
    # numba keys its cache on the caller's file alone. A digest of the callees' files in the name keeps it fresh.
    function.__qualname__ += "_" + _digest(_note_sources(function))
    try:
        compiled = numba.njit(function, nogil=True, cache=True, **_SETTINGS)
    except RuntimeError:  # no folder for the cache can be written: compile on each start
        return cast(F, numba.njit(function, nogil=True, **_SETTINGS))
    with contextlib.suppress(Exception):  # it uses numba's private names. Where they have changed, numba's cache stays
        from simselect_env.numerics.checked_cache import use_checked_cache

        use_checked_cache(compiled)
    return cast(F, compiled)


def jitable(function: F) -> F:
    """Let kernels call a function, which is inlined into them. Called from Python, it is plain Python."""
    _note_sources(function)
    return cast(F, register_jitable(forceinline=True, **_SETTINGS)(function))


class _FirstCompile(event.Listener):  # type: ignore[misc]
    waiting: Callable[[], None] | None = None

    def on_start(self, _: object) -> None:
        notify, self.waiting = self.waiting, None
        if notify:
            notify()

    def on_end(self, _: object) -> None:
        pass


_first_compile = _FirstCompile()
event.register("numba:compile", _first_compile)


def on_first_compile(notify: Callable[[], None] | None) -> None:
    """Call `notify` once, just before this process next compiles what the cache lacks. None cancels that."""
    _first_compile.waiting = notify


def _note_sources(function: Callable[..., object]) -> frozenset[str]:
    sources = {function.__code__.co_filename}
    for value in list(function.__globals__.values()):
        home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
        sources |= _sources.get(home, frozenset())
    _sources[function.__module__] = frozenset(sources)
    return frozenset(sources)


@functools.cache
def _digest(paths: frozenset[str]) -> str:
    contents = sorted(Path(path).read_bytes() for path in paths)
    return hashlib.sha256(b"".join(contents)).hexdigest()[:10]
