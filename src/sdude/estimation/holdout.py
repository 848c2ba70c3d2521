"""Judge a counted method without clean data.

The minimised estimated loss is no guide, for it falls without end as k and m grow. The estimate is
unbiased only for a rule that does not depend on the symbol that it is charged for. So each judged
position is charged for this rule: to every noisy symbol, the answer that it would have got had it
shown that symbol. Counts give that exactly. Shifts and leaves cannot be placed again for each
position, so they are placed with an eighth of the positions held out, and those are judged.

That hides the pull of a symbol on the shifts near it, and so flatters a large m. Denying the symbol
any say in its answer errs the other way. A context that shifts is charged the mean of the two.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.grid import Mask
from sdude.model.costs import Costs
from sdude.runtime.jit import inline, kernel
from sdude.runtime.threads import ThreadPool
from sdude.solvers.tally import Tally, best_column, clear, count

Choice = TypeVar("Choice")

_FOLDS = 8  # Each fit then sees nearly all the data, as the final one does.
_ENOUGH = 1 << 18  # Held-out positions; small inputs take several folds to reach it.


class Stretches(NamedTuple):
    """Observations lined up so that those which share a rule lie together."""

    lined: NDArray[Any]
    bounds: NDArray[np.intp]
    shifted: Mask  # By stretch: it is only a part of its context.


class HoldOut:
    """Seeded folds of some noisy symbols, the same for every method that is judged."""

    def __init__(self, observations: NDArray[Any], costs: Costs) -> None:
        self._observations, self._costs = observations, costs
        counted = observations != costs.blank
        self._folds = min(_FOLDS, -(-_ENOUGH * _FOLDS // max(int(np.count_nonzero(counted)), 1)))
        # The same folds as `integers` would draw, in less time.
        words = np.random.default_rng(0).bit_generator.random_raw(len(counted) // 8 + 1)
        self._fold_of = words.view(np.uint8)[: len(counted)]
        self._fold_of //= 256 // _FOLDS
        self._fold_of[~counted] = _FOLDS
        self._scale = costs.unit / max(int(np.count_nonzero(self._fold_of < self._folds)), 1)

    def loss(
        self,
        divide: Callable[[NDArray[Any], ThreadPool], list[Stretches]],
        pool: ThreadPool,
        *,
        adaptive: bool,
    ) -> float:
        """The estimated loss for each symbol. An `adaptive` division looks at the observations."""
        costs = self._costs
        shift = np.min_scalar_type(2 * costs.blank).type(costs.blank + 1)
        rounds = self._folds if adaptive else 1
        inner = ThreadPool(max(1, pool.workers // rounds))

        def charge(fold: int) -> int:
            held = self._fold_of == fold if adaptive else self._fold_of < self._folds
            batches = divide(self._observations + held * shift, inner)
            return sum(inner.map(partial(_charged, costs), batches))

        return sum(pool.map(charge, range(rounds))) * self._scale


def descend(
    choices: Iterable[Choice], loss: Callable[[Choice], float], *, margin: float = 0.0
) -> tuple[Choice, float]:
    """The first best choice and its loss, trying them until two in a row lose by over `margin`."""
    tried: list[tuple[Choice, float]] = []
    for choice in choices:
        tried.append((choice, loss(choice)))
        best = min(tried, key=lambda pair: pair[1])
        if all(last > best[1] + margin * abs(best[1]) for _, last in tried[-2:]):
            break
    return best


def _charged(costs: Costs, stretches: Stretches) -> int:
    """The summed cost of the held-out positions, each under the rule that its stretch gives it."""
    alone, known = np.zeros(costs.blank, np.int64), np.zeros(costs.blank, bool)
    return _charge(stretches, costs, Tally.empty(costs), alone, known)


@kernel
def _charge(
    stretches: Stretches, costs: Costs, tally: Tally, alone: NDArray[np.int64], known: Mask
) -> int:
    lined, bounds, shifted = stretches
    blank, total = len(costs.table), 0
    for stretch in range(len(bounds) - 1):
        observations = lined[bounds[stretch] : bounds[stretch + 1]]
        # Most contexts of a large alphabet occur once, so that cost is remembered.
        lone = np.intp(observations[0]) - blank - 1
        is_lone = lone >= 0 and len(observations) == 1 and not shifted[stretch]
        if is_lone and known[lone]:
            total += alone[lone]
            continue
        kinds = judged = count(tally, observations)
        is_held = False
        for i in range(judged):
            observation = tally.seen[i] - blank - 1
            if observation >= 0:
                is_held = True
                if not tally.counts[observation]:
                    tally.seen[kinds] = observation
                    kinds += 1
                tally.counts[observation] += tally.counts[tally.seen[i]]
        cost = 0
        for symbol in range(blank if is_held else 0):
            best_column(costs, tally, kinds, symbol)
            for i in range(judged):
                observation = tally.seen[i] - blank - 1
                if observation >= 0:
                    each = _term(costs, tally, observation, symbol, 1)
                    if shifted[stretch]:
                        each = (each + _term(costs, tally, observation, symbol, 0)) // 2
                    cost += tally.counts[tally.seen[i]] * each
        clear(tally, kinds)
        total += cost
        if is_lone:
            alone[lone], known[lone] = cost, True
    return total


@inline
def _term(costs: Costs, tally: Tally, observation: int, symbol: int, votes: int) -> int:
    """The charge for the answer to `symbol`, once `votes` of it replace one `observation`."""
    table, totals = costs.table, tally.totals
    best, least = 0, 1 << 62
    for column in range(len(totals)):
        total = totals[column] - table[observation, symbol, column]
        total += votes * table[symbol, symbol, column]
        if total < least:
            best, least = column, total
    return table[observation, symbol, best]
