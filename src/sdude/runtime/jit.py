"""The one compilation policy.

Kernels are serial and release the GIL; a `ThreadPool` runs them side by side. Numba's own parallel
back ends abort under concurrent callers and after a fork. A kernel checks no bounds, so its
caller must.
"""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy as np
from llvmlite import ir

from sdude.runtime.cache import enable_caching

Function = TypeVar("Function", bound=Callable[..., Any])

RUN = 16  # Elements that `copy_run` copies.
_LEAN = {"_nrt": False, "no_rewrites": True}

# A constant passed to a kernel compiles a copy of it for that one value, unless it is widened.
widened = cast(Callable[[int], int], np.intp)


def _stamp(function: Function) -> str:
    """A checksum of the other files whose kernels this one's module imports."""
    callees = (v for v in function.__globals__.values() if numba.extending.is_jitted(v))
    files = {callee.py_func.__code__.co_filename for callee in callees}
    paths = map(Path, sorted(files - {function.__code__.co_filename}))
    return "".join(f"_{zlib.crc32(path.read_bytes()):x}" for path in paths if path.is_file())


def _compile(function: Function, **options: Any) -> Function:
    # Numba's cache watches only the kernel's own file, but it files code under this name.
    function.__qualname__ += _stamp(function)
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**options)(function)
    enable_caching(dispatcher)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile on first use, with exact arithmetic."""
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """A `kernel` that makes no arrays, and so compiles and loads without Numba's runtime."""
    return _compile(function, **_LEAN)


def float_kernel(function: Function) -> Function:
    """A `lean_kernel` whose floating-point sums may be reordered, so that they vectorise."""
    return _compile(function, **_LEAN, fastmath={"reassoc", "contract", "nsz", "arcp", "nnan"})


def inline(function: Function) -> Function:
    """Compile a small helper into each kernel that calls it."""
    return cast(Function, numba.njit(inline="always")(function))


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Define a step for kernels in LLVM IR, which must not be specific to one processor."""
    return cast(Callable[..., Any], numba.extending.intrinsic(function))


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask the processor to start loading `array[index]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        flags = [ir.IntType(32)(flag) for flag in (0, 3, 1)]  # To read, soon, as data.
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in (address, *flags)])
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind),
            [address, *flags],
        )

    return numba.void(array, index), emit


@intrinsic
def copy_run(typing: Any, source: Any, start: Any, target: Any, place: Any) -> Any:
    """`target[place:][:RUN] = source[start:][:RUN]`, in one load and one store."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(context.get_data_type(source.dtype), RUN).as_pointer()
        old, new = (
            builder.gep(context.make_array(kind)(context, builder, array).data, [index])
            for kind, array, index in ((source, *arguments[:2]), (target, *arguments[2:]))
        )
        cells = builder.load(builder.bitcast(old, vector), align=1)
        builder.store(cells, builder.bitcast(new, vector), align=1)

    is_flat = source.layout == target.layout == "C" and source.dtype == target.dtype
    return (numba.void(source, numba.intp, target, numba.intp), emit) if is_flat else None
