"""The forward pass of the shifting programme, for `LANES` numbers of shifts at once.

Numba does not vectorise a recurrence, so its one step is written in LLVM's vector types.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.typing import NDArray

from sdude.runtime.jit import intrinsic, kernel

Integers = NDArray[np.int64]

LANES = 8
_NEVER = 1 << 62


@kernel
def least_costs(
    starts: NDArray[np.uint32], values: NDArray[Any], rules: Integers, levels: int
) -> Integers:
    """At [i // LANES, t, i % LANES], the least cost of the first t runs with at most i shifts."""
    least = np.empty(((levels + LANES - 1) // LANES, len(values) + 1, LANES), np.int64)
    for block in range(len(least)):
        here, sums = least[block], np.zeros((len(rules), LANES), np.int64)
        for lane in range(LANES):
            here[0, lane] = 0
        for run in range(len(values)):
            fewer = least[block - 1, run, LANES - 1] if block else _NEVER
            length = np.int64(starts[run + 1]) - np.int64(starts[run])
            step = run, fewer, length, np.int64(values[run]), len(rules), rules.shape[1]
            _advance(sums, here, rules, step)
    return least


@intrinsic
def _advance(typing: Any, sums: Any, least: Any, rules: Any, step: Any) -> Any:
    """Take in one run. For each lane i, with `fewer` standing for least[run, -1]:

    sums[rule, i] = min(sums[rule, i], least[run, i - 1]) + length * rules[rule, value]
    least[run + 1, i] = min(sums[:, i])
    """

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
