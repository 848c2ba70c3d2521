"""S-DUDE's dynamic program with a price on each shift, instead of a limit on their number.

This is the Lagrangian form of the recursion in `shifting.py`, and a case of Viterbi's algorithm.
"""

import math
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

Costs = NDArray[Any]  # Integers.

_STEPS_AT_ONCE = 8  # Of every chunk. Their costs then stay in the processor's cache.


def shift_at_a_price(counts: NDArray[np.int32], costs: Costs, price: int) -> NDArray[np.uint8]:
    """Choose a rule for each step, to minimise the sum of `counts @ costs` and the prices paid.

    `counts` is indexed by step and observation, and `costs` by observation and rule.
    """
    # A step without observations takes the rule of the next step that has some.
    steps = np.flatnonzero(reduce(np.bitwise_or, counts.T))
    if not len(steps):
        return np.zeros(len(counts), np.uint8)
    path = _trace_back(_regrets(counts.take(steps, axis=0), costs, price), price)
    lengths = np.diff(steps, prepend=-1)
    lengths[-1] += len(counts) - 1 - steps[-1]
    return path.repeat(lengths)


def _regrets(counts: NDArray[np.int32], costs: Costs, price: int) -> Costs:
    """By rule and step, the cost of the best path that ends there, less that of the best of all.

    The recursion is R[s] <- cost(s) + min(R[s], price). It soon forgets where it started, so all
    chunks of the sequence advance together, and again from where their predecessors ended, until
    no start changes.
    """
    steps, length = len(counts), math.isqrt(len(counts))
    chunks = np.pad(counts, ((0, -steps % length), (0, 0))).reshape(-1, length, len(costs))
    # All regrets above the price have the same effect, so narrow integers suffice.
    added = np.empty((length, costs.shape[1], len(chunks)), np.min_scalar_type(3 * price + 1))
    for step in range(0, length, _STEPS_AT_ONCE):
        some = np.s_[step : step + _STEPS_AT_ONCE]
        exact = costs.T.astype(float) @ chunks[:, some].transpose(1, 2, 0).astype(float, "C")
        exact -= exact.min(axis=1, keepdims=True)
        np.minimum(exact, 2 * price + 1, out=added[some], casting="unsafe")
    regrets, starts = np.empty_like(added), np.zeros_like(added[0])
    limit = np.full_like(starts, price)
    while True:
        last = starts
        for row, cost in zip(regrets, added, strict=True):
            np.minimum(last, limit, out=row)
            row += cost
            row -= np.minimum.reduce(row)
            last = row
        if np.array_equal(ends := np.minimum(last[:, :-1], price), starts[:, 1:]):
            return regrets.transpose(1, 2, 0).reshape(len(starts), -1)[:, :steps]
        starts[:, 1:] = ends


def _trace_back(regrets: Costs, price: int) -> NDArray[np.uint8]:
    """Follow the best rule back to the last step at which shifting to it paid, and repeat."""
    pays = [row.tobytes() for row in regrets > price]
    path = np.empty(stop := regrets.shape[1], np.uint8)
    while stop:
        rule = int(regrets[:, stop - 1].argmin())
        start = pays[rule].rfind(True, 0, stop) + 1
        path[start:stop], stop = rule, start
    return path
