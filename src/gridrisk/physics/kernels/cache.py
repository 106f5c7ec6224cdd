"""numba's cache of machine code, made safe against damage and quicker to load."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core import caching
from numba.core.runtime import rtsys


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """numba's cache files, with a checksum, since machine code that is damaged would be run."""

    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        # Unpickling damaged bytes can raise anything.
        except Exception:
            return {}

    def save(self, key: Any, data: Any) -> None:
        # With the key, because two runs that compile at once may choose the same file name.
        pickled = self._dump((key, data))
        super().save(key, (zlib.crc32(pickled), pickled))

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            checksum, pickled = super().load(key)
            if checksum == zlib.crc32(pickled):
                saved_key, data = pickle.loads(pickled)
                return data if saved_key == key else None
        return None


class ForgivingCache(caching.FunctionCache):  # type: ignore[misc]
    """A cache that is damaged, unwritable or full costs a compilation, and never the run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def holds(self, signature: Any, context: Any) -> bool:
        return self._index_key(signature, context.codegen()) in self._cache_file._load_index()

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all that it can compile, which finished code does not need.
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)
