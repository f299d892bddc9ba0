"""numba's cache, with a checksum: a file that is damaged or cannot be written is only a miss.

With numba's own, a damaged file raises or crashes at every start until the user finds and deletes it. This is the one
module that uses numba's private names, and `compiling.kernel` does without it where they have changed.
"""

import contextlib
import pickle
import zlib
from collections.abc import Callable
from typing import Any

from numba.core import caching, serialize


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Each entry holds a checksum and its own key, because damaged or misfiled machine code would crash."""

    def save(self, key: object, data: object) -> None:
        stored = serialize.dumps((key, data))
        super().save(key, (zlib.crc32(stored), stored))

    def load(self, key: object) -> object:
        checksum, stored = super().load(key) or (None, b"")
        if checksum != zlib.crc32(stored):
            return None
        stored_key, data = pickle.loads(stored)
        return data if stored_key == key else None

    def _load_index(self) -> object:
        try:
            return super()._load_index()
        except Exception:  # unpickling damaged bytes can raise anything
            return {}


class _CheckedCache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def _guard_against_spurious_io_errors(self) -> contextlib.suppress:
        return contextlib.suppress(Exception)


def use_checked_cache(compiled: Any) -> None:
    compiled._cache = _CheckedCache(compiled.py_func)
