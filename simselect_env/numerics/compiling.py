"""The one way in which the project compiles a function.

| Decorator     | Called from Python it is | Use it for                                                  |
|---------------|--------------------------|-------------------------------------------------------------|
| `kernel`      | compiled                 | a loop that Python calls                                    |
| `lean_kernel` | compiled                 | the same, where it allocates nothing: it is quicker         |
| `inlined`     | plain Python             | a short step of a kernel. It may not allocate               |
| `summing`     | plain Python             | the same, where it is a long sum that may be in any order   |
| `subroutine`  | plain Python             | a long or seldom used step of a kernel, which may allocate  |

The last three compile far sooner, since they need no way in from Python, and they do not import numba.
"""

import contextlib
import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

# No kernel is parallel, so a fork is safe. They release the GIL, and callers use threads.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_LEAN: dict[str, object] = {"_nrt": False, "forceinline": True}

_sources: dict[str, frozenset[str]] = {}  # for each module, its file and those of the compiled code that it can call
_unregistered: list[tuple[Callable[..., object], dict[str, object]]] = []


def kernel(function: F) -> F:
    """Compile a function."""
    return _compile(function, {})


def lean_kernel(function: F) -> F:
    """Compile a function that allocates nothing, and so counts no references. Other kernels inline it."""
    return _compile(function, _LEAN)


def inlined(function: F) -> F:
    """Let kernels call a function, and copy it into them."""
    return _offer(function, _LEAN)


def summing(function: F) -> F:
    """As `inlined`, but the processor may work on several terms at once. The last bits then vary with the processor."""
    return _offer(function, _LEAN | {"fastmath": {"reassoc", "contract"}})


def subroutine(function: F) -> F:
    """Let kernels call a function."""
    return _offer(function, {})


def jitable(function: F) -> F:
    """Let kernels call a function. Called from Python, it is plain Python."""
    return _offer(function, {})


def likely(condition: bool) -> bool:
    """Tell the compiler that a condition nearly always holds, so that the rare branch does not slow the other."""
    return condition


def _offer(function: F, options: dict[str, object]) -> F:
    _note_sources(function)
    _unregistered.append((function, options))
    if "numba" in sys.modules:
        _register_steps()
    return function


def _register_steps() -> None:
    from numba.extending import register_jitable

    from simselect_env.numerics import branch_hint
    from simselect_env.numerics.numba_steps import STEP_COMPILER

    branch_hint.register(likely)
    while _unregistered:
        step, options = _unregistered.pop()
        register_jitable(pipeline_class=STEP_COMPILER, **_OPTIONS, **options)(step)


def _compile(function: F, options: dict[str, object]) -> F:
    import numba

    from simselect_env.numerics.numba_cache import ForgivingCache

    if numba.config.DISABLE_JIT:  # compiled code wraps round and divides by 0 in silence
        return np.errstate(all="ignore")(function)
    _register_steps()
    # numba keys its cache on the caller's file alone. A digest of the callees' files in the name keeps it fresh.
    function.__qualname__ += "_" + _digest(_note_sources(function))
    compiled = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    with contextlib.suppress(RuntimeError):  # no writable cache folder: compile on each start
        compiled._cache = ForgivingCache(function)
    return cast(F, compiled)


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
