"""The shifting programme with a price on each shift in place of a limit on their number.

It is the Lagrangian form of the recursion in `shifting.py`, and a case of Viterbi's algorithm.
"""

import numpy as np
from numpy.typing import NDArray

from sdude.runtime.jit import kernel


@kernel
def shift_at_a_price(
    counts: NDArray[np.int32], costs: NDArray[np.int64], price: int
) -> NDArray[np.uint8]:
    """The rule at each step that gives the least sum of `counts @ costs` and prices.

    `counts` is by step and observation, and `costs` by observation and rule. With C the least
    cost so far that ends in each rule, a step is C[s] <- cost(s) + min(C[s], min C + price).
    """
    steps, rules = len(counts), costs.shape[1]
    totals, leaders = np.zeros(rules, np.int64), np.zeros(steps, np.uint8)
    shifted = np.zeros((steps, rules), np.bool_)
    for step in range(steps):
        leaders[step] = totals.argmin()
        limit = totals[leaders[step]] + price
        for rule in range(rules):
            shifted[step, rule] = totals[rule] > limit
            totals[rule] = min(totals[rule], limit)
        for seen in range(len(costs)):
            for rule in range(rules):
                totals[rule] += counts[step, seen] * costs[seen, rule]
    path, last = np.empty(steps, np.uint8), totals.argmin()
    for step in range(steps - 1, -1, -1):
        path[step] = last
        if shifted[step, last]:
            last = leaders[step]
    return path
