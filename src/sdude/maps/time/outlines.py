"""Tell the smooth outline of a real change from the frayed one of a classifier's errors.

An outline is made of edges between a cell that changes and a cell that stays in another class.
Each edge is evidence of a real change, unless it belongs to a spur, a notch or an inner corner.
"""

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.grid import Mask
from sdude.geometry.runs import Ints
from sdude.maps.patches import find_patches
from sdude.maps.time.events import Changes
from sdude.maps.time.neighbours import Symbols
from sdude.runtime.jit import inline, kernel

LONGEST = 24  # A patch with a longer side is not judged, which bounds the reach.
REACH = LONGEST + 1
# An edge counts 1, less these amounts, by the number of edges that its inner and its outer cell
# have. They are rounded from a logistic regression on simulated patches of both kinds.
INNER_COSTS, OUTER_COSTS = (0.0, 0.0, 0.0, 1.75, 1.75), (0.0, 0.0, 0.75, 1.75, 1.75)
_STEPS = (0, 1), (1, 0), (0, -1), (-1, 0)
_RIM = 2  # The evidence of a cell depends on its neighbours' neighbours.


def smooth_patches(changes: Changes, width: int) -> Mask:
    """Find the connected cells that change with one class, within an outline of enough evidence.

    That is twice the solid `width`, or once at a first or last date, since lasting changes are far
    commoner than brief ones. A width of 0 finds nothing.
    """
    size, rim = changes.size, ((0, 0), (_RIM, _RIM), (_RIM, _RIM))
    changing = np.pad(changes.changing, rim, constant_values=size)
    staying = np.pad(changes.staying, rim, constant_values=size)
    smooth = np.zeros(changes.is_end.shape, bool)
    for date in range(len(smooth) if width else 0):
        ids, _, lengths = find_patches(changes.changing[date], diagonal=False)
        evidence, bars = np.zeros(len(lengths)), np.full(len(lengths), 2 * width)
        _add_evidence(changing[date], staying[date], size, ids, evidence)
        bars[ids[changes.is_end[date]]] = width
        smooth[date] = ((evidence >= bars) & (lengths <= LONGEST)).take(ids)
    return smooth


@kernel
def _add_evidence(
    changing: Symbols, staying: Symbols, size: int, ids: Ints, evidence: NDArray[np.float64]
) -> None:
    """Sum the evidence of each patch. The classes have a rim around the map of `ids`."""
    for y in range(ids.shape[0]):
        for x in range(ids.shape[1]):
            if changing[y + _RIM, x + _RIM] != size:
                evidence[ids[y, x]] += _evidence(changing, staying, size, y + _RIM, x + _RIM)


@inline
def _evidence(changing: Symbols, staying: Symbols, size: int, y: int, x: int) -> float:
    """Sum the evidence of the edges of one changing cell."""
    symbol, edges, costs = changing[y, x], 0, 0.0
    for down, across in _STEPS:
        row, column = y + down, x + across
        if staying[row, column] != symbol and staying[row, column] != size:
            touching = 0
            for step in _STEPS:
                touching += changing[row + step[0], column + step[1]] == symbol
            edges, costs = edges + 1, costs + OUTER_COSTS[touching]
    return edges * (1 - INNER_COSTS[edges]) - costs
