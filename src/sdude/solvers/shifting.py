"""The best rules for each context with at most m shifts along a scan: the two-pass programme.

Costs are linear along a run of equal observations, so shifts need only fall between runs. The
forward pass finds, for each number of shifts, the least cost of every prefix of the runs. The
backward pass recovers where the shifts fall. Each stretch then gets its own best rule.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdude.errors import InvalidValue
from sdude.geometry.contexts import Contexts
from sdude.geometry.scans import Scan
from sdude.model.costs import Costs
from sdude.runtime.jit import kernel
from sdude.runtime.threads import ThreadPool
from sdude.solvers.fixed import settle
from sdude.solvers.forward import LANES, Integers, least_costs
from sdude.solvers.groups import Groups
from sdude.solvers.tally import Answers, Tally, best_column, clear, count, rule_cost

MAX_TABLE_BYTES = 4 << 30
_CANDIDATE_DEPTH = 5  # Candidates come from a context's halves, quarters, ... and 32nds.


def solve_shifting(
    contexts: Contexts,
    observations: NDArray[Any],
    costs: Costs,
    pool: ThreadPool,
    *,
    scan: Scan,
    shifts: int,
    price: float = 0.0,
) -> Answers:
    """Answer with the least summed cost, each shift adding the loss `price`.

    Exact where the rules can be listed. Beyond that the shifts are the best for a list of
    candidate rules, which includes the best fixed rule.
    """
    groups = Groups.of(contexts, scan, pool.part(0, 0.1))
    lined = groups.gather(observations, pool.part(0.1, 0.25))
    answers = np.empty(len(lined), np.uint8)
    listed = costs.of_every_rule()

    def solve(bounds: NDArray[np.intp]) -> None:
        cuts = find_cuts(lined, bounds, costs, listed, shifts, round(price / costs.unit))
        settle(lined, cuts, costs, answers)

    pool.part(0.25, 0.85).map(solve, groups.jobs())
    return groups.scatter(answers, pool.part(0.85, 1))


def find_cuts(
    lined: NDArray[Any],
    bounds: NDArray[np.intp],
    costs: Costs,
    listed: Integers | None,
    shifts: int,
    price: int,
) -> NDArray[np.intp]:
    """`bounds`, with the places added where each group between them best shifts its rule."""
    cuts = np.empty(np.minimum(np.diff(bounds), shifts + 1).sum() + 1, np.intp)
    if listed is None:
        found = _cut_by_candidates(lined, bounds, costs, Tally.empty(costs), shifts, price, cuts)
    else:
        rules = np.zeros((len(listed), 2 * costs.blank + 1), np.int64)
        rules[:, : costs.blank] = listed
        found = _cut_by_list(lined, bounds, rules, shifts, price, cuts)
    if found < 0:
        raise InvalidValue(
            f"m={shifts:,} needs over {MAX_TABLE_BYTES >> 30} GB for one context of this data; "
            "use a smaller m, or leave it out to have it chosen"
        )
    cuts[found] = bounds[-1]
    return cuts[: found + 1]


@kernel
def _cut_by_list(
    lined: NDArray[Any],
    bounds: NDArray[np.intp],
    rules: Integers,
    shifts: int,
    price: int,
    cuts: NDArray[np.intp],
) -> int:
    found = 0
    for group in range(len(bounds) - 1):
        start, stop = bounds[group], bounds[group + 1]
        stretches = _programme(lined[start:stop], start, rules, shifts, price, cuts[found:])
        if stretches < 0:
            return -1
        found += stretches
    return found


@kernel
def _cut_by_candidates(
    lined: NDArray[Any],
    bounds: NDArray[np.intp],
    costs: Costs,
    tally: Tally,
    shifts: int,
    price: int,
    cuts: NDArray[np.intp],
) -> int:
    found = 0
    rules = np.zeros((2 << _CANDIDATE_DEPTH, len(tally.counts)), np.int64)
    for group in range(len(bounds) - 1):
        start, stop = bounds[group], bounds[group + 1]
        known = _candidates(lined[start:stop], costs, tally, rules)
        stretches = _programme(lined[start:stop], start, rules[:known], shifts, price, cuts[found:])
        if stretches < 0:
            return -1
        found += stretches
    return found


@kernel
def _candidates(observations: NDArray[Any], costs: Costs, tally: Tally, rules: Integers) -> int:
    """Fill `rules` with the costs of the best rules of the whole, its halves, and so on."""
    size, symbols = len(observations), len(costs.keep)
    kinds = count(tally, observations)
    present = tally.seen[:kinds].copy()
    clear(tally, kinds)
    if kinds == 1:
        return 1
    rule, known = np.zeros(symbols, np.intp), 0
    for depth in range(_CANDIDATE_DEPTH + 1):
        # A rule takes symbols^2 steps to find, so large alphabets get fewer candidates.
        if size >> depth < max(1, symbols // 8):
            break
        for piece in range(1 << depth):
            kinds = count(tally, observations[piece * size >> depth : (piece + 1) * size >> depth])
            for symbol in range(symbols):
                rule[symbol] = best_column(costs, tally, kinds, symbol)
            clear(tally, kinds)
            for observation in present:
                if observation < len(costs.table):
                    rules[known, observation] = rule_cost(costs, rule, observation)
            fresh = True
            for other in range(known):
                differs = False
                for observation in present:
                    differs |= rules[other, observation] != rules[known, observation]
                fresh &= differs
            known += fresh
    return max(known, 1)


@kernel
def _programme(
    observations: NDArray[Any],
    origin: int,
    rules: Integers,
    shifts: int,
    price: int,
    cuts: NDArray[np.intp],
) -> int:
    """Write where each stretch begins. Returns how many, or -1 if it takes too much room."""
    cuts[0] = origin
    runs = 1
    for i in range(len(observations) - 1):
        runs += observations[i] != observations[i + 1]
    levels = min(shifts + 1, runs)
    if levels == 1 or len(rules) == 1:
        return 1
    if 8 * (levels + -levels % LANES) * runs > MAX_TABLE_BYTES:
        return -1
    starts, values = _runs(observations, runs)
    least = least_costs(starts, values, rules, levels)
    finals, level = least[:, runs].flatten(), 0
    for i in range(levels):
        if finals[i] + i * price < finals[level] + level * price:
            level = i
    stop = runs
    for i in range(level, 0, -1):
        before, target = (
            least[(i - 1) // LANES, :, (i - 1) % LANES],
            least[i // LANES, stop, i % LANES],
        )
        stop = _backward(starts, values, rules, before, target, stop)
        cuts[i] = origin + starts[stop]
    return level + 1


@kernel
def _runs(observations: NDArray[Any], runs: int) -> tuple[NDArray[np.uint32], NDArray[Any]]:
    """Where each run starts, with the end added, and its observation."""
    starts, values = np.empty(runs + 1, np.uint32), np.empty(runs, observations.dtype)
    starts[0], run = 0, np.uintp(1)
    for i in range(len(observations) - 1):
        starts[run] = i + 1  # Overwritten unless a run does start here: no branch to mispredict.
        run += np.uintp(observations[i] != observations[i + 1])
    starts[runs] = len(observations)
    for i in range(runs):
        values[i] = observations[starts[i]]
    return starts, values


@kernel
def _backward(
    starts: NDArray[np.uint32],
    values: NDArray[Any],
    rules: Integers,
    before: Integers,
    target: int,
    stop: int,
) -> int:
    """The run at which the last stretch begins, if the first `stop` runs cost `target`."""
    sums = np.zeros(len(rules), np.int64)
    for run in range(stop - 1, 0, -1):
        length, value = np.int64(starts[run + 1]) - np.int64(starts[run]), values[run]
        for rule in range(len(rules)):
            sums[rule] += length * rules[rule, value]
            if before[run] + sums[rule] == target:
                return run
    return 0
