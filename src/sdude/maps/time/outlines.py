"""Tell the smooth outline of a real change from the frayed one of a classifier's errors.

An outline is made of edges between a cell that changes and a cell that stays in another class.
Each edge is evidence of a real change, unless it belongs to a spur, a notch or an inner corner.
"""

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.grid import Mask
from sdude.maps.time.events import Changes
from sdude.maps.time.neighbours import Symbols
from sdude.runtime.jit import inline, kernel

LONGEST = 24  # A patch with a longer side is not judged, which bounds the reach.
REACH = LONGEST + 1
# An edge counts 1, less these amounts, by the number of edges that its inner and its outer cell
# have. They are rounded from a logistic regression on simulated patches of both kinds.
INNER_COSTS, OUTER_COSTS = (0.0, 0.0, 0.0, 1.75, 1.75), (0.0, 0.0, 0.75, 1.75, 1.75)
_STEPS = (0, 1), (1, 0), (0, -1), (-1, 0)


def smooth_patches(changes: Changes, width: int) -> Mask:
    """Find the connected cells that change with one class, within an outline of enough evidence.

    That is twice the solid `width`, or once at a first or last date, since lasting changes are far
    commoner than brief ones. A width of 0 finds nothing.
    """
    size, rim = changes.size, ((0, 0), (2, 2), (2, 2))
    changing = np.pad(changes.changing, rim, constant_values=size)
    staying = np.pad(changes.staying, rim, constant_values=size)
    bars = np.pad(np.where(changes.is_end, np.uint8(width), np.uint8(2 * width)), rim)
    smooth = np.zeros(changing.shape, bool)
    for date in range(len(smooth) if width else 0):
        _smooth_patches(changing[date], staying[date], size, bars[date], smooth[date])
    return smooth[:, 2:-2, 2:-2]


@kernel
def _smooth_patches(
    changing: Symbols, staying: Symbols, size: int, bars: NDArray[np.uint8], smooth: Mask
) -> None:
    is_open, queue = changing != size, np.empty((changing.size, 2), np.intp)
    for top in range(changing.shape[0]):
        for start in range(changing.shape[1]):
            if not is_open[top, start]:
                continue
            patch = queue[: _fill(changing, top, start, is_open, queue)]
            evidence, bar, bottom, left, right = 0.0, bars[top, start], top, start, start
            for i in range(len(patch)):
                y, x = patch[i, 0], patch[i, 1]
                evidence += _evidence(changing, staying, size, y, x)
                bar, bottom = min(bar, bars[y, x]), max(bottom, y)
                left, right = min(left, x), max(right, x)
            if evidence >= bar and max(bottom - top, right - left) < LONGEST:
                for i in range(len(patch)):
                    smooth[patch[i, 0], patch[i, 1]] = True


@inline
def _fill(changing: Symbols, top: int, start: int, is_open: Mask, queue: NDArray[np.intp]) -> int:
    """List a cell's patch in `queue`, close its cells, and return their number."""
    queue[0, 0], queue[0, 1], is_open[top, start] = top, start, False
    done, count = 0, 1
    while done < count:
        for down, across in _STEPS:
            y, x = queue[done, 0] + down, queue[done, 1] + across
            if is_open[y, x] and changing[y, x] == changing[top, start]:
                queue[count, 0], queue[count, 1], is_open[y, x] = y, x, False
                count += 1
        done += 1
    return count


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
