"""Numba's cache of compiled code, made expendable: whatever is wrong with it, kernels compile."""

import pickle
import zlib
from contextlib import suppress
from typing import Any

from numba.core.serialize import dumps


class CheckedCacheFile:
    """Wraps the files of one kernel, and treats an entry that cannot be trusted as absent.

    Numba writes an index and then a numbered data file. After a failed write, or two at once, the
    index may name code for another signature or an older source, so each entry says what it is for.
    """

    def __init__(self, files: Any) -> None:
        self._files, self._source_stamp = files, files._source_stamp

    def load(self, key: Any) -> Any:
        """The entry that was saved under `key`, or None."""
        try:
            if (entry := self._files.load(key)) is None:
                return None
            checksum, payload = entry
            if zlib.crc32(payload) != checksum:  # Damaged machine code would crash the process.
                return None
            source_stamp, saved_key, code = pickle.loads(payload)
            return code if (source_stamp, saved_key) == (self._source_stamp, key) else None
        except Exception:  # A damaged pickle can raise anything.
            self.flush()
            return None

    def save(self, key: Any, code: Any) -> None:
        """Save an entry if there is room."""
        payload = dumps((self._source_stamp, key, code))
        with suppress(Exception):  # Saving also reads the index, which may still be damaged.
            self._files.save(key, (zlib.crc32(payload), payload))

    def flush(self) -> None:
        """Empty the index."""
        with suppress(OSError):
            self._files.flush()


def enable_caching(dispatcher: Any) -> None:
    """Cache a jitted function's code on disk, if any folder for that is writable."""
    with suppress(RuntimeError, AttributeError):  # No such folder; or the JIT is switched off.
        dispatcher.enable_caching()
        dispatcher._cache._cache_file = CheckedCacheFile(dispatcher._cache._cache_file)
