"""Test whether a grid's isolated cells are independent noise, or the smallest of its real detail.

A cell is predicted by the majority of a ring that leaves out its adjacent cells. Where the ring is
nearly uniform, the cell and its adjacent cells show the errors of a plain area. Independent errors
have a neighbour of their own value only by chance, at any rate. Real ponds, parcels and brief
states come in every size from one cell up, so they have one far more often.

The burden of proof is on the noise: data that is too small to rule out such pairs does not pass.
"""

from enum import Enum, auto
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdude.estimation.channel import with_few_axes
from sdude.geometry.grid import Grid
from sdude.geometry.templates import reach_of, strides_of, template
from sdude.model.channel import Matrix

_ERRORS = 20_000  # In the sample, so that even its most uniform part holds hundreds.
_MAX_CELLS = 1 << 19  # In the sample.
# By axes: how many neighbours are adjacent, and how many lie within each of three wider rings.
_NEIGHBOURS = {1: (2, 8, 24, 64), 2: (8, 24, 56, 112), 3: (6, 26, 56, 112)}
# The most uniform shares of the cells that are tried. A smaller share holds less detail.
_UNIFORM_SHARES = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4)
# Equal neighbours beyond chance, per error. The finest real detail has about this many.
_DETAIL_PAIRING = 0.3
_SIGMAS = 2.5  # By which the errors must have fewer. That takes 40 errors or more.
_MAX_MISFIT = (
    0.5  # The share of the errors that may differ, in number or value, from the channel's.
)
# From this rate up, errors may favour other values than the estimate does. Below it, they are more
# likely to be small objects of one class.
_ANY_VALUES = 0.01


class Verdict(Enum):
    """The result of the test of independence."""

    INDEPENDENT = auto()
    DEPENDENT = auto()
    TOO_FEW = auto()


class _Errors(NamedTuple):
    """The cells of a uniform area that differ from their prediction, by the value shown."""

    seen: Matrix
    expected: Matrix  # By the channel.
    exposed: Matrix  # Those seen, less the share of adjacent cells that hold no data.
    pairs: NDArray[Any]  # Their adjacent cells of the same value.
    by_chance: Matrix  # The mean of that number under independence.
    variance: Matrix  # Its variance.

    def verdict(self, values: NDArray[np.intp], *, by_value: bool) -> Verdict:
        """Test the errors that show these values. Their counts must fit in sum, or `by_value`."""
        seen, expected, *totals = (each[values] for each in self)
        exposed, pairs, by_chance, variance = np.sum(totals, axis=1)
        if not by_value:
            seen, expected = seen.sum(), expected.sum()
        misfit = (np.abs(seen - expected) - np.sqrt(expected)).clip(min=0).sum()
        if misfit > _MAX_MISFIT * expected.sum():
            return Verdict.DEPENDENT
        excess, detail = pairs - by_chance, _DETAIL_PAIRING * exposed
        # A pair is counted from both of its cells, which doubles its variance.
        if excess + _SIGMAS * np.sqrt(variance + 2 * detail) < detail:
            return Verdict.INDEPENDENT
        is_paired = excess > max(detail, _SIGMAS * np.sqrt(variance))
        return Verdict.DEPENDENT if is_paired else Verdict.TOO_FEW


def judge_independence(grid: Grid, channel: Matrix) -> Verdict:
    """Test whether some uniform part of the grid shows independent errors that fit `channel`.

    If none does, the verdict is that of the largest part.
    """
    rate = 1 - channel.diagonal().mean()
    most = int(_ERRORS / max(rate, _ERRORS / _MAX_CELLS))
    sample = with_few_axes(grid.sample(most)).with_void_outside()
    adjacent, *rings = _NEIGHBOURS[len(sample.shape)]
    offsets = template(rings[-1] // 2, len(sample.shape))
    padded = sample.padded(reach := reach_of(offsets))
    counted = np.ones(sample.shape, bool) if sample.counted is None else sample.counted
    cells = np.flatnonzero(np.pad(counted, np.column_stack([reach, reach])))[: 2 * most]
    if not len(cells):
        return Verdict.TOO_FEW
    steps = offsets @ strides_of(padded.shape)
    # Whole stretches of the array are compared much faster than scattered cells are gathered.
    start, length, cells = cells[0], cells[-1] + 1 - cells[0], cells - cells[0]
    own, *near = (padded.ravel()[start + step :][:length] for step in (0, *steps))
    shown, beside = own.take(cells), np.array([each.take(cells) for each in near[:adjacent]])
    majority = _majority(near[adjacent : rings[0]])
    predicted = majority.take(cells)
    usable = predicted != grid.size

    # Real detail mostly takes common values, so the errors of the rarer half show noise best.
    values, verdict = np.bincount(shown, minlength=grid.size).argsort(), Verdict.TOO_FEW
    rarer, dissent = values[: grid.size // 2 * (grid.size > 2)], np.zeros(length, np.uint8)
    for inner, outer in pairwise([adjacent, *rings]) if usable.any() else ():
        for neighbours in near[inner:outer]:
            dissent += (neighbours != majority).view(np.uint8)
        differing = dissent.take(cells)
        for limit in np.unique(np.quantile(differing[usable], _UNIFORM_SHARES, method="lower")):
            uniform = np.flatnonzero(usable & (differing <= limit))
            errors = _errors(predicted[uniform], shown[uniform], beside[:, uniform], channel)
            verdict = errors.verdict(values, by_value=rate < _ANY_VALUES)
            if Verdict.INDEPENDENT in (verdict, errors.verdict(rarer, by_value=True)):
                return Verdict.INDEPENDENT
    return verdict


def _majority(votes: list[NDArray[Any]]) -> NDArray[Any]:
    """Return each cell's majority value, if it has one, by Boyer and Moore's vote."""
    leader, lead = votes[0].copy(), np.zeros(votes[0].shape, np.int8)
    for vote in votes:
        leader ^= (leader ^ vote) * (lead == 0)  # Unlike `np.where`, this has no branch.
        lead += 2 * (vote == leader).view(np.int8) - 1
    return leader


def _errors(
    predicted: NDArray[Any], shown: NDArray[Any], beside: NDArray[Any], channel: Matrix
) -> _Errors:
    """Count the errors and their pairs. `beside` has a row for each adjacent cell."""
    size, wrong = len(channel), shown != predicted
    rows, is_error = predicted.astype(np.intp) * (size + 1), 1 - np.eye(size)

    def table(values: NDArray[Any]) -> NDArray[np.intp]:
        """Count by prediction and value, skipping nodata."""
        counts = np.bincount((rows + values).ravel(), minlength=size * (size + 1))
        return counts.reshape(size, -1)[:, :-1]

    own, adjacent = table(shown), table(beside)
    cells, seen = own.sum(axis=1, keepdims=True), (own * is_error).sum(axis=0)
    by_chance = (own * adjacent * is_error / cells.clip(min=1)).sum(axis=0)
    return _Errors(
        seen=seen,
        expected=(cells * channel * is_error).sum(axis=0),
        exposed=seen * adjacent.sum() / beside.size,
        pairs=np.bincount(shown[wrong], (beside[:, wrong] == shown[wrong]).sum(axis=0), size),
        by_chance=by_chance,
        variance=2 * by_chance * (1 - seen / len(shown)) ** 2,
    )
