"""The forward pass of the shifting programme, for `LANES` numbers of shifts at once.

Numba does not vectorise a recurrence, so its one step is written in LLVM's vector types.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdude.runtime.jit import intrinsic, kernel

Integers = NDArray[np.int64]

LANES = 8
_NEVER = 1 << 62


@kernel
def least_costs(
    starts: NDArray[np.uint32],
    values: NDArray[Any],
    rules: Integers,
    sums: Integers,
    least: Integers,
) -> None:
    """Fill `least` with a block of rows for each `LANES` shifts, and a row for each prefix.

    At [t, i % LANES], block i // LANES has the least cost of t runs with at most i shifts.
    """
    rows = len(values) + 1
    for first in range(0, len(least), rows):
        here = least[first:]
        for lane in range(LANES):
            here[0, lane] = 0
            for rule in range(len(rules)):
                sums[rule, lane] = 0
        for run in range(len(values)):
            fewer = least[first - rows + run, LANES - 1] if first else _NEVER
            length = np.int64(starts[run + 1]) - np.int64(starts[run])
            step = run, fewer, length, np.int64(values[run]), len(rules), rules.shape[1]
            _advance(sums, here, rules, step)


@intrinsic
def _advance(typing: Any, sums: Any, least: Any, rules: Any, step: Any) -> Any:
    """Take in one run. For each lane i, with `fewer` standing for least[run, -1]:

    sums[rule, i] = min(sums[rule, i], least[run, i - 1]) + length * rules[rule, value]
    least[run + 1, i] = min(sums[:, i])
    """
    import numba
    from llvmlite import ir
    from numba.core import cgutils

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> None:
        totals, leasts, costs = (
            context.make_array(kind)(context, b, value).data
            for kind, value in zip((sums, least, rules), arguments, strict=False)
        )
        run, fewer, length, value, count, width = cgutils.unpack_tuple(b, arguments[3])
        vector = ir.VectorType(run.type, LANES)

        def row(data: Any, index: Any) -> Any:
            return b.gep(b.bitcast(data, vector.as_pointer()), [index])

        def joined(number: Any, rest: Any, lanes: list[int]) -> Any:
            first = b.insert_element(vector(None), number, run.type(0))
            return b.shuffle_vector(first, rest, ir.VectorType(ir.IntType(32), LANES)(lanes))

        def smaller(one: Any, other: Any) -> Any:
            return b.select(b.icmp_signed("<", one, other), one, other)

        before = b.load(row(leasts, run), align=8)
        shifted = joined(fewer, before, [0, *range(LANES, 2 * LANES - 1)])
        best = cgutils.alloca_once_value(b, vector([_NEVER] * LANES))
        with cgutils.for_range(b, count) as rule:
            cost = b.mul(length, b.load(b.gep(costs, [b.add(b.mul(rule.index, width), value)])))
            total = smaller(b.load(row(totals, rule.index), align=8), shifted)
            total = b.add(total, joined(cost, before, [0] * LANES))
            b.store(total, row(totals, rule.index), align=8)
            b.store(smaller(b.load(best), total), best)
        b.store(b.load(best), row(leasts, b.add(run, run.type(1))), align=8)

    return numba.void(sums, least, rules, step), emit
