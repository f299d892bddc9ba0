"""numba's cache of compiled code, made forgiving: a file that is damaged or cannot be written is only a miss."""

import contextlib
import pickle
import zlib
from collections.abc import Callable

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


class ForgivingCache(caching.FunctionCache):  # type: ignore[misc]
    """Raises `RuntimeError` if there is no folder that it could write to."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def _guard_against_spurious_io_errors(self) -> contextlib.suppress:
        return contextlib.suppress(Exception)
