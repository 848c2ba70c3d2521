"""Numba's cache of compiled code, made expendable: whatever is wrong with it, kernels compile."""

import io
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

# By module, a wait for another process that is compiling its kernels into the cache.
pending: dict[str, Callable[[], object]] = {}


class _Unpickler(pickle.Unpickler):
    """Does not import the parts of Numba that a kernel was compiled from.

    Numba records them for their globals, which only object mode reads.
    """

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if (module, name) != ("numba.core.environment", "_rebuild_env"):
            return found
        return lambda home, *rest: found("numba" if home.startswith("numba.") else home, *rest)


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
            source_stamp, saved_key, code = _Unpickler(io.BytesIO(payload)).load()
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


class KernelCache(FunctionCache):
    """Loads compiled code without first importing all that Numba needs only to compile.

    Those imports, SciPy's linear algebra among them, would take a third of a short run.
    """

    def __init__(self, function: Any, allocates: bool) -> None:
        super().__init__(function)
        self._module, self._allocates = function.__module__, allocates
        self._cache_file: Any = CheckedCacheFile(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if wait := pending.pop(self._module, None):
            wait()
        if self._allocates:
            rtsys.initialize(context)
        return super()._load_overload(signature, context)


def enable_caching(dispatcher: Any) -> None:
    """Cache a jitted function's code on disk, if any folder for that is writable."""
    with suppress(RuntimeError, AttributeError):  # No such folder; or the JIT is switched off.
        allocates = dispatcher.targetoptions.get("_nrt", True)
        dispatcher._cache = KernelCache(dispatcher.py_func, allocates)
