"""The one way in which the project compiles a function."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from simselect_env._numba_cache import ForgivingCache

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])

_SOURCES: dict[str, frozenset[str]] = {}


@functools.cache
def _digest(paths: frozenset[str]) -> str:
    contents = sorted(Path(path).read_bytes() for path in paths)
    return hashlib.sha256(b"".join(contents)).hexdigest()[:10]


def _compile(function: F, **options: Any) -> F:
    if numba.config.DISABLE_JIT:  # compiled code wraps round and divides by 0 in silence
        return cast(F, np.errstate(all="ignore")(function))
    # numba keys its cache on the caller's file alone. Putting a digest of the callees' files
    # into the name keeps a cached caller from going stale.
    sources = {function.__code__.co_filename}
    for value in list(function.__globals__.values()):
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            sources |= _SOURCES.get(value.py_func.__module__, frozenset())
    _SOURCES[function.__module__] = frozenset(sources)
    function.__qualname__ += "_" + _digest(frozenset(sources))
    # No kernel is parallel, so a fork is safe. They release the GIL, and callers use threads.
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    with contextlib.suppress(RuntimeError):  # no writable cache folder: compile on each start
        compiled._cache = ForgivingCache(function)
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile a function."""
    return _compile(function)


def lean_kernel(function: F) -> F:
    """Compile a function that is inlined into its callers, and allocates nothing: it counts no references."""
    return _compile(function, _nrt=False, forceinline=True)
