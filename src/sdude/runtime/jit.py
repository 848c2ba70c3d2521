"""The one compilation policy.

Kernels are serial and release the GIL; a `ThreadPool` runs them side by side. Numba's own parallel
back ends abort under concurrent callers and after a fork. A kernel checks no bounds, so its
caller must. It takes arrays, numbers and tuples, fills arrays that it is given, and returns at most
an integer.
"""

import threading
import zlib
from collections.abc import Callable, Hashable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from sdude.runtime import abi
from sdude.runtime.cache import Entry

Function = TypeVar("Function", bound=Callable[..., Any])

# A constant passed to a kernel compiles a copy of it for that one value, unless it is widened.
widened = cast(Callable[[int], int], np.intp)

before_compiling: list[Callable[[], object]] = []  # Each is called once, the last first.
# By module, a wait for another process that is compiling its kernels into the cache.
pending: dict[str, Callable[[], object]] = {}

_POLICY = "abi.py", "compiler.py", "jit.py"  # The files that shape every kernel's code.
_compiling = threading.Lock()  # Threads that race to import Numba can deadlock.


class Kernel:
    """A function that is compiled for each signature on first use, or else read from the cache."""

    def __init__(self, function: Any, **options: Any) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options
        self._source = Path(function.__code__.co_filename)
        self._checksum = _checksum(self._source)  # Now, for an upgrade may replace the file.
        self._loaded: dict[abi.Signature, Callable[[list[Any]], int]] = {}

    def __call__(self, *arguments: Any) -> int:
        kinds: list[Hashable] = []
        fields: list[Any] = []
        abi.flatten(arguments, kinds, fields)
        if (call := self._loaded.get(signature := tuple(kinds))) is None:
            call = self._loaded[signature] = self._load(arguments, signature)
        return call(fields)

    def __reduce__(self) -> str:
        return str(self._function.__qualname__)

    @cached_property
    def jitted(self) -> Any:
        """What Numba compiles: a copy of the function that calls its own form of each kernel."""
        from sdude.runtime.compiler import jitted

        function = self._function
        callees = {name: it.jitted for name, it in self._globals() if isinstance(it, Kernel)}
        return jitted(
            FunctionType(function.__code__, function.__globals__ | callees), self._options
        )

    @cached_property
    def _stamp(self) -> str:
        """Changes with this file, the kernels that this one calls, and the numbers that it uses."""
        used = (it for _, it in self._globals() if isinstance(it, Kernel | int | float | np.number))
        parts = (it._stamp if isinstance(it, Kernel) else str(it) for it in used)
        policy = (_checksum(Path(__file__).with_name(name)) for name in _POLICY)
        return f"{zlib.crc32(repr([self._checksum, *policy, *parts]).encode()):08x}"

    def _globals(self) -> list[tuple[str, Any]]:
        known = self._function.__globals__
        return [(name, known[name]) for name in self._function.__code__.co_names if name in known]

    def _load(self, arguments: tuple[Any, ...], signature: abi.Signature) -> Any:
        entry = Entry.of(self._source, self._function.__name__, signature, self._stamp)
        if (code := entry.load()) and (call := abi.load(code, signature)):
            return call
        if wait := pending.get(self._function.__module__):
            wait()
        with _compiling:
            if (code := entry.load()) is None:
                while before_compiling:
                    before_compiling.pop()()
            from sdude.runtime import compiler  # Numba may bring what the code imports, as SVML.

            if code is None:
                entry.save(code := compiler.machine_code(self.jitted, arguments, signature))
            return abi.load(code, signature)


@cache
def _checksum(path: Path) -> float:
    """Of a source file. One that cannot be read matches nothing in the cache."""
    return zlib.crc32(path.read_bytes()) if path.is_file() else np.random.default_rng().random()


def kernel(function: Function) -> Function:
    """Compile on first use, with exact arithmetic."""
    return cast(Function, Kernel(function))


def float_kernel(function: Function) -> Function:
    """A `kernel` whose floating-point sums may be reordered, so that they vectorise."""
    return cast(Function, Kernel(function, fastmath={"reassoc", "contract", "nsz", "arcp", "nnan"}))


def inline(function: Function) -> Function:
    """Compile a small helper into each kernel that calls it."""
    return cast(Function, Kernel(function, inline="always"))


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Define a step for kernels in LLVM IR, which must not be specific to one processor."""
    return Kernel(function, intrinsic=True)
