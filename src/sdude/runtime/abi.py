"""Call a kernel's machine code through ctypes, by Numba's calling convention.

Numba takes longer to import than a page takes to diagnose, so only compiling needs it. A function
gets a pointer for its result, one for an exception, and then the fields of each argument in turn.
"""

import ctypes
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding as llvm
from numpy.typing import NDArray

Signature = tuple[Hashable, ...]

_LAYOUT = 0x101  # NumPy's flags for C order and for alignment.
_ARRAY_FIELDS = 5  # Two owners, the size, the item size and the address. Shape and strides follow.
_SUCCESS = 0, -2  # The second is for a result of None.
_INTEGERS = range(-(1 << 63), 1 << 63)


class MachineCode(NamedTuple):
    """A kernel, compiled for one signature."""

    symbol: str
    imports: list[str]  # The symbols that it needs from the process.
    object_file: bytes


def flatten(arguments: Iterable[Any], kinds: list[Hashable], fields: list[Any]) -> None:
    """Append the signature of `arguments` to `kinds`, and what is passed for them to `fields`."""
    for each in arguments:
        if isinstance(each, np.ndarray):
            kinds.append((each.dtype, each.ndim, each.flags.num & _LAYOUT))
            fields += 0, 0, each.size, each.itemsize, address(each), *each.shape, *each.strides
        elif isinstance(each, tuple):
            kinds.append(_tuple_kind(type(each), len(each)))
            flatten(each, kinds, fields)
        elif type(each) is int and each not in _INTEGERS:
            raise OverflowError(f"{each} is too large for a kernel")
        else:
            kinds.append(np.dtype(type(each)))
            fields.append(each.item() if isinstance(each, np.generic) else each)


def address(array: NDArray[Any]) -> int:
    """`array.ctypes.data`, ten times as fast. In NumPy's C ABI it follows the object's header."""
    return ctypes.c_size_t.from_address(id(array) + object.__basicsize__).value


@cache
def _tuple_kind(kind: Any, length: int) -> str:
    return f"{length} {getattr(kind, '_fields', '')}"


def field_types(signature: Signature) -> Iterator[Any]:
    """The C type of each field that `flatten` gives."""
    for kind in signature:
        if isinstance(kind, tuple):
            yield from [ctypes.c_ssize_t] * (_ARRAY_FIELDS + 2 * kind[1])
        elif isinstance(kind, np.dtype):
            yield np.ctypeslib.as_ctypes_type(kind)


def processor_features() -> str:
    """LLVM's list of them, such as "+avx2,-avx512f", or nothing where it cannot tell."""
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


def load(code: MachineCode, signature: Signature) -> Callable[[list[Any]], int] | None:
    """A function of the fields, which releases the GIL; None if the process lacks an import."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    if not all(map(llvm.address_of_symbol, code.imports)):
        return None
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    outputs = [ctypes.POINTER(ctypes.c_int64)] * 2
    prototype = ctypes.CFUNCTYPE(ctypes.c_int32, *outputs, *field_types(signature))
    function = prototype(engine.get_function_address(code.symbol))
    engine.detach()  # The code must outlive every thread, even while Python shuts down.

    def call(fields: list[Any]) -> int:
        result = ctypes.c_int64()
        if function(result, ctypes.c_int64(), *fields) not in _SUCCESS:
            raise RuntimeError(f"the kernel {code.symbol} raised an exception")
        return result.value

    return call
