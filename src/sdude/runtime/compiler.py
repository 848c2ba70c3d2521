"""Compile a kernel with Numba, to an object file that runs without it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from llvmlite import binding as llvm
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from sdude.runtime.abi import MachineCode, Signature, field_types

# Without Numba's runtime a kernel can make no arrays, and so needs nothing of Numba's to run.
_OPTIONS: dict[str, Any] = {"_nrt": False, "no_rewrites": True, "error_model": "numpy"}
_OPTIONS |= {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def jitted(function: Any, options: dict[str, Any]) -> Any:
    """`function`, in the form that Numba compiles and that other kernels call."""
    if options.get("intrinsic"):
        return numba.extending.intrinsic(function)
    return CPUDispatcher(function, targetoptions=_OPTIONS | options)


def machine_code(dispatcher: Any, arguments: tuple[Any, ...], signature: Signature) -> MachineCode:
    """The code of a `jitted` function for these arguments, and all that have their signature."""
    with _our_settings():
        dispatcher.compile(kinds := tuple(map(_type_of, arguments)))
    compiled = dispatcher.overloads[kinds]
    library, symbol = compiled.library, compiled.fndesc.llvm_func_name
    if (result := types.unliteral(compiled.signature.return_type)) not in (types.none, types.int64):
        raise TypeError(f"a kernel gives an integer or None, not {result}")
    if len([*library.get_function(symbol).arguments]) != 2 + len([*field_types(signature)]):
        raise TypeError(f"Numba {numba.__version__} passes arguments in an unknown way")
    _, _, (object_file, _) = library.serialize_using_object_code()
    declared = (each.name for each in library._final_module.functions if each.is_declaration)
    return MachineCode(symbol, [n for n in declared if not n.startswith("llvm.")], object_file)


@contextmanager
def _our_settings() -> Iterator[None]:
    """For as long as nobody else compiles, turn Numba on, and keep LLVM from unrolling loops.

    Our LLVM IR cannot be interpreted. Unrolling takes a fifth of the compiling, and gains little.
    """
    config: Any = numba.config
    with global_compiler_lock:
        was_off, usual = config.DISABLE_JIT, llvm.create_pass_builder

        def without_unrolling(machine: Any, tuning: Any) -> Any:
            tuning.loop_unrolling = tuning.loop_interleaving = False
            tuning.speed_level = min(tuning.speed_level, 2)
            return usual(machine, tuning)

        config.DISABLE_JIT, llvm.create_pass_builder = False, without_unrolling
        try:
            yield
        finally:
            config.DISABLE_JIT, llvm.create_pass_builder = was_off, usual


def _type_of(value: Any) -> Any:
    """Numba's type, with no more distinctions among arrays than a `Signature` makes."""
    if isinstance(value, tuple):
        return types.BaseTuple.from_types(list(map(_type_of, value)), type(value))
    kind = numba.typeof(value)
    if isinstance(value, np.ndarray):
        layout: Any = "C" if value.flags.c_contiguous else "A"
        return types.Array(kind.dtype, kind.ndim, layout, aligned=value.flags.aligned)
    return kind
