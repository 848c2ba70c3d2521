"""Small float32 matrix products, for the network.

BLAS is as fast in one thread. But OpenBLAS passes its buffers among the threads that call it, and
two replicas then train slower side by side than in turn. Numba's own loops cannot keep a tile of
sums in registers, so that one step is written in LLVM's vector types, which suit any processor.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdude.runtime.abi import processor_features
from sdude.runtime.jit import intrinsic, kernel

Floats = NDArray[np.float32]

# How `multiply` works. Plain integers would each compile a copy of it.
PLAIN = np.intp(0)
TURNED = np.intp(1)  # `left` is transposed.
ADDED = np.intp(2)  # So it is here, and the product is added to `out`.
RECTIFIED = np.intp(3)  # One more row of `right` is a bias, and negative sums become 0.
GATED = np.intp(4)  # Where `out` holds 0, it stays 0.

LANES = 16
_ROWS = 6  # With these lanes, the most sums that fit the registers of AVX2.
# AVX-512 has room for twice as many, and idles without them. The sums come out the same.
_WIDE = 2 * LANES if "+avx512f" in processor_features() else LANES


def aligned(*shape: int) -> Floats:
    """An empty array that starts on a cache line, so that no load of `LANES` spans two."""
    size = math.prod(shape)
    room = np.empty(size + LANES, np.float32)
    start = -room.ctypes.data // room.itemsize % LANES
    return room[start : start + size].reshape(shape)


@kernel
def multiply(left: Floats, right: Floats, out: Floats, rows: int, how: np.intp) -> None:
    """`left[:rows] @ right`, or a variant. All are C-ordered, and `LANES` divides `out`'s width."""
    width, inner = out.shape[1], left.shape[1]
    last, down, along, depth = rows - 1, inner, 1, inner
    if (how == TURNED) | (how == ADDED):
        last, down, along, depth = inner - 1, 1, inner, rows
    for row in range(0, last + 1, _ROWS):
        column = 0
        while column + _WIDE <= width:
            _tile(left, right, out, (row, last, column, width, down, along, depth, how), _WIDE)
            column += _WIDE
        if column < width:
            _tile(left, right, out, (row, last, column, width, down, along, depth, how), LANES)


@intrinsic
def _tile(typing: Any, left: Any, right: Any, out: Any, place: Any, columns: Any) -> Any:
    """Fill `_ROWS` rows and a constant number of `columns`. Rows past the last repeat it."""
    import numba
    from llvmlite import ir
    from numba.core import cgutils

    if (count := getattr(columns, "literal_value", None)) is None:
        return None  # Numba then asks again, with the constant.

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> None:
        lefts, rights, outs = (
            context.make_array(kind)(context, b, value).data
            for kind, value in zip((left, right, out), arguments, strict=False)
        )
        row, last, column, width, down, along, depth, how = cgutils.unpack_tuple(b, arguments[3])
        vector = ir.VectorType(ir.FloatType(), count)
        zeros, first = (
            ir.Constant(vector, None),
            ir.Constant(ir.VectorType(ir.IntType(32), count), None),
        )
        rows = [b.add(row, row.type(i)) for i in range(_ROWS)]
        rows = [b.select(b.icmp_signed("<", each, last), each, last) for each in rows]
        sums = [cgutils.alloca_once(b, vector) for _ in rows]

        def lanes(data: Any, line: Any) -> Any:
            return b.bitcast(b.gep(data, [b.add(b.mul(line, width), column)]), vector.as_pointer())

        def is_asked(way: np.intp) -> Any:
            return b.icmp_signed("==", how, how.type(int(way)))

        def keep(total: Any, gate: Any) -> None:
            b.store(b.select(b.fcmp_ordered(">", gate, zeros), b.load(total), zeros), total)

        for total in sums:
            b.store(zeros, total)
        with cgutils.for_range(b, depth) as loop:
            line = b.load(lanes(rights, loop.index), align=4)
            for each, total in zip(rows, sums, strict=True):
                one = b.load(b.gep(lefts, [b.add(b.mul(each, down), b.mul(loop.index, along))]))
                spread = b.shuffle_vector(b.insert_element(zeros, one, row.type(0)), zeros, first)
                product = b.fmul(spread, line, flags=["contract"])
                b.store(b.fadd(b.load(total), product, flags=["contract"]), total)
        with b.if_then(is_asked(RECTIFIED)):
            for total in sums:
                b.store(b.fadd(b.load(total), b.load(lanes(rights, depth), align=4)), total)
                keep(total, b.load(total))
        with b.if_then(is_asked(ADDED)):
            for each, total in zip(rows, sums, strict=True):
                b.store(b.fadd(b.load(total), b.load(lanes(outs, each), align=4)), total)
        with b.if_then(is_asked(GATED)):
            for each, total in zip(rows, sums, strict=True):
                keep(total, b.load(lanes(outs, each), align=4))
        for each, total in zip(rows, sums, strict=True):
            b.store(b.load(total), lanes(outs, each), align=4)

    return numba.void(left, right, out, place, columns), emit
