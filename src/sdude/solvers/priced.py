"""The shifting programme with a price on each shift in place of a limit on their number.

It is the Lagrangian form of the recursion in `shifting.py`, and a case of Viterbi's algorithm.
"""

import numpy as np
from numpy.typing import NDArray

from sdude.runtime.jit import kernel, widened


def shift_at_a_price(
    counts: NDArray[np.int32], costs: NDArray[np.int64], price: int
) -> NDArray[np.uint8]:
    """The rule at each step that gives the least sum of `counts @ costs` and prices.

    `counts` is by step and observation, and `costs` by observation and rule. With C the least
    cost so far that ends in each rule, a step is C[s] <- cost(s) + min(C[s], min C + price).
    """
    steps, rules = len(counts), costs.shape[1]
    path, shifted = np.empty(steps, np.uint8), np.empty((steps, rules), bool)
    _viterbi(counts, costs, price, np.zeros(rules, np.int64), shifted, path)
    return path


@kernel
def _viterbi(
    counts: NDArray[np.int32],
    costs: NDArray[np.int64],
    price: int,
    totals: NDArray[np.int64],
    shifted: NDArray[np.bool_],
    path: NDArray[np.uint8],
) -> None:
    """On the way forward, `path` holds the rule that led before each step."""
    leader = widened(0)
    for step in range(len(path)):
        path[step], limit, leader = leader, totals[leader] + price, 0
        for rule in range(len(totals)):
            shifted[step, rule] = totals[rule] > limit
            total = limit if shifted[step, rule] else totals[rule]
            for seen in range(len(costs)):
                total += counts[step, seen] * costs[seen, rule]
            totals[rule] = total
            leader = rule if total < totals[leader] else leader
    for step in range(len(path) - 1, -1, -1):
        path[step], leader = leader, path[step] if shifted[step, leader] else leader
